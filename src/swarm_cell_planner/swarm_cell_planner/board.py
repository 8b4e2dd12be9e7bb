"""Robots on the graph that move one at a time, with a record of the moves that can be undone."""

from itertools import pairwise

import numpy as np

from swarm_cell_planner.graph import Graph, Task, arc_between
from swarm_cell_planner.heap import drop_first, push
from swarm_cell_planner.pibt import GONE
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.kernel import ZERO, kernel

PUSH_COST, HOME_COST = 2, 6
"""In steps: the cost of an edge that a robot is in the way of, and of one that a robot at its goal is."""


class Board:
    """A *held* robot is not to be pushed, so no way is found past it."""

    def __init__(self, graph: Graph, tasks: list[Task], random: np.random.Generator) -> None:
        self.graph, self.tasks, self._random = graph, tasks, random
        self.places = [GONE] * len(tasks)
        self.moves: list[tuple[int, int, int]] = []
        """Robot, from and to."""
        self.work = 0
        """Searches and moves so far."""
        self.crowding, self._held = np.zeros((2, len(graph.conflict_offsets)), np.int64)
        self._occupants = np.full(len(graph.points), -1)
        self._noise = random.random(2 * len(graph.points)) * 0.3 * graph.step_cost
        self._keys, self._items = np.empty(len(graph.targets) + 1), np.empty(len(graph.targets) + 1, np.int64)
        self._near: dict[int, Ints] = {}
        for robot, task in enumerate(tasks):
            self._put(robot, task.start)

    def is_home(self, robot: int) -> bool:
        return self.places[robot] in (GONE, self.tasks[robot].goal)

    def near(self, element: int) -> Ints:
        """The vertices that conflict with an element."""
        if element not in self._near:
            conflicts = self._conflicts(element)
            self._near[element] = conflicts[conflicts < len(self._occupants)].astype(np.int64)
        return self._near[element]

    def robots_on(self, vertices: Ints | Bools) -> list[int]:
        return [robot for robot in self._occupants[vertices].tolist() if robot >= 0]

    def swept_by(self, way: list[int]) -> list[Ints]:
        """For each edge of a way, the vertices that conflict with it."""
        graph = self.graph
        arcs = (arc_between(graph.offsets, graph.targets, *ends) for ends in pairwise(way))
        return [self.near(int(graph.elements[arc])) for arc in arcs]

    def hold(self, robot: int, change: int) -> None:
        """Hold a robot where it is with 1, and let it go with -1."""
        self._held[self._conflicts(self.places[robot])] += change

    def move(self, robot: int, target: int) -> None:
        self.work += 1
        self.moves.append((robot, self._lift(robot), target))
        self._put(robot, target)

    def undo(self, count: int) -> None:
        """Take back all but the first `count` moves."""
        while len(self.moves) > count:
            robot, origin, _ = self.moves.pop()
            self._lift(robot)
            self._put(robot, origin)

    def way(self, robot: int, ends: Bools, to_go: Floats, vacant: bool = False) -> list[int]:
        """A cheap way to one of the `ends`, which must be `vacant` if asked; empty if there is none.

        `to_go` (vertices,) guides the search, and keeps it off the vertices where it is infinite.
        """
        self.work += 1
        start, noise = self._lift(robot), self._noise[self._random.integers(len(ends)) :]
        way = _cheapest(
            self.graph, start, ends, vacant, to_go, self.crowding, self._held, noise, self._keys, self._items
        )
        self._put(robot, start)
        return list(way.tolist())

    def _conflicts(self, element: int) -> Ints:
        offsets = self.graph.conflict_offsets
        return self.graph.conflicts[offsets[element] : offsets[element + 1]]

    def _put(self, robot: int, vertex: int) -> None:
        task = self.tasks[robot]
        if vertex == task.goal and not task.stays:
            return
        self.places[robot], self._occupants[vertex] = vertex, robot
        self.crowding[self._conflicts(vertex)] += HOME_COST if vertex == task.goal else PUSH_COST

    def _lift(self, robot: int) -> int:
        vertex = self.places[robot]
        if vertex != GONE:
            self.crowding[self._conflicts(vertex)] -= HOME_COST if self.is_home(robot) else PUSH_COST
            self.places[robot], self._occupants[vertex] = GONE, -1
        return vertex


@kernel
def _cheapest(
    graph: Graph,
    start: int,
    ends: Bools,
    vacant: bool,
    to_go: Floats,
    crowding: Ints,
    held: Ints,
    noise: Floats,
    keys: Floats,
    items: Ints,
) -> Ints:
    """A*, in which no vertex is opened twice."""
    costs, parents = np.full(len(ends), np.inf), np.full(len(ends), -1)
    closed = np.zeros(len(ends), np.bool_)
    costs[start], size = 0.0, push(keys, items, ZERO, 0.0, start)
    while size:
        vertex, size = items[0], drop_first(keys, items, size)
        if closed[vertex]:
            continue
        closed[vertex] = True
        if ends[vertex] and not (vacant and crowding[vertex] > 0):
            way = [vertex]
            while way[-1] != start:
                way.append(parents[way[-1]])
            return np.array(way[::-1])
        for arc in range(graph.offsets[vertex] + 1, graph.offsets[vertex + 1]):
            target, element = graph.targets[arc], graph.elements[arc]
            cost = costs[vertex] + graph.costs[arc] + graph.step_cost * crowding[element] + noise[target]
            if held[element] == 0 and cost < costs[target] and to_go[target] < np.inf and not closed[target]:
                costs[target], parents[target] = cost, vertex
                size = push(keys, items, size, cost + to_go[target], target)
    return np.empty(0, np.int64)
