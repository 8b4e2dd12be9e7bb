"""One robot's trajectory QP. Of its thousands of inequalities, only those that get violated become rows."""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel
from swarm_core.vectors import Vector, dot, row
from swarm_core.world import World
from swarm_traj.corridor import Corridor
from swarm_traj.limits import unit_polytope
from swarm_traj.solvers import SOLVERS
from swarm_traj.spline import END, STATE, build_spline

WEIGHTS = (1.0, 0.15, 0.004, 4e-4, 4e-6)
"""Of the squared distance to the target, velocity, acceleration, jerk and snap, at an acceleration
limit of one speed limit a second."""
REWARD = 2.0
"""For each metre that the anchor advances, per metre that the robot can fly in a round."""
MOST_ROWS = 2048
MOST_PASSES = 40


class TrajectoryProblem:
    """Finds the cheapest trajectory in a corridor that continues a committed one and ends on a stop.

    The variables are the spline's y for each axis, and the fraction s of the stop, all scaled so
    that the Hessian is the identity.
    """

    def __init__(self, world: World) -> None:
        robot = world.scenario.robot
        self._spline = build_spline(world.timing, WEIGHTS)
        self._solver = SOLVERS[world.scenario.trajectory.solver]
        self._facets, bound = unit_polytope()
        self._limits = bound * robot.max_speed, bound * robot.max_acceleration
        self._reward = REWARD * robot.max_speed * world.timing.period
        # In a flat workspace the height is no variable.
        self._axes = (world.high - world.low > 1e-6).astype(np.float64)
        self._rows = np.empty((MOST_ROWS, 3 * self._spline.free.shape[1] + 1))
        self._bounds = np.empty(MOST_ROWS)

    def solve(self, committed: Floats, corridor: Corridor, stop: Floats) -> Floats | None:
        """(M, 8, 3) points, or `None` if the (2, 3) stop is out of reach or the solver fails."""
        spline, rows, bounds, origin = self._spline, self._rows, self._bounds, committed[0, 0]
        given = np.concatenate([committed[0, :STATE], stop]) - origin
        edge = stop[1] - stop[0]
        squared = float(edge @ edge)
        stiffness = max(spline.cost[END, END] * squared, 1e-12) ** 0.5
        slide = edge / stiffness
        base = spline.fixed @ given

        linear = np.zeros(rows.shape[1])
        linear[-1] = spline.cost[END] @ given @ slide - self._reward * squared**0.5 / stiffness
        rows[:2] = 0.0
        rows[:2, -1], bounds[:2] = (1.0, -1.0), (stiffness, 0.0)
        solution, count = np.zeros_like(linear), 2
        solution[-1] = min(max(-linear[-1], 0.0), stiffness)
        values = np.empty_like(base)
        for _ in range(MOST_PASSES):
            _evaluate(base, spline.free, spline.fixed, self._axes, slide, solution, values)
            added = _add_violated(
                values, base, spline.free, spline.fixed, self._axes, slide, origin, *corridor,
                self._facets, self._limits, self._solver.tolerance, rows, bounds, count,
            )  # fmt: skip
            if added == count:
                return _pinned(values, committed, stop, solution[-1] / stiffness)
            if added < 0 or (result := self._solver.solve(linear, rows[:added], bounds[:added])) is None:
                return None
            solution, count = result, added
        return None


def _pinned(values: Floats, committed: Floats, stop: Floats, fraction: float) -> Floats:
    """The trajectory, with both of its ends free of rounding error."""
    points: Floats = values[: committed.size // 3].reshape(committed.shape) + committed[0, 0]
    points[0, :STATE] = committed[0, :STATE]
    anchor = points[-1, -1].copy()
    points[-1, -STATE:] = stop[1] if np.abs(anchor - stop[1]).max() < 1e-9 else anchor
    return points


@kernel
def _evaluate(
    base: Floats, free: Floats, fixed: Floats, axes: Floats, slide: Floats, x: Floats, values: Floats
) -> None:
    width = free.shape[1]
    for point in range(len(base)):
        for axis in range(3):
            total = 0.0
            for column in range(width):
                total += free[point, column] * x[axis * width + column]
            values[point, axis] = (
                base[point, axis] + total * axes[axis] + fixed[point, END] * slide[axis] * x[-1]
            )


@kernel
def _add_violated(
    values: Floats,
    base: Floats,
    free: Floats,
    fixed: Floats,
    axes: Floats,
    slide: Floats,
    origin: Floats,
    offsets: Ints,
    planes: Floats,
    facets: Floats,
    limits: tuple[float, float],
    tolerance: float,
    rows: Floats,
    bounds: Floats,
    count: int,
) -> int:
    """Add each control point's most violated inequality. Gives the new count, or -1 if none can help."""
    pieces, width = len(offsets) - 1, free.shape[1]
    positions, velocities = pieces * bezier.POINTS, pieces * (2 * bezier.POINTS - 1)
    shift: Vector = (origin[0], origin[1], origin[2])
    for point in range(len(values)):
        value, worst, normal, bound = row(values, point), tolerance, shift, 0.0
        if point < positions:
            if point < STATE:
                continue
            for plane in range(offsets[point // bezier.POINTS], offsets[point // bezier.POINTS + 1]):
                relative = planes[plane, 3] - dot(row(planes, plane), shift)
                if dot(row(planes, plane), value) - relative > worst:
                    normal, bound = row(planes, plane), relative
                    worst = dot(normal, value) - bound
        else:
            order = 1 if point < velocities else 2
            index = point - (positions if order == 1 else velocities)
            bound = limits[order - 1]
            # A piece's first point is the last of the piece before, and the initial state is given.
            if index % (bezier.POINTS - order) == 0 or index < STATE - order or dot(value, value) <= bound**2:
                continue
            for facet in range(len(facets)):
                if dot(row(facets, facet), value) - bound > worst:
                    normal = row(facets, facet)
                    worst = dot(normal, value) - bound
        if worst == tolerance:
            continue
        if count == len(rows):
            return -1
        for axis in range(3):
            for column in range(width):
                rows[count, axis * width + column] = normal[axis] * axes[axis] * free[point, column]
        rows[count, -1] = fixed[point, END] * dot(normal, (slide[0], slide[1], slide[2]))
        bounds[count] = bound - dot(normal, row(base, point))
        size = 0.0
        for column in range(rows.shape[1]):
            size += rows[count, column] ** 2
        if size < 1e-20:
            return -1
        count += 1
    return count
