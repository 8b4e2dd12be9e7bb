"""Routing as a multi-commodity flow over routes: the terms that every solver shares."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_highlevel.routing.problem import RegionGraph, Route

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


@dataclass(frozen=True)
class Column:
    """A route with what the solvers need to know about it."""

    route: Route
    length: float  # m
    cost: float
    entries: tuple[int, ...]  # cells, once for each entry


Flow: TypeAlias = list[dict[Column, int]]
"""For each commodity, how many robots take each route. Unused routes are left out."""


class FlowProblem:
    """Commodities, and the room that the fixed routes leave them."""

    def __init__(
        self, graph: RegionGraph, robots: dict[Route, int], suboptimality: float, fixed: Sequence[Route]
    ) -> None:
        """`robots` counts the robots of each commodity, under its shortest route."""
        self.graph = graph
        self.commodities = [
            Commodity(route, count, graph.length(route) * suboptimality * _ROUNDING)
            for route, count in robots.items()
        ]
        self.room: Floats = np.maximum(graph.limits - graph.influx(fixed), 0)  # (cells,), entries
        self.horizon = max(map(graph.length, robots)) or 1.0  # m, the longest of the shortest routes

    def cost(self, length: float) -> float:
        """Length in horizons, and more beyond one, where a detour starts to delay the end of the flight."""
        share = length / self.horizon
        return share + _OVERRUN_WEIGHT * max(share - 1, 0) ** 2

    def column(self, route: Route) -> Column:
        length = self.graph.length(route)
        return Column(route, length, self.cost(length), tuple(self.graph.entries(route)))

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
