"""The flow program over given routes, in OR-Tools.

minimize    penalty * sum(overflow) + sum(cost[route] * robots[route])
subject to  each commodity's robots all take one of its routes
            each cell's entries <= its room + its overflow
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_highlevel.routing.flows import Column, Flow, FlowProblem


class Program:
    def __init__(self, problem: FlowProblem, penalty: float, integer: bool) -> None:
        from ortools.linear_solver import pywraplp

        self.solver = pywraplp.Solver.CreateSolver("SCIP" if integer else "GLOP")
        self.variables: list[dict[Column, Any]] = [{} for _ in problem.commodities]
        self._integer = integer
        self._objective = self.solver.Objective()
        self._demands = [self.solver.Constraint(each.robots, each.robots) for each in problem.commodities]
        self._limits = {}
        for cell in np.flatnonzero(np.isfinite(problem.room)).tolist():
            overflow = self.solver.Var(0, np.inf, integer, "")
            self._objective.SetCoefficient(overflow, penalty)
            self._limits[cell] = self.solver.Constraint(-np.inf, float(problem.room[cell]))
            self._limits[cell].SetCoefficient(overflow, -1)

    def add(self, commodity: int, column: Column) -> None:
        variable = self.variables[commodity][column] = self.solver.Var(0, np.inf, self._integer, "")
        self._objective.SetCoefficient(variable, column.cost)
        self._demands[commodity].SetCoefficient(variable, 1)
        for cell, entries in Counter(column.entries).items():
            if cell in self._limits:
                self._limits[cell].SetCoefficient(variable, entries)


def best_flow(problem: FlowProblem, candidates: Sequence[Sequence[Column]]) -> tuple[Flow, bool]:
    """The cheapest flow of least excess over `candidates`, and whether that excess is proved least."""
    from ortools.linear_solver import pywraplp

    dearest = sum(
        each.robots * max(column.cost for column in columns)
        for each, columns in zip(problem.commodities, candidates, strict=True)
    )
    penalty = dearest + 1
    program = Program(problem, penalty, integer=True)
    for commodity, columns in enumerate(candidates):
        for column in columns:
            program.add(commodity, column)
    parameters = pywraplp.MPSolverParameters()
    parameters.SetDoubleParam(parameters.RELATIVE_MIP_GAP, 0.0)
    program.solver.SetSolverSpecificParametersAsString("limits/totalnodes = 200\nmisc/catchctrlc = FALSE")
    program.solver.Solve(parameters)
    flow = [
        {column: robots for column, variable in each.items() if (robots := round(variable.solution_value()))}
        for each in program.variables
    ]
    return flow, program.solver.Objective().BestBound() > penalty * problem.excess(flow) - 0.5
