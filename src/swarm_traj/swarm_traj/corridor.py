"""Safety corridors: for each piece, half-spaces that hold its reference and keep the new piece safe.

Two references are split by the hard-margin SVM plane, buffered by the robot's box. Where one plane can
split all the remaining pieces and the tail at once, that one is taken: it is cheaper, and it leaves the
way ahead open.
"""

import heapq
from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import farthest, separate
from swarm_core.kernel import ZERO, kernel, lean_kernel
from swarm_core.obstacles import Obstacles, next_leaf, shape_of
from swarm_core.vectors import Vector, add, dot, row, scale, spread, sub
from swarm_core.world import World
from swarm_traj.references import SLACK, References


class Corridor(NamedTuple):
    """Piece k keeps `normal · x <= bound` for each row of `planes[offsets[k]:offsets[k + 1]]`."""

    offsets: Ints
    planes: Floats
    """(h, 4): a unit normal and a bound, m."""


def corridors_of(world: World, references: References, index: int) -> list[Corridor]:
    """`corridors` for the robot in row `index` of the orders."""
    return corridors(world.obstacles, world.half(), references, index, world.timing.horizon)


def polytopes_of(world: World, references: References, index: int) -> Corridor:
    """For display: the polytope of each piece, and after them those that lead round the bend."""
    found = corridors_of(world, references, index)
    if len(found) == 1:
        return found[0]
    (offsets, planes), (bent_offsets, bent) = found[:2]
    beyond = bent_offsets[references.firsts[references.tracks[index] + 1] :]
    return Corridor(
        np.append(offsets, beyond[1:] - beyond[0] + len(planes)), np.vstack([planes, bent[beyond[0] :]])
    )


@kernel
def corridors(
    obstacles: Obstacles, half: Vector, references: References, robot: int, pieces: int
) -> list[Corridor]:
    """A settled robot's corridor to the stops before its tail's bend, and then those to the stops beyond.

    These differ in the piece with which they turn. The earlier one comes first, since it leads farther.
    """
    own = references.tracks[robot : robot + 2]
    before = _planes(obstacles, half, references, own, own[0])
    found = [_joined(before, before, pieces, pieces)]
    if own[1] > own[0] + 1:
        beyond = _planes(obstacles, half, references, own, own[0] + 1)
        for turn in range(references.firsts[own[0] + 1], references.starts.shape[1] - 1):
            found.append(_joined(before, beyond, turn, pieces))
    return found


@kernel
def _joined(before: tuple[Floats, Ints], beyond: tuple[Floats, Ints], turn: int, pieces: int) -> Corridor:
    """Two tracks' planes, the second from piece `turn` on. All appended pieces have those of the tail."""
    offsets, tail = np.zeros(pieces + 1, np.int64), len(before[1]) - 1
    for piece in range(pieces):
        offsets[piece + 1] = offsets[piece] + (before if piece < turn else beyond)[1][min(piece, tail)]
    flat = np.empty((offsets[-1], 4))
    for piece in range(pieces):
        planes = (before if piece < turn else beyond)[0][min(piece, tail)]
        for index in range(offsets[piece + 1] - offsets[piece]):
            for column in range(4):
                flat[offsets[piece] + index, column] = planes[index, column]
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
    obstacles: Obstacles, half: Vector, references: References, own: Ints, track: int
) -> tuple[Floats, Ints]:
    """For one of a robot's `own` tracks: each reference's planes, (references, room, 4), and their count."""
    _, points, starts, lows, highs, near_offsets, near, firsts, splits = references
    others, whole = near[near_offsets[track] : near_offsets[track + 1]], starts.shape[1] - 1
    low, high, reach = row(lows, track), row(highs, track), add(half, (SLACK, SLACK, SLACK))
    nearby, node = [], next_leaf(obstacles, ZERO, sub(low, reach), add(high, reach))
    while node >= 0:
        shape, grown = shape_of(obstacles, node, half)
        nearby.append((separate(points[starts[track, 0] : starts[track, -1]], shape, grown, np.inf)[0], node))
        node = next_leaf(obstacles, node + 1, sub(low, reach), add(high, reach))
    planes, counts = np.empty((whole, 6 + len(others) + len(nearby), 4)), np.zeros(whole, np.int64)
    for axis in ((1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)):
        _append(planes, counts, ZERO, whole, axis, dot(axis, high))
        _append(planes, counts, ZERO, whole, scale(axis, -1.0), -dot(axis, low))
    for other in others:
        if not own[0] <= other < own[1]:
            pair = near_offsets[min(track, other)]
            while near[pair] != max(track, other):
                pair += 1
            first = max(firsts[track], firsts[other])
            _keep_apart(planes, counts, half, points, starts, track, other, first, splits[pair])
    # Nearest first, so that a wall of many boxes costs one plane.
    heapq.heapify(nearby)
    while nearby:
        shape, grown = shape_of(obstacles, heapq.heappop(nearby)[1], half)
        _keep_off(planes, counts, points, starts[track], shape, grown, firsts[track])
    return planes, counts


@lean_kernel
def _keep_apart(
    planes: Floats,
    counts: Ints,
    half: Vector,
    points: Floats,
    starts: Ints,
    track: int,
    other: int,
    first: int,
    splits: Floats,
) -> None:
    """Both robots put the lower track first, so they find the very same planes. Each takes half the gap."""
    while first < len(counts):
        if np.isnan(splits[first, 0]):
            _split(points, starts[min(track, other)], starts[max(track, other)], half, first, splits[first])
        normal = scale(row(splits, first), -1.0 if track < other else 1.0)
        gap, end = splits[first, 3], int(splits[first, 4])
        own = dot(normal, farthest(points[starts[track, first] : starts[track, end]], normal))
        _append(planes, counts, first, end, normal, own + max(gap - SLACK, 0.0) / 2)
        first = end


@lean_kernel
def _split(points: Floats, a: Ints, b: Ints, half: Vector, first: int, into: Floats) -> None:
    """Split all references of two tracks from `first` on, or else that one alone."""
    for end in (len(a) - 1, first + 1):
        gap, normal = separate(points[a[first] : a[end]], points[b[first] : b[end]], scale(half, 2.0), np.inf)
        into[0], into[1], into[2] = normal
        into[3], into[4] = gap, end
        if gap >= SLACK or end == first + 1:
            return


@lean_kernel
def _keep_off(
    planes: Floats, counts: Ints, points: Floats, starts: Ints, shape: Floats, grown: Vector, first: int
) -> None:
    """The planes are pushed up to the obstacle."""
    end = len(counts)
    while first < len(counts):
        if _shut_out(planes[first, : counts[first]], shape, grown):
            first, end = first + 1, len(counts)
            continue
        hull = points[starts[first] : starts[end]]
        gap, normal = separate(hull, shape, grown, np.inf)
        if gap < SLACK and end > first + 1:
            end = first + 1
            continue
        normal = scale(normal, -1.0)
        _append(
            planes, counts, first, end, normal, dot(normal, farthest(hull, normal)) + max(gap - SLACK, 0.0)
        )
        first, end = end, len(counts)
