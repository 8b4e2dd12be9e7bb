"""Solving a robot's program, with the built-in solver or with a library's."""

from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.kernel import lean_kernel
from swarm_core.lanes import zeros
from swarm_traj.active_set import ActiveSet, begin, empty_active_set, enforce
from swarm_traj.corridor import Corridor
from swarm_traj.inequalities import most_violated, worst_at, write_row
from swarm_traj.program import Model, Program, empty_program, evaluate, set_up, write_points
from swarm_traj.solvers import Solver

TOLERANCE = 1e-8
"""By how much the built-in solver's answer may break an inequality, in that one's own unit."""
MOST_STEPS = 2000
"""Of the built-in solver. It usually needs about 20, and only rounding could make it cycle."""
MOST_PASSES = 60
"""Of a library's solver."""


class Workspace(NamedTuple):
    """The built-in solver's memory, which one robot after another uses."""

    program: Program
    active: ActiveSet
    solution: Floats
    candidate: Floats


def workspace_for(model: Model) -> Workspace:
    program = empty_program(model)
    variables = len(program.linear)
    return Workspace(program, empty_active_set(variables), zeros(variables), zeros(variables))


@lean_kernel
def solve(
    model: Model, space: Workspace, committed: Floats, corridor: Corridor, stop: Floats, points: Floats
) -> bool:
    """Write the (M, 8, 3) `points`, or give False if the (2, 3) stop is out of reach or the solver fails."""
    program, active, solution, candidate = space
    end = set_up(model, program, committed, stop)
    begin(active, program.linear, solution)
    for _ in range(MOST_STEPS):
        if -TOLERANCE <= solution[-1] <= end + TOLERANCE:
            evaluate(model, program, solution)
            point = most_violated(model, program, corridor, TOLERANCE)
            if point < 0:
                write_points(program, committed, stop, points)
                return True
            excess, normal = worst_at(model, program, corridor, point)
            bound = write_row(model, program, point, excess, normal, candidate)
        else:
            for column in range(len(candidate)):
                candidate[column] = 0.0
            candidate[-1], bound = (1.0, end) if solution[-1] > end else (-1.0, 0.0)
        if not enforce(active, candidate, bound, solution):
            break
    return False


def solve_with(
    library: Solver, model: Model, committed: Floats, corridor: Corridor, stop: Floats, points: Floats
) -> bool:
    """As `solve`. A library starts afresh each time, so it gets a row for every violated point at once."""
    program = empty_program(model)
    end = set_up(model, program, committed, stop)
    rows, bounds = np.zeros((2, len(program.linear))), np.array([end, 0.0])
    rows[:, -1] = 1.0, -1.0
    solution: Floats | None = rows[0] * np.clip(-program.linear[-1], 0.0, end)
    new_rows, new_bounds = np.zeros((len(model.limits), len(program.linear))), np.empty(len(model.limits))
    for _ in range(MOST_PASSES):
        if solution is None:
            break
        count = _write_violated(model, program, corridor, solution, library.tolerance, new_rows, new_bounds)
        if count == 0:
            write_points(program, committed, stop, points)
        if count <= 0:
            return count == 0
        rows, bounds = np.concatenate([rows, new_rows[:count]]), np.concatenate([bounds, new_bounds[:count]])
        solution = library.solve(program.linear, rows, bounds)
    return False


@lean_kernel
def _write_violated(
    model: Model,
    program: Program,
    corridor: Corridor,
    solution: Floats,
    tolerance: float,
    rows: Floats,
    bounds: Floats,
) -> int:
    """Gives the number of rows, or -1 if a violated point cannot move."""
    evaluate(model, program, solution)
    count = 0
    for point in range(len(model.limits)):
        excess, normal = worst_at(model, program, corridor, point)
        if excess > tolerance:
            bounds[count], size = write_row(model, program, point, excess, normal, rows[count]), 0.0
            for value in rows[count]:
                size += abs(value)
            if size < 1e-10:
                return -1
            count += 1
    return count
