"""The cell planner: from the gate's state and the routes to this round's grants."""

import math
from itertools import pairwise

import numpy as np

from swarm_cell_planner.district import District
from swarm_cell_planner.graph import Task
from swarm_cell_planner.paths import Course, PathKeeper
from swarm_cell_planner.roster import Member, Roster
from swarm_core.arrays import Floats, offsets_of
from swarm_core.exchange import Grants, Routes, SwarmState, Trouble
from swarm_core.geometry import ROADMAP_CLEARANCE, segments_meet
from swarm_core.layout import Layout
from swarm_core.vectors import vector
from swarm_core.world import World

MOST_STOPS = 8
BLOCKED_ROUNDS = 4
"""A robot held up this long by another cell's robot is reported, so that the cells are planned as one."""
SWARM_WORK = 300_000
"""Search nodes that LNS may use in a round, shared out among the swarm's robots."""
LNS_WORK = 200, 6_000
"""The least and the most of that for one robot."""


class CellPlanner:
    """Plans for the robots in one cell, or in the team of cells that it leads.

    All that it remembers is an optimization: a new planner can take over in any round.
    """

    def __init__(self, world: World, layout: Layout, cell: int) -> None:
        self.world, self.layout, self.cell = world, layout, cell
        self.paths: dict[int, Floats] = {}
        """Each robot's path in the last plan, for display: (p, 3), m."""
        self._round_distance = world.scenario.robot.max_speed * world.timing.period
        self._roster = Roster(world, layout)
        random = np.random.default_rng([world.scenario.seed, cell])
        work = min(max(SWARM_WORK // len(world.scenario.robots), LNS_WORK[0]), LNS_WORK[1])
        self._keeper = PathKeeper(world.scenario.paths, self._round_distance, work, random)
        self._district = District(world, layout, np.arange(layout.tree.count) == cell)

    def plan(self, state: SwarmState, routes: Routes) -> Grants:
        """The ready moves within each robot's reach. The gate decides which of them are granted."""
        team = routes.leaders == self.cell
        if not team.any():
            self._keeper.paths, self.paths = {}, {}
            return self._grants(state, [], {})
        if (team != self._district.team).any():
            self._district, self._keeper.paths = District(self.world, self.layout, team), {}
        district = self._district
        district.distances.forget_unused()
        members = self._roster.call(district, state, routes, self._keeper)

        residents = [member for member in members if not member.guest]
        # A robot that has waited long counts as if it had farther to go.
        waited = self._round_distance * state.waited[[member.row for member in residents]] / 4
        beyond = np.array([member.way_on for member in residents]) + waited
        guests: dict[int, tuple[Task, int]] = {}
        for member in sorted(
            (member for member in members if member.guest), key=lambda member: -member.to_go
        ):
            approach = np.linalg.norm(
                district.graph.points[member.task.start] - state.claims[member.row, 0, 1]
            )
            guests[member.robot] = member.task, min(round(float(approach) / district.graph.step_cost), 8)
        self._keeper.visiting = set(state.robots[~state.stays].tolist())
        self._keeper.queuing = {member.robot for member in residents if member.queuing}
        courses = self._keeper.update(
            district, {member.robot: member.task for member in residents}, beyond, guests
        )
        self.paths = {member.robot: district.graph.points[courses[member.robot].path] for member in residents}
        return self._grants(state, [member for member in members if member.robot in courses], courses)

    def _grants(self, state: SwarmState, members: list[Member], courses: dict[int, Course]) -> Grants:
        steps = [self._steps(state, member, courses[member.robot]) for member in members]
        offsets = offsets_of([len(own) for own in steps])
        ends = np.array([step for own in steps for step in own], np.int64).reshape(-1, 2)
        stops = self._district.graph.points[ends]
        trouble = [
            self._trouble(state, member, courses[member.robot], stops[first:end])
            for member, (first, end) in zip(members, pairwise(offsets.tolist()), strict=True)
        ]
        return Grants(
            round=state.round,
            cell=self.cell,
            robots=np.array([member.robot for member in members], np.int64),
            guests=np.array([member.guest for member in members], np.bool_),
            offsets=offsets,
            stops=stops,
            headings=np.array([member.heading for member in members], np.int64),
            trouble=np.array(trouble, np.int64),
        )

    def _steps(self, state: SwarmState, member: Member, course: Course) -> list[tuple[int, int]]:
        """The first ready move, and the farthest of those that begin within reach, as pairs of vertices."""
        if not (ready := course.ready.nonzero()[0].tolist()):
            return []
        path, anchor = course.path.tolist(), state.claims[member.row, 0, 0].tolist()
        reach, beyond = float(state.reach[member.row]), 0
        for point in self._district.graph.points[course.path[: ready[-1] + 1]].tolist():
            if math.dist(point, anchor) > reach:
                break
            beyond += 1
        steps = [step for step in ready if step < beyond][1 - MOST_STOPS :]
        if not member.guest and ready[0] not in steps and set(path[: ready[0] + 1]) == {path[0]}:
            steps.insert(0, ready[0])
        return [(path[step], path[step + 1]) for step in steps]

    def _trouble(self, state: SwarmState, member: Member, course: Course, stops: Floats) -> Trouble:
        alone = bool(self._district.team.all())
        trouble = member.trouble or course.trouble
        if trouble:
            # Only the planner of the whole roadmap can prove anything.
            return trouble if alone else Trouble.GAVE_UP
        if len(stops) and not member.guest and state.waited[member.row] >= BLOCKED_ROUNDS:
            ends, pair = (vector(stops[0, 0]), vector(stops[0, 1])), self.world.pair(ROADMAP_CLEARANCE)
            standing = ((state.waited >= BLOCKED_ROUNDS) | state.resting) & ~np.isin(
                state.robots, list(self.paths)
            )
            if any(
                segments_meet(*ends, vector(claim[0]), vector(claim[1]), pair)
                for claim in state.claims[standing, 0]
            ):
                return Trouble.GAVE_UP
        return Trouble.NO_TROUBLE
