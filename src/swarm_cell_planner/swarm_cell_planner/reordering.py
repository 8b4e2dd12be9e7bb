"""A search for the order in which robots take tight places, judged by how long the flight would last.

In a plan a robot follows another within a step or two. In flight it may only move up to where the other's
anchor was a round earlier. So the plan with the fewest steps is often not the quickest, and LNS, which
fits a few robots into the gaps between the rest, cannot turn a convoy round. Here the plan is first
pulled apart to open gaps. Some robots are planned anew, and all moves close up again in their new order.
"""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task, arc_between
from swarm_cell_planner.lns import OVERHEAD
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.schedule import Schedule, moves_of, with_waits
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table, horizon_for
from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel
from swarm_core.vectors import distance

LAG = 0.8
"""Rounds from the end of a move until another robot's conflicting move can begin."""
MEAN_SHARE = 0.3
"""How much the mean arrival counts, beside the last one."""
WIDEST_GAP = 4
"""Steps by which a plan may be pulled apart."""
PATIENCE = 15
"""Tries for each robot without a gain, after which the search ends."""
FEW = 3
CONVOY_SHARE = 0.6
"""Of the tries, this share replans robots whose goals lie together, and the rest a `FEW` at random."""


class Candidate(NamedTuple):
    lateness: float
    """m: the last arrival plus a share of the mean one, as distances at full speed."""
    paths: list[Path]


class Reorderer:
    def __init__(
        self, graph: Graph, tasks: list[Task], beyond: Floats, round_distance: float, style: Style
    ) -> None:
        """`beyond` is how far each robot has to fly after its task, m."""
        self._graph, self._tasks, self._beyond, self._lag = graph, tasks, beyond, LAG * round_distance
        self._style = Style(np.inf, 0.0, 0, style.greed, style.rest)

    def judge(self, paths: list[Path]) -> Candidate:
        arrivals = _arrivals(self._graph, *_rows_of(paths), self._lag) + self._beyond
        return Candidate(float(arrivals.max() + MEAN_SHARE * arrivals.mean()), paths)

    def improve(
        self, best: Candidate, searcher: Searcher, random: np.random.Generator, budget: int
    ) -> Candidate:
        graph, tasks, deadline = self._graph, self._tasks, searcher.work + budget
        in_vain = 0
        while searcher.work < deadline and in_vain < PATIENCE * len(tasks):
            in_vain += 1
            paths = _pulled_apart(graph, *_rows_of(best.paths), int(random.integers(WIDEST_GAP + 1))).paths
            searcher.work += OVERHEAD * sum(map(len, paths))
            chosen = self._draw(random)
            kept = [None if robot in chosen else path for robot, path in enumerate(paths)]
            plan = Plan(Table(graph, horizon_for(graph, tasks, paths)), tasks, kept, searcher, self._style)
            if plan.complete_in_turn(chosen):
                found = self.judge(plan.found)
                if found.lateness < best.lateness - 1e-6:
                    in_vain = 0
                if found.lateness < best.lateness + 1e-9:
                    best = found._replace(paths=_pulled_apart(graph, *_rows_of(found.paths), 0).paths)
        return best

    def _draw(self, random: np.random.Generator) -> list[int]:
        """The robots to replan, in turn."""
        count = len(self._tasks)
        if random.random() >= CONVOY_SHARE:
            return list(random.permutation(count)[: random.integers(1, FEW + 1)].tolist())
        apart = self._tasks[random.integers(count)].distances[[task.goal for task in self._tasks]]
        order = np.argsort(apart * random.uniform(0.5, 1.5, count), kind="stable")
        return list(order[: random.integers(1, count + 1)].tolist())


def _rows_of(paths: list[Path]) -> tuple[Ints, Ints]:
    lengths = np.array([len(path) for path in paths])
    vertices = np.zeros((len(paths), lengths.max()), np.int64)
    vertices[np.arange(lengths.max()) < lengths[:, None]] = np.concatenate(paths)
    return vertices, lengths


@kernel
def _arrivals(graph: Graph, vertices: Ints, lengths: Ints, lag: float) -> Floats:
    """When each robot would end its path, as a distance at full speed, m."""
    starts, robots, targets = moves_of(vertices, lengths)
    arrivals = np.zeros(len(starts))
    for move, end in enumerate(_ends(graph, starts, robots, targets, lag, False)):
        arrivals[robots[move]] = end
    return arrivals


@kernel
def _pulled_apart(graph: Graph, vertices: Ints, lengths: Ints, gap: int) -> Schedule:
    """The same moves in the same order, with `gap` steps between those of two robots that conflict."""
    starts, robots, targets = moves_of(vertices, lengths)
    steps, room = np.empty(len(robots), np.int64), 1
    for move, end in enumerate(_ends(graph, starts, robots, targets, float(gap), True)):
        steps[move], room = int(end) - 1, max(room, int(end) + 1)
    return with_waits(starts, robots, steps, targets, np.zeros(len(robots), np.bool_), room)


@kernel
def _ends(graph: Graph, starts: Ints, robots: Ints, targets: Ints, lag: float, in_steps: bool) -> Floats:
    """The earliest end of each move, if it begins `lag` after every other robot's that conflicts with it."""
    offsets = graph.conflict_offsets
    free_from, users = np.full(len(offsets), -np.inf), np.full(len(offsets), -1)
    places, clocks, ends = starts.copy(), np.zeros(len(starts)), np.empty(len(robots))
    for move, robot in enumerate(robots):
        element = graph.elements[arc_between(graph.offsets, graph.targets, places[robot], targets[move])]
        for other in graph.conflicts[offsets[element] : offsets[element + 1]]:
            if users[other] != robot:
                clocks[robot] = max(clocks[robot], free_from[other] + lag)
        clocks[robot] += (
            1.0 if in_steps else distance(graph.points[places[robot]], graph.points[targets[move]])
        )
        ends[move] = free_from[element] = clocks[robot]
        users[element], places[robot] = robot, targets[move]
    return ends
