"""A plan as an action dependency graph: a move waits for the earlier ones that it conflicts with."""

from dataclasses import dataclass

import numpy as np

from swarm_cell_planner.graph import Graph, Path, arc_between
from swarm_core.arrays import Bools, Ints, offsets_of
from swarm_core.kernel import kernel

_NOBODY, _SEVERAL = -1, -2


@dataclass(frozen=True, eq=False)
class Schedule:
    """The same moves in the same order, each as early as it can be."""

    paths: list[Path]
    ready: list[Bools]
    """For each step: it is a move, and no other robot has an earlier move that conflicts with it.

    A robot may fly straight to any ready move. The moves that it skips only drop out of the order.
    """
    in_the_way: Bools
    """(robots,): another robot moves through this one's start before it has left. The plan is void."""


def schedule_moves(graph: Graph, starts: Ints, robots: Ints, targets: Ints) -> Schedule:
    """Schedule single moves, which are given in an order in which they could be made one by one."""
    steps, ready, in_the_way = _earliest(graph, starts, robots, targets)
    paths, flags, lengths = _with_waits(starts, robots, steps, targets, ready)
    return Schedule(
        [path[: length + 1] for path, length in zip(paths, lengths.tolist(), strict=True)],
        [flag[:length] for flag, length in zip(flags, lengths.tolist(), strict=True)],
        in_the_way,
    )


def schedule_paths(graph: Graph, paths: list[Path]) -> Schedule:
    """Remove the waits that a plan no longer needs, and find its ready moves."""
    flat, offsets = np.concatenate([np.zeros(0, np.int64), *paths]), offsets_of([len(path) for path in paths])
    robots = np.repeat(np.arange(len(paths)), np.diff(offsets))
    steps = np.arange(len(flat)) - offsets[robots]
    moves = np.flatnonzero((steps > 0) & (flat != np.roll(flat, 1)))
    moves = moves[np.argsort(steps[moves], kind="stable")]
    return schedule_moves(graph, flat[offsets[:-1]], robots[moves], flat[moves])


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
    for robot in range(len(starts)):
        if not moved[robot]:
            in_the_way[robot] = crossed(starts[robot])
    return steps, ready, in_the_way


@kernel
def _with_waits(
    starts: Ints, robots: Ints, steps: Ints, targets: Ints, ready: Bools
) -> tuple[Ints, Bools, Ints]:
    """A row of vertices and one of flags for each robot, and how many steps each takes."""
    longest = 0
    for step in steps:
        longest = max(longest, step + 1)
    paths, flags = np.empty((len(starts), longest + 1), np.int64), np.zeros((len(starts), longest), np.bool_)
    lengths = np.zeros(len(starts), np.int64)
    for robot, start in enumerate(starts):
        paths[robot, 0] = start
    for move, robot in enumerate(robots):
        for step in range(lengths[robot], steps[move]):
            paths[robot, step + 1] = paths[robot, step]
        lengths[robot] = steps[move] + 1
        paths[robot, lengths[robot]], flags[robot, steps[move]] = targets[move], ready[move]
    return paths, flags, lengths
