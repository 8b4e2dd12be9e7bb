"""Which robots a district plans for in a round, and where it is to take each."""

from dataclasses import dataclass

import numpy as np

from swarm_cell_planner.district import District
from swarm_cell_planner.exits import Exits, Traveller
from swarm_cell_planner.graph import Task
from swarm_cell_planner.parking import Parking, Request
from swarm_cell_planner.paths import PathKeeper
from swarm_core.arrays import Bools, Ints
from swarm_core.exchange import NONE, Routes, SwarmState, Trouble
from swarm_core.layout import Layout, shared_locator
from swarm_core.world import World


@dataclass(frozen=True, eq=False)
class Member:
    """A robot in the district, or a guest, which may enter it in this round (the cell-crossing protocol)."""

    robot: int
    row: int
    """In the swarm's state."""
    guest: bool
    task: Task
    heading: int = NONE
    way_on: float = 0.0
    trouble: Trouble = Trouble.NO_TROUBLE
    queuing: bool = False
    """Its task ends short of its goal, at a place where it waits."""

    @property
    def to_go(self) -> float:
        """m, to the robot's goal."""
        return float(self.task.distances[self.task.start]) + self.way_on


class Roster:
    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._layout = world, layout
        self._locator, self._exits = shared_locator(world, layout), Exits(world, layout)
        self._parking = Parking(world.scenario.robot.max_speed * world.timing.period)

    def call(self, district: District, state: SwarmState, routes: Routes, keeper: PathKeeper) -> list[Member]:
        """The members, with their tasks. The district gets vertices for their off-grid places."""
        layout, places = self._layout, state.claims[:, 0, 1]
        ours = np.append(district.team[layout.region_cells], False)  # By region; the last is for NONE.
        regions, goal_regions = self._locator.locate(state)
        rows = np.flatnonzero(ours[regions])
        needed = np.concatenate([places[rows], state.goals[ours[goal_regions]]])
        keeper.paths = district.cover(needed, keeper.paths)
        starts = dict(zip(rows.tolist(), district.vertices_at(places[rows]), strict=True))
        entering = (
            self._entering(district, state, regions, ours) if self._world.scenario.paths.crossing else {}
        )

        called = [*starts, *entering]
        goals = dict(zip(called, district.vertices_at(state.goals[called]), strict=True))
        routed = np.flatnonzero(np.isin(routes.robots, state.robots[called]))
        route_rows = dict(zip(routes.robots[routed].tolist(), routed.tolist(), strict=True))
        requests, travellers, lost = [], [], set()
        for row, start in (starts | entering).items():
            robot, goal = int(state.robots[row]), goals[row]
            if ours[goal_regions[row]] and district.distances.to(goal)[start] < np.inf:
                requests.append(Request(robot, start, goal, bool(state.stays[row])))
                continue
            index = route_rows.get(robot)
            route = (
                ()
                if index is None
                else tuple(routes.regions[routes.offsets[index] : routes.offsets[index + 1]].tolist())
            )
            # A route to an earlier goal means that the router has not caught up, which is no trouble.
            if index is not None and route[-1:] in ((), (goal_regions[row],)):
                if onward := self._onward(district, start, route, ours):
                    travellers.append(Traveller(robot, start, onward, state.goals[row]))
                    continue
                if not route or ours[list(route)].any():
                    lost.add(robot)
            if row in starts:
                requests.append(Request(robot, start, start, stays=True))

        exits = self._exits.assign(district, travellers, state.goals[state.stays])
        resting = self._parking.places_for(district, requests, state.round)
        members = []
        for row, start in (starts | entering).items():
            robot, guest = int(state.robots[row]), row in entering
            if (chosen := exits.get(robot)) is not None:
                goal = int(district.local(np.array(chosen.local_goal)))
                task = Task(start, goal, False, district.distances.to(goal))
                members.append(Member(robot, row, guest, task, chosen.local_goal, chosen.way_on))
            elif robot in resting or not guest:
                goal = resting.get(robot, start)
                trouble = Trouble.IMPOSSIBLE if robot in lost else Trouble.NO_TROUBLE
                task = Task(start, goal, True, district.distances.to(goal))
                members.append(Member(robot, row, guest, task, trouble=trouble, queuing=goal != goals[row]))
        return members

    def _entering(self, district: District, state: SwarmState, regions: Ints, ours: Bools) -> dict[int, int]:
        """The rows of the robots whose next local goal leads here and is within reach, with its vertex."""
        layout, headings = self._layout, state.headings
        known = (headings >= 0) & (headings < len(layout.points))
        headings = np.where(known, headings, 0)
        sources = np.where(known, layout.sources[headings], NONE)
        near = (
            np.linalg.norm(layout.points[headings] - state.claims[:, :1, 0], axis=2) <= state.reach[:, None]
        )
        leads_here = (
            (sources != NONE) & ~ours[sources] & ours[layout.regions[headings]] & ~ours[regions, None]
        )
        rows, columns = np.nonzero(leads_here & near & state.settled[:, None])
        return dict(zip(rows.tolist(), district.local(headings[rows, columns]).tolist(), strict=True))

    def _onward(self, district: District, start: int, route: tuple[int, ...], ours: Bools) -> tuple[int, ...]:
        """The route from its last exit that can be reached within the district; empty if there is none."""
        for index in reversed(range(len(route) - 1)):
            link = route[index : index + 2]
            if ours[link[0]] and not ours[link[1]] and self._exits.can_leave(district, start, link):
                return route[index:]
        return ()
