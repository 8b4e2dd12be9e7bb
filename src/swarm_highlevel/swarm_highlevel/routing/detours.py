"""MCF/OD, the paper's Algorithm 1: allow ever longer routes until every cell keeps its limit."""

import heapq
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from swarm_core.arrays import Floats
from swarm_highlevel.routing.flows import Column, Flow, FlowProblem
from swarm_highlevel.routing.program import TOLERANCE, Program, best_flow


class _OutOfWork(Exception):
    """The budget is spent."""


def optimal_detours(problem: FlowProblem, budget: int) -> Flow | None:
    """The flow without excess whose commodities' longest routes have the least sum.

    None if there is none, or if it takes more than `budget` to find. A unit is some microseconds of work.
    """
    try:
        return _ConflictTree(problem, budget).search()
    except _OutOfWork:
        return None


class _ConflictTree:
    """A node says how many of its shortest routes each commodity may use."""

    def __init__(self, problem: FlowProblem, budget: int) -> None:
        import networkx as nx

        self.problem, self.budget = problem, budget
        network = nx.DiGraph()
        for tail, heads in enumerate(problem.graph.successors):
            network.add_weighted_edges_from((tail, head, length) for head, length in heads.items())
        self.routes = [[problem.column(each.shortest)] for each in problem.commodities]
        self.detours = [self._detours(network, commodity) for commodity in range(len(self.routes))]
        # Cell prices that showed earlier nodes to be congested. They settle most later ones without a solver.
        self.prices: list[Floats] = []
        self.charges: dict[tuple[int, int, int], float] = {}

    def search(self) -> Flow | None:
        root = (1,) * len(self.routes)
        queue, visited = [(0.0, root)], {root}
        while queue:
            cost, counts = heapq.heappop(queue)
            conflicts = self._conflicts(counts)
            if conflicts is None:
                flow, proved = best_flow(self.problem, self._candidates(counts))
                if self.problem.excess(flow) == 0:
                    return flow
                if not proved:
                    raise _OutOfWork
                self._spend(10_000)
                # Only fractions of robots fit, and no prices say whose fault that is.
                conflicts = list(range(len(counts)))
            self._spend(len(conflicts) * (1 + len(counts) // 32))
            for commodity in conflicts:
                routes, count = self.routes[commodity], counts[commodity]
                child = (*counts[:commodity], count + 1, *counts[commodity + 1 :])
                if count == len(routes) and (detour := next(self.detours[commodity], None)):
                    routes.append(detour)
                if count < len(routes) and child not in visited:
                    visited.add(child)
                    heapq.heappush(queue, (cost + routes[count].length - routes[count - 1].length, child))
        return None

    def _conflicts(self, counts: tuple[int, ...]) -> list[int] | None:
        """Commodities of which one must detour, or None if the relaxed program keeps every limit."""
        for index in range(len(self.prices)):
            if (conflicts := self._overcharged(index, counts)) is not None:
                return conflicts
        self._spend(100 + 8 * sum(counts))
        program = Program(self.problem, self._candidates(counts), penalty=1.0, weight=0.0)
        if not program.solve() or program.bound() < TOLERANCE:
            return None
        self.prices.append(program.cell_prices())
        return self._overcharged(len(self.prices) - 1, counts)

    def _overcharged(self, index: int, counts: tuple[int, ...]) -> list[int] | None:
        """The commodities that pay, if the least that they can pay is more than all the room is worth."""
        self._spend(4 + len(counts) // 8)
        prices = self.prices[index]
        charges = []
        for commodity, count in enumerate(counts):
            key = index, commodity, count
            if key not in self.charges:
                least = min(prices[list(column.entries)].sum() for column in self.routes[commodity][:count])
                self.charges[key] = float(least) * self.problem.commodities[commodity].robots
            charges.append(self.charges[key])
        if sum(charges) < prices[prices > 0] @ self.problem.room[prices > 0] + TOLERANCE:
            return None
        return [commodity for commodity, charge in enumerate(charges) if charge > 0]

    def _candidates(self, counts: tuple[int, ...]) -> list[list[Column]]:
        return [routes[:count] for routes, count in zip(self.routes, counts, strict=True)]

    def _detours(self, network: Any, commodity: int) -> Iterator[Column]:
        """The k-th shortest routes within the bound that spare some limited cell for each earlier one."""
        import networkx as nx

        shortest, bound = (
            self.problem.commodities[commodity].shortest,
            self.problem.commodities[commodity].bound,
        )
        earlier = [self._load(self.routes[commodity][0])]
        for path in nx.shortest_simple_paths(network, shortest[0], shortest[-1], "weight"):
            self._spend(2 * len(self.problem.graph.links))
            column = self.problem.column(tuple(path))
            if column.length > bound:
                return
            load = self._load(column)
            if not any(other <= load for other in earlier):
                earlier.append(load)
                yield column

    def _load(self, column: Column) -> Counter[int]:
        return Counter(cell for cell in column.entries if np.isfinite(self.problem.room[cell]))

    def _spend(self, work: int) -> None:
        self.budget -= work
        if self.budget < 0:
            raise _OutOfWork
