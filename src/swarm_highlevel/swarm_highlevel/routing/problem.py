"""The graph that robots are routed on, and what routing returns."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Literal, TypeAlias

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.errors import InputError

Route: TypeAlias = tuple[int, ...]
"""Regions in the order flown, start and goal included. Empty where the goal is unreachable."""

Method: TypeAlias = Literal["mcf", "one_shot", "greedy"]


@dataclass(frozen=True)
class Routing:
    """A route for each demand, their `excess`, and whether that is `proved` to be the least possible."""

    routes: tuple[Route, ...]
    excess: int
    method: str
    proved: bool


@dataclass(frozen=True, eq=False)
class RegionGraph:
    """Regions, the connected components of cells, and the links between them.

    The arrays must not change afterwards, since shortest routes are cached.
    """

    cells: Ints  # (regions,), the cell of each region
    links: Ints  # (links, 2), from and to
    lengths: Floats  # (links,), m
    limits: Floats  # (cells,), the paper's θ; inf for none

    def __post_init__(self) -> None:
        if len(self.links) != len(self.lengths) or not np.all((self.lengths >= 0) & (self.lengths < np.inf)):
            raise InputError("routing: every link needs one finite length that is not negative")
        if not np.all((self.links >= 0) & (self.links < len(self.cells))):
            raise InputError(f"routing: a link names a region outside 0 to {len(self.cells) - 1}")
        if not np.all((self.cells >= 0) & (self.cells < len(self.limits))):
            raise InputError(f"routing: a region's cell is not among the {len(self.limits)} with a limit")
        if not np.all((self.limits >= 0) & (self.limits == np.floor(self.limits))):
            raise InputError("routing: an influx limit must be a whole number from 0 up, or inf")

    @cached_property
    def successors(self) -> list[dict[int, float]]:
        """For each region, where its links lead and how long they are. Of parallel links, the shortest."""
        successors: list[dict[int, float]] = [{} for _ in self.cells]
        for (tail, head), length in zip(self.links.tolist(), self.lengths.tolist(), strict=True):
            if tail != head:
                successors[tail][head] = min(length, successors[tail].get(head, np.inf))
        return successors

    @cached_property
    def cell_of(self) -> list[int]:
        """`cells` as a list, which Python loops index several times faster."""
        return [int(cell) for cell in self.cells]

    def trees(self, goals: Ints, tolls: Floats | None = None) -> tuple[Floats, Ints]:
        """The least cost from every region to each goal, and the next region on the way: (goals, regions).

        A link costs its length, plus `tolls` (cells,), m, of the cell that it enters.
        """
        from scipy.sparse import csr_matrix
        from scipy.sparse.csgraph import dijkstra

        tails, heads, costs = self._arcs
        if tolls is not None:
            costs = costs + tolls[self.cells[heads]] * (self.cells[heads] != self.cells[tails])
        backward = csr_matrix((costs, (heads, tails)), shape=(len(self.cells),) * 2)
        distances, onward = dijkstra(backward, indices=goals, return_predecessors=True)
        return distances, onward

    def distances_to(self, goal: int) -> list[float]:
        """The length of the shortest route from each region, m; inf where there is none."""
        return self._tree(goal)[0]

    def shortest(self, start: int, goal: int) -> Route | None:
        distances, onward = self._tree(goal)
        if distances[start] == np.inf:
            return None
        route = [int(start)]
        while route[-1] != goal:
            route.append(onward[route[-1]])
        return tuple(route)

    def length(self, route: Route) -> float:
        successors = self.successors
        return sum((successors[tail][head] for tail, head in pairwise(route)), 0.0)

    def entries(self, route: Route) -> list[int]:
        """The cells that a route enters, once for each entry, other than its start's and its goal's."""
        cells = [self.cell_of[region] for region in route]
        return [cell for last, cell in pairwise(cells) if cell not in (last, cells[0], cells[-1])]

    def influx(self, routes: Iterable[Route]) -> Ints:
        """The number of entries into each cell: (cells,)."""
        entries = [cell for route in routes for cell in self.entries(route)]
        return np.bincount(np.array(entries, np.int64), minlength=len(self.limits))

    def excess(self, routes: Iterable[Route]) -> int:
        """The entries above the limit, summed over cells."""
        return int(np.maximum(self.influx(routes) - self.limits, 0).sum())

    @cached_property
    def _arcs(self) -> tuple[Ints, Ints, Floats]:
        pairs = [(tail, head) for tail, heads in enumerate(self.successors) for head in heads]
        tails, heads = np.array(pairs, np.int32).reshape(-1, 2).T
        return tails, heads, np.array([self.length(pair) for pair in pairs], float)

    @cached_property
    def _shortest_trees(self) -> dict[int, tuple[list[float], list[int]]]:
        return {}

    def _tree(self, goal: int) -> tuple[list[float], list[int]]:
        if goal not in self._shortest_trees:
            distances, onward = self.trees(np.array([goal]))
            self._shortest_trees[goal] = distances[0].tolist(), onward[0].tolist()
        return self._shortest_trees[goal]
