"""Paths without conflicts: find those that are missing, and improve the rest."""

from collections import deque

import numpy as np

from swarm_cell_planner.booking import empty_bookings, put, put_all, take
from swarm_cell_planner.graph import Path, Task
from swarm_cell_planner.lns import MOST_WORK, improve
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table
from swarm_core.arrays import Floats, Ints


class Plan:
    """All paths are marked in one table. `None` stands for a path that is yet to be found."""

    def __init__(
        self, table: Table, tasks: list[Task], paths: list[Path | None], searcher: Searcher, style: Style
    ) -> None:
        self.table, self.tasks, self.searcher, self.style = table, tasks, searcher, style.typed()
        self.booked = empty_bookings(table, tasks)
        self.costs = self.booked.costs
        for robot, path in enumerate(paths):
            if path is not None:
                self.booked.paths[robot, : len(path)], self.booked.lengths[robot] = path, len(path)
        put_all(table.graph, self.booked, self.style)

    @property
    def paths(self) -> list[Path | None]:
        rows = zip(self.booked.paths.copy(), self.booked.lengths.tolist(), strict=True)
        return [row[:length] if length else None for row, length in rows]

    @property
    def found(self) -> list[Path]:
        return [path for path in self.paths if path is not None]

    def complete(self) -> bool:
        """Find the missing paths. A robot with no free one takes the least contested, and evicts the rest."""
        table, missing = self.table, deque((self.booked.lengths == 0).nonzero()[0].tolist())
        if not missing:
            return True
        pushy = Style(np.inf, 8 * table.graph.step_cost, 0, self.style.greed)
        starts: Table | None = None
        # In its first step each robot keeps off the starts of those still to come.
        for robot in missing:
            table.add(self._start_of(robot))
        for _ in range(2 * len(missing) + 12):
            if not missing:
                break
            robot = missing.popleft()
            task = self.tasks[robot]
            table.remove(self._start_of(robot))
            if (found := self.searcher.find(task, table, table, self.style, MOST_WORK)) is None:
                starts = starts or self._table_of_starts()
                starts.remove(self._start_of(robot))
                found = self.searcher.find(task, starts, table, pushy, 5 * MOST_WORK)
                starts.add(self._start_of(robot))
                if found is None:
                    break
                timeline = table.timeline(found.path, task.stays)
                for other in table.meeting(timeline, self.booked.timelines).tolist():
                    take(table.graph, self.booked, self.style, other)
                    table.add(self._start_of(other))
                    missing.append(other)
            self._put(robot, found.path)
        for robot in missing:
            table.remove(self._start_of(robot))
        return bool(self.booked.lengths.all())

    def complete_in_turn(self, missing: list[int]) -> bool:
        """Find these paths in this order, and evict nobody. If that fails, the plan is of no further use."""
        for robot in missing:
            self.table.add(self._start_of(robot))
        for robot in missing:
            self.table.remove(self._start_of(robot))
            found = self.searcher.find(self.tasks[robot], self.table, self.table, self.style, MOST_WORK)
            if found is None:
                return False
            self._put(robot, found.path)
        return True

    def improve(self, weights: Floats, random: np.random.Generator, budget: int) -> None:
        """Lower the sum of the paths' costs, crowding included, each times its robot's weight.

        The plan must be complete.
        """
        distances = np.array([task.distances for task in self.tasks])
        self.searcher.work += improve(
            self.table.graph, self.booked, distances, self.style, np.asarray(weights, np.float64),
            int(random.integers(2**31)), budget, self.searcher.scratch_for(self.table),
        )  # fmt: skip

    def _put(self, robot: int, path: Path) -> None:
        self.booked.paths[robot, : len(path)] = path
        put(self.table.graph, self.booked, self.style, robot, len(path))

    def _start_of(self, robot: int) -> Ints:
        """A timeline of one step."""
        return self.booked.starts[robot : robot + 1]

    def _table_of_starts(self) -> Table:
        starts = Table(self.table.graph, self.table.horizon)
        for robot in range(len(self.tasks)):
            starts.add(self._start_of(robot))
        return starts
