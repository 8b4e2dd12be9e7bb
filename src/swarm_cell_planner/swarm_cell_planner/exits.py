"""By which local goal each robot leaves the district."""

from collections import defaultdict
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from swarm_cell_planner.assignment import assign_local_goals
from swarm_cell_planner.district import District
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import SwarmState
from swarm_core.kernel import kernel
from swarm_core.layout import Layout
from swarm_core.vectors import Vector, distance, row, sub
from swarm_core.world import World

LOOKAHEAD = 3
"""The way on is followed through so many faces, and is then taken to be straight."""
QUEUE_COST = 0.5
"""The paper's α and β, as a share of the distance flown in a round: a queue costs time, on any grid."""
PARKED_COST = 100.0
"""In grid spacings, for a local goal that a robot's last goal is close enough to block."""


class Traveller(NamedTuple):
    """A robot at a vertex of the district, and its route from the last region in the district on."""

    robot: int
    start: int
    route: tuple[int, ...]
    goal: Floats


class Exit(NamedTuple):
    local_goal: int
    """A vertex of the layout."""
    way_on: float
    """m, from there to the robot's goal."""


class Exits:
    """Assigns local goals. A robot keeps the one that it has, since the next cell plans for it there."""

    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._layout, self._faces = world, layout, layout.faces
        self._kept: dict[tuple[int, tuple[int, ...], bytes], Exit] = {}

    def can_leave(self, district: District, start: int, link: tuple[int, ...]) -> bool:
        """Whether the face between two regions has local goals, and they can be reached from a vertex."""
        # A face's local goals all lie in one region, so one answers for all.
        face = self._faces.get(link)
        return (
            face is not None
            and district.distances.to(district.local_goals[face.item(0)]).item(start) < np.inf
        )

    def assign(self, district: District, travellers: list[Traveller], state: SwarmState) -> dict[int, Exit]:
        """An exit for each traveller."""
        by_face, kept, self._kept = defaultdict(list), self._kept, {}
        for traveller in travellers:
            by_face[traveller.route[:2]].append(traveller)
        for link, group in by_face.items():
            keys = [(each.robot, link, each.goal.tobytes()) for each in group]
            held = [kept.get(key) for key in keys]
            self._kept |= zip(keys, self._share(district, link, group, held, state), strict=True)
        return {robot: chosen for (robot, _, _), chosen in self._kept.items()}

    def _share(
        self,
        district: District,
        link: tuple[int, ...],
        group: list[Traveller],
        held: list[Exit | None],
        state: SwarmState,
    ) -> list[Exit]:
        """Share out one face's local goals. The robots that hold one only count towards its queue."""
        if all(held):
            return [each for each in held if each]
        face, spacing = self._faces[link], self._layout.roadmap.spacing
        costs, ways_on = np.full((2, len(group), len(face)), np.inf)
        vertices = district.local(face).tolist()
        for index, (traveller, chosen) in enumerate(zip(group, held, strict=True)):
            if chosen:
                column = face.searchsorted(chosen.local_goal)
                costs[index, column], ways_on[index, column] = 0.0, chosen.way_on
            else:
                ways_on[index] = way_on = self._way_on(traveller)
                costs[index] = district.distances.between(traveller.start, vertices) + way_on
        blocked = _blocked(self._layout.points, face, state.goals, state.stays, self._world.pair())
        costs[:, blocked] += PARKED_COST * spacing
        queue_cost = QUEUE_COST * self._world.round_distance
        columns = assign_local_goals(costs, queue_cost, queue_cost).tolist()
        return [Exit(face.item(column), ways_on.item(index, column)) for index, column in enumerate(columns)]

    def _way_on(self, traveller: Traveller) -> Floats:
        """From each local goal of the first face to the goal, straight from face to face: (goals,), m."""
        faces = [self._faces[link] for link in pairwise(traveller.route) if link in self._faces][:LOOKAHEAD]
        costs: Floats = np.zeros(1)
        ends = traveller.goal[None]
        for face in reversed(faces):
            ends, costs = _by_way_of(self._layout.points, face, ends, costs)
        return costs


def warm_up_exits() -> None:
    points, face = np.zeros((1, 3)), np.zeros(1, np.int64)
    _by_way_of(points, face, points, np.zeros(1))
    _blocked(points, face, points, face > 0, (1.0, 1.0, 1.0))


@kernel
def _by_way_of(points: Floats, face: Ints, ends: Floats, costs: Floats) -> tuple[Floats, Floats]:
    """A face's points, and the least cost from each by way of one of `ends`, which have `costs`."""
    places, least = np.empty((len(face), 3)), np.full(len(face), np.inf)
    for index, vertex in enumerate(face):
        places[index, 0], places[index, 1], places[index, 2] = row(points, vertex)
        for end in range(len(ends)):
            least[index] = min(least[index], distance(points[vertex], ends[end]) + costs[end])
    return places, least


@kernel
def _blocked(points: Floats, face: Ints, goals: Floats, stays: Bools, pair: Vector) -> Bools:
    """Which of a face's local goals are close to a place where a robot stays for good."""
    blocked = np.zeros(len(face), np.bool_)
    for index, vertex in enumerate(face):
        for robot in range(len(goals)):
            x, y, z = sub(row(points, vertex), row(goals, robot))
            if abs(x) <= 2 * pair[0] and abs(y) <= 2 * pair[1] and abs(z) <= 2 * pair[2] and stays[robot]:
                blocked[index] = True
    return blocked
