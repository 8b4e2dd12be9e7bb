"""Safety corridors: for each piece, half-spaces that hold the committed piece and keep the new one safe.

The *reference* of a piece is its committed control points, or the tail for a piece that a round
appends. Two references are split by the hard-margin SVM plane, buffered by the robot's box. Where one
plane can split all the remaining pieces and the tail at once, that one is taken: it is cheaper, and
it leaves the way ahead open.
"""

import heapq
from typing import NamedTuple

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_core.exchange import Orders
from swarm_core.geometry import farthest, meeting_boxes, separate
from swarm_core.kernel import ZERO, kernel, lean_kernel
from swarm_core.obstacles import Obstacles, next_leaf, shape_of
from swarm_core.references import candidates_of
from swarm_core.vectors import Vector, add, dot, row, scale, spread, sub
from swarm_core.world import World

SLACK = 0.01
"""m: kept free wherever the gap allows, since hulls that touch give no normal."""
LEEWAY = 0.15
"""How far a trajectory may leave the box around its references, as a share of a round's distance."""


class References(NamedTuple):
    """What all optimizers derive, identically, from one round's orders."""

    points: Floats
    """(p, 3), m: robot by robot, the references of the existing pieces and then the tail."""
    starts: Ints
    """(n, existing pieces + 2): where each of a robot's references begins in `points`, and the last ends."""
    lows: Floats
    """(n, 3), m: the box that bounds each new trajectory. It takes the place of the paper's safety radii."""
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
    timing, count = world.timing, len(orders.robots)
    existing = timing.horizon - timing.per_round
    pieces, tails = candidates_of(orders)[:, :existing].reshape(-1, 3), orders.stops.reshape(-1, 3)
    piece, point = np.divmod(np.arange(len(pieces)), 2 * bezier.POINTS)
    robot, piece = np.divmod(piece, existing)
    owner = np.repeat(np.arange(count), 2 * np.diff(orders.offsets))
    # Repeated points would only slow the search for planes.
    repeated = (np.diff(owner, prepend=-1) == 0) & (tails == np.roll(tails, 1, axis=0)).all(axis=1)
    kept = np.append((point < bezier.POINTS) | ~orders.settled[robot], ~repeated)
    numbers = np.append(robot * (existing + 1) + piece, owner * (existing + 1) + existing)[kept]
    points = np.concatenate([pieces, tails])[kept][np.argsort(numbers, kind="stable")]
    offsets = offsets_of(np.bincount(numbers))
    starts = offsets[np.arange(count)[:, None] * (existing + 1) + np.arange(existing + 2)]

    lows, highs = np.minimum.reduceat(points, starts[:, 0]), np.maximum.reduceat(points, starts[:, 0])
    leeway = LEEWAY * world.scenario.robot.max_speed * timing.period
    lows = np.minimum(np.maximum(lows - leeway, world.low), lows)
    highs = np.maximum(np.minimum(highs + leeway, world.high), highs)
    half = np.array(world.half(SLACK))
    return References(points, starts, lows, highs, *meeting_boxes(lows - half, highs + half))


def corridor_of(world: World, references: References, index: int) -> Corridor:
    """The corridor of the robot in row `index` of the orders."""
    return build_corridor(world.obstacles, world.half(), references, index, world.timing.horizon)


@kernel
def build_corridor(
    obstacles: Obstacles, half: Vector, references: References, index: int, pieces: int
) -> Corridor:
    points, starts, lows, highs, near_offsets, near = references
    others = near[near_offsets[index] : near_offsets[index + 1]]
    planes, counts = _planes(obstacles, half, points, starts, lows, highs, index, others)
    return _by_piece(planes, counts, pieces)


@kernel
def _by_piece(planes: Floats, counts: Ints, pieces: int) -> Corridor:
    """The appended pieces all have the planes of the last reference."""
    offsets = np.zeros(pieces + 1, np.int64)
    for piece in range(pieces):
        offsets[piece + 1] = offsets[piece] + counts[min(piece, len(counts) - 1)]
    flat = np.empty((offsets[-1], 4))
    for piece in range(pieces):
        for index in range(offsets[piece + 1] - offsets[piece]):
            for column in range(4):
                flat[offsets[piece] + index, column] = planes[min(piece, len(counts) - 1), index, column]
    return Corridor(offsets, flat)


@lean_kernel
def _shut_out(planes: Floats, points: Floats, half: Vector) -> bool:
    """Whether one of the planes already keeps the robot off an obstacle."""
    for index in range(len(planes)):
        normal = row(planes, index)
        nearest = dot(normal, farthest(points, scale(normal, -1.0))) - spread(normal, half)
        if nearest - planes[index, 3] >= 0.99 * SLACK:
            return True
    return False


@lean_kernel
def _append(planes: Floats, counts: Ints, first: int, end: int, normal: Vector, bound: float) -> None:
    for piece in range(first, end):
        for axis in range(3):
            planes[piece, counts[piece], axis] = normal[axis]
        planes[piece, counts[piece], 3] = bound
        counts[piece] += 1


@kernel
def _planes(
    obstacles: Obstacles,
    half: Vector,
    points: Floats,
    starts: Ints,
    lows: Floats,
    highs: Floats,
    robot: int,
    others: Ints,
) -> tuple[Floats, Ints]:
    """The planes of each reference, (references, room, 4), and how many each has."""
    references, low, high = starts.shape[1] - 1, row(lows, robot), row(highs, robot)
    reach = add(half, (SLACK, SLACK, SLACK))
    nearby, node = [], next_leaf(obstacles, ZERO, sub(low, reach), add(high, reach))
    while node >= 0:
        shape, grown = shape_of(obstacles, node, half)
        nearby.append((separate(points[starts[robot, 0] : starts[robot, -1]], shape, grown, np.inf)[0], node))
        node = next_leaf(obstacles, node + 1, sub(low, reach), add(high, reach))
    planes, counts = np.empty((references, 6 + len(others) + len(nearby), 4)), np.zeros(references, np.int64)
    for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
        _append(planes, counts, ZERO, references, axis, dot(axis, high))
        _append(planes, counts, ZERO, references, scale(axis, -1.0), -dot(axis, low))

    for other in others:
        # Both robots put the lower row first, so they find the very same plane. Each takes half the gap.
        a, b, first, end = min(robot, other), max(robot, other), ZERO, references
        while first < references:
            hull_a, hull_b = (
                points[starts[a, first] : starts[a, end]],
                points[starts[b, first] : starts[b, end]],
            )
            gap, normal = separate(hull_a, hull_b, scale(half, 2.0), np.inf)
            if gap < SLACK and end > first + 1:
                end = first + 1
                continue
            normal = scale(normal, -1.0 if robot == a else 1.0)
            own = dot(normal, farthest(hull_a if robot == a else hull_b, normal))
            _append(planes, counts, first, end, normal, own + max(gap - SLACK, 0.0) / 2)
            first, end = end, references

    # Nearest first, so that a wall of many boxes costs one plane. It is pushed up to the obstacle.
    heapq.heapify(nearby)
    while nearby:
        shape, grown = shape_of(obstacles, heapq.heappop(nearby)[1], half)
        first, end = ZERO, references
        while first < references:
            if _shut_out(planes[first, : counts[first]], shape, grown):
                first, end = first + 1, references
                continue
            hull = points[starts[robot, first] : starts[robot, end]]
            gap, normal = separate(hull, shape, grown, np.inf)
            if gap < SLACK and end > first + 1:
                end = first + 1
                continue
            normal = scale(normal, -1.0)
            _append(
                planes,
                counts,
                first,
                end,
                normal,
                dot(normal, farthest(hull, normal)) + max(gap - SLACK, 0.0),
            )
            first, end = end, references
    return planes, counts
