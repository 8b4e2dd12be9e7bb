"""Convex obstacles behind a bounding-volume hierarchy."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints, offsets_of
from swarm_core.geometry import APART, bounds_of, boxes_meet, segments_meet, separate
from swarm_core.kernel import ZERO, kernel, lean_kernel
from swarm_core.vectors import Vector, add, row


class Obstacles(NamedTuple):
    """Obstacle i is the hull of `points[offsets[i]:offsets[i + 1]]`, grown by the box `halves[i]`.

    A box is thus one point with its half extents. The tree's nodes are stored depth first: a search
    that enters a node goes on to the next, and one that does not goes on to `skips[node]`.
    """

    points: Floats
    offsets: Ints
    halves: Floats
    lows: Floats
    highs: Floats
    skips: Ints
    leaves: Ints
    """(nodes,): the node's obstacle, or -1 for an inner node."""


def index_obstacles(boxes: Floats, hulls: Sequence[Floats]) -> Obstacles:
    """Index (n, 2, 3) boxes, given by their lowest and highest corner, and (p, 3) hulls."""
    boxes = np.asarray(boxes, np.float64).reshape(-1, 2, 3)
    points = np.concatenate([boxes.mean(axis=1), *hulls])
    halves = np.concatenate([(boxes[:, 1] - boxes[:, 0]) / 2, np.zeros((len(hulls), 3))])
    bounds = np.concatenate([boxes, *([[hull.min(axis=0), hull.max(axis=0)]] for hull in hulls)])
    centres, nodes = bounds.mean(axis=1), max(2 * len(bounds) - 1, 0)
    lows, highs = np.empty((nodes, 3)), np.empty((nodes, 3))
    skips, leaves = np.empty(nodes, np.int64), np.full(nodes, -1)
    pending = [(0, np.arange(len(bounds)))] if nodes else []
    while pending:
        node, members = pending.pop()
        lows[node], highs[node] = bounds[members, 0].min(axis=0), bounds[members, 1].max(axis=0)
        skips[node] = node + 2 * len(members) - 1
        if len(members) == 1:
            leaves[node] = members[0]
            continue
        axis, middle = np.ptp(centres[members], axis=0).argmax(), len(members) // 2
        members = members[np.argsort(centres[members, axis], kind="stable")]
        pending += [(node + 1, members[:middle]), (node + 2 * middle, members[middle:])]
    offsets = offsets_of([1] * len(boxes) + [len(hull) for hull in hulls])
    return Obstacles(points, offsets, halves, lows, highs, skips, leaves)


@lean_kernel
def next_leaf(obstacles: Obstacles, node: int, low: Vector, high: Vector) -> int:
    """The first leaf from `node` on whose bounds meet a box, or -1."""
    lows, highs, skips, leaves = obstacles.lows, obstacles.highs, obstacles.skips, obstacles.leaves
    while node < len(skips):
        if not boxes_meet(low, high, row(lows, node), row(highs, node)):
            node = skips[node]
        elif leaves[node] >= 0:
            return node
        else:
            node += 1
    return -1


@kernel
def shape_of(obstacles: Obstacles, node: int, half: Vector) -> tuple[Floats, Vector]:
    """A leaf's points, and its box grown by the robot's."""
    obstacle = obstacles.leaves[node]
    points = obstacles.points[obstacles.offsets[obstacle] : obstacles.offsets[obstacle + 1]]
    return points, add(row(obstacles.halves, obstacle), half)


@kernel
def obstacle_hit(obstacles: Obstacles, hull: Floats, half: Vector, clearance: float) -> int:
    """An obstacle that a box anywhere in the hull of (p, 3) points may come within `clearance` of, or -1."""
    low, high = bounds_of(hull, add(half, (clearance, clearance, clearance)))
    node = next_leaf(obstacles, ZERO, low, high)
    while node >= 0:
        points, grown = shape_of(obstacles, node, half)
        if not separate(hull, points, grown, clearance)[0] >= clearance:
            return int(obstacles.leaves[node])
        node = next_leaf(obstacles, node + 1, low, high)
    return -1


@kernel
def _segments_clear(obstacles: Obstacles, segments: Floats, half: Vector) -> Bools:
    clear = np.ones(len(segments), np.bool_)
    for index in range(len(segments)):
        segment = segments[index]
        low, high = bounds_of(segment, half)
        node = next_leaf(obstacles, ZERO, low, high)
        while node >= 0 and clear[index]:
            points, grown = shape_of(obstacles, node, half)
            if len(points) == 1:
                centre = row(points, 0)
                clear[index] = not segments_meet(row(segment, 0), row(segment, 1), centre, centre, grown)
            else:
                clear[index] = separate(segment, points, grown, APART)[0] >= APART
            node = next_leaf(obstacles, node + 1, low, high)
    return clear


def segments_clear(obstacles: Obstacles, starts: Floats, ends: Floats, half: Vector) -> Bools:
    """Whether a box can move along each of the straight lines between (n, 3) points."""
    return _segments_clear(
        obstacles, np.ascontiguousarray(np.stack([starts, ends], axis=1), np.float64), half
    )
