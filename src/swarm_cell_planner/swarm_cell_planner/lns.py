"""Anytime large-neighbourhood search (Li et al. 2021): replan a few robots, and keep what is cheaper."""

from collections import deque

import numpy as np

from swarm_cell_planner.graph import Path, Task, shortest_path
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import ABSENT, Table, crowding_along
from swarm_core.arrays import Floats, Ints

SIZES = (1, 1, 2, 3, 4)
"""How many robots a neighbourhood has, drawn evenly from these."""
OVERHEAD = 1500
"""What replanning a robot costs besides its search, in search nodes."""
MOST_WORK = 20_000
"""For one robot's search."""


class Plan:
    """Paths without conflicts, all marked in one table. `None` stands for a path that is yet to be found."""

    def __init__(
        self, table: Table, tasks: list[Task], paths: list[Path | None], searcher: Searcher, style: Style
    ) -> None:
        self.table, self.tasks, self.searcher, self.style = table, tasks, searcher, style
        self.paths: list[Path | None] = [None] * len(tasks)
        self.costs = np.zeros(len(tasks))
        self._timelines = np.full((len(tasks), table.horizon), ABSENT)
        self._burdens = np.zeros(len(tasks))
        """Each path's cost with its crowding, as of when it was last put in or taken out."""
        for robot, path in enumerate(paths):
            if path is not None:
                self._put(robot, path)

    def complete(self) -> bool:
        """Find the missing paths. A robot with no free one takes the least contested, and evicts the rest."""
        missing = deque(robot for robot, path in enumerate(self.paths) if path is None)
        starts: Table | None = None
        for _ in range(2 * len(missing) + 12):
            if not missing:
                break
            robot = missing.popleft()
            if self._insert([robot], waiting=list(missing)):
                continue
            if starts is None:
                starts = Table(self.table.graph, self.table.horizon)
                for other in range(len(self.tasks)):
                    starts.add(self._start_of(other))
            task, style = (
                self.tasks[robot],
                Style(np.inf, 8 * self.table.graph.step_cost, 0, self.style.greed),
            )
            starts.remove(self._start_of(robot))
            found = self.searcher.find(task, starts, self.table, style, 5 * MOST_WORK)
            starts.add(self._start_of(robot))
            if found is None:
                return False
            for other in self.table.meeting(
                self.table.timeline(found.path, task.stays), self._timelines, 0
            ).tolist():
                self._take(other)
                missing.append(other)
            self._put(robot, found.path)
        return not missing

    def improve(self, weights: Floats, random: np.random.Generator, budget: int) -> None:
        """Lower the sum of the paths' costs, crowding included, each times its robot's weight."""
        alone = np.array([task.distances[task.start] for task in self.tasks])
        deadline, patience = self.searcher.work + budget, np.ones(len(self.tasks))
        while self.searcher.work < deadline:
            delays = self._burdens - alone
            promise = np.cumsum(weights * delays * patience * (delays > 0.3 * self.table.graph.step_cost))
            if promise[-1] <= 0:
                break
            seed = int(np.searchsorted(promise, random.random() * promise[-1], side="right"))
            size = SIZES[random.integers(len(SIZES))]
            if not self._replan([seed, *self._in_the_way(seed, size - 1, random)], weights):
                patience[seed] = patience[seed] / 2 if patience[seed] > 0.05 else 0

    def _replan(self, robots: list[int], weights: Floats) -> bool:
        # Taken out last to first and put back first to last, each pair's crowding counts once, and alike.
        old = [self._take(robot) for robot in reversed(robots)][::-1]
        burdens = self._burdens[robots]
        self.searcher.work += OVERHEAD * len(robots)
        if self._insert(robots, waiting=[]) and weights[robots] @ (self._burdens[robots] - burdens) < -1e-6:
            return True
        for robot in robots:
            if self.paths[robot] is not None:
                self._take(robot)
        for robot, path in zip(robots, old, strict=True):
            self._put(robot, path)
        return False

    def _insert(self, robots: list[int], waiting: list[int]) -> bool:
        """Plan the robots one by one. In its first step each keeps off the starts of those still to come."""
        held = deque(self._start_of(robot) for robot in robots[1:] + waiting)
        for start in held:
            self.table.add(start)
        for robot in robots:
            found = self.searcher.find(self.tasks[robot], self.table, self.table, self.style, MOST_WORK)
            if found is None:
                break
            if held:
                self.table.remove(held.popleft())
            self._put(robot, found.path)
        for start in held:
            self.table.remove(start)
        return self.paths[robots[-1]] is not None

    def _start_of(self, robot: int) -> Ints:
        """A timeline of one step."""
        return np.array([self.tasks[robot].start])

    def _in_the_way(self, robot: int, most: int, random: np.random.Generator) -> list[int]:
        """Some of the robots that this one would meet if it flew as if alone."""
        if not most:
            return []
        task = self.tasks[robot]
        ideal = self.table.timeline(shortest_path(self.table.graph, task.distances, task.start), task.stays)
        others = self.table.meeting(ideal, self._timelines, self.style.window)
        return list(random.permutation(others[others != robot])[:most].tolist())

    def _put(self, robot: int, path: Path) -> None:
        timeline, self.costs[robot] = self.table.priced(path, self.tasks[robot].stays)
        self.paths[robot], self._timelines[robot] = path, timeline
        self._weigh(robot, path)
        self.table.add(timeline)

    def _take(self, robot: int) -> Path:
        path = self.paths[robot]
        assert path is not None
        self.table.remove(self._timelines[robot])
        self._weigh(robot, path)
        self.paths[robot], self._timelines[robot] = None, ABSENT
        return path

    def _weigh(self, robot: int, path: Path) -> None:
        crowding = crowding_along(self.table.counts, self._timelines[robot], len(path) - 1, self.style.window)
        self._burdens[robot] = self.costs[robot] + self.style.penalty * crowding
