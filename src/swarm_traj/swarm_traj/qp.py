"""One robot's trajectory QP. Of its thousands of inequalities, only those that get violated become rows."""

import math
from typing import NamedTuple

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import ZERO, lean_kernel
from swarm_core.vectors import Vector, add, dot, row, sub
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
NEAR = 0.02
"""A share of a limit, or of a second's flight: an inequality so close to its bound is likely to bind next."""


class _Model(NamedTuple):
    """What all robots share. `free`, `fixed` and `cost` are the spline's."""

    free: Floats
    fixed: Floats
    cost: Floats
    axes: Floats
    """(3,): 0 for the height in a flat workspace, where it is no variable, and otherwise 1."""
    facets: Floats
    """(f, 3): those of the limits' polytope that have no negative component. The rest are their mirrors."""
    limits: tuple[float, float]
    reward: float
    tolerance: float


class _Program(NamedTuple):
    """One robot's program so far. Positions are relative to where it starts."""

    base: Floats
    """(points, 3): the control points at x = 0."""
    slide: Floats
    """(3,): how far the last variable moves the end."""
    values: Floats
    """(points, 3): the control points at the latest solution."""
    linear: Floats
    rows: Floats
    bounds: Floats


class TrajectoryProblem:
    """Finds the cheapest trajectory in a corridor that continues a committed one and ends on a stop.

    The variables are the spline's y for each axis, and the fraction s of the stop, all scaled so
    that the Hessian is the identity.
    """

    def __init__(self, world: World) -> None:
        robot, spline = world.scenario.robot, build_spline(world.timing, WEIGHTS)
        self._solver, (facets, bound) = SOLVERS[world.scenario.trajectory.solver], unit_polytope()
        self._model = _Model(
            spline.free,
            spline.fixed,
            spline.cost,
            (world.high - world.low > 1e-6).astype(np.float64),
            np.abs(facets[(facets > -1e-9).all(axis=1)]),
            (bound * robot.max_speed, bound * robot.max_acceleration),
            REWARD * robot.max_speed * world.timing.period,
            self._solver.tolerance,
        )

    def solve(self, committed: Floats, corridor: Corridor, stop: Floats) -> Floats | None:
        """(M, 8, 3) points, or `None` if the (2, 3) stop is out of reach or the solver fails."""
        model, points = self._model, np.empty_like(committed)
        controls, variables = len(model.free), 3 * model.free.shape[1] + 1
        program = _Program(
            base=np.empty((controls, 3)),
            slide=np.empty(3),
            values=np.empty((controls, 3)),
            linear=np.zeros(variables),
            rows=np.empty((MOST_ROWS, variables)),
            bounds=np.empty(MOST_ROWS),
        )
        solution, count = np.zeros(variables), 0
        for _ in range(MOST_PASSES):
            count = _advance(model, program, committed, stop, *corridor, solution, count, points)
            if count <= 0:
                return points if count == 0 else None
            found = self._solver.solve(program.linear, program.rows[:count], program.bounds[:count])
            if found is None:
                break
            solution = found
        return None


@lean_kernel
def _advance(
    model: _Model,
    program: _Program,
    committed: Floats,
    stop: Floats,
    offsets: Ints,
    planes: Floats,
    solution: Floats,
    count: int,
    points: Floats,
) -> int:
    """Judge the solution of the first `count` rows; for 0, set the program up first.

    Gives 0 once the trajectory is in `points`, -1 if there is none, and else the new count of rows.
    """
    if count == 0:
        solution[-1], count = _set_up(model, program, committed, stop), 2
    free, values, width = model.free, program.values, model.free.shape[1]
    for point in range(len(values)):
        for axis in range(3):
            total = 0.0
            for column in range(width):
                total += free[point, column] * solution[axis * width + column]
            slid = model.fixed[point, END] * program.slide[axis] * solution[-1]
            values[point, axis] = program.base[point, axis] + total * model.axes[axis] + slid
    added = _add_violated(model, program, row(committed[0], ZERO), offsets, planes, count)
    if added != count:
        return added

    # Both ends of the trajectory are kept free of rounding error.
    size, missed = len(points) * bezier.POINTS, 0.0
    for axis in range(3):
        missed = max(missed, abs(values[size - 1, axis] + committed[0, 0, axis] - stop[1, axis]))
    for point in range(size):
        piece, index = divmod(point, bezier.POINTS)
        for axis in range(3):
            value = values[size - 1 if point >= size - STATE else point, axis] + committed[0, 0, axis]
            if point < STATE:
                value = committed[0, point, axis]
            elif point >= size - STATE and missed < 1e-9:
                value = stop[1, axis]
            points[piece, index, axis] = value
    return 0


@lean_kernel
def _set_up(model: _Model, program: _Program, committed: Floats, stop: Floats) -> float:
    """Write the cost, and the two rows that keep the end on the stop. Gives the best s for those alone."""
    base, edge = program.base, sub(row(stop, ZERO + 1), row(stop, ZERO))
    stiffness = math.sqrt(max(model.cost[END, END] * dot(edge, edge), 1e-12))
    pull = -model.reward * math.sqrt(dot(edge, edge)) / stiffness
    for axis in range(3):
        program.slide[axis] = edge[axis] / stiffness
        for column in range(STATE + 2):
            given = committed[0, column, axis] if column < STATE else stop[column - STATE, axis]
            given -= committed[0, 0, axis]
            pull += model.cost[END, column] * given * program.slide[axis]
            for point in range(len(base)):
                base[point, axis] = (base[point, axis] if column else 0.0) + model.fixed[
                    point, column
                ] * given
    for column in range(len(program.linear)):
        program.rows[0, column] = program.rows[1, column] = 0.0
    program.linear[-1], program.rows[0, -1], program.rows[1, -1] = pull, 1.0, -1.0
    program.bounds[0], program.bounds[1] = stiffness, 0.0
    return min(max(-pull, 0.0), stiffness)


@lean_kernel
def _add_violated(
    model: _Model, program: _Program, origin: Vector, offsets: Ints, planes: Floats, count: int
) -> int:
    """Add each control point's most violated inequality, and the next one if that is near.

    Gives the new count, or -1 if no row can help.
    """
    free, facets, (base, slide, values, _, rows, bounds) = model.free, model.facets, program
    pieces, width = len(offsets) - 1, free.shape[1]
    positions, velocities = pieces * bezier.POINTS, pieces * (2 * bezier.POINTS - 1)
    for point in range(STATE, len(values)):
        value, order = row(values, point), 0 if point < positions else 1 if point < velocities else 2
        first, end, limit = ZERO, len(facets), model.limits[max(order - 1, 0)]
        if order == 0:
            first, end = offsets[point // bezier.POINTS], offsets[point // bezier.POINTS + 1]
        else:
            index = point - (positions if order == 1 else velocities)
            # A piece's first point is the last of the piece before, and the initial state is given.
            if index % (bezier.POINTS - order) == 0 or index < STATE - order or dot(value, value) <= limit**2:
                continue
        worst, second, excess, second_excess = -1, -1, -NEAR * limit, -NEAR * limit
        for each in range(first, end):
            if order == 0:
                beyond = dot(row(planes, each), add(value, origin)) - planes[each, 3]
            else:
                beyond = dot(row(facets, each), (abs(value[0]), abs(value[1]), abs(value[2]))) - limit
            if beyond > excess:
                worst, excess, second, second_excess = each, beyond, worst, excess
            elif beyond > second_excess:
                second, second_excess = each, beyond
        for each in (worst, second):
            if each < 0 or excess <= model.tolerance:
                break
            if count == len(rows):
                return -1
            x, y, z = row(planes if order == 0 else facets, each)
            normal, bound = (x, y, z), limit
            if order == 0:
                bound = planes[each, 3] - dot(normal, origin)
            else:
                normal = math.copysign(x, value[0]), math.copysign(y, value[1]), math.copysign(z, value[2])
            rows[count, -1] = model.fixed[point, END] * dot(normal, (slide[0], slide[1], slide[2]))
            bounds[count], size = bound - dot(normal, row(base, point)), rows[count, -1] ** 2
            for axis in range(3):
                for column in range(width):
                    rows[count, axis * width + column] = normal[axis] * model.axes[axis] * free[point, column]
                    size += rows[count, axis * width + column] ** 2
            if size < 1e-20 and each == worst:
                return -1
            count += size >= 1e-20
    return count
