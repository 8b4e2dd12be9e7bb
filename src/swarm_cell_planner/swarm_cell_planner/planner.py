"""The cell planner: from the gate's state and the routes to this round's grants."""

import math

import numpy as np

from swarm_cell_planner.courses import stops_of
from swarm_cell_planner.district import District
from swarm_cell_planner.paths import Guest, PathKeeper, Resident
from swarm_cell_planner.roster import Member, Roster
from swarm_cell_planner.schedule import Schedule
from swarm_core.arrays import Floats
from swarm_core.exchange import Grants, Routes, SwarmState, Trouble
from swarm_core.geometry import ROADMAP_CLEARANCE, segments_meet
from swarm_core.layout import Layout
from swarm_core.vectors import vector
from swarm_core.world import World

BLOCKED_ROUNDS = 4
"""A robot held up this long by another cell's robot is reported, so that the cells are planned as one."""
SWARM_WORK = 300_000
"""Search nodes that LNS may use in a round, shared out among the swarm's robots, if one plan covers all."""
LNS_WORK = 200, 6_000
"""The least and the most of that for one robot."""


class CellPlanner:
    """Plans for the robots in one cell, or in the team of cells that it leads.

    All that it remembers is an optimization: a new planner can take over in any round.
    """

    def __init__(self, world: World, layout: Layout, cell: int) -> None:
        self.world, self.layout, self.cell = world, layout, cell
        self._roster = Roster(world, layout)
        random = np.random.default_rng([world.scenario.seed, cell])
        self._keeper = PathKeeper(world.scenario.paths, world.round_distance, random)
        self._district = District(world, layout, np.arange(layout.tree.count) == cell)
        self._roster.expect(self._district)

    @property
    def paths(self) -> dict[int, Floats]:
        """Each robot's path in the last plan, for display: (p, 3), m."""
        return {robot: self._district.graph.points[path] for robot, path in self._keeper.paths.items()}

    def plan(self, state: SwarmState, routes: Routes) -> Grants:
        """The ready moves within each robot's reach. The gate decides which of them are granted."""
        team = routes.leaders == self.cell
        if not team.any():
            self._keeper.paths, nobody = {}, np.zeros(0, np.int64)
            return Grants(
                state.round, self.cell, nobody, nobody > 0, np.zeros(1, np.int64), np.zeros((0, 2, 3)),
                nobody, nobody,
            )  # fmt: skip
        if team.tobytes() != self._district.team.tobytes():
            self._district, self._keeper.paths = District(self.world, self.layout, team), {}
        self._district.distances.forget_unused()
        members = self._roster.call(self._district, state, routes, self._keeper)
        residents = [member for member in members if not member.guest]
        guests = sorted((member for member in members if member.guest), key=lambda member: -member.to_go)
        courses = self._keeper.update(
            self._district,
            {member.robot: self._resident(state, member) for member in residents},
            [self._guest(state, member) for member in guests],
            self._lns_work(np.count_nonzero(team) / len(team)),
        )
        return self._grants(state, residents + guests, courses)

    def _lns_work(self, share: float) -> int:
        """A plan for a small share of the cells is soon overtaken by new robots, so polish gains it less."""
        return min(max(int(share * SWARM_WORK / len(self.world.scenario.robots)), LNS_WORK[0]), LNS_WORK[1])

    def _resident(self, state: SwarmState, member: Member) -> Resident:
        waited, visiting = state.waited.item(member.row), not state.stays.item(member.row)
        hovering = state.positions[member.row].tolist() == state.claims[member.row, 0, 0].tolist()
        return Resident(member.task, member.way_on, waited, hovering, visiting, member.queuing)

    def _guest(self, state: SwarmState, member: Member) -> Guest:
        graph = self._district.graph
        approach = math.dist(
            graph.points[member.task.start].tolist(), state.claims[member.row, 0, 1].tolist()
        )
        return Guest(member.task, min(round(approach / graph.step_cost), 8))

    def _grants(self, state: SwarmState, members: list[Member], courses: Schedule) -> Grants:
        """A guest that has no path is left out."""
        columns = [(member.robot, member.row, member.heading, member.guest) for member in members]
        robots, rows, headings, guests = np.array(columns, np.int64).reshape(-1, 4).T
        points, is_guest, kept = self._district.graph.points, guests > 0, courses.lengths.nonzero()[0]
        offsets, stops = stops_of(points, courses, state.claims[rows, 0, 0], state.reach[rows], is_guest)
        trouble = [
            self._trouble(state, member, stops[first:end])
            for member, first, end in zip(members, offsets.tolist(), offsets[1:].tolist(), strict=False)
        ]
        return Grants(
            round=state.round,
            cell=self.cell,
            robots=robots[kept],
            guests=is_guest[kept],
            offsets=np.concatenate([offsets[kept], offsets[-1:]]),
            stops=stops,
            headings=headings[kept],
            trouble=np.array(trouble, np.int64)[kept],
        )

    def _trouble(self, state: SwarmState, member: Member, stops: Floats) -> Trouble:
        if trouble := member.trouble or self._keeper.troubles.get(member.robot):
            # Only the planner of the whole roadmap can prove anything.
            return trouble if self._district.team.all() else Trouble.GAVE_UP
        if state.waited.item(member.row) >= BLOCKED_ROUNDS and len(stops) and not member.guest:
            ends, pair = (vector(stops[0, 0]), vector(stops[0, 1])), self.world.pair(ROADMAP_CLEARANCE)
            standing = ((state.waited >= BLOCKED_ROUNDS) | state.resting) & ~np.isin(
                state.robots, list(self._keeper.paths)
            )
            if any(
                segments_meet(*ends, vector(claim[0]), vector(claim[1]), pair)
                for claim in state.claims[standing, 0]
            ):
                return Trouble.GAVE_UP
        return Trouble.NO_TROUBLE
