"""The flow program over given routes, in OR-Tools.

minimize    penalty * sum(overflow) + weight * sum(cost[route] * robots[route])
subject to  each commodity's robots all take one of its routes
            each cell's entries <= its room + its overflow
"""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_core.arrays import Floats
from swarm_highlevel.routing.flows import Column, Flow, FlowProblem

TOLERANCE = 1e-5
"""A number of robots this close to a whole number is taken as whole."""

# Ctrl-C belongs to the application, and nodes and rounds of cuts are limits that count work.
_SCIP = "misc/catchctrlc = FALSE\nlimits/totalnodes = 200\nseparating/maxroundsroot = 5"
# Presolving would discard the last basis, which is most of the next solution.
_GLOP = "use_preprocessing: false max_number_of_iterations: 4000"


class Program:
    """The program or, unless `integer`, its linear relaxation. Routes can be added between solves."""

    def __init__(
        self,
        problem: FlowProblem,
        candidates: Sequence[Sequence[Column]],
        penalty: float,
        *,
        weight: float = 1.0,
        integer: bool = False,
    ) -> None:
        from ortools.linear_solver import pywraplp

        self._solver = pywraplp.Solver.CreateSolver("SCIP" if integer else "GLOP")
        self._solver.SetSolverSpecificParametersAsString(_SCIP if integer else _GLOP)
        self._parameters = pywraplp.MPSolverParameters()
        self._parameters.SetDoubleParam(self._parameters.RELATIVE_MIP_GAP, 0.0)
        self._problem, self._weight, self._integer = problem, weight, integer
        self._objective = self._solver.Objective()
        self._demands = [self._solver.Constraint(each.robots, each.robots) for each in problem.commodities]
        self._limits = {}
        for cell in np.flatnonzero(np.isfinite(problem.room)).tolist():
            overflow = self._solver.Var(0, np.inf, integer, "")
            self._objective.SetCoefficient(overflow, penalty)
            self._limits[cell] = self._solver.Constraint(-np.inf, float(problem.room[cell]))
            self._limits[cell].SetCoefficient(overflow, -1)
        self._variables: list[dict[Column, Any]] = [{} for _ in problem.commodities]
        for commodity, columns in enumerate(candidates):
            for column in columns:
                self.add(commodity, column)

    def add(self, commodity: int, column: Column) -> bool:
        """Offer a commodity a route. False if it had that already."""
        if column in self._variables[commodity]:
            return False
        variable = self._variables[commodity][column] = self._solver.Var(0, np.inf, self._integer, "")
        self._objective.SetCoefficient(variable, self._weight * column.cost)
        self._demands[commodity].SetCoefficient(variable, 1)
        for cell, entries in Counter(column.entries).items():
            if cell in self._limits:
                self._limits[cell].SetCoefficient(variable, entries)
        return True

    def candidates(self) -> list[list[Column]]:
        return [list(variables) for variables in self._variables]

    def solve(self) -> bool:
        """Whether a solution was found. The methods below describe it, until the program changes."""
        return self._solver.Solve(self._parameters) in (self._solver.OPTIMAL, self._solver.FEASIBLE)

    def iterations(self) -> int:
        return int(self._solver.iterations())

    def bound(self) -> float:
        """A value that no whole-numbered solution over these routes is below."""
        return float(self._objective.BestBound() if self._integer else self._objective.Value())

    def shares(self) -> list[dict[Column, float]]:
        """For each commodity, the robots on each route in use."""
        return [
            {
                column: robots
                for column, each in variables.items()
                if (robots := each.solution_value()) > TOLERANCE
            }
            for variables in self._variables
        ]

    def cell_prices(self) -> Floats:
        """What one more entry into each cell would cost: (cells,)."""
        prices = np.zeros(len(self._problem.room))
        prices[list(self._limits)] = [-limit.dual_value() for limit in self._limits.values()]
        return np.where(prices > 1e-9, prices, 0.0)

    def robot_prices(self) -> Floats:
        """What one more robot would cost: (commodities,). Only a route cheaper than this can help."""
        return np.array([demand.dual_value() for demand in self._demands])


def is_whole(shares: list[dict[Column, float]]) -> bool:
    return all(abs(robots - round(robots)) < TOLERANCE for each in shares for robots in each.values())


def rounded(shares: list[dict[Column, float]]) -> Flow:
    """Whole robots, with each commodity's remainder going to its largest fractions."""
    flow = []
    for each in shares:
        whole = {column: int(robots) for column, robots in each.items()}
        remainder = round(sum(each.values())) - sum(whole.values())
        for column, _ in sorted(each.items(), key=lambda share: -(share[1] % 1))[:remainder]:
            whole[column] += 1
        flow.append({column: robots for column, robots in whole.items() if robots})
    return flow


def best_flow(problem: FlowProblem, candidates: Sequence[Sequence[Column]]) -> tuple[Flow, bool]:
    """The cheapest flow of least excess over `candidates`, and whether that excess is proved least."""
    dearest = sum(
        each.robots * max(column.cost for column in columns)
        for each, columns in zip(problem.commodities, candidates, strict=True)
    )
    # One entry too many then costs more than any choice of routes can save.
    penalty = dearest + 1
    flows, bound = [], 0.0
    # The relaxation is often whole already, and takes less time than starting SCIP.
    for integer in (False, True):
        program = Program(problem, candidates, penalty, integer=integer)
        if program.solve():
            shares, bound = program.shares(), max(bound, program.bound())
            flows.append(rounded(shares))
            if is_whole(shares):
                break
    flow = min(flows, key=problem.rank, default=problem.shortest_flow())
    return flow, bound > penalty * problem.excess(flow) - 0.5
