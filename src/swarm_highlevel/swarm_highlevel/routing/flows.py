"""Routing as a multi-commodity flow over routes: the terms that every solver shares."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_highlevel.routing.problem import RegionGraph, Route

Length = TypeVar("Length", float, Floats)

# Sums of the same lengths in another order must not fall on different sides of the bound.
_ROUNDING = 1 + 1e-9
# With this weight, ending a quarter beyond the horizon doubles the cost of getting there from it.
_OVERRUN_WEIGHT = 4.0


@dataclass(frozen=True)
class Commodity:
    """The robots that share a start region and a goal region."""

    shortest: Route
    robots: int
    bound: float  # m, the longest route allowed


@dataclass(frozen=True, eq=False)
class Column:
    """A route with what the solvers need to know about it. A problem makes one for each route."""

    route: Route
    length: float  # m
    cost: float
    entries: tuple[int, ...]  # cells, once for each entry


Flow: TypeAlias = list[dict[Column, int]]
"""For each commodity, how many robots take each route. Unused routes are left out."""


class FlowProblem:
    """Commodities, and the room that the fixed routes leave them."""

    def __init__(
        self, graph: RegionGraph, shortest: Sequence[Route], suboptimality: float, fixed: Sequence[Route]
    ) -> None:
        """`shortest` has each robot's shortest route. One that enters no cell has no reason to change."""
        self.graph = graph
        self.commodities = [
            Commodity(route, robots, graph.length(route) * suboptimality * _ROUNDING)
            for route, robots in Counter(shortest).items()
            if graph.entries(route)
        ]
        self.room: Floats = np.maximum(graph.limits - graph.influx(fixed), 0)  # (cells,), entries
        # m, the longest route that is flown whatever the solver chooses
        self.horizon = max(map(graph.length, {*shortest, *fixed})) or 1.0
        self._columns: dict[Route, Column] = {}

    def cost(self, length: Length) -> Length:
        """Length in horizons, and more beyond one, where a detour starts to delay the end of the flight."""
        share = length / self.horizon
        cost: Length = share + _OVERRUN_WEIGHT * (share > 1) * (share - 1) ** 2
        return cost

    def column(self, route: Route) -> Column:
        if route not in self._columns:
            length = self.graph.length(route)
            self._columns[route] = Column(route, length, self.cost(length), tuple(self.graph.entries(route)))
        return self._columns[route]

    def shortest_flow(self) -> Flow:
        return [{self.column(each.shortest): each.robots} for each in self.commodities]

    def influx(self, flow: Flow) -> Ints:
        influx = [0] * len(self.room)
        for shares in flow:
            for column, robots in shares.items():
                for cell in column.entries:
                    influx[cell] += robots
        return np.array(influx)

    def excess(self, flow: Flow) -> int:
        """The excess that `flow` adds to that of the fixed routes."""
        return int(np.maximum(self.influx(flow) - self.room, 0).sum())

    def rank(self, flow: Flow) -> tuple[int, float]:
        """Of two flows, the one of lower rank is better."""
        return self.excess(flow), sum(
            column.cost * robots for each in flow for column, robots in each.items()
        )
