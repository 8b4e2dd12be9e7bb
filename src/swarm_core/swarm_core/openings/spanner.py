"""Which new ways are worth having: the greedy spanner of Althöfer et al. (1993)."""

import heapq

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.kernel import kernel


@kernel
def worth_adding(
    offsets: Ints, targets: Ints, costs: Floats, ways: Ints, lengths: Floats, limits: Floats
) -> Bools:
    """Take (w, 2) ways in turn, and keep each whose ends the graph so far joins by no path within its limit.

    The graph is a symmetric sparse matrix of lengths, given by its three arrays.
    """
    kept = np.zeros(len(ways), np.bool_)
    # The kept ways at a vertex are a linked list of their ends, of which way w has 2w and 2w + 1.
    first, following = np.full(len(offsets), -1), np.full(2 * len(ways), -1)
    distances, searched = np.zeros(len(offsets)), np.full(len(offsets), -1)
    for way in range(len(ways)):
        start, goal = ways[way, 0], ways[way, 1]
        heap, distances[start], searched[start] = [(0.0, start)], 0.0, way
        while len(heap) and searched[goal] != way:
            distance, vertex = heapq.heappop(heap)
            if distance > distances[vertex]:
                continue
            arc, end = offsets[vertex], first[vertex]
            while arc < offsets[vertex + 1] or end >= 0:
                if end >= 0:
                    target, total, end = (
                        ways[end >> 1, ~end & 1],
                        distance + lengths[end >> 1],
                        following[end],
                    )
                else:
                    target, total, arc = targets[arc], distance + costs[arc], arc + 1
                if total <= limits[way] and (searched[target] != way or total < distances[target]):
                    distances[target], searched[target] = total, way
                    heapq.heappush(heap, (total, target))
        if searched[goal] != way:
            kept[way] = True
            following[2 * way], following[2 * way + 1] = first[start], first[goal]
            first[start], first[goal] = 2 * way, 2 * way + 1
    return kept
