"""One robot's path in space and time, by focal search (Pearl and Kim 1982). ECBS/C and LNS both use it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.heap import drop_first, push
from swarm_cell_planner.table import Table, crowding_at
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import ZERO, kernel

MOST_NODES = 1 << 20
EPSILON = 1e-9


class Style(NamedTuple):
    """Among the paths that cost at most `suboptimality` times the least, which to prefer."""

    suboptimality: float
    penalty: float
    """m, for each conflict in the soft table."""
    window: int
    """Steps: a near miss within so many also counts, in part."""
    greed: float
    """The weight of the distance to go. Above 1 the search is quicker and its choice rougher."""


@dataclass(frozen=True, eq=False)
class Found:
    path: Path
    cost: float
    lower_bound: float
    """No path that keeps the hard table costs less."""


class Searcher:
    """Holds the search's memory, and counts the nodes that it has made: the unit of every budget."""

    def __init__(self) -> None:
        self.work = 0
        # Pages that are never touched cost no memory.
        self._numbers, self._links = np.empty((4, MOST_NODES)), np.empty((5, MOST_NODES), np.int64)
        self._best = np.zeros((0, 2))

    def find(
        self, task: Task, hard: Table, soft: Table, style: Style, budget: int, first_step: int = 0
    ) -> Found | None:
        """A path that has no conflict in `hard`, and few in `soft`."""
        states = len(hard.graph.points) * hard.horizon
        if len(self._best) < states:
            self._best = np.zeros((2 * states, 2))
        path, cost, lower_bound, work = _search(
            hard.graph, task.distances, task.start, first_step, task.goal, task.stays,
            hard.counts, soft.counts,
            float(style.suboptimality), float(style.penalty), style.window, float(style.greed),
            min(budget, MOST_NODES), self._numbers, self._links, self._best,
        )  # fmt: skip
        self.work += work
        return Found(path, cost, lower_bound) if len(path) else None


@kernel
def _search(
    graph: Graph,
    distances: Floats,
    start: int,
    first_step: int,
    goal: int,
    stays: bool,
    hard: Ints,
    soft: Ints,
    suboptimality: float,
    penalty: float,
    window: int,
    greed: float,
    budget: int,
    numbers: Floats,
    links: Ints,
    best: Floats,
) -> tuple[Path, float, float, int]:
    """Nodes within the bound wait in the focal heap, by cost with penalties; the others by cost alone.

    `best[vertex * horizon + step]` is the least cost and the least cost with penalties seen for that
    state, each plus 1, and is left at 0 again.
    """
    costs, burdens, focal_keys, later_keys = numbers[0], numbers[1], numbers[2], numbers[3]
    vertices, steps, parents, focal, later = links[0], links[1], links[2], links[3], links[4]
    offsets, targets, elements, arc_costs, points = (
        graph.offsets,
        graph.targets,
        graph.elements,
        graph.costs,
        graph.points,
    )
    horizon, step_cost = hard.shape[1], graph.step_cost
    free_from = horizon if stays else 0
    while free_from > 0 and hard[goal, free_from - 1] == 0:
        free_from -= 1
    if free_from >= horizon or first_step >= horizon or distances[start] == np.inf:
        return np.empty(0, np.int64), np.inf, np.inf, 1

    def to_go(vertex: int, step: int) -> float:
        return float(max(distances[vertex], (free_from - step) * step_cost))

    def focal_key(node: int) -> float:
        # Of equal nodes, the one nearest to the goal as the crow flies makes the straightest path.
        vertex, crow = vertices[node], 0.0
        for axis in range(3):
            crow += (points[vertex, axis] - points[goal, axis]) ** 2
        return float(
            burdens[node] + greed * to_go(vertex, steps[node]) + 1e-3 * (distances[vertex] + crow**0.5)
        )

    vertices[0], steps[0], parents[0], costs[0], burdens[0] = start, first_step, -1, 0.0, 0.0
    count, in_focal, in_later = ZERO + 1, push(focal_keys, focal, ZERO, 0.0, ZERO), ZERO
    least, last = to_go(start, first_step), -1
    while in_focal + in_later > 0:
        if in_focal == 0:
            least = later_keys[0]
            while in_later > 0 and later_keys[0] <= suboptimality * least + EPSILON:
                in_focal = push(focal_keys, focal, in_focal, focal_key(later[0]), later[0])
                in_later = drop_first(later_keys, later, in_later)
        node, key = focal[0], focal_keys[0]
        if node < 0:
            last = ~node
            break
        vertex, step = vertices[node], steps[node]
        if count + offsets[vertex + 1] - offsets[vertex] >= budget:
            break
        in_focal = drop_first(focal_keys, focal, in_focal)
        state = vertex * horizon + step
        if (
            node > 0
            and costs[node] + 1 > best[state, 0] + EPSILON
            and burdens[node] + 1 > best[state, 1] + EPSILON
        ):
            continue
        if vertex == goal and step >= free_from and hard[goal, step] == 0:
            # Finishing here is a node of its own, which pays for the conflicts while it rests.
            resting = 0.0
            for later_step in range(step, horizon if stays else step + 1):
                resting += soft[goal, later_step]
            in_focal = push(focal_keys, focal, in_focal, key + penalty * resting - EPSILON, ~node)
            if resting == 0:
                continue
        if step + 1 >= horizon:
            continue
        for arc in range(offsets[vertex], offsets[vertex + 1]):
            target, element = targets[arc], elements[arc]
            if hard[element, step] > 0 or distances[target] == np.inf:
                continue
            cost, state = costs[node] + arc_costs[arc], target * horizon + step + 1
            burden = burdens[node] + arc_costs[arc]
            if penalty > 0:
                burden += penalty * crowding_at(soft, element, step, window)
            if best[state, 0] == 0:
                best[state, 0], best[state, 1] = cost + 1, burden + 1
            elif cost + 1 < best[state, 0] - EPSILON or burden + 1 < best[state, 1] - EPSILON:
                best[state, 0], best[state, 1] = (
                    min(best[state, 0], cost + 1),
                    min(best[state, 1], burden + 1),
                )
            else:
                continue
            vertices[count], steps[count], parents[count] = target, step + 1, node
            costs[count], burdens[count] = cost, burden
            estimate = cost + to_go(target, step + 1)
            if estimate <= suboptimality * least + EPSILON:
                in_focal = push(focal_keys, focal, in_focal, focal_key(count), count)
            else:
                in_later = push(later_keys, later, in_later, estimate, count)
            count += 1

    for node in range(1, count):
        best[vertices[node] * horizon + steps[node], 0] = 0
    if last < 0:
        return np.empty(0, np.int64), np.inf, np.inf, count
    lower_bound = later_keys[0] if in_later > 0 else np.inf
    for index in range(in_focal):
        node = max(focal[index], ~focal[index])
        lower_bound = min(lower_bound, costs[node] + to_go(vertices[node], steps[node]))
    path, node = np.empty(steps[last] - first_step + 1, np.int64), last
    while node >= 0:
        path[steps[node] - first_step], node = vertices[node], parents[node]
    return path, costs[last], max(least, lower_bound), count
