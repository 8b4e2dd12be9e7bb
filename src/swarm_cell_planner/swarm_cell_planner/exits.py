"""By which local goal each robot leaves the district."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.spatial import cKDTree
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
    """A robot at a vertex of the district, with the regions of its route from the last one in the district on."""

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
        self._world, self._layout = world, layout
        faces = defaultdict(list)
        for vertex in layout.local_goals.tolist():
            faces[int(layout.sources[vertex]), int(layout.regions[vertex])].append(vertex)
        self._faces: dict[tuple[int, ...], Ints] = {
            link: np.array(vertices) for link, vertices in faces.items()
        }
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
        exits, spacing = {}, self._layout.roadmap.spacing
        for link, group in by_face.items():
            keys = [(each.robot, link, each.goal.tobytes()) for each in group]
            if not all(key in kept for key in keys):
                face = self._faces[link]
                starts, new = [each.start for each in group], [key not in kept for key in keys]
                ways_on = np.array(
                    [
                        self._way_on(each) if fresh else np.where(face == kept[key].local_goal, 0, np.inf)
                        for each, key, fresh in zip(group, keys, new, strict=True)
                    ]
                )
                ways_there = np.array(
                    [district.distances.to(vertex)[starts] for vertex in district.local(face).tolist()]
                ).T
                costs = ways_there + ways_on + PARKED_COST * spacing * self._blocked(face, parked)
                for row, column in enumerate(
                    assign_local_goals(costs, QUEUE_COST * spacing, QUEUE_COST * spacing)
                ):
                    kept.setdefault(keys[row], Exit(int(face[column]), float(ways_on[row, column])))
            for key in keys:
                exits[key[0]] = self._kept[key] = kept[key]
        return exits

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
        blocked: Floats = cKDTree(parked / reach).query(self._layout.points[face] / reach, p=np.inf)[0] <= 1
        return blocked
