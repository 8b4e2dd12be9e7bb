"""A best-first search over all placements of a few robots. It solves puzzles, or proves that it cannot.

Under swept conflicts any plan can be made one move at a time, so single moves lose nothing.
"""

import heapq

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.schedule import schedule_moves
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import Trouble
from swarm_core.kernel import ZERO, kernel

GREED = 3.0
"""The weight of the way to go, against the way so far."""


def search_placements(graph: Graph, tasks: list[Task], budget: int) -> tuple[list[Path], Trouble]:
    """Paths to the goals, or else no paths and the reason. The budget counts placements."""
    distances = np.array([task.distances for task in tasks])
    # A placement is one number, whose digits count only the vertices from which a robot can get home.
    usable = np.isfinite(distances)
    sizes, digits = usable.sum(axis=1), np.cumsum(usable, axis=1) - 1
    if np.log2(sizes).sum() > 62:
        return [], Trouble.GAVE_UP
    weights = np.cumprod(np.append(1, sizes[:-1]))
    starts, stays = np.array([task.start for task in tasks]), np.array([task.stays for task in tasks])
    moves, trouble = _search(graph, distances, digits * weights[:, None], starts, stays, budget)
    if trouble:
        return [], Trouble(trouble)
    return schedule_moves(graph, starts, *moves[::-1].T.copy()).paths, Trouble.NO_TROUBLE


@kernel
def _search(
    graph: Graph, distances: Floats, codes: Ints, starts: Ints, stays: Bools, budget: int
) -> tuple[Ints, int]:
    """The (robot, vertex) moves from last to first, and a `Trouble`."""
    robots, offsets, conflicts = len(starts), graph.conflict_offsets, graph.conflicts
    places, parents = np.empty((budget, robots), np.int32), np.empty(budget, np.int64)
    movers, keys, costs = np.empty(budget, np.int64), np.zeros(budget, np.int64), np.zeros(budget)
    for robot in range(robots):
        places[0, robot] = starts[robot]
        keys[0] += codes[robot, starts[robot]]
    seen, heap, count = {keys[0]}, [(0.0, ZERO)], 1
    # In the node that `stamps` names, an element is blocked by one robot, or by several (-1).
    stamps, blockers = np.full(len(offsets), -1), np.empty(len(offsets), np.int64)
    while len(heap):
        node, to_go = heapq.heappop(heap)[1], 0.0
        for robot in range(robots):
            place = places[node, robot]
            to_go += distances[robot, place]
            if stays[robot] or distances[robot, place] > 0:
                for index in range(offsets[place], offsets[place + 1]):
                    element = conflicts[index]
                    blockers[element], stamps[element] = (-1 if stamps[element] == node else robot), node
        if to_go == 0:
            moves, length = np.empty((count, 2), np.int64), 0
            while node > 0:
                moves[length, 0], moves[length, 1] = movers[node], places[node, movers[node]]
                node, length = parents[node], length + 1
            return moves[:length], 0
        for robot in range(robots):
            place = places[node, robot]
            if not stays[robot] and distances[robot, place] == 0:
                continue
            for arc in range(graph.offsets[place] + 1, graph.offsets[place + 1]):
                target = graph.targets[arc]
                key = keys[node] + codes[robot, target] - codes[robot, place]
                if (
                    blockers[graph.elements[arc]] != robot
                    or distances[robot, target] == np.inf
                    or key in seen
                ):
                    continue
                if count == budget:
                    return np.empty((0, 2), np.int64), 1
                for other in range(robots):
                    places[count, other] = target if other == robot else places[node, other]
                parents[count], movers[count], keys[count] = node, robot, key
                costs[count] = costs[node] + graph.costs[arc]
                estimate = to_go + distances[robot, target] - distances[robot, place]
                seen.add(key)
                heapq.heappush(heap, (costs[count] + GREED * estimate, count + ZERO))
                count += 1
    return np.empty((0, 2), np.int64), 2
