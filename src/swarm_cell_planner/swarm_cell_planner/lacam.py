"""LaCAM (Okumura 2023): a depth-first search over configurations, whose successors PIBT makes lazily.

It is complete. Under swept conflicts any plan can be made one move at a time, and in the end every
single move from every configuration is tried.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.pibt import GONE, pibt_step
from swarm_cell_planner.schedule import schedule_moves
from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import Trouble


@dataclass(frozen=True, eq=False)
class _Node:
    places: Ints
    priorities: Floats
    parent: "_Node | None"
    moves: Ints
    """(m, 2): the robots and vertices that lead here from the parent."""
    successors: Iterator[tuple[Ints, Ints]]


def lacam(
    graph: Graph, tasks: list[Task], random: np.random.Generator, budget: int
) -> tuple[list[Path], Trouble]:
    """Paths to the goals; or else the reason, with paths that bring as many robots home as it could.

    The budget counts the successors tried.
    """
    distances = np.array([task.distances for task in tasks])
    goals, stays = np.array([task.goal for task in tasks]), np.array([task.stays for task in tasks])
    starts, robots = np.array([task.start for task in tasks]), np.arange(len(tasks))
    done = np.where(stays, goals, GONE)
    noise = random.random(2 * len(graph.points)) * 0.05 * graph.step_cost
    nothing = np.zeros(0, np.int64)

    def step(places: Ints, order: Ints, forced: Ints) -> tuple[Ints, Ints]:
        places, shift = places.copy(), random.integers(len(graph.points))
        return places, pibt_step(graph, distances, goals, stays, places, order, noise[shift:], forced)

    def successors(places: Ints, priorities: Floats) -> Iterator[tuple[Ints, Ints]]:
        order = np.argsort(-priorities, kind="stable")
        yield step(places, order, nothing)
        for followers in (order, nothing):
            for robot in order[places[order] != GONE].tolist():
                for arc in random.permutation(
                    np.arange(*graph.offsets[places[robot] : places[robot] + 2])[1:]
                ):
                    if distances[robot, graph.targets[arc]] < np.inf:
                        yield step(places, followers, np.array([robot, arc]))

    def node_at(places: Ints, priorities: Floats, parent: _Node | None, moves: Ints) -> _Node:
        priorities = np.where(places == done, priorities % 1, priorities + 1)
        return _Node(places, priorities, parent, moves, successors(places, priorities))

    far = distances[robots, starts]
    best = node_at(
        np.where((starts == goals) & ~stays, GONE, starts),
        far / (far.max() + 1),
        None,
        np.zeros((0, 2), np.int64),
    )
    stack, seen, missing = [best], {best.places.tobytes(): best}, int((best.places != done).sum())
    while stack and missing and budget > 0:
        budget, node = budget - 1, stack[-1]
        if (successor := next(node.successors, None)) is None:
            stack.pop()
        elif (key := successor[0].tobytes()) not in seen:
            seen[key] = node_at(successor[0], node.priorities, node, successor[1])
            stack.append(seen[key])
            if (left := int((successor[0] != done).sum())) < missing:
                best, missing = seen[key], left

    trail = [best]
    while trail[-1].parent is not None:
        trail.append(trail[-1].parent)
    movers, targets = np.concatenate([node.moves for node in reversed(trail)]).T.copy()
    trouble = Trouble.NO_TROUBLE if not missing else (Trouble.GAVE_UP if stack else Trouble.IMPOSSIBLE)
    return schedule_moves(graph, starts, movers, targets).paths, trouble
