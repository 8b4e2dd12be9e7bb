"""The graph that paths are planned on, and the job of one robot on it.

A path is an array of vertices, one for each step. In a step a robot takes one *arc*: it moves along
an edge or waits. Each arc uses one element of the conflict table.
"""

from typing import NamedTuple, TypeAlias

import numpy as np

from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_core.kernel import kernel, lean_kernel

Path: TypeAlias = Ints

KEPT_DISTANCES = 200_000
"""So many are kept even if no robot needs them now. The next may leave by the same local goal."""


class Graph(NamedTuple):
    """Vertex v has the arcs `offsets[v]:offsets[v + 1]`. The first waits, and uses element v."""

    points: Floats
    offsets: Ints
    targets: Ints
    elements: Ints
    costs: Floats
    """(arcs,), m: the length, and no less than `step_cost`."""
    conflict_offsets: Ints
    conflicts: Ints
    step_cost: float
    """m: the cost of waiting for a step."""

    def conflicts_of(self, element: int) -> Ints:
        """The elements that conflict with one, itself included."""
        return self.conflicts[self.conflict_offsets[element] : self.conflict_offsets[element + 1]]


class Task(NamedTuple):
    """Take a robot to a goal. It `stays` there, or else leaves the graph a step after it arrives."""

    start: int
    goal: int
    stays: bool
    distances: Floats
    """(vertices,), m: the cost from each vertex to the goal."""


def build_graph(
    points: Floats, arcs: Ints, elements: Ints, conflicts: tuple[Ints, Ints], step_cost: float
) -> Graph:
    """Add the waits to (a, 2) directed arcs, which use (a,) elements."""
    vertices = np.arange(len(points))
    tails, heads = np.append(vertices, arcs[:, 0]), np.append(vertices, arcs[:, 1])
    order = np.argsort(tails, kind="stable")
    costs = np.maximum(np.linalg.norm(points[tails] - points[heads], axis=1), step_cost)
    return Graph(
        np.ascontiguousarray(points, np.float64),
        offsets_of(np.bincount(tails, minlength=len(points))),
        heads[order].astype(np.int64),
        np.append(vertices, elements)[order].astype(np.int64),
        costs[order],
        *conflicts,
        float(step_cost),
    )


class Distances:
    """The cost from every vertex to a goal, computed when first asked for."""

    def __init__(self, graph: Graph) -> None:
        size, order = len(graph.points), np.argsort(graph.targets, kind="stable")
        tails = np.repeat(np.arange(size, dtype=np.uint32), np.diff(graph.offsets))
        self._backward = (
            offsets_of(np.bincount(graph.targets, minlength=size)),
            tails[order],
            graph.costs[order],
        )
        self._forward = graph.offsets, graph.targets.astype(np.uint32), graph.costs
        self._step_cost = graph.step_cost
        self._tables: dict[int, Floats] = {}
        self._earlier: dict[int, Floats] = {}

    def to(self, goal: int) -> Floats:
        if goal not in self._tables:
            table = self._earlier.get(goal)
            self._tables[goal] = (
                _spread_from(*self._backward, self._step_cost, goal) if table is None else table
            )
        return self._tables[goal]

    def forget_unused(self) -> None:
        """Once the tables take up room, drop those that were not asked for since that last happened."""
        if len(self._tables) * len(self._forward[0]) > KEPT_DISTANCES:
            self._earlier, self._tables = self._tables, {}

    def prepare(self, goals: list[int]) -> None:
        """Make the tables of goals that will be wanted again and again, if they can all be kept."""
        if len(goals) * len(self._forward[0]) <= KEPT_DISTANCES:
            for goal in goals:
                self.to(goal)

    def between(self, start: int, goals: list[int]) -> Floats:
        """The cost from one vertex to each of several."""
        try:
            return np.array([self._tables[goal].item(start) for goal in goals])
        except KeyError:
            return _spread_from(*self._forward, self._step_cost, start)[goals]


@kernel
def _spread_from(offsets: Ints, neighbours: Ints, costs: Floats, step_cost: float, source: int) -> Floats:
    """Dijkstra without a heap. No arc costs less than a step, so a band of that width is final at once."""
    distances = np.full(len(offsets) - 1, np.inf)
    front, band = np.empty(len(distances), np.int64), np.empty(len(distances), np.int64)
    distances[source], front[0], size, final_below = 0.0, source, 1, 0.0
    while size:
        final_below, waiting, final = final_below + step_cost, 0, 0
        for index in range(size):
            vertex = front[index]
            if distances[vertex] < final_below:
                band[final], final = vertex, final + 1
            else:
                front[waiting], waiting = vertex, waiting + 1
        for index in range(final):
            vertex = band[index]
            here = distances[vertex]
            for arc in range(offsets[vertex], offsets[vertex + 1]):
                # Unsigned indices spare the test for negative ones.
                other, distance = neighbours[np.uint64(arc)], here + costs[np.uint64(arc)]
                if distance < distances[other]:
                    if distances[other] == np.inf:
                        front[waiting] = other
                        waiting += 1
                    distances[other] = distance
        size = waiting
    return distances


@lean_kernel
def arc_between(offsets: Ints, targets: Ints, vertex: int, target: int) -> int:
    """The arc from one vertex to another, or -1."""
    for arc in range(offsets[vertex], offsets[vertex + 1]):
        if targets[arc] == target:
            return arc
    return -1


@kernel
def _arcs_along(offsets: Ints, targets: Ints, path: Path) -> Ints:
    arcs = np.empty(len(path) - 1, np.int64)
    for step in range(len(arcs)):
        arcs[step] = arc_between(offsets, targets, path[step], path[step + 1])
    return arcs


def arcs_of(graph: Graph, path: Path) -> Ints:
    """The arc of each step, or -1 where there is none."""
    return _arcs_along(graph.offsets, graph.targets, path)


def cost_of(graph: Graph, path: Path) -> float:
    return float(graph.costs[arcs_of(graph, path)].sum())
