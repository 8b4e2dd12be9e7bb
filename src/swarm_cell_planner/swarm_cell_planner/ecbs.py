"""ECBS (Barer et al. 2014) with generalized conflicts (Hönig et al. 2018)."""

from dataclasses import dataclass

import numpy as np

from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.search import EPSILON, Found, Searcher, Style
from swarm_cell_planner.table import ABSENT, Table
from swarm_core.arrays import Ints

NODE_WORK = 2000
"""What a node of the constraint tree costs besides its searches, in search nodes."""


@dataclass(frozen=True, eq=False)
class _Constraint:
    """In this step the robot may use none of these elements."""

    robot: int
    step: int
    elements: Ints


@dataclass(frozen=True, eq=False)
class _Node:
    constraints: tuple[_Constraint, ...]
    found: tuple[Found, ...]
    timelines: tuple[Ints, ...]
    conflicts: int
    cost: float
    lower_bound: float


def ecbs(
    graph: Graph, tasks: list[Task], suboptimality: float, horizon: int, searcher: Searcher, budget: int
) -> list[Path] | None:
    """Paths whose summed cost is within `suboptimality` of the least, or `None` if the budget runs out."""
    return _Tree(graph, tasks, suboptimality, horizon, searcher, budget).solve()


class _Tree:
    def __init__(
        self,
        graph: Graph,
        tasks: list[Task],
        suboptimality: float,
        horizon: int,
        searcher: Searcher,
        budget: int,
    ) -> None:
        self.graph, self.tasks, self.searcher, self.deadline = graph, tasks, searcher, searcher.work + budget
        self.style = Style(suboptimality, penalty=horizon * graph.step_cost, window=0, greed=1.0)
        self.constraints, self.others = Table(graph, horizon), Table(graph, horizon)
        self.marked = [np.full(horizon, ABSENT)] * len(tasks)

    def solve(self) -> list[Path] | None:
        found = []
        for robot in range(len(self.tasks)):
            if (path := self._plan(robot, ())) is None:
                return None
            found.append(path)
        open_nodes = [self._node((), tuple(found))]
        while open_nodes and self.searcher.work < self.deadline:
            bound = self.style.suboptimality * min(node.lower_bound for node in open_nodes) * (1 + EPSILON)
            node = min(
                (node for node in open_nodes if node.cost <= bound + EPSILON),
                key=lambda node: (node.conflicts, node.cost),
            )
            if not node.conflicts:
                return [each.path for each in node.found]
            open_nodes.remove(node)
            self.searcher.work += NODE_WORK
            self._load(node)
            for constraint in self._split():
                self._load(node)
                robot, constraints = constraint.robot, (*node.constraints, constraint)
                if (path := self._plan(robot, constraints)) is not None:
                    open_nodes.append(
                        self._node(constraints, (*node.found[:robot], path, *node.found[robot + 1 :]))
                    )
        return None

    def _plan(self, robot: int, constraints: tuple[_Constraint, ...]) -> Found | None:
        """Replan one robot against the marked paths of the others, and mark its new one."""
        task, own = self.tasks[robot], [each for each in constraints if each.robot == robot]
        self._mark(robot, np.full(self.others.horizon, ABSENT))
        for each in own:
            self.constraints.counts[each.elements, each.step] = 1
        found = self.searcher.find(
            task, self.constraints, self.others, self.style, self.deadline - self.searcher.work
        )
        for each in own:
            self.constraints.counts[each.elements, each.step] = 0
        if found is not None:
            self._mark(robot, self.others.timeline(found.path, task.stays))
        return found

    def _mark(self, robot: int, timeline: Ints) -> None:
        self.others.remove(self.marked[robot])
        self.others.add(timeline)
        self.marked[robot] = timeline

    def _load(self, node: _Node) -> None:
        for robot, timeline in enumerate(node.timelines):
            if self.marked[robot] is not timeline:
                self._mark(robot, timeline)

    def _clashes(self) -> Ints:
        """(robots, steps): 1 where the robot conflicts with another, besides itself."""
        timelines = np.array(self.marked, np.int64).reshape(-1, self.others.horizon)
        return (self.others.counts[timelines, np.arange(self.others.horizon)] > 1).astype(np.int64)

    def _node(self, constraints: tuple[_Constraint, ...], found: tuple[Found, ...]) -> _Node:
        cost, lower_bound = sum(each.cost for each in found), sum(each.lower_bound for each in found)
        return _Node(constraints, found, tuple(self.marked), int(self._clashes().sum()), cost, lower_bound)

    def _split(self) -> tuple[_Constraint, _Constraint]:
        """At the first conflict, either one robot gives up its element, or the other keeps clear of it."""
        step, robot = np.argwhere(self._clashes().T)[0].tolist()
        element = self.marked[robot][step]
        blocked = self.graph.conflicts_of(element)
        clashing = np.flatnonzero(np.isin([timeline[step] for timeline in self.marked], blocked))
        other = int(clashing[clashing != robot][0])
        return _Constraint(robot, step, np.array([element])), _Constraint(other, step, blocked)
