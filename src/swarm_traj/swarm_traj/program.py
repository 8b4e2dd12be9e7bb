"""One robot's trajectory QP: the cheapest curve in a corridor that continues another and ends on a stop.

The variables are the spline's y for each axis, and then the fraction s of the stop, all scaled so that
the Hessian is the identity.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.kernel import ZERO, inlined_kernel, lean_kernel
from swarm_core.lanes import LANES, Lanes, aligned, load, padded, store, times, times_plus, zeros
from swarm_core.vectors import dot, row, sub
from swarm_core.world import World
from swarm_traj.active_set import subtract
from swarm_traj.limits import unit_polytope
from swarm_traj.spline import END, STATE, build_spline

WEIGHTS = (1.0, 0.15, 0.004, 4e-4, 4e-6)
"""Of the squared distance to the target, velocity, acceleration, jerk and snap, at an acceleration
limit of one speed limit a second."""
REWARD = 2.0
"""For each metre that the anchor advances, per metre that the robot can fly in a round."""


class Model(NamedTuple):
    """What all robots share. Its p control points are padded to whole blocks of lanes.

    They are the positions, a block for each piece, and then the velocities and accelerations that can change.
    """

    free: Floats
    """(3M - 5, p): the spline's, transposed."""
    fixed: Floats
    """(7, p)."""
    cost: Floats
    positions: int
    limits: Floats
    """(p,): the bound of the limits' polytope; 0 for a position, and ∞ for a point with no inequalities."""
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
    steps: Floats
    """Memory for one block of lanes."""


def model_of(world: World) -> Model:
    robot, pieces = world.scenario.robot, world.timing.horizon
    spline, (facets, bound) = build_spline(world.timing, WEIGHTS), unit_polytope()
    orders = np.repeat(np.arange(3), pieces * (bezier.POINTS - np.arange(3)))
    indices = np.concatenate([np.arange(pieces * (bezier.POINTS - order)) for order in range(3)])
    piece, within = np.divmod(indices, bezier.POINTS - orders)
    # The initial state is given, and the last points all rest. A rate's first point is the last one before.
    moving = (piece < pieces - 1) | (within < bezier.POINTS - STATE + (orders == 0))
    kept = (indices >= STATE - orders) & moving & ((within > 0) | (orders == 0))
    listed = kept | (orders == 0)
    padding = 0, padded(listed.sum()) - listed.sum()
    free, fixed = (aligned(np.pad(each[listed].T, ((0, 0), padding))) for each in (spline.free, spline.fixed))
    limits = np.where(kept, bound * np.array([0.0, robot.max_speed, robot.max_acceleration])[orders], np.inf)
    return Model(
        free=free,
        fixed=fixed,
        cost=spline.cost,
        positions=pieces * bezier.POINTS,
        limits=np.pad(limits[listed], padding, constant_values=np.inf),
        leverage=np.sqrt((free**2).sum(axis=0) + fixed[END] ** 2 / spline.cost[END, END]).clip(1e-12),
        axes=(world.high - world.low > 1e-6).astype(np.float64),
        facets=np.abs(facets[(facets > -1e-9).all(axis=1)]),
        reward=REWARD * world.round_distance,
    )


def empty_program(model: Model) -> Program:
    width, size = model.free.shape
    # Idle variables before the last fill the lanes.
    variables = padded(3 * width + 1)
    return Program(np.zeros(3), zeros(3, size), np.zeros(3), zeros(3, size), zeros(variables), zeros(LANES))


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
    width, values = len(model.free), program.values
    for first in range(0, values.shape[1], LANES):
        slid, (x, y, z) = times(load(model.fixed[END], first), solution[-1]), block_at(program.base, first)
        x = times_plus(program.slide[0], slid, x)
        y = times_plus(program.slide[1], slid, y)
        z = times_plus(program.slide[2], slid, z)
        for column in range(width):
            free = load(model.free[column], first)
            x = times_plus(solution[column], free, x)
            y = times_plus(solution[width + column], free, y)
            z = times_plus(solution[2 * width + column], free, z)
        store(values[0], first, x)
        store(values[1], first, y)
        store(values[2], first, z)


@inlined_kernel
def block_at(values: Floats, first: int) -> tuple[Lanes, Lanes, Lanes]:
    return load(values[0], first), load(values[1], first), load(values[2], first)


@lean_kernel
def write_points(program: Program, committed: Floats, stop: Floats, points: Floats) -> None:
    """Write the (M, 8, 3) trajectory. Both of its ends are kept free of rounding error."""
    values, size, missed = program.values, len(points) * bezier.POINTS, 0.0
    last = size - STATE
    for axis in range(3):
        missed = max(missed, abs(values[axis, last] + program.origin[axis] - stop[1, axis]))
    for point in range(size):
        piece, index = divmod(point, bezier.POINTS)
        for axis in range(3):
            if point < STATE:
                value = committed[0, point, axis]
            elif point < size - STATE:
                value = values[axis, point] + program.origin[axis]
            else:
                value = stop[1, axis] if missed < 1e-9 else values[axis, last] + program.origin[axis]
            points[piece, index, axis] = value
