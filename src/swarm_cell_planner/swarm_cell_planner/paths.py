"""A district's plan from round to round: keep what still holds, mend the rest, and improve it."""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.courses import courses_of, fit_in
from swarm_cell_planner.district import District
from swarm_cell_planner.ecbs import ecbs
from swarm_cell_planner.fallback import solve_tight
from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.reordering import Reorderer
from swarm_cell_planner.schedule import Schedule, remainders
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table, horizon_for
from swarm_core.arrays import Floats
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
REORDER_WORK = 2_500_000, 40_000
"""Search nodes for reordering a first plan while its robots still hover, and any other."""
PATIENCE = 4
"""Rounds in which the plan gets no shorter, after which LNS may only shorten it. That ensures progress."""


_NO_PATH = np.zeros(0, np.int64)


class Resident(NamedTuple):
    task: Task
    beyond: float
    """m: how far the robot has to fly after its task."""
    waited: int
    hovering: bool
    visiting: bool
    """Its goal is not its last."""
    queuing: bool
    """It is sent to wait beside its goal."""


class Guest(NamedTuple):
    task: Task
    first_step: int
    """When it is expected at its task's start."""


class PathKeeper:
    """Replaces a plan only with a cheaper one, or when its robots or goals have changed."""

    def __init__(self, settings: PathSettings, round_distance: float, random: np.random.Generator) -> None:
        self.paths: dict[int, Path] = {}
        self.troubles: dict[int, Trouble] = {}
        """Why a robot's path does not end at its goal, for those whose path does not."""
        self._settings, self._round_distance, self._random = settings, round_distance, random
        self._searcher, self._first = Searcher(), True
        self._goals: dict[int, bytes] = {}
        self._least_cost, self._idle_rounds, self._tight_rounds = np.inf, 0, 0
        self._trouble, self._failures, self._retry_in = Trouble.NO_TROUBLE, 0, 0

    def update(
        self, district: District, residents: dict[int, Resident], guests: list[Guest], work: int
    ) -> Schedule:
        """A course for each resident, and then for each guest.

        Guests are fitted in around the plan, which never waits for them. LNS gets `work` search nodes for
        each robot that has moved.
        """
        graph, tasks = district.graph, {robot: each.task for robot, each in residents.items()}
        goals = {robot: district.keys[task.goal] for robot, task in tasks.items()}
        if not goals.items() <= self._goals.items():
            self._least_cost, self._trouble, self._failures = np.inf, Trouble.NO_TROUBLE, 0
        self._goals, self._retry_in, self._tight_rounds = goals, self._retry_in - 1, self._tight_rounds - 1
        if self._trouble == Trouble.GAVE_UP and self._retry_in <= 0 and self._failures <= RETRIES:
            self._trouble = Trouble.NO_TROUBLE

        if not guests and all(task.start == task.goal for task in tasks.values()):
            return self._at_rest(tasks)
        plan = self._mended(district, residents, [guest.task for guest in guests])
        if self._settings.lns and tasks:
            # A plan that has hardly changed has hardly anything new to gain.
            moved = sum(self.paths.get(robot, [-1])[0] != task.start for robot, task in tasks.items())
            budget = int(work * max(moved, len(tasks) / 8))
            beyond, waited = np.array([(each.beyond, each.waited) for each in residents.values()]).T
            if self._tight_rounds > 0 and self._idle_rounds < PATIENCE and not self._trouble:
                at_leisure = self._first and all(each.hovering for each in residents.values())
                plan = self._reordered(plan, beyond, budget, at_leisure, [guest.task for guest in guests])
            else:
                plan.improve(self._weights(plan, beyond, waited), self._random, budget)
        self._first = False
        cost = float(plan.costs.sum())
        self._idle_rounds = 0 if cost < self._least_cost - 1e-6 else self._idle_rounds + 1
        self._least_cost = min(self._least_cost, cost)

        courses = courses_of(graph, plan.booked, len(guests))
        self.paths = dict(zip(tasks, courses.paths, strict=False))
        aims = zip(tasks.items(), plan.tasks, strict=True)
        self.troubles = {robot: self._trouble for (robot, task), aim in aims if aim.goal != task.goal}
        for row, (task, first_step) in enumerate(guests, len(tasks)):
            scratch = self._searcher.scratch_for(plan.table)
            fit_in(graph, plan.table.counts, plan.style, scratch, task, first_step, courses, row)
        return courses

    def _at_rest(self, tasks: dict[int, Task]) -> Schedule:
        """With everyone at their goals there is nothing to plan."""
        places = np.array([task.start for task in tasks.values()], np.int64)[:, None]
        self.paths, self.troubles = dict(zip(tasks, places, strict=True)), {}
        self._least_cost, self._idle_rounds = np.inf, 0
        return Schedule(places, np.ones(len(places), np.int64), places < 0)

    def _reordered(
        self, plan: Plan, beyond: Floats, budget: int, at_leisure: bool, guests: list[Task]
    ) -> Plan:
        """In tight places the order counts most. What LNS finds is kept only if it is quicker to fly."""
        graph, style = plan.table.graph, plan.style
        reorderer = Reorderer(graph, plan.tasks, beyond, self._round_distance, style)
        best = reorderer.judge(plan.found)
        plan.improve(np.ones(len(beyond)), self._random, budget)
        best = min(best, reorderer.judge(plan.found), key=lambda each: each.lateness)
        paths = reorderer.improve(best, self._searcher, self._random, REORDER_WORK[not at_leisure]).paths
        table = Table(graph, horizon_for(graph, plan.tasks + guests, paths))
        return Plan(table, plan.tasks, [*paths], self._searcher, style)

    def _weights(self, plan: Plan, beyond: Floats, waited: Floats) -> Floats:
        # Weights that shift would let two plans take turns: for ever, or back and forth in a tunnel.
        if self._idle_rounds >= PATIENCE or self._tight_rounds > 0:
            return np.ones(len(beyond))
        # A robot that has waited long counts as if it had farther to go.
        to_go = plan.costs + (beyond + self._round_distance * waited / 4)
        weights: Floats = (0.2 + to_go / (to_go.max() + 1e-9)) ** URGENCY
        return weights

    def _mended(self, district: District, residents: dict[int, Resident], guests: list[Task]) -> Plan:
        """The old plan from where the robots are now, with paths for the robots that have none."""
        graph, wanted = district.graph, [each.task for each in residents.values()]
        kept = self._remainders(graph, list(residents), wanted)

        def plan_of(paths: list[Path]) -> Plan:
            # A robot that the last search could not bring home rests where that search left it.
            ends = [
                path.item(-1) if len(path) else task.goal for task, path in zip(wanted, paths, strict=True)
            ]
            aims = [
                task if end == task.goal else Task(task.start, end, True, district.distances.to(end))
                for task, end in zip(wanted, ends, strict=True)
            ]
            table = Table(graph, horizon_for(graph, aims + guests, paths))
            given = [path if len(path) else None for path in paths]
            return Plan(table, aims, given, self._searcher, self._style(graph))

        if any(map(len, kept)) or not residents:
            plan = plan_of(kept)
            if plan.complete():
                return plan
        return plan_of(self._from_scratch(district, list(residents.values())))

    def _remainders(self, graph: Graph, robots: list[int], tasks: list[Task]) -> list[Path]:
        """What is left of each path, which is nothing if it leads to an earlier goal."""
        paths = [
            path if len(path) and (self._trouble or path.item(-1) == task.goal) else _NO_PATH
            for path, task in zip((self.paths.get(robot, _NO_PATH) for robot in robots), tasks, strict=True)
        ]
        lengths, starts = np.array([list(map(len, paths)), [task.start for task in tasks]], np.int64)
        return remainders(graph, np.concatenate([_NO_PATH, *paths]), lengths, starts).paths

    def _from_scratch(self, district: District, residents: list[Resident]) -> list[Path]:
        tasks = [each.task for each in residents]
        # A part of the roadmap gives up early, since its team then grows.
        graph, effort = district.graph, 1 << min(self._failures, RETRIES) if district.team.all() else 0
        horizon, budget = horizon_for(graph, tasks, []), ECBS_WORK * (len(tasks) + 5)
        self._trouble = Trouble.NO_TROUBLE
        paths = ecbs(graph, tasks, self._settings.initial_suboptimality, horizon, self._searcher, budget)
        if paths is None:
            plan = Plan(Table(graph, horizon), tasks, [None] * len(tasks), self._searcher, self._style(graph))
            if plan.complete():
                return plan.found
            visiting = [index for index, each in enumerate(residents) if each.visiting]
            queuing = [index for index, each in enumerate(residents) if each.queuing]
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
