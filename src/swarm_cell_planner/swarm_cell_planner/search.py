"""One robot's path in space and time, by focal search (Pearl and Kim 1982). ECBS/C and LNS both use it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.heap import drop_first, push
from swarm_cell_planner.table import Table, crowding_at
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import ZERO, lean_kernel
from swarm_core.vectors import dot, row, sub

MOST_NODES = 1 << 20
EPSILON = 1e-9
BAND = 0.25
"""In steps: children are made this much before their turn, which saves visits to their parent."""
COST, BURDEN, KEY, RISEN = range(4)
VERTEX, STEP, PARENT = range(3)


class Style(NamedTuple):
    """Among the paths that cost at most `suboptimality` times the least, which to prefer."""

    suboptimality: float
    penalty: float
    """m, for each conflict in the soft table."""
    window: int
    """Steps: a near miss within so many also counts, in part."""
    greed: float
    """The weight of the distance to go. Above 1 the search is quicker and its choice rougher."""
    rest: float = 0.0
    """The share of a step's cost that is let off for waiting, so that robots do not wander instead."""

    def typed(self) -> "Style":
        """With the types that the kernels are compiled for."""
        suboptimality, penalty, window, greed, rest = self
        return Style(float(suboptimality), float(penalty), int(window), float(greed), float(rest))


@dataclass(frozen=True, eq=False)
class Found:
    path: Path
    cost: float
    lower_bound: float
    """No path that keeps the hard table costs less."""


class Scratch(NamedTuple):
    """A search's memory. Pages that are never touched cost none."""

    numbers: Floats
    """(nodes, 4): cost, cost with penalties, focal key, and the rise in that key up to which it has
    children."""
    links: Ints
    """(nodes, 3): vertex, step and parent."""
    focal_keys: Floats
    focal: Ints
    later_keys: Floats
    later: Ints
    best: Floats
    """(steps · vertices, 2): the least cost, and the least with penalties, seen for a state, each plus 1.
    A search leaves it at 0 again."""


class Searcher:
    """Holds the search's memory, and counts the nodes that it makes and visits: the unit of every budget."""

    def __init__(self) -> None:
        self.work = 0
        heaps = (np.empty(2 * MOST_NODES, kind) for kind in (np.float64, np.int64) * 2)
        nodes = np.empty((MOST_NODES, 4)), np.empty((MOST_NODES, 3), np.int64)
        self._scratch = Scratch._make((*nodes, *heaps, np.zeros((0, 2))))

    def scratch_for(self, table: Table) -> Scratch:
        states = len(table.graph.points) * table.horizon
        if len(self._scratch.best) < states:
            self._scratch = self._scratch._replace(best=np.zeros((2 * states, 2)))
        return self._scratch

    def find(
        self, task: Task, hard: Table, soft: Table, style: Style, budget: int, first_step: int = 0
    ) -> Found | None:
        """A path that has no conflict in `hard`, and few in `soft`."""
        path = np.empty(hard.horizon, np.int64)
        length, cost, lower_bound, work = search(
            hard.graph, task.distances, task.start, first_step, task.goal, task.stays,
            hard.counts, soft.counts, style.typed(), np.inf, budget, self.scratch_for(hard), path,
        )  # fmt: skip
        self.work += work
        return Found(path[:length], cost, lower_bound) if length else None


@lean_kernel
def search(
    graph: Graph,
    distances: Floats,
    start: int,
    first_step: int,
    goal: int,
    stays: bool,
    hard: Ints,
    soft: Ints,
    style: Style,
    limit: float,
    budget: int,
    scratch: Scratch,
    path: Path,
) -> tuple[int, float, float, int]:
    """Write a path that costs less than `limit`, penalties included.

    Gives its length (0 if there is none), its cost, the lower bound and the work done. Nodes within the
    bound wait in the focal heap, by cost with penalties; the others by cost alone. A node makes only
    the children whose turn has come, and waits again for the rest (Yoshizumi et al. 2000).
    """
    numbers, links, focal_keys, focal, later_keys, later, best = scratch
    points, offsets, targets, elements, arc_costs, _, _, step_cost = graph
    suboptimality, penalty, window, greed, rest = style
    horizon, budget = hard.shape[1], min(budget, len(links))
    free_from = horizon if stays else 0
    while free_from > 0 and hard[goal, free_from - 1] == 0:
        free_from -= 1
    if free_from >= horizon or first_step >= horizon or distances[start] == np.inf:
        return 0, np.inf, np.inf, 1

    def to_go(vertex: int, step: int) -> float:
        return float(max(distances[vertex], (free_from - step) * step_cost))

    def burden_to_go(vertex: int, step: int) -> float:
        return float((1 - rest) * to_go(vertex, step) + rest * distances[vertex])

    def make(node: int, vertex: int, step: int, parent: int, cost: float, burden: float) -> None:
        # Of equal nodes, the one nearest to the goal as the crow flies makes the straightest path.
        crow = sub(row(points, vertex), row(points, goal))
        key = (
            burden
            + greed * burden_to_go(vertex, step)
            + 1e-3 * (distances[vertex] + math.sqrt(dot(crow, crow)))
        )
        links[node, VERTEX], links[node, STEP], links[node, PARENT] = vertex, step, parent
        numbers[node, COST], numbers[node, BURDEN] = cost, burden
        numbers[node, KEY], numbers[node, RISEN] = key, -np.inf

    make(0, start, first_step, -1, 0.0, 0.0)
    count, visits, in_focal, in_later = (
        ZERO + 1,
        0,
        push(focal_keys, focal, ZERO, numbers[0, KEY], ZERO),
        ZERO,
    )
    least, last = to_go(start, first_step), -1
    while in_focal + in_later > 0:
        if in_focal == 0:
            least = later_keys[0]
            while in_later > 0 and later_keys[0] <= suboptimality * least + EPSILON:
                in_focal = push(focal_keys, focal, in_focal, numbers[later[0], KEY], later[0])
                in_later = drop_first(later_keys, later, in_later)
        node, key = focal[0], focal_keys[0]
        if node < 0:
            last = ~node
            break
        vertex, step, risen = links[node, VERTEX], links[node, STEP], numbers[node, RISEN]
        if count + visits + offsets[vertex + 1] - offsets[vertex] >= budget:
            break
        in_focal, visits, state = drop_first(focal_keys, focal, in_focal), visits + 1, step * len(points)
        if (
            node > 0
            and numbers[node, COST] + 1 > best[state + vertex, 0] + EPSILON
            and numbers[node, BURDEN] + 1 > best[state + vertex, 1] + EPSILON
        ):
            continue
        if vertex == goal and risen == -np.inf and step >= free_from and hard[goal, step] == 0:
            # Finishing here is a node of its own, which pays for the conflicts while it rests.
            resting = 0.0
            for later_step in range(step, horizon if stays else step + 1):
                resting += soft[goal, later_step]
            in_focal = push(focal_keys, focal, in_focal, key + penalty * resting - EPSILON, ~node)
            if resting == 0:
                continue
        if step + 1 >= horizon:
            continue
        due, next_rise, here = key - numbers[node, KEY] + BAND * step_cost, np.inf, burden_to_go(vertex, step)
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            target, element = targets[arc], elements[arc]
            price = arc_costs[arc] * (1 - rest if target == vertex else 1)
            ahead, burden = burden_to_go(target, step + 1), numbers[node, BURDEN] + price
            rise = price + greed * (ahead - here)
            if rise <= risen or not burden + ahead < limit:
                continue
            if rise > due:
                next_rise = min(next_rise, rise)
                continue
            if hard[element, step] > 0:
                continue
            cost, state = numbers[node, COST] + arc_costs[arc], (step + 1) * len(points) + target
            if penalty > 0:
                burden += penalty * crowding_at(soft, element, step, window)
            if not burden + ahead < limit:
                continue
            if best[state, 0] == 0:
                best[state, 0], best[state, 1] = cost + 1, burden + 1
            elif cost + 1 < best[state, 0] - EPSILON or burden + 1 < best[state, 1] - EPSILON:
                best[state, 0] = min(best[state, 0], cost + 1)
                best[state, 1] = min(best[state, 1], burden + 1)
            else:
                continue
            make(count, target, step + 1, node, cost, burden)
            estimate = cost + to_go(target, step + 1)
            if estimate <= suboptimality * least + EPSILON:
                in_focal = push(focal_keys, focal, in_focal, numbers[count, KEY], count)
            else:
                in_later = push(later_keys, later, in_later, estimate, count)
            count += 1
        numbers[node, RISEN] = due
        if next_rise < np.inf:
            in_focal = push(focal_keys, focal, in_focal, numbers[node, KEY] + next_rise, node)

    for node in range(1, count):
        best[links[node, STEP] * len(points) + links[node, VERTEX], 0] = 0
    if last < 0:
        return 0, np.inf, np.inf, count + visits
    lower_bound = later_keys[0] if in_later > 0 else np.inf
    for index in range(in_focal):
        node = max(focal[index], ~focal[index])
        lower_bound = min(lower_bound, numbers[node, COST] + to_go(links[node, VERTEX], links[node, STEP]))
    node = last
    while node >= 0:
        path[links[node, STEP] - first_step], node = links[node, VERTEX], links[node, PARENT]
    return links[last, STEP] - first_step + 1, numbers[last, COST], max(least, lower_bound), count + visits
