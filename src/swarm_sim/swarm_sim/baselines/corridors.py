"""The paper's safety corridors around the steps of a path. A step is the hull of some points."""

from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import bounds_of, boxes_meet, farthest, separate
from swarm_core.kernel import ZERO, kernel
from swarm_core.obstacles import Obstacles, next_leaf, shape_of
from swarm_core.vectors import Vector, add, dot, scale, vector
from swarm_core.world import World

SLACK = 0.01
"""m: kept free wherever the gap allows, since hulls that touch give no normal."""
ALONE = np.zeros((0, 0, 1, 3))
"""No other robots."""


class Corridors(NamedTuple):
    planes: Floats
    """(h, 4): a unit normal and a bound, m."""
    steps: Ints
    """(h,): the step that each plane bounds."""
    separated: bool
    """No step meets another robot's or an obstacle, so that every plane exists."""


def corridors_around(
    world: World, own: Floats, others: Floats, reach: float, slack: float = SLACK
) -> Corridors:
    """For (k, p, 3) steps, against the obstacles and the first s steps of (n, s, q, 3) other robots.

    A corridor ends `reach` metres from its step's box, so that nothing farther off can matter.
    """
    own, others = np.ascontiguousarray(own), np.ascontiguousarray(others)
    planes, steps, least_gap = _planes(
        world.obstacles, world.half(), vector(world.low), vector(world.high), own, others, reach, slack
    )
    return Corridors(planes, steps, least_gap > 0)


@kernel
def _planes(
    obstacles: Obstacles,
    half: Vector,
    floor: Vector,
    ceiling: Vector,
    own: Floats,
    others: Floats,
    reach: float,
    slack: float,
) -> tuple[Floats, Ints, float]:
    found = [(0.0, 0.0, 0.0, 0.0, 0.0)]
    around, least_gap = add(half, (reach, reach, reach)), np.inf
    for step in range(len(own)):
        hull = own[step]
        low, high = bounds_of(hull, (reach, reach, reach))
        for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
            found.append((axis[0], axis[1], axis[2], min(dot(axis, high), dot(axis, ceiling)), float(step)))
            found.append((-axis[0], -axis[1], -axis[2], -max(dot(axis, low), dot(axis, floor)), float(step)))
        low, high = bounds_of(hull, around)
        # The hard-margin SVM plane: each of two robots gets half the gap.
        for other in range(len(others) if step < others.shape[1] else 0):
            other_low, other_high = bounds_of(others[other, step], around)
            if boxes_meet(low, high, other_low, other_high):
                gap, away = separate(hull, others[other, step], scale(half, 2.0), np.inf)
                normal, least_gap = scale(away, -1.0), min(least_gap, gap)
                bound = dot(normal, farthest(hull, normal)) + max(gap - slack, 0.0) / 2
                found.append((normal[0], normal[1], normal[2], bound, float(step)))
        # Against an obstacle it gets all of it.
        node = next_leaf(obstacles, ZERO, low, high)
        while node >= 0:
            shape, grown = shape_of(obstacles, node, half)
            gap, away = separate(hull, shape, grown, np.inf)
            normal, least_gap = scale(away, -1.0), min(least_gap, gap)
            if gap > -np.inf:
                bound = dot(normal, farthest(hull, normal)) + max(gap - slack, min(gap, 0.0))
                found.append((normal[0], normal[1], normal[2], bound, float(step)))
            node = next_leaf(obstacles, node + 1, low, high)
    planes, steps = np.empty((len(found) - 1, 4)), np.empty(len(found) - 1, np.int64)
    for index in range(len(steps)):
        for column in range(4):
            planes[index, column] = found[index + 1][column]
        steps[index] = int(found[index + 1][4])
    return planes, steps, least_gap
