"""The trajectory optimizer: from a round's orders to new trajectories."""

from collections.abc import Iterable

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import NONE, Orders, Proposals
from swarm_core.kernel import kernel
from swarm_core.obstacles import Obstacles
from swarm_core.vectors import Vector
from swarm_core.world import World
from swarm_traj.corridor import corridors, corridors_of
from swarm_traj.program import Model, model_of
from swarm_traj.qp import Workspace, solve, solve_with, workspace_for
from swarm_traj.references import References, references_of
from swarm_traj.solvers import LIBRARIES, Solver


class Optimizer:
    """Plans for any robots. It remembers nothing that the next orders do not replace."""

    def __init__(self, world: World) -> None:
        self.world, self._model = world, model_of(world)
        self._space = workspace_for(self._model)
        self._prepared: tuple[Orders, References] | None = None

    def propose(self, orders: Orders, robots: Iterable[int]) -> Proposals:
        """New trajectories for those of the robots that are settled and have somewhere to go.

        Each ends on the farthest stop within reach. The committed one ends on the first, the claim.
        `ValueError` if the orders' arrays do not fit each other.
        """
        if self._prepared is None or self._prepared[0] is not orders:
            self._prepared = orders, references_of(self.world, orders)
        claims = orders.stops[orders.offsets[:-1]]
        # With no way left to go, a longer horizon would only put off the arrival.
        going = (np.diff(orders.offsets) > 1) | (claims[:, 0] != claims[:, 1]).any(axis=1)
        rows = np.flatnonzero(np.isin(orders.robots, list(robots)) & orders.settled & going)
        stops, points = np.full(len(rows), NONE), orders.committed[rows]
        if len(rows):
            self._plan(*self._prepared, rows, stops, points)
        found = stops != NONE
        return Proposals(
            round=orders.round,
            robots=orders.robots[rows[found]],
            parents=orders.parents[rows[found]],
            points=points[found],
            stops=stops[found],
            failed=orders.robots[rows[~found]],
        )

    def _plan(self, orders: Orders, references: References, rows: Ints, stops: Ints, points: Floats) -> None:
        """Replace the rows' committed `points`, and note the `stops` on which they end."""
        world = self.world
        if library := LIBRARIES.get(world.scenario.trajectory.solver):
            for index, row in enumerate(rows.tolist()):
                stops[index] = self._plan_with(library, orders, references, row, points[index])
        else:
            _plan_all(
                self._model, self._space, world.obstacles, world.half(), references,
                orders.offsets, orders.bends, orders.stops, rows, stops, points,
            )  # fmt: skip

    def _plan_with(
        self, library: Solver, orders: Orders, references: References, row: int, points: Floats
    ) -> int:
        ways = corridors_of(self.world, references, row)
        granted = orders.stops[orders.offsets[row] : orders.offsets[row + 1]]
        for stop in reversed(range(len(granted))):
            for corridor in ways[:1] if stop < orders.bends[row] else ways[1:]:
                if solve_with(library, self._model, points, corridor, granted[stop], points):
                    return stop
        return NONE


@kernel
def _plan_all(
    model: Model,
    space: Workspace,
    obstacles: Obstacles,
    half: Vector,
    references: References,
    offsets: Ints,
    bends: Ints,
    granted: Floats,
    rows: Ints,
    stops: Ints,
    points: Floats,
) -> None:
    for index, row in enumerate(rows):
        ways, own = corridors(obstacles, half, references, row, points.shape[1]), points[index]
        for stop in range(offsets[row + 1] - offsets[row] - 1, -1, -1):
            for way in range(1) if stop < bends[row] else range(1, len(ways)):
                if stops[index] == NONE and solve(
                    model, space, own, ways[way], granted[offsets[row] + stop], own
                ):
                    stops[index] = stop
