"""The paper's trajectory QP: Bézier pieces in corridors, from a given state to rest, with no limits."""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.timing import Timing
from swarm_core.world import World
from swarm_sim.baselines.corridors import ALONE, Corridors, corridors_around
from swarm_sim.baselines.program import hard_walls, solve
from swarm_sim.stopwatch import Stopwatch
from swarm_traj.spline import STATE, build_spline

_NO_RADII = np.zeros(0)


class Smoother:
    """Eliminating the equalities counts as set-up, as it does for the hierarchical planner.

    `weights` are the paper's γ_j, which it does not give: of position, velocity, acceleration, jerk and snap.
    """

    def __init__(self, stopwatch: Stopwatch, weights: tuple[float, ...]) -> None:
        self._stopwatch, self._weights = stopwatch, weights
        self._splines: dict[tuple[int, float], tuple[Floats, Floats]] = {}

    def within(
        self, corridors: Corridors, first: Floats, end: Floats, pieces: int, duration: float, split: int = 1
    ) -> Floats | None:
        """(pieces, 8, 3) control points that begin with the (5, 3) `first`. A step has `split` pieces."""
        base, free = self._unconstrained(first, end, pieces, duration)
        size = split * bezier.POINTS
        # The initial state is given, and the position that it holds may be a rounding error outside.
        walls = hard_walls(
            corridors.planes, np.maximum(corridors.steps * size, 1), (corridors.steps + 1) * size
        )
        y = solve(base, free, walls, _NO_RADII)
        return None if y is None else (base + free @ y).reshape(pieces, bezier.POINTS, 3)

    def through(self, waypoints: Floats, first: Floats, duration: float) -> Floats:
        """The relaxed QP: no corridors, and piece k ends at `waypoints[k]`."""
        base, free = self._unconstrained(first, waypoints[-1], len(waypoints), duration)
        ends = bezier.POINTS * np.arange(1, len(waypoints)) - 1
        y = np.linalg.lstsq(free[ends], waypoints[:-1] - base[ends], rcond=None)[0]
        points: Floats = (base + free @ y).reshape(-1, bezier.POINTS, 3)
        return points

    def _unconstrained(
        self, first: Floats, end: Floats, pieces: int, duration: float
    ) -> tuple[Floats, Floats]:
        if (pieces, duration) not in self._splines:
            with self._stopwatch.stage("setup"):
                spline, size = (
                    build_spline(Timing(duration, 1, pieces), self._weights),
                    pieces * bezier.POINTS,
                )
                self._splines[pieces, duration] = (
                    spline.fixed[:size],
                    np.ascontiguousarray(spline.free[:size]),
                )
        fixed, free = self._splines[pieces, duration]
        return end + fixed[:, :STATE] @ (first - end), free


def steps_of(waypoints: Floats) -> Floats:
    """(..., k + 1, 3) waypoints as (..., k, 2, 3) segments."""
    return np.stack([waypoints[..., :-1, :], waypoints[..., 1:, :]], axis=-2)


def warm_up(world: World) -> None:
    """Load or compile the baselines' kernels, so that no timed call waits for them."""
    corridors = corridors_around(world, world.low[None, None], ALONE, 1.0)
    solve(world.low[None].copy(), np.ones((1, 1)), hard_walls(corridors.planes, 0, 1), _NO_RADII)
