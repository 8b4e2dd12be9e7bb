"""Safety corridors: for each piece, half-spaces that hold the committed piece and keep the new one safe."""

import heapq
from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import Orders
from swarm_core.geometry import boxes_meet, farthest, meeting_boxes, separate
from swarm_core.kernel import kernel
from swarm_core.obstacles import Obstacles, next_leaf, shape_of
from swarm_core.references import candidates_of
from swarm_core.vectors import Vector, add, dot, row, scale, spread, sub
from swarm_core.world import World

SLACK = 0.01
"""m: kept free wherever the gap allows, since hulls that touch give no normal."""
LEEWAY = 0.65
"""How far a piece may move from its reference, as a share of the distance flown in a round."""


class References(NamedTuple):
    """What all optimizers derive, identically, from one round's orders."""

    points: Floats
    """(n, M, p, 3), m: for each piece the 16 control points that may be flown, then the tail."""
    sizes: Ints
    """(n,): how many of the p points a robot uses."""
    existing: int
    """This many pieces were planned before. The others rest at the anchor, and refer to the tail."""
    lows: Floats
    """(n, M, 3), m: the box that bounds each new piece. It takes the place of the paper's safety radii."""
    highs: Floats
    near_offsets: Ints
    near: Ints
    """The robots whose boxes come close enough to matter."""


class Corridor(NamedTuple):
    """Piece k keeps `normal · x <= bound` for each row of `planes[offsets[k]:offsets[k + 1]]`."""

    offsets: Ints
    planes: Floats
    """(h, 4): a unit normal and a bound, m."""


def references_of(world: World, orders: Orders) -> References:
    timing, counts = world.timing, np.diff(orders.offsets)
    existing = timing.horizon - timing.per_round
    padded = orders.offsets[:-1, None] + np.minimum(np.arange(counts.max(initial=1)), counts[:, None] - 1)
    tails = orders.stops[padded].reshape(len(counts), 1, 2 * padded.shape[1], 3)
    points = np.concatenate([candidates_of(orders), np.repeat(tails, timing.horizon, axis=1)], axis=2)
    lows = np.concatenate([points[:, :existing, :16].min(axis=2), points[:, existing:].min(axis=2)], axis=1)
    highs = np.concatenate([points[:, :existing, :16].max(axis=2), points[:, existing:].max(axis=2)], axis=1)
    leeway = LEEWAY * world.scenario.robot.max_speed * timing.period
    lows, highs = (
        np.minimum(np.maximum(lows - leeway, world.low), lows),
        np.maximum(np.minimum(highs + leeway, world.high), highs),
    )
    half = np.array(world.half(SLACK))
    near = meeting_boxes(lows.min(axis=1) - half, highs.max(axis=1) + half)
    return References(points, 16 + 2 * counts, existing, lows, highs, *near)


def corridor_of(world: World, references: References, index: int) -> Corridor:
    """The corridor of the robot in row `index` of the orders."""
    return Corridor(*_corridor(world.obstacles, world.half(), references, index))


@kernel
def _hull(references: References, robot: int, piece: int, with_tail: bool) -> Floats:
    first = 0 if piece < references.existing else 16
    last = references.sizes[robot] if with_tail or piece >= references.existing else 16
    hull: Floats = references.points[robot, piece, first:last]
    return hull


@kernel
def _robot_plane(
    references: References, robot: int, other: int, piece: int, pair: Vector
) -> tuple[Vector, float]:
    """This robot's side of the SVM plane between two references, buffered by the box.

    A plane that also has both tails on the right sides leaves the way ahead open, so it is preferred.
    """
    a, b = min(robot, other), max(robot, other)
    with_tail = True
    while True:
        gap, normal = separate(
            _hull(references, a, piece, with_tail), _hull(references, b, piece, with_tail), pair, np.inf
        )
        if gap >= SLACK or not with_tail or piece >= references.existing:
            break
        with_tail = False
    normal = scale(normal, -1.0 if robot == a else 1.0)
    own = dot(normal, farthest(_hull(references, robot, piece, with_tail), normal))
    return normal, own + max(gap - SLACK, 0.0) / 2


@kernel
def _obstacle_plane(
    references: References, robot: int, piece: int, points: Floats, half: Vector
) -> tuple[Vector, float]:
    """The SVM plane between a reference and an obstacle, pushed up to the obstacle."""
    with_tail = True
    while True:
        hull = _hull(references, robot, piece, with_tail)
        gap, normal = separate(hull, points, half, np.inf)
        if gap >= SLACK or not with_tail or piece >= references.existing:
            break
        with_tail = False
    normal = scale(normal, -1.0)
    return normal, dot(normal, farthest(hull, normal)) + max(gap - SLACK, 0.0)


@kernel
def _append(planes: Floats, count: int, normal: Vector, bound: float) -> Floats:
    if count == len(planes):
        planes = np.concatenate((planes, planes))
    planes[count, 0], planes[count, 1], planes[count, 2], planes[count, 3] = (
        normal[0],
        normal[1],
        normal[2],
        bound,
    )
    return planes


@kernel
def _shut_out(planes: Floats, points: Floats, half: Vector) -> bool:
    """Whether one of the planes already keeps the robot off an obstacle."""
    for index in range(len(planes)):
        normal = row(planes, index)
        nearest = dot(normal, farthest(points, scale(normal, -1.0))) - spread(normal, half)
        if nearest - planes[index, 3] >= 0.99 * SLACK:
            return True
    return False


@kernel
def _corridor(obstacles: Obstacles, half: Vector, references: References, robot: int) -> tuple[Ints, Floats]:
    lows, highs, pair = references.lows, references.highs, scale(half, 2.0)
    slack = (SLACK, SLACK, SLACK)
    offsets, planes, count = np.zeros(lows.shape[1] + 1, np.int64), np.empty((256, 4)), np.int64(0)
    for piece in range(lows.shape[1]):
        low, high = row(lows[robot], piece), row(highs[robot], piece)
        for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
            planes = _append(planes, count, axis, dot(axis, high))
            planes = _append(planes, count + 1, scale(axis, -1.0), -dot(axis, low))
            count += 2

        outer_low, outer_high = sub(low, add(pair, slack)), add(high, add(pair, slack))
        for other in references.near[references.near_offsets[robot] : references.near_offsets[robot + 1]]:
            if boxes_meet(outer_low, outer_high, row(lows[other], piece), row(highs[other], piece)):
                normal, bound = _robot_plane(references, robot, other, piece, pair)
                planes = _append(planes, count, normal, bound)
                count += 1

        # Nearest first, so that a wall of many boxes costs one plane.
        outer_low, outer_high = sub(low, add(half, slack)), add(high, add(half, slack))
        hull, nearby = _hull(references, robot, piece, np.bool_(False)), []
        node = next_leaf(obstacles, np.int64(0), outer_low, outer_high)
        while node >= 0:
            points, grown = shape_of(obstacles, node, half)
            nearby.append((separate(hull, points, grown, np.inf)[0], node))
            node = next_leaf(obstacles, node + 1, outer_low, outer_high)
        heapq.heapify(nearby)
        while nearby:
            points, grown = shape_of(obstacles, heapq.heappop(nearby)[1], half)
            if not _shut_out(planes[offsets[piece] : count], points, grown):
                normal, bound = _obstacle_plane(references, robot, piece, points, grown)
                planes = _append(planes, count, normal, bound)
                count += 1
        offsets[piece + 1] = count
    return offsets, planes[:count]
