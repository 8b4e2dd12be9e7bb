"""Which robots a district plans for in a round, and where it is to take each."""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.district import District
from swarm_cell_planner.exits import Exits, Traveller
from swarm_cell_planner.graph import Task
from swarm_cell_planner.parking import Parking, Request
from swarm_cell_planner.paths import PathKeeper
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE, Routes, SwarmState, Trouble
from swarm_core.kernel import lean_kernel
from swarm_core.layout import Layout, shared_locator
from swarm_core.vectors import distance
from swarm_core.world import World


class Member(NamedTuple):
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
        return self.task.distances.item(self.task.start) + self.way_on


class Roster:
    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._layout = world, layout
        self._locator, self._exits = shared_locator(world, layout), Exits(world, layout)
        self._parking = Parking(world.round_distance)

    def expect(self, district: District) -> None:
        """Spare the rounds what is known beforehand: the scenario's places, and the ways to the exits."""
        robots = self._world.scenario.robots
        places = np.array(
            [place for robot in robots for place in (robot.start, *robot.goals[:1])], np.float64
        )
        places = places[district.team[self._layout.cell_of(places)]]
        district.cover(places[district.regions[self._locator.regions_of(places)]], {})
        district.distances.prepare(district.exits)

    def call(self, district: District, state: SwarmState, routes: Routes, keeper: PathKeeper) -> list[Member]:
        """The members, with their tasks. The district gets vertices for their off-grid places."""
        regions, goal_regions = self._locator.locate(state)
        rows, bound = district.regions[regions].nonzero()[0], district.regions[goal_regions].nonzero()[0]
        needed = np.concatenate([state.claims[rows, 0, 1], state.goals[bound]])
        if NONE in (vertices := district.vertices_at(needed)):
            keeper.paths = district.cover(needed, keeper.paths)
            vertices = district.vertices_at(needed)
        starts = dict(zip(rows.tolist(), vertices, strict=False))
        goals = dict(zip(bound.tolist(), vertices[len(rows) :], strict=True))
        entering = self._entering(district, state, regions) if self._world.scenario.paths.crossing else {}

        called, to = starts | entering, district.distances.to
        robots = state.robots[list(called)]
        requests, travellers, lost = [], [], set()
        for (row, start), robot, route in zip(
            called.items(), robots.tolist(), _routes_of(routes, robots), strict=True
        ):
            if row in goals and to(goals[row]).item(start) < np.inf:
                requests.append(Request(robot, start, goals[row], state.stays.item(row)))
                continue
            # A route to an earlier goal means that the router has not caught up, which is no trouble.
            if route is not None and route[-1:] in ((), (goal_regions.item(row),)):
                if onward := self._onward(district, start, route):
                    travellers.append(Traveller(robot, start, onward, state.goals[row]))
                    continue
                if not route or district.regions[list(route)].any():
                    lost.add(robot)
            if row in starts:
                requests.append(Request(robot, start, start, stays=True))

        exits = self._exits.assign(district, travellers, state)
        resting = self._parking.places_for(district, requests, state.round)
        members = []
        for (row, start), robot in zip(called.items(), robots.tolist(), strict=True):
            guest = row in entering
            if (chosen := exits.get(robot)) is not None:
                goal = district.local_goals[chosen.local_goal]
                members.append(Member(robot, row, guest, Task(start, goal, False, to(goal)), *chosen))
            elif robot in resting or not guest:
                goal = resting.get(robot, start)
                trouble = Trouble.IMPOSSIBLE if robot in lost else Trouble.NO_TROUBLE
                task = Task(start, goal, True, to(goal))
                members.append(Member(robot, row, guest, task, NONE, 0.0, trouble, goal != goals.get(row)))
        return members

    def _entering(self, district: District, state: SwarmState, regions: Ints) -> dict[int, int]:
        """The rows of the robots whose next local goal leads here and is within reach, with its vertex."""
        layout, near = self._layout, np.empty(len(regions), np.int64)
        _find_entries(
            layout.points, layout.sources, layout.regions, district.regions,
            regions, state.settled, state.headings, state.claims, state.reach, near,
        )  # fmt: skip
        return {row: district.local_goals[near.item(row)] for row in (near != NONE).nonzero()[0].tolist()}

    def _onward(self, district: District, start: int, route: tuple[int, ...]) -> tuple[int, ...]:
        """The route from its last exit that can be reached within the district; empty if there is none."""
        ours = district.regions.item
        for index in reversed(range(len(route) - 1)):
            link = route[index : index + 2]
            if ours(link[0]) and not ours(link[1]) and self._exits.can_leave(district, start, link):
                return route[index:]
        return ()


def _routes_of(routes: Routes, robots: Ints) -> list[tuple[int, ...] | None]:
    """`None` for a robot that the router has not heard of."""
    found, bounds = routes.robots.searchsorted(robots).tolist(), routes.offsets.item
    return [
        tuple(routes.regions[bounds(index) : bounds(index + 1)].tolist())
        if index < len(routes.robots) and routes.robots.item(index) == robot
        else None
        for index, robot in zip(found, robots.tolist(), strict=True)
    ]


def warm_up_roster() -> None:
    points, numbers, flags = np.zeros((0, 3)), np.zeros(0, np.int64), np.zeros(0, np.bool_)
    headings, claims = np.zeros((0, 2), np.int64), np.zeros((0, 2, 2, 3))
    _find_entries(points, numbers, numbers, flags, numbers, flags, headings, claims, np.zeros(0), numbers)


@lean_kernel
def _find_entries(
    points: Floats,
    sources: Ints,
    targets: Ints,
    ours: Bools,
    regions: Ints,
    settled: Bools,
    headings: Ints,
    claims: Floats,
    reach: Floats,
    found: Ints,
) -> None:
    """For each robot elsewhere, the later of its headings that leads into our regions and is within reach."""
    for robot in range(len(found)):
        found[robot] = NONE
        for heading in headings[robot]:
            if not (settled[robot] and 0 <= heading < len(points) and sources[heading] != NONE):
                continue
            enters = ours[targets[heading]] and not (ours[sources[heading]] or ours[regions[robot]])
            if enters and distance(points[heading], claims[robot, 0, 0]) <= reach[robot]:
                found[robot] = heading
