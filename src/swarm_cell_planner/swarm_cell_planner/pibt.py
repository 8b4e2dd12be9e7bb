"""One step of PIBT (Okumura et al. 2022), adapted to swept conflicts.

Swept conflicts forbid one robot to follow another within a step, which is what PIBT's push relies
on. So a step here is a sequence of single moves, the pushed robots' before their pusher's, and the
schedule later spreads each chain over as many steps as it needs.
"""

import numpy as np

from swarm_cell_planner.graph import Graph
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.kernel import kernel

GONE = -1
"""The place of a robot that has left by a local goal."""
MOST_MOVES = 4
"""A pushed robot may need several moves to clear an edge that sweeps several vertices."""


@kernel
def pibt_step(
    graph: Graph,
    distances: Floats,
    goals: Ints,
    stays: Bools,
    places: Ints,
    order: Ints,
    noise: Floats,
    forced: Ints,
) -> Ints:
    """Move the robots in `order` towards their goals. Updates `places`, and gives the (robot, vertex) moves.

    `distances` is (robots, vertices). `noise` (vertices,) breaks ties. `forced` is empty, or a robot
    and an arc: that robot goes first, and tries that arc alone.
    """
    offsets, targets, elements = graph.offsets, graph.targets, graph.elements
    conflict_offsets, conflicts, vertices = graph.conflict_offsets, graph.conflicts, len(graph.points)
    occupant, reserved = np.full(vertices, -1), np.zeros(vertices, np.int64)
    for robot, place in enumerate(places):
        if place != GONE:
            occupant[place] = robot
    # A robot is busy once its turn has begun, and then cannot be pushed.
    busy, moves_made = np.zeros(len(places), np.bool_), np.zeros(len(places), np.int64)
    stack, trying, scores = (
        np.empty(len(places), np.int64),
        np.empty(len(places), np.int64),
        np.empty(len(places)),
    )
    moves, count = np.empty((MOST_MOVES * len(places), 2), np.int64), 0

    def blocker(robot: int, arc: int) -> int:
        """A robot in the way of an arc, a busy one if there is any, or -1."""
        found = -1
        for other in conflicts[conflict_offsets[elements[arc]] : conflict_offsets[elements[arc] + 1]]:
            if other < vertices and occupant[other] >= 0 and occupant[other] != robot:
                found = occupant[other]
                if busy[found]:
                    break
        return found

    def reserve(arc: int, change: int) -> None:
        for other in conflicts[conflict_offsets[elements[arc]] : conflict_offsets[elements[arc] + 1]]:
            if other < vertices:
                reserved[other] += change

    def next_arc(robot: int, depth: int) -> int:
        """The best arc that scores worse than the last one tried, or -1."""
        best, least = -1, np.inf
        for arc in range(offsets[places[robot]] + (depth > 0), offsets[places[robot] + 1]):
            target = targets[arc]
            score = (
                distances[robot, target] + 0.5 * graph.costs[arc] + noise[(target + 31 * robot) % vertices]
            )
            if reserved[target] > 0:
                # Still in the pusher's way: better than nothing, and best far from the pusher.
                score = 1e9 + noise[target]
                for axis in range(3):
                    score -= (graph.points[target, axis] - graph.points[places[stack[depth - 1]], axis]) ** 2
            if scores[depth] < score < least and distances[robot, target] < np.inf:
                best, least = arc, score
        scores[depth] = least
        return best

    for turn in range(-1 if len(forced) else 0, len(order)):
        root = forced[0] if turn < 0 else order[turn]
        if busy[root] or places[root] == GONE or (turn >= 0 and places[root] == goals[root] and stays[root]):
            continue
        depth, stack[0], trying[0], scores[0], busy[root] = 0, root, -1, -np.inf, True
        while depth >= 0:
            robot, arc = stack[depth], trying[depth]
            if arc < 0:
                if turn < 0 and depth == 0:
                    arc, scores[0] = (forced[1] if scores[0] < 0 else -1), 0.0
                else:
                    arc = next_arc(robot, depth)
                if arc < 0 or targets[arc] == places[robot]:
                    depth -= 1
                    continue
                trying[depth] = arc
                reserve(arc, 1)
            other = blocker(robot, arc)
            if other >= 0 and not busy[other]:
                depth += 1
                stack[depth], trying[depth], scores[depth], busy[other] = other, -1, -np.inf, True
                continue
            reserve(arc, -1)
            trying[depth] = -1
            if other >= 0:
                continue
            target = targets[arc]
            moves[count, 0], moves[count, 1], occupant[places[robot]] = robot, target, -1
            count, moves_made[robot] = count + 1, moves_made[robot] + 1
            if target == goals[robot] and not stays[robot]:
                places[robot] = GONE
            else:
                places[robot], occupant[target] = target, robot
            if places[robot] != GONE and reserved[target] > 0 and moves_made[robot] < MOST_MOVES:
                scores[depth] = -np.inf
            else:
                depth -= 1
    return moves[:count]
