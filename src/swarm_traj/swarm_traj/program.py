"""One robot's trajectory QP: the cheapest curve in a corridor that continues another and ends on a stop.

The variables are the spline's y for each axis, and then the fraction s of the stop, all scaled so that
the Hessian is the identity. The thousands of inequalities are not written down. A solver asks for the
one that a control point violates most.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import ZERO, inlined_kernel, lean_kernel, summing_kernel
from swarm_core.vectors import Vector, add, dot, row, sub
from swarm_core.world import World
from swarm_traj.active_set import subtract
from swarm_traj.corridor import Corridor
from swarm_traj.limits import unit_polytope
from swarm_traj.spline import END, STATE, build_spline

WEIGHTS = (1.0, 0.15, 0.004, 4e-4, 4e-6)
"""Of the squared distance to the target, velocity, acceleration, jerk and snap, at an acceleration
limit of one speed limit a second."""
REWARD = 2.0
"""For each metre that the anchor advances, per metre that the robot can fly in a round."""


class Model(NamedTuple):
    """What all robots share. Its p control points are those that have inequalities, positions first."""

    free: Floats
    """(3M - 5, p): the spline's, transposed."""
    fixed: Floats
    """(7, p)."""
    cost: Floats
    pieces: Ints
    """(positions,): the piece of each."""
    limits: Floats
    """(p,): the bound of the limits' polytope, for a velocity or an acceleration."""
    leverage: Floats
    """(p,): how far a point can move when the variables move by 1."""
    axes: Floats
    """(3,): 0 for the height in a flat workspace, where it is no variable, and otherwise 1."""
    facets: Floats
    """(f, 3): those of the limits' polytope that have no negative component. The rest are their mirrors."""
    reward: float


class Program(NamedTuple):
    """One robot's program. Positions are relative to where it starts."""

    origin: Floats
    base: Floats
    """(3, p): the control points at x = 0."""
    slide: Floats
    """(3,): how far the last variable moves the end."""
    values: Floats
    """(3, p): the control points at the latest solution."""
    linear: Floats


def model_of(world: World) -> Model:
    robot, pieces = world.scenario.robot, world.timing.horizon
    spline, (facets, bound) = build_spline(world.timing, WEIGHTS), unit_polytope()
    orders = np.repeat(np.arange(3), pieces * (bezier.POINTS - np.arange(3)))
    indices = np.concatenate([np.arange(pieces * (bezier.POINTS - order)) for order in range(3)])
    piece, within = np.divmod(indices, bezier.POINTS - orders)
    # The initial state is given, and the last points all rest. A rate's first point is the last one before.
    moving = (piece < pieces - 1) | (within < bezier.POINTS - STATE + (orders == 0))
    kept = (indices >= STATE - orders) & moving & ((within > 0) | (orders == 0))
    free, fixed = spline.free[kept].T.copy(), spline.fixed[kept].T.copy()
    return Model(
        free=free,
        fixed=fixed,
        cost=spline.cost,
        pieces=piece[kept & (orders == 0)],
        limits=bound * np.array([0.0, robot.max_speed, robot.max_acceleration])[orders[kept]],
        leverage=np.sqrt((free**2).sum(axis=0) + fixed[END] ** 2 / spline.cost[END, END]),
        axes=(world.high - world.low > 1e-6).astype(np.float64),
        facets=np.abs(facets[(facets > -1e-9).all(axis=1)]),
        reward=REWARD * world.round_distance,
    )


def empty_program(model: Model) -> Program:
    width, size = model.free.shape
    # Idle variables before the last fill the processor's vectors.
    variables = math.ceil((3 * width + 1) / 8) * 8
    return Program(np.zeros(3), np.zeros((3, size)), np.zeros(3), np.zeros((3, size)), np.zeros(variables))


@lean_kernel
def set_up(model: Model, program: Program, committed: Floats, stop: Floats) -> float:
    """Write the cost. Gives the value of the last variable at the stop's end; at its beginning it is 0."""
    base, edge = program.base, sub(row(stop, ZERO + 1), row(stop, ZERO))
    stiffness = math.sqrt(max(model.cost[END, END] * dot(edge, edge), 1e-12))
    pull = -model.reward * math.sqrt(dot(edge, edge)) / stiffness
    for axis in range(3):
        program.origin[axis], program.slide[axis] = committed[0, 0, axis], edge[axis] / stiffness
        for point in range(base.shape[1]):
            base[axis, point] = 0.0
        for column in range(STATE + 2):
            given = committed[0, column, axis] if column < STATE else stop[column - STATE, axis]
            given -= committed[0, 0, axis]
            pull += model.cost[END, column] * given * program.slide[axis]
            subtract(base[axis], -given, model.fixed[column])
    program.linear[-1] = pull
    return stiffness


@inlined_kernel
def evaluate(model: Model, program: Program, solution: Floats) -> None:
    """Bring the program's `values` up to date."""
    width = len(model.free)
    for axis in range(3):
        values, base, slid = program.values[axis], program.base[axis], program.slide[axis] * solution[-1]
        for point in range(len(values)):
            values[point] = base[point] + slid * model.fixed[END, point]
        if model.axes[axis]:
            _add_rows(values, solution[axis * width : (axis + 1) * width], model.free)


@summing_kernel
def _add_rows(target: Floats, amounts: Floats, rows: Floats) -> None:
    """Five at a time, since the stores would cost more than the sums."""
    whole = len(rows) - len(rows) % 5
    for first in range(0, whole, 5):
        a, b, c, d, e = (
            amounts[first],
            amounts[first + 1],
            amounts[first + 2],
            amounts[first + 3],
            amounts[first + 4],
        )
        p, q, r, s, t = rows[first], rows[first + 1], rows[first + 2], rows[first + 3], rows[first + 4]
        for index in range(len(target)):
            target[index] += a * p[index] + b * q[index] + c * r[index] + d * s[index] + e * t[index]
    for last in range(whole, len(rows)):
        subtract(target, -amounts[last], rows[last])


@lean_kernel
def value_at(values: Floats, point: int) -> Vector:
    return values[0, point], values[1, point], values[2, point]


@inlined_kernel
def worst_at(model: Model, program: Program, corridor: Corridor, point: int) -> tuple[float, Vector]:
    """The most by which a control point passes one of its planes, and that plane's unit normal."""
    value, excess, worst = value_at(program.values, point), -np.inf, ZERO
    if point < len(model.pieces):
        piece = model.pieces[point]
        planes = corridor.planes[corridor.offsets[piece] : corridor.offsets[piece + 1]]
        place = add(value, (program.origin[0], program.origin[1], program.origin[2]))
        for each in range(len(planes)):
            beyond = dot(row(planes, each), place) - planes[each, 3]
            if beyond > excess:
                excess, worst = beyond, each
        return excess, row(planes, worst)
    mirrored = abs(value[0]), abs(value[1]), abs(value[2])
    for each in range(len(model.facets)):
        along = dot(row(model.facets, each), mirrored)
        if along > excess:
            excess, worst = along, each
    x, y, z = row(model.facets, worst)
    normal = math.copysign(x, value[0]), math.copysign(y, value[1]), math.copysign(z, value[2])
    return excess - model.limits[point], normal


@inlined_kernel
def write_row(
    model: Model, program: Program, point: int, excess: float, normal: Vector, into: Floats
) -> float:
    """Write what `worst_at` found as `into · x <= bound`, and give the bound."""
    width, slide = len(model.free), program.slide
    for axis in range(3):
        for column in range(width):
            into[axis * width + column] = normal[axis] * model.axes[axis] * model.free[column, point]
    into[-1] = model.fixed[END, point] * dot(normal, (slide[0], slide[1], slide[2]))
    return dot(normal, sub(value_at(program.values, point), value_at(program.base, point))) - excess


@lean_kernel
def write_points(program: Program, committed: Floats, stop: Floats, points: Floats) -> None:
    """Write the (M, 8, 3) trajectory. Both of its ends are kept free of rounding error."""
    values, size, missed = program.values, len(points) * bezier.POINTS, 0.0
    last = size - 2 * STATE
    for axis in range(3):
        missed = max(missed, abs(values[axis, last] + program.origin[axis] - stop[1, axis]))
    for point in range(size):
        piece, index = divmod(point, bezier.POINTS)
        for axis in range(3):
            if point < STATE:
                value = committed[0, point, axis]
            elif point < size - STATE:
                value = values[axis, point - STATE] + program.origin[axis]
            else:
                value = stop[1, axis] if missed < 1e-9 else values[axis, last] + program.origin[axis]
            points[piece, index, axis] = value
