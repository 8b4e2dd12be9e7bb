"""A reservation table: for each element and step, how many robots do something that conflicts with it."""

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task, arc_between
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel

ABSENT = -1
"""In a timeline: the robot is not on the graph. It indexes the table's last row, which stays empty."""


class Table:
    """The last of the `horizon` steps stands for all later ones, so every path must end before it."""

    def __init__(self, graph: Graph, horizon: int) -> None:
        self.graph, self.horizon = graph, horizon
        self.counts = np.zeros((len(graph.conflict_offsets), horizon), np.uint8)

    def timeline(self, path: Path, stays: bool, first_step: int = 0) -> Ints:
        """The element that a robot uses in each step: (horizon,)."""
        return self.priced(path, stays, first_step)[0]

    def priced(self, path: Path, stays: bool, first_step: int = 0) -> tuple[Ints, float]:
        """The timeline, and the path's cost."""
        if first_step + len(path) > self.horizon:
            raise ValueError(f"a path of {len(path)} vertices does not fit a horizon of {self.horizon}")
        graph = self.graph
        return _timeline(
            graph.offsets, graph.targets, graph.elements, graph.costs, path, stays, first_step, self.horizon
        )

    def add(self, timeline: Ints) -> None:
        _mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, 1)

    def remove(self, timeline: Ints) -> None:
        _mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, -1)

    def meeting(self, timeline: Ints, others: Ints, window: int) -> Ints:
        """Which of (n, horizon) timelines conflict with one, give or take `window` steps."""
        return _meeting(self.graph.conflict_offsets, self.graph.conflicts, timeline, others, window)


def horizon_for(graph: Graph, tasks: list[Task], paths: list[Path]) -> int:
    """Room for the given paths, and for any robot to take a good deal longer than it would alone."""
    alone = max((task.distances[task.start] for task in tasks), default=0.0) / graph.step_cost
    return int(max(1.25 * alone, 1.1 * max(map(len, paths), default=0))) + 20


@kernel
def _timeline(
    offsets: Ints,
    targets: Ints,
    elements: Ints,
    costs: Floats,
    path: Path,
    stays: bool,
    first: int,
    horizon: int,
) -> tuple[Ints, float]:
    timeline, cost = np.empty(horizon, np.int64), 0.0
    for step in range(horizon):
        index = step - first
        if 0 <= index < len(path) - 1:
            arc = arc_between(offsets, targets, path[index], path[index + 1])
            timeline[step], cost = elements[arc], cost + costs[arc]
        else:
            timeline[step] = path[-1] if index == len(path) - 1 or (stays and index >= 0) else ABSENT
    return timeline, cost


@kernel
def _mark(counts: Ints, offsets: Ints, conflicts: Ints, timeline: Ints, change: int) -> None:
    first = 0
    while first < len(timeline):
        element, last = timeline[first], first + 1
        while last < len(timeline) and timeline[last] == element:
            last += 1
        if element != ABSENT:
            for index in range(offsets[element], offsets[element + 1]):
                other = conflicts[index]
                for step in range(first, last):
                    counts[other, step] += change
        first = last


@kernel
def _meeting(offsets: Ints, conflicts: Ints, timeline: Ints, others: Ints, window: int) -> Ints:
    near = np.zeros(len(offsets), np.bool_)
    for step, element in enumerate(timeline):
        if element != ABSENT and (step == 0 or element != timeline[step - 1]):
            for index in range(offsets[element], offsets[element + 1]):
                near[conflicts[index]] = True

    found, count = np.empty(len(others), np.int64), 0
    for other in range(len(others)):
        met = False
        for step in range(len(timeline)):
            element = others[other, step]
            if not met and near[element]:
                for own in timeline[max(step - window, 0) : step + window + 1]:
                    for index in range(offsets[element], offsets[element + 1]):
                        met |= conflicts[index] == own
        found[count] = other
        count += met
    return found[:count]


@kernel
def crowding_at(counts: Ints, element: int, step: int, window: int) -> float:
    """The conflicts within `window` steps, each counting less the farther off it is."""
    total = 0
    for other in range(max(step - window, 0), min(step + window + 1, counts.shape[1])):
        total += counts[element, other] * (window + 1 - abs(other - step))
    return total / (window + 1) ** 2


@kernel
def crowding_along(counts: Ints, timeline: Ints, steps: int, window: int) -> float:
    total = 0.0
    for step in range(steps):
        total += crowding_at(counts, timeline[step], step, window)
    return total
