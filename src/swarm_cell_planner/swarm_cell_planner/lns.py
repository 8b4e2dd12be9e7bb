"""Anytime large-neighbourhood search (Li et al. 2021): replan a few robots, and keep the result if it is cheaper."""

import numpy as np

from swarm_cell_planner.graph import Path, Task, cost_of, shortest_path
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import ABSENT, Table, crowding_along
from swarm_core.arrays import Floats, Ints

SIZES = (1, 1, 2, 3, 5)
"""How many robots a neighbourhood has, drawn evenly from these."""
OVERHEAD = 400
"""What replanning a robot costs besides its search, in search nodes."""
MOST_WORK = 60_000
"""For one robot's search."""


class Plan:
    """Paths without conflicts, all marked in one table. `None` stands for a path that is yet to be found."""

    def __init__(
        self, table: Table, tasks: list[Task], paths: list[Path | None], searcher: Searcher, style: Style
    ) -> None:
        self.table, self.tasks, self.searcher, self.style = table, tasks, searcher, style
        self.paths: list[Path | None] = [None] * len(tasks)
        self._timelines = np.full((len(tasks), table.horizon), ABSENT)
        self._burdens = np.zeros(len(tasks))
        for robot, path in enumerate(paths):
            if path is not None:
                self._put(robot, path)

    def complete(self) -> bool:
        """Find the missing paths, if need be by replanning the robots in their way too."""
        for robot, path in enumerate(self.paths):
            if path is None and not self._insert([robot]):
                in_the_way = [other for other in self._meeting(robot, 2) if self.paths[other] is not None]
                for other in in_the_way:
                    self._take(other)
                if not in_the_way or not self._insert([robot, *in_the_way]):
                    return False
        return True

    def improve(self, weights: Floats, random: np.random.Generator, budget: int) -> None:
        """Lower the sum of the paths' costs, crowding included, each times its robot's weight."""
        alone = np.array([task.distances[task.start] for task in self.tasks])
        for robot in range(len(self.tasks)):
            self._put(robot, self._take(robot))
        deadline, fruitless = self.searcher.work + budget, np.zeros(len(self.tasks))
        while self.searcher.work < deadline:
            delays = self._burdens - alone
            promise = np.where(
                (delays > 0.05 * self.table.graph.step_cost) & (fruitless < 6),
                weights * delays / 2**fruitless,
                0,
            )
            if not promise.any():
                break
            seed = int(random.choice(len(promise), p=promise / promise.sum()))
            size = SIZES[random.integers(len(SIZES))]
            others = (
                random.permutation(self._meeting(seed, self.style.window))[: size - 1].tolist()
                if size > 1
                else []
            )
            if not self._replan([seed, *others], weights):
                fruitless[seed] += 1

    def _replan(self, robots: list[int], weights: Floats) -> bool:
        # Taken out last to first and put back first to last, each pair's crowding counts once, and alike.
        old = [self._take(robot) for robot in reversed(robots)][::-1]
        burdens = self._burdens[robots]
        self.searcher.work += OVERHEAD * len(robots)
        if self._insert(robots) and weights[robots] @ (self._burdens[robots] - burdens) < -1e-6:
            return True
        for robot in robots:
            if self.paths[robot] is not None:
                self._take(robot)
        for robot, path in zip(robots, old, strict=True):
            self._put(robot, path)
        return False

    def _insert(self, robots: list[int]) -> bool:
        """Plan the robots one by one. Each keeps clear of the others' starts in the first step."""
        starts = np.full((len(robots), self.table.horizon), ABSENT)
        starts[:, 0] = [self.tasks[robot].start for robot in robots]
        for start in starts[1:]:
            self.table.add(start)
        for rank, robot in enumerate(robots):
            found = self.searcher.find(self.tasks[robot], self.table, self.table, self.style, MOST_WORK)
            for start in starts[rank + 1 : None if found is None else rank + 2]:
                self.table.remove(start)
            if found is None:
                return False
            self._put(robot, found.path)
        return True

    def _meeting(self, robot: int, window: int) -> list[int]:
        """The other robots that come within `window` steps of where this one would fly alone."""
        graph, task, horizon = self.table.graph, self.tasks[robot], self.table.horizon
        ideal = self.table.timeline(shortest_path(graph, task.distances, task.start), task.stays)
        first, last = np.full((2, len(graph.conflict_offsets)), [[horizon], [-1]], np.int32)
        elements, steps = np.unique(ideal, return_index=True)
        for step, element in sorted(zip(steps.tolist(), elements.tolist(), strict=True)):
            if element != ABSENT:
                near = graph.conflicts[graph.conflict_offsets[element] : graph.conflict_offsets[element + 1]]
                first[near] = np.minimum(first[near], step - window)
                last[near] = horizon if element == task.goal and task.stays else step + window
        times = np.arange(horizon)
        meeting = ((first[self._timelines] <= times) & (times <= last[self._timelines])).any(axis=1)
        return [other for other in np.flatnonzero(meeting).tolist() if other != robot]

    def _put(self, robot: int, path: Path) -> None:
        self._timelines[robot] = self.table.timeline(path, self.tasks[robot].stays)
        self._weigh(robot, path, self._timelines[robot])
        self.table.add(self._timelines[robot])
        self.paths[robot] = path

    def _take(self, robot: int) -> Path:
        path = self.paths[robot]
        assert path is not None
        self.table.remove(self._timelines[robot])
        self._weigh(robot, path, self._timelines[robot])
        self.paths[robot], self._timelines[robot] = None, ABSENT
        return path

    def _weigh(self, robot: int, path: Path, timeline: Ints) -> None:
        crowding = crowding_along(self.table.counts, timeline, len(path) - 1, self.style.window)
        self._burdens[robot] = cost_of(self.table.graph, path) + self.style.penalty * crowding
