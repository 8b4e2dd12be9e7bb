"""Anytime large-neighbourhood search (Li et al. 2021): replan a few robots, and keep what is cheaper."""

import numpy as np

from swarm_cell_planner.booking import Bookings, put, take
from swarm_cell_planner.graph import Graph, Path
from swarm_cell_planner.search import Scratch, Style, search
from swarm_cell_planner.table import ADD, REMOVE, fill_timeline, mark, meeting
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import ZERO, kernel, lean_kernel

SIZES = (1, 1, 2, 3, 4)
"""How many robots a neighbourhood has, drawn evenly from these."""
OVERHEAD = 8
"""What replanning a robot costs besides its search, in search nodes for each step of its path."""
MOST_WORK = 20_000
"""For one robot's search."""
GAIN = 1e-6
"""m: the least that counts as cheaper."""


@kernel
def improve(
    graph: Graph,
    booked: Bookings,
    distances: Floats,
    style: Style,
    weights: Floats,
    seed: int,
    budget: int,
    scratch: Scratch,
) -> int:
    """Replan a delayed robot together with some that are in its way, again and again. Gives the work done."""
    np.random.seed(seed)  # noqa: NPY002 (in a kernel, this generator belongs to the thread)
    counts, starts, goals, stays, paths, lengths, timelines, _, burdens = booked
    robots, horizon = paths.shape
    offsets, conflicts = graph.conflict_offsets, graph.conflicts
    alone, patience, near = np.empty(robots), np.empty(robots), np.zeros(len(counts), np.bool_)
    for robot in range(robots):
        alone[robot], patience[robot] = distances[robot, starts[robot]], 1.0
    members, met, old_lengths = np.empty((3, robots), np.int64)
    ideal, ideal_timeline = np.empty((2, horizon), np.int64)
    old_paths, work = np.empty((robots, horizon), np.int64), 0

    while work < budget:
        first = _draw_delayed(weights, patience, burdens, alone, 0.3 * graph.step_cost)
        if first < 0:
            break
        members[0], size, wanted = first, 1, SIZES[_below(len(SIZES))]
        if wanted > 1:
            length = _descend(graph, distances[first], starts[first], ideal)
            fill_timeline(graph, ideal[:length], stays[first], ZERO, ideal_timeline)
            left = meeting(offsets, conflicts, ideal_timeline, timelines, style.window, near, met)
            while left > 0 and size < wanted:
                drawn, left = _below(left), left - 1
                if met[drawn] != first:
                    members[size], size = met[drawn], size + 1
                met[drawn] = met[left]

        # Taken out last to first and put back first to last, each pair's crowding counts once, and alike.
        allowance = -GAIN
        for index in range(size - 1, -1, -1):
            robot = members[index]
            old_lengths[index], work = lengths[robot], work + OVERHEAD * lengths[robot]
            _copy(paths[robot], old_paths[index])
            take(graph, booked, style, robot)
            allowance += weights[robot] * (burdens[robot] - alone[robot])
        # In its first step each robot keeps off the starts of those still to come.
        for robot in members[:size]:
            mark(counts, offsets, conflicts, starts[robot : robot + 1], ADD)
        for robot in members[:size]:
            mark(counts, offsets, conflicts, starts[robot : robot + 1], REMOVE)
            if allowance > 0:
                limit = alone[robot] + allowance / weights[robot]
                length, _, _, done = search(
                    graph, distances[robot], starts[robot], ZERO, goals[robot], stays[robot], counts, counts,
                    style, limit, min(MOST_WORK, budget), scratch, paths[robot],
                )  # fmt: skip
                work += done
                if length:
                    put(graph, booked, style, robot, length)
                allowance -= weights[robot] * (burdens[robot] - alone[robot]) if length else np.inf
        if allowance > 0:
            continue

        patience[first] = patience[first] / 2 if patience[first] > 0.05 else 0.0
        for robot in members[:size]:
            if lengths[robot]:
                take(graph, booked, style, robot)
        for index in range(size):
            _copy(old_paths[index], paths[members[index]])
            put(graph, booked, style, members[index], old_lengths[index])
    return work


@lean_kernel
def _below(count: int) -> int:
    return int(np.random.random() * count)  # noqa: NPY002


@lean_kernel
def _copy(source: Ints, target: Ints) -> None:
    for index in range(len(source)):
        target[index] = source[index]


@lean_kernel
def _draw_delayed(weights: Floats, patience: Floats, burdens: Floats, alone: Floats, least: float) -> int:
    """A robot, by how much it promises to gain, or -1 if none is delayed by more than `least`."""
    total, drawn, chosen = 0.0, np.random.random(), -1  # noqa: NPY002
    for choosing in (False, True):
        left = drawn * total
        for robot in range(len(weights)):
            delay = burdens[robot] - alone[robot]
            promise = weights[robot] * patience[robot] * delay if delay > least else 0.0
            if not choosing:
                total += promise
            elif promise > 0 and left >= 0:
                chosen, left = robot, left - promise
    return chosen


@lean_kernel
def _descend(graph: Graph, distances: Floats, start: int, path: Path) -> int:
    """Write one of the shortest paths, as if no other robot were there, and give its length."""
    path[0], length = start, 1
    while length < len(path) and 0 < distances[path[length - 1]] < np.inf:
        vertex, ties = path[length - 1], 0
        for arc in range(graph.offsets[vertex] + 1, graph.offsets[vertex + 1]):
            if graph.costs[arc] + distances[graph.targets[arc]] < distances[vertex] + GAIN:
                ties += 1
                if _below(ties) == 0:
                    path[length] = graph.targets[arc]
        length += 1
    return length
