"""A district's plan from round to round: keep what still holds, mend the rest, and improve it."""

from dataclasses import dataclass, replace

import numpy as np

from swarm_cell_planner.district import District
from swarm_cell_planner.ecbs import ecbs
from swarm_cell_planner.fallback import solve_tight
from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.lns import MOST_WORK
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.schedule import schedule_paths
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table, horizon_for
from swarm_core.arrays import Bools, Floats
from swarm_core.exchange import Trouble
from swarm_core.scenario import PathSettings

ECBS_WORK = 6_000
"""Search nodes for each robot, before the fallback takes over."""
URGENCY = 4
"""A robot's weight in LNS grows with this power of its way to go: the last to arrive sets the makespan."""
RETRIES = 4
"""The fallback's effort doubles with each retry, so many times."""
CROWDING = 0.9
"""The cost of meeting another robot, as a share of the distance flown in a round."""
GREED = 1.3
REST = 0.4
"""The share of a step's cost that a waiting robot is let off."""
PATIENCE = 4
"""Rounds in which the plan gets no shorter, after which LNS may only shorten it. That ensures progress."""


@dataclass(frozen=True, eq=False)
class Course:
    """A robot's path, which of its steps are ready, and why it does not end at the goal, if it does not."""

    path: Path
    ready: Bools
    trouble: Trouble = Trouble.NO_TROUBLE


class PathKeeper:
    """Replaces a plan only with a cheaper one, or when its robots or goals have changed."""

    def __init__(
        self, settings: PathSettings, round_distance: float, work: int, random: np.random.Generator
    ) -> None:
        """LNS gets `work` search nodes in a round for each robot that has moved."""
        self.paths: dict[int, Path] = {}
        self.visiting: set[int] = set()
        """The robots whose goal is not their last."""
        self.queuing: set[int] = set()
        """The robots that are sent to wait beside their goal."""
        self._settings, self._round_distance, self._random = settings, round_distance, random
        self._searcher, self._work = Searcher(), work
        self._goals: dict[int, bytes] = {}
        self._least_cost, self._idle_rounds, self._tight_rounds = np.inf, 0, 0
        self._trouble, self._failures, self._retry_in = Trouble.NO_TROUBLE, 0, 0

    def update(
        self, district: District, tasks: dict[int, Task], beyond: Floats, guests: dict[int, tuple[Task, int]]
    ) -> dict[int, Course]:
        """Courses for the robots, and for the guests, each of which enters at the given step.

        `beyond` is how far each robot has to fly after its task, m.
        Guests are fitted in around the plan, which never waits for them.
        """
        graph, robots = district.graph, list(tasks)
        goals = {robot: graph.points[task.goal].tobytes() for robot, task in tasks.items()}
        if not goals.items() <= self._goals.items():
            self._least_cost, self._trouble, self._failures = np.inf, Trouble.NO_TROUBLE, 0
        self._goals, self._retry_in, self._tight_rounds = goals, self._retry_in - 1, self._tight_rounds - 1
        if self._trouble == Trouble.GAVE_UP and self._retry_in <= 0 and self._failures <= RETRIES:
            self._trouble = Trouble.NO_TROUBLE

        plan = self._mended(district, tasks, [task for task, _ in guests.values()])
        if self._settings.lns and tasks:
            # A plan that has hardly changed has hardly anything new to gain.
            moved = sum(self.paths.get(robot, [-1])[0] != task.start for robot, task in tasks.items())
            budget = int(self._work * max(moved, len(tasks) / 8))
            plan.improve(self._weights(plan, beyond), self._random, budget)
        paths = [path for path in plan.paths if path is not None]
        cost = float(plan.costs.sum())
        self._idle_rounds = 0 if cost < self._least_cost - 1e-6 else self._idle_rounds + 1
        self._least_cost = min(self._least_cost, cost)

        schedule = schedule_paths(graph, paths)
        courses = {}
        for robot, path, ready in zip(robots, schedule.paths, schedule.ready, strict=True):
            # Coming back to where it is takes a robot no flying at all.
            for step in (ready & (path[1:] == path[0])).nonzero()[0]:
                path[: step + 1], ready[: step + 1] = path[0], False
            courses[robot] = Course(
                path, ready, self._trouble if path[-1] != tasks[robot].goal else Trouble.NO_TROUBLE
            )
        self.paths = {robot: course.path for robot, course in courses.items()}
        return courses | self._fit_in(plan, guests)

    def _weights(self, plan: Plan, beyond: Floats) -> Floats:
        # Weights that shift would let two plans take turns: for ever, or back and forth in a tunnel.
        if self._idle_rounds >= PATIENCE or self._tight_rounds > 0:
            return np.ones(len(beyond))
        to_go = plan.costs + beyond
        weights: Floats = (0.2 + to_go / (to_go.max() + 1e-9)) ** URGENCY
        return weights

    def _mended(self, district: District, tasks: dict[int, Task], guests: list[Task]) -> Plan:
        """The old plan from where the robots are now, with paths for the robots that have none."""
        graph, wanted = district.graph, list(tasks.values())
        kept = self._remainders(graph, tasks)

        def plan_of(paths: list[Path | None]) -> Plan:
            # A robot that the last search could not bring home rests where that search left it.
            aims = [
                task
                if path is None or path[-1] == task.goal
                else replace(
                    task, goal=int(path[-1]), stays=True, distances=district.distances.to(int(path[-1]))
                )
                for task, path in zip(wanted, paths, strict=True)
            ]
            horizon = horizon_for(graph, aims + guests, [path for path in paths if path is not None])
            return Plan(Table(graph, horizon), aims, paths, self._searcher, self._style(graph))

        if kept or not tasks:
            plan = plan_of([kept.get(robot) for robot in tasks])
            if plan.complete():
                return plan
        return plan_of([*self._from_scratch(district, list(tasks), wanted)])

    def _remainders(self, graph: Graph, tasks: dict[int, Task]) -> dict[int, Path]:
        """What is left of each path. A robot that is not on its path, or is early on it, loses it."""
        kept = {}
        for robot, task in tasks.items():
            path = self.paths.get(robot)
            if (
                path is not None
                and (path[-1] == task.goal or self._trouble)
                and len(at := (path == task.start).nonzero()[0])
            ):
                kept[robot] = path.copy()
                kept[robot][: at[0]] = task.start
        while True:
            schedule = schedule_paths(graph, list(kept.values()))
            if not schedule.in_the_way.any():
                return dict(zip(kept, schedule.paths, strict=True))
            kept = {
                robot: kept[robot] for robot, void in zip(kept, schedule.in_the_way, strict=True) if not void
            }

    def _from_scratch(self, district: District, robots: list[int], tasks: list[Task]) -> list[Path]:
        # A part of the roadmap gives up early, since its team then grows.
        graph, effort = district.graph, 1 << min(self._failures, RETRIES) if district.team.all() else 0
        horizon, budget = horizon_for(graph, tasks, []), ECBS_WORK * (len(tasks) + 5)
        self._trouble = Trouble.NO_TROUBLE
        paths = ecbs(graph, tasks, self._settings.initial_suboptimality, horizon, self._searcher, budget)
        if paths is None:
            plan = Plan(Table(graph, horizon), tasks, [None] * len(tasks), self._searcher, self._style(graph))
            if plan.complete():
                return [path for path in plan.paths if path is not None]
            visiting, queuing = (
                [index for index, robot in enumerate(robots) if robot in kind]
                for kind in (self.visiting, self.queuing)
            )
            paths, self._trouble = solve_tight(
                graph, tasks, self._random, effort, visiting, district.restful, queuing
            )
            self._tight_rounds = max(map(len, paths))
        if self._trouble:
            self._failures, self._retry_in = self._failures + (effort > 0), max(map(len, paths)) + 3
        return paths

    def _style(self, graph: Graph) -> Style:
        window = round(self._round_distance / graph.step_cost) + 2
        patient = self._idle_rounds < PATIENCE
        # The penalty would break up the convoys that get robots through a tunnel soonest.
        penalty = CROWDING * self._round_distance if patient and self._tight_rounds <= 0 else 0.0
        return Style(self._settings.refine_suboptimality, penalty, window, GREED, REST if patient else 0.0)

    def _fit_in(self, plan: Plan, guests: dict[int, tuple[Task, int]]) -> dict[int, Course]:
        courses, table = {}, plan.table
        for robot, (task, first_step) in guests.items():
            if (
                found := self._searcher.find(task, table, table, plan.style, MOST_WORK // 2, first_step)
            ) is None:
                continue
            path, timeline = found.path, table.timeline(found.path, task.stays, first_step)
            steps = np.arange(first_step, first_step + len(path) - 1)
            used_before = (table.counts[timeline[steps]] * (np.arange(table.horizon) < steps[:, None])).any(
                axis=1
            )
            courses[robot] = Course(path, ~used_before & (path[1:] != path[:-1]))
            table.add(timeline)
        return courses
