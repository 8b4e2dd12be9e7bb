"""The graph that paths are planned on, and the job of one robot on it.

A path is an array of vertices, one for each step. In a step a robot takes one *arc*: it moves along
an edge or waits. Each arc uses one element of the conflict table.
"""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_core.kernel import kernel

Path: TypeAlias = Ints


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


@dataclass(frozen=True, eq=False)
class Task:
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
        size = len(graph.points)
        self._backward = sparse.csr_matrix(
            (graph.costs, graph.targets, graph.offsets), (size, size)
        ).T.tocsr()
        self._tables: dict[int, Floats] = {}
        self._most = max(20_000_000 // max(size, 1), 64)

    def to(self, goal: int) -> Floats:
        if goal not in self._tables:
            if len(self._tables) >= self._most:
                del self._tables[next(iter(self._tables))]
            self._tables[goal] = dijkstra(self._backward, indices=goal)
        return self._tables[goal]


@kernel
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


@kernel
def shortest_path(graph: Graph, distances: Floats, start: int) -> Path:
    """A path down the distances to their goal, as if no other robot were there."""
    path = [start]
    while 0 < distances[path[-1]] < np.inf:
        best, least = path[-1], np.inf
        for arc in range(graph.offsets[path[-1]] + 1, graph.offsets[path[-1] + 1]):
            if graph.costs[arc] + distances[graph.targets[arc]] < least:
                best, least = graph.targets[arc], graph.costs[arc] + distances[graph.targets[arc]]
        path.append(best)
    return np.array(path)
