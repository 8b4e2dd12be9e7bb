"""A reservation table: for each element and step, how many robots do something that conflicts with it."""

from typing import cast

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task, arc_between
from swarm_core.arrays import Bools, Ints
from swarm_core.kernel import lean_kernel

ABSENT = -1
"""In a timeline: the robot is not on the graph. It indexes the table's last row, which stays empty."""
ADD, REMOVE = cast(int, np.int64(1)), cast(int, np.int64(-1))


class Table:
    """The last of the `horizon` steps stands for all later ones, so every path must end before it."""

    def __init__(self, graph: Graph, horizon: int) -> None:
        self.graph, self.horizon = graph, horizon
        self.counts = np.zeros((len(graph.conflict_offsets), horizon), np.uint8)

    def timeline(self, path: Path, stays: bool, first_step: int = 0) -> Ints:
        """The element that a robot uses in each step: (horizon,)."""
        if first_step + len(path) > self.horizon:
            raise ValueError(f"a path of {len(path)} vertices does not fit a horizon of {self.horizon}")
        timeline = np.empty(self.horizon, np.int64)
        fill_timeline(self.graph, path, stays, first_step, timeline)
        return timeline

    def add(self, timeline: Ints) -> None:
        mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, ADD)

    def remove(self, timeline: Ints) -> None:
        mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, REMOVE)

    def meeting(self, timeline: Ints, others: Ints) -> Ints:
        """Which of (n, horizon) timelines conflict with one."""
        near, found = np.zeros(len(self.counts), np.bool_), np.empty(len(others), np.int64)
        graph = self.graph
        return found[: meeting(graph.conflict_offsets, graph.conflicts, timeline, others, 0, near, found)]


def horizon_for(graph: Graph, tasks: list[Task], paths: list[Path]) -> int:
    """Room for the given paths, and for any robot to take a good deal longer than it would alone."""
    alone = max((task.distances.item(task.start) for task in tasks), default=0.0) / graph.step_cost
    return int(max(1.25 * alone, 1.1 * max(map(len, paths), default=0))) + 20


@lean_kernel
def fill_timeline(graph: Graph, path: Path, stays: bool, first: int, timeline: Ints) -> float:
    """Gives the path's cost."""
    cost = 0.0
    for step in range(len(timeline)):
        index = step - first
        if 0 <= index < len(path) - 1:
            arc = arc_between(graph.offsets, graph.targets, path[index], path[index + 1])
            timeline[step], cost = graph.elements[arc], cost + graph.costs[arc]
        else:
            timeline[step] = path[-1] if index == len(path) - 1 or (stays and index >= 0) else ABSENT
    return cost


@lean_kernel
def mark(counts: Ints, offsets: Ints, conflicts: Ints, timeline: Ints, change: int) -> None:
    first = 0
    while first < len(timeline):
        element, last = timeline[first], first + 1
        while last < len(timeline) and timeline[last] == element:
            last += 1
        if element != ABSENT:
            for other in conflicts[offsets[element] : offsets[element + 1]]:
                # Unsigned indices spare the test for negative ones.
                for step in range(first, last):
                    counts[np.uint64(other), np.uint64(step)] += change
        first = last


@lean_kernel
def meeting(
    offsets: Ints, conflicts: Ints, timeline: Ints, others: Ints, window: int, near: Bools, found: Ints
) -> int:
    """List the `others` that conflict with a timeline, give or take `window` steps, and give their count.

    `near` has a flag for each element, and is left all clear.
    """

    def flag(value: bool) -> None:
        for step, element in enumerate(timeline):
            if element != ABSENT and (step == 0 or element != timeline[step - 1]):
                for other in conflicts[offsets[element] : offsets[element + 1]]:
                    near[other] = value

    flag(True)
    count = 0
    for other in range(len(others)):
        met = False
        for step in range(len(timeline)):
            element, previous = others[other, step], ABSENT
            if element == ABSENT or met:
                break
            if near[element]:
                for own in timeline[max(step - window, 0) : step + window + 1]:
                    if own != previous:
                        for index in range(offsets[element], offsets[element + 1]):
                            met |= conflicts[index] == own
                    previous = own
        found[count] = other
        count += met
    flag(False)
    return count


@lean_kernel
def crowding_at(counts: Ints, element: int, step: int, window: int) -> float:
    """The conflicts within `window` steps, each counting less the farther off it is."""
    total = 0
    for other in range(max(step - window, 0), min(step + window + 1, counts.shape[1])):
        total += counts[element, other] * (window + 1 - abs(other - step))
    return total / (window + 1) ** 2
