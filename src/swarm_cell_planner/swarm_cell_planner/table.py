"""A reservation table: for each element and step, how many robots do something that conflicts with it."""

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task, arcs_of
from swarm_core.arrays import Ints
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
        timeline, arrival = np.full(self.horizon, ABSENT), first_step + len(path) - 1
        timeline[first_step:arrival] = self.graph.elements[arcs_of(self.graph, path)]
        timeline[arrival : None if stays else arrival + 1] = path[-1]
        return timeline

    def add(self, timeline: Ints) -> None:
        _mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, 1)

    def remove(self, timeline: Ints) -> None:
        _mark(self.counts, self.graph.conflict_offsets, self.graph.conflicts, timeline, -1)


def horizon_for(graph: Graph, tasks: list[Task], paths: list[Path]) -> int:
    """Room for the given paths, and for any robot to take a good deal longer than it would alone."""
    alone = max((task.distances[task.start] for task in tasks), default=0.0) / graph.step_cost
    return int(max(1.5 * alone, 1.25 * max(map(len, paths), default=0))) + 24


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
