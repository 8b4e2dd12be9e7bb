"""Refuses the starts and goals that no flight can serve, with the cause."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_core.exchange import NONE
from swarm_core.geometry import INPUT_CLEARANCE
from swarm_core.layout import Layout, shared_locator
from swarm_core.scenario import Point
from swarm_core.world import World


def describe(place: Point | Floats) -> str:
    return "[" + ", ".join(f"{float(value):g}" for value in place) + "]"


def overlapping(world: World, places: Floats) -> list[tuple[int, int]]:
    """The pairs of (n, 3) places at which two robots' boxes would overlap or touch."""
    return sorted(cKDTree(places / world.pair(INPUT_CLEARANCE)).query_pairs(1.0, p=np.inf))


def check_places(world: World) -> None:
    """Raise an `InputError` for a start or goal that is not free, or that overlaps another robot's."""
    robots = world.scenario.robots
    stops = [
        (robot.name, "goal" if index else "start", place)
        for robot in robots
        for index, place in enumerate((robot.start, *robot.goals))
    ]
    faults = world.faults_of(np.array([place for *_, place in stops], np.float64).reshape(-1, 3))
    for (name, kind, place), fault in zip(stops, faults, strict=True):
        if fault:
            raise InputError(f"robot {name}: its {kind} {describe(place)} {fault}")
    for kind, places in (
        ("starts", [robot.start for robot in robots]),
        ("final goals", [(robot.start, *robot.goals)[-1] for robot in robots]),
    ):
        for a, b in overlapping(world, np.array(places, np.float64).reshape(-1, 3))[:1]:
            raise InputError(
                f"robots {robots[a].name} and {robots[b].name}: their {kind} {describe(places[a])} and "
                f"{describe(places[b])} overlap; they must differ by "
                f"{describe(world.pair(INPUT_CLEARANCE))} m along some axis"
            )


class Reachability:
    """Which places the roadmap joins."""

    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._locator, count = world, shared_locator(world, layout), len(layout.region_cells)
        links = sparse.coo_matrix((np.ones(len(layout.links)), layout.links.T), (count, count))
        self._pieces = np.append(connected_components(links, directed=False)[1], NONE)

    def joined(self, starts: Floats, goals: Floats) -> list[bool]:
        """Whether a robot can get from each of (n, 3) starts to its goal."""
        here, there = (self._pieces[self._locator.regions_of(places)] for places in (starts, goals))
        return list((((here == there) & (here != NONE)) | (starts == goals).all(axis=1)).tolist())

    def check(self) -> None:
        """Raise an `InputError` for the first goal of the scenario that its robot cannot reach."""
        legs = [(robot, goal) for robot in self._world.scenario.robots for goal in robot.goals]
        starts, goals = (
            np.array([(robot.start, goal) for robot, goal in legs], np.float64)
            .reshape(-1, 2, 3)
            .swapaxes(0, 1)
        )
        for (robot, goal), joined in zip(legs, self.joined(starts, goals), strict=True):
            if not joined:
                raise InputError(
                    f"robot {robot.name}: its goal {describe(goal)} is unreachable from its start "
                    f"{describe(robot.start)}: the roadmap has no way between them "
                    "that the robot's box fits through"
                )
