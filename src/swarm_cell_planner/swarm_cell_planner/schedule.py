"""A plan as an action dependency graph: a move waits for the earlier ones that it conflicts with."""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.graph import Graph, Path, arc_between
from swarm_core.arrays import Bools, Ints
from swarm_core.kernel import kernel

_NOBODY, _SEVERAL = -1, -2


class Schedule(NamedTuple):
    """The same moves in the same order, each as early as it can be. It has a row for each robot."""

    vertices: Ints
    """(robots, room), of which the first `lengths` count."""
    lengths: Ints
    """0 for a robot that has no path."""
    ready: Bools
    """(robots, room): the step is a move, and no other robot has an earlier move that conflicts with it.

    A robot may fly straight to any ready move. The moves that it skips only drop out of the order.
    """

    @property
    def paths(self) -> list[Path]:
        return [self.vertices[robot, :length] for robot, length in enumerate(self.lengths.tolist())]


@kernel
def schedule_moves(graph: Graph, starts: Ints, robots: Ints, targets: Ints) -> Schedule:
    """Schedule single moves, which are given in an order in which they could be made one by one."""
    steps, ready, _ = _earliest(graph, starts, robots, targets)
    room = 1
    for step in steps:
        room = max(room, step + 2)
    return with_waits(starts, robots, steps, targets, ready, room)


@kernel
def schedule_paths(graph: Graph, vertices: Ints, lengths: Ints) -> tuple[Schedule, Bools]:
    """Remove the waits that a plan no longer needs, and find its ready moves.

    Also gives the robots whose start another moves through before they have left. With one, the plan is void.
    """
    starts, robots, targets = moves_of(vertices, lengths)
    steps, ready, in_the_way = _earliest(graph, starts, robots, targets)
    return with_waits(starts, robots, steps, targets, ready, vertices.shape[1]), in_the_way


@kernel
def moves_of(vertices: Ints, lengths: Ints) -> tuple[Ints, Ints, Ints]:
    """The starts of rows of paths, and the robot and target of each move, step by step."""
    starts, count = np.empty(len(lengths), np.int64), 0
    robots, targets = np.empty((2, vertices.size), np.int64)
    for step in range(vertices.shape[1]):
        for robot, length in enumerate(lengths):
            if step == 0:
                starts[robot] = vertices[robot, 0] if length else _NOBODY
            elif step < length and vertices[robot, step] != vertices[robot, step - 1]:
                robots[count], targets[count], count = robot, vertices[robot, step], count + 1
    return starts, robots[:count], targets[:count]


@kernel
def remainders(graph: Graph, paths: Ints, lengths: Ints, starts: Ints) -> Schedule:
    """What is left of paths, given end to end. A robot that is off its path, or early on it, loses it."""
    room, first = 1, 0
    for length in lengths:
        room = max(room, length)
    vertices, left = np.empty((len(starts), room), np.int64), np.zeros(len(starts), np.int64)
    for robot, length in enumerate(lengths):
        for step in range(length):
            if paths[first + step] == starts[robot]:
                left[robot] = length
            vertices[robot, step] = paths[first + step] if left[robot] else starts[robot]
        first += length
    while True:
        schedule, in_the_way = schedule_paths(graph, vertices, left)
        void = False
        for robot in range(len(left)):
            if in_the_way[robot]:
                left[robot], void = 0, True
        if not void:
            return schedule


@kernel
def _earliest(graph: Graph, starts: Ints, robots: Ints, targets: Ints) -> tuple[Ints, Bools, Bools]:
    offsets, conflicts = graph.conflict_offsets, graph.conflicts
    free_from, users = np.zeros(len(offsets), np.int32), np.full(len(offsets), _NOBODY, np.int32)
    steps, ready = np.zeros(len(robots), np.int64), np.ones(len(robots), np.bool_)
    places, moved = starts.copy(), np.zeros(len(starts), np.bool_)
    in_the_way = np.zeros(len(starts), np.bool_)

    def crossed(vertex: int) -> bool:
        count = 0
        for other in conflicts[offsets[vertex] : offsets[vertex + 1]]:
            count += users[other] != _NOBODY
        return count > 0

    for move, robot in enumerate(robots):
        if not moved[robot]:
            in_the_way[robot], moved[robot] = crossed(starts[robot]), True
        element = graph.elements[arc_between(graph.offsets, graph.targets, places[robot], targets[move])]
        # A robot's own last move ends where this one begins, so it is among the conflicts.
        for other in conflicts[offsets[element] : offsets[element + 1]]:
            steps[move] = max(steps[move], free_from[other])
            if users[other] != _NOBODY and users[other] != robot:
                ready[move] = False
        free_from[element], places[robot] = steps[move] + 1, targets[move]
        users[element] = robot if users[element] == _NOBODY or users[element] == robot else _SEVERAL
    for robot, start in enumerate(starts):
        if start != _NOBODY and not moved[robot]:
            in_the_way[robot] = crossed(start)
    return steps, ready, in_the_way


@kernel
def with_waits(starts: Ints, robots: Ints, steps: Ints, targets: Ints, ready: Bools, room: int) -> Schedule:
    vertices, flags = np.empty((len(starts), room), np.int64), np.zeros((len(starts), room), np.bool_)
    lengths = np.empty(len(starts), np.int64)
    for robot, start in enumerate(starts):
        vertices[robot, 0], lengths[robot] = start, start != _NOBODY
    for move, robot in enumerate(robots):
        for step in range(lengths[robot], steps[move] + 1):
            vertices[robot, step] = vertices[robot, step - 1]
        vertices[robot, steps[move] + 1], flags[robot, steps[move]] = targets[move], ready[move]
        lengths[robot] = steps[move] + 2
    return Schedule(vertices, lengths, flags)
