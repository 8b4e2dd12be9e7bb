"""By which local goal each robot leaves the district."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial.distance import cdist

from swarm_cell_planner.assignment import assign_local_goals
from swarm_cell_planner.district import District
from swarm_core.arrays import Floats, Ints
from swarm_core.layout import Layout
from swarm_core.world import World

LOOKAHEAD = 3
"""The way on is followed through so many faces, and is then taken to be straight."""
QUEUE_COST = 1.5
"""The paper's α and β, in grid spacings."""
PARKED_COST = 100.0
"""In grid spacings, for a local goal that a robot's last goal is close enough to block."""


@dataclass(frozen=True, eq=False)
class Traveller:
    """A robot at a vertex of the district, and its route from the last region in the district on."""

    robot: int
    start: int
    route: tuple[int, ...]
    goal: Floats


@dataclass(frozen=True)
class Exit:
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
        return (
            link in self._faces
            and district.distances.to(int(district.local(self._faces[link][0])))[start] < np.inf
        )

    def assign(self, district: District, travellers: list[Traveller], parked: Floats) -> dict[int, Exit]:
        """An exit for each traveller. `parked` are the (p, 3) places where robots stay for good."""
        by_face, kept, self._kept = defaultdict(list), self._kept, {}
        for traveller in travellers:
            by_face[traveller.route[:2]].append(traveller)
        for link, group in by_face.items():
            keys = [(each.robot, link, each.goal.tobytes()) for each in group]
            held = [kept.get(key) for key in keys]
            self._kept |= zip(keys, self._share(district, link, group, held, parked), strict=True)
        return {robot: chosen for (robot, _, _), chosen in self._kept.items()}

    def _share(
        self,
        district: District,
        link: tuple[int, ...],
        group: list[Traveller],
        held: list[Exit | None],
        parked: Floats,
    ) -> list[Exit]:
        """Share out one face's local goals. The robots that hold one only count towards its queue."""
        if all(held):
            return [each for each in held if each]
        face, spacing = self._faces[link], self._layout.roadmap.spacing
        costs, ways_on = np.zeros((2, len(group), len(face)))
        for row, (traveller, chosen) in enumerate(zip(group, held, strict=True)):
            if chosen:
                costs[row, face != chosen.local_goal], ways_on[row] = np.inf, chosen.way_on
            else:
                ways_on[row] = self._way_on(traveller)
                costs[row] = (
                    district.distances.starting_at(traveller.start)[district.local(face)] + ways_on[row]
                )
        costs += PARKED_COST * spacing * self._blocked(face, parked)
        columns = assign_local_goals(costs, QUEUE_COST * spacing, QUEUE_COST * spacing)
        return [Exit(int(face[column]), float(ways_on[row, column])) for row, column in enumerate(columns)]

    def _way_on(self, traveller: Traveller) -> Floats:
        """From each local goal of the first face to the goal, straight from face to face: (goals,), m."""
        faces = [self._faces[link] for link in pairwise(traveller.route) if link in self._faces][:LOOKAHEAD]
        points, costs = traveller.goal[None], np.zeros(1)
        for face in reversed(faces):
            costs, points = (
                (cdist(self._layout.points[face], points) + costs).min(axis=1),
                self._layout.points[face],
            )
        return costs

    def _blocked(self, face: Ints, parked: Floats) -> Floats:
        reach = 2 * np.array(self._world.pair())
        points, parked = self._layout.points[face] / reach, parked / reach
        parked = parked[((parked >= points.min(axis=0) - 1) & (parked <= points.max(axis=0) + 1)).all(axis=1)]
        blocked: Floats = (cdist(points, parked, "chebyshev") <= 1).any(axis=1)
        return blocked
