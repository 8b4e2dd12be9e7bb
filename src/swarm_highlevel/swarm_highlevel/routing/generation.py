"""One-shot MCF by column generation, for partitions with too many routes to list.

The relaxed program puts a price on each crowded cell. Routes that are cheap at those prices join the
program, which is solved again. The last solution is rounded to whole robots and repaired.
"""

import math

import numpy as np

from swarm_core.arrays import Floats
from swarm_highlevel.routing.flows import Column, Flow, FlowProblem
from swarm_highlevel.routing.problem import RegionGraph
from swarm_highlevel.routing.program import TOLERANCE, Program, rounded
from swarm_highlevel.routing.repair import repair

# The cost of one entry above a limit, in horizons: far more than any chain of detours that avoids it.
_PENALTY = 1000.0
_SPREADING_ROUNDS = 8
_PRICING_ROUNDS = 12
_SIMPLEX_STEPS = 4000
# Tolls on full cells, in horizons, for the routes that each attempt at repair is given.
_ESCAPE_TOLLS = (0.05, 0.2, 0.1, 0.4)


def generate_flow(problem: FlowProblem) -> tuple[Flow, bool]:
    """A cheap flow of small excess, and whether that excess is proved least."""
    pricer = _Pricer(problem)
    program = Program(problem, _spread(problem, pricer), _PENALTY)
    flow, least_excess, work, value = problem.shortest_flow(), 0, 0, math.inf
    prices: Floats = np.zeros(len(problem.room))
    for _ in range(_PRICING_ROUNDS):
        if not program.solve():
            break
        flow, prices = rounded(program.shares()), program.cell_prices()
        least_excess = max(least_excess, pricer.least_excess(np.minimum(prices / _PENALTY, 1)))
        work += program.iterations()
        last, value = value, program.bound()
        # While a limit is broken its price is the penalty, and a small gain may be a whole entry.
        settled = prices.max() < _PENALTY / 2 and value > 0.998 * last
        if settled or work > _SIMPLEX_STEPS or not _add_cheap_routes(program, pricer, prices):
            break
    flow = _repaired(pricer, flow, program.candidates(), prices, least_excess)
    return flow, problem.excess(flow) <= least_excess


def _repaired(
    pricer: "_Pricer", flow: Flow, candidates: list[list[Column]], prices: Floats, target: int
) -> Flow:
    problem = pricer.problem
    for toll in _ESCAPE_TOLLS:
        excess = problem.excess(flow)
        if excess <= target:
            break
        # The program's routes fill their cells exactly, so a robot left over needs a new one.
        overflow = problem.influx(flow) - problem.room
        tolls = toll * problem.horizon * np.where(overflow > 0, 2.0, overflow == 0)
        for commodity, column in pricer.cheapest(tolls, tolls, np.inf):
            if column not in candidates[commodity]:
                candidates[commodity].append(column)
        flow = repair(problem, flow, candidates, prices, target)
        # Once some excess is certain, the last entry or two are not worth more attempts.
        if target > 0 and problem.excess(flow) > 0.98 * excess:
            break
    return flow


def _spread(problem: FlowProblem, pricer: "_Pricer") -> list[list[Column]]:
    """First routes, from tolls that grow on crowded cells. These rounds are far cheaper than a solve."""
    flow = problem.shortest_flow()
    candidates = [list(shares) for shares in flow]
    tolls = np.zeros(len(problem.room))
    step = float(np.mean(problem.graph.lengths))
    influx = problem.influx(flow).astype(float)
    for _ in range(_SPREADING_ROUNDS):
        crowding = np.clip(influx / np.maximum(problem.room, 1) - 1, -0.5, 1)
        tolls = np.maximum(tolls + step * 0.3 * crowding, 0)
        for commodity, column in pricer.cheapest(tolls, tolls, np.inf):
            flow[commodity] = {column: problem.commodities[commodity].robots}
            candidates[commodity].append(column)
        influx += (problem.influx(flow) - influx) / 2
    return candidates


def _add_cheap_routes(program: Program, pricer: "_Pricer", prices: Floats) -> bool:
    """Whether any were found. High tolls give routes beyond the bound, so lower ones are tried as well."""
    ceilings, top = program.robot_prices() - 1e-3, float(prices.max())
    if top == 0:
        return False
    added = False
    for strength in sorted({top, min(top, 0.5), min(top, 0.1)}, reverse=True):
        for commodity, column in pricer.cheapest(
            prices * strength / top * pricer.problem.horizon, prices, ceilings
        ):
            added |= program.add(commodity, column)
    return added


class _Pricer:
    """Finds a route for every commodity at once, with one Dijkstra search for each goal."""

    def __init__(self, problem: FlowProblem) -> None:
        self.problem = problem
        self.starts = np.array([each.shortest[0] for each in problem.commodities])
        self.goals = np.array([each.shortest[-1] for each in problem.commodities])
        self.bounds = np.array([each.bound for each in problem.commodities])
        self.roots, self.tree_of = np.unique(self.goals, return_inverse=True)

    def cheapest(self, tolls: Floats, prices: Floats, ceilings: Floats | float) -> list[tuple[int, Column]]:
        """The shortest routes under `tolls`, m, that keep the bound and cost under `ceilings` at `prices`."""
        cells = self.problem.graph.cells
        distances, onward = self.problem.graph.trees(self.roots, tolls)
        lengths, paid = distances[self.tree_of, self.starts], np.zeros(len(self.starts))
        steps = [self.starts]
        while np.any(moving := steps[-1] != self.goals):
            steps.append(np.where(moving, onward[self.tree_of, steps[-1]], self.goals))
            cell, entering = cells[steps[-1]], cells[steps[-1]] != cells[steps[-2]]
            lengths -= tolls[cell] * entering
            paid += prices[cell] * (entering & (cell != cells[self.starts]) & (cell != cells[self.goals]))
        chosen = np.flatnonzero((lengths <= self.bounds) & (self.problem.cost(lengths) + paid < ceilings))
        found = []
        for commodity, regions in zip(chosen.tolist(), np.array(steps).T[chosen].tolist(), strict=True):
            column = self.problem.column(tuple(regions[: regions.index(regions[-1]) + 1]))
            # Subtracting large tolls loses digits, so the bound is checked on the route itself.
            if column.length <= self.bounds[commodity]:
                found.append((commodity, column))
        return found

    def least_excess(self, prices: Floats) -> int:
        """A Lagrangian lower bound on the excess, valid for any `prices` (cells,) from 0 to 1.

        It lets routes ignore the length bound, and pass from any region of a cell to any other.
        """
        graph = self.problem.graph
        merged = RegionGraph(
            np.arange(len(prices)), graph.cells[graph.links], 0 * graph.lengths, graph.limits
        )
        starts, goals = graph.cells[self.starts], graph.cells[self.goals]
        paid = merged.trees(graph.cells[self.roots], prices)[0][self.tree_of, starts]
        paid -= prices[goals] * (starts != goals)
        robots = np.array([each.robots for each in self.problem.commodities])
        return max(
            math.ceil(robots @ paid - prices[prices > 0] @ self.problem.room[prices > 0] - TOLERANCE), 0
        )
