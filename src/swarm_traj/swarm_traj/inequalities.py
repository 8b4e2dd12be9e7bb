"""A program's inequalities. They are too many to write down, so a solver asks for the worst."""

import math

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.kernel import ZERO, inlined_kernel, lean_kernel
from swarm_core.lanes import (
    LANES,
    Lanes,
    absolute,
    copies,
    larger,
    largest,
    load,
    minus,
    over,
    store,
    times,
    times_plus,
)
from swarm_core.vectors import Vector, add, dot, row, sub
from swarm_traj.corridor import Corridor
from swarm_traj.program import Model, Program, block_at
from swarm_traj.spline import END


@inlined_kernel
def most_violated(model: Model, program: Program, corridor: Corridor, tolerance: float) -> int:
    """The control point that takes the longest step in the variables to mend, or -1 if all are in place."""
    origin, worst, longest = program.origin, -1, 0.0
    for first in range(0, len(model.limits), LANES):
        (x, y, z), most = block_at(program.values, first), copies(-np.inf)
        limits, leverage = load(model.limits, first), load(model.leverage, first)
        if first < model.positions:
            x, y, z = minus(x, -origin[0]), minus(y, -origin[1]), minus(z, -origin[2])
            piece = first // bezier.POINTS  # Its control points fill one block.
            planes = corridor.planes[corridor.offsets[piece] : corridor.offsets[piece + 1]]
            for each in range(len(planes)):
                most = larger(most, _along(planes, each, x, y, z, -planes[each, 3]))
        else:
            # No facet is passed by more than the ball inside them all.
            radius = times_plus(longest, leverage, limits)
            if largest(minus(times_plus(x, x, times_plus(y, y, times(z, z))), times(radius, radius))) <= 0:
                continue
            x, y, z = absolute(x), absolute(y), absolute(z)
            for each in range(len(model.facets)):
                most = larger(most, _along(model.facets, each, x, y, z, 0.0))
        steps = over(minus(minus(most, limits), tolerance), leverage)
        if largest(steps) > longest:
            worst, longest = first, largest(steps)
            store(program.steps, 0, steps)
    if worst >= 0:
        for lane in range(LANES):
            if program.steps[lane] == longest:
                return worst + lane
    return -1


@inlined_kernel
def worst_at(model: Model, program: Program, corridor: Corridor, point: int) -> tuple[float, Vector]:
    """The most by which a control point passes one of its planes, and that plane's unit normal."""
    value, excess, worst = _value_at(program.values, point), -np.inf, ZERO
    if point < model.positions:
        piece = point // bezier.POINTS
        planes = corridor.planes[corridor.offsets[piece] : corridor.offsets[piece + 1]]
        place = add(value, (program.origin[0], program.origin[1], program.origin[2]))
        for each in range(len(planes)):
            beyond = dot(row(planes, each), place) - planes[each, 3]
            if beyond > excess:
                excess, worst = beyond, each
        return excess - model.limits[point], row(planes, worst)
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
    return dot(normal, sub(_value_at(program.values, point), _value_at(program.base, point))) - excess


@inlined_kernel
def _along(rows: Floats, index: int, x: Lanes, y: Lanes, z: Lanes, plus: float) -> Lanes:
    return times_plus(rows[index, 2], z, times_plus(rows[index, 1], y, times_plus(rows[index, 0], x, plus)))


@lean_kernel
def _value_at(values: Floats, point: int) -> Vector:
    return values[0, point], values[1, point], values[2, point]
