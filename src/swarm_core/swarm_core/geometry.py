"""Separation of convex sets. A set is the hull of some points, grown by an axis-aligned box."""

import math

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel, lean_kernel
from swarm_core.vectors import Vector, add, cross, dot, row, scale, spread, sub

# Each layer asks for less clearance than the one before, so rounding never makes it refuse what
# that one allowed. The gate, last of all, asks only for a gap above zero.
INPUT_CLEARANCE = 1e-3
"""m, along an axis: around starts and goals."""
ROADMAP_CLEARANCE = 5e-4
"""m, along an axis: between elements of the roadmap that do not conflict."""
TAIL_CLEARANCE = ROADMAP_CLEARANCE - 1e-8
"""m, along an axis: between tails. Much less would let robots stop where the roadmap sees a conflict."""
APART = 1e-9
"""m: a gap that shows, beyond rounding, that two sets do not meet."""


@lean_kernel
def farthest(points: Floats, direction: Vector) -> Vector:
    """The point of (p, 3) that lies farthest along a direction."""
    best, most = 0, -np.inf
    for index in range(len(points)):
        along = dot(row(points, index), direction)
        if along > most:
            best, most = index, along
    return row(points, best)


@kernel
def _within_triangle(a: Vector, b: Vector, c: Vector) -> tuple[float, Vector]:
    """The origin's foot on a triangle and its squared distance, which is infinite if it falls outside."""
    normal = cross(sub(b, a), sub(c, a))
    area = dot(normal, normal)
    if area < 1e-40:
        return np.inf, a
    foot = scale(normal, dot(normal, a) / area)
    a, b, c = sub(a, foot), sub(b, foot), sub(c, foot)
    inside = min(dot(normal, cross(a, b)), dot(normal, cross(b, c)), dot(normal, cross(c, a))) >= 0
    return (dot(foot, foot) if inside else np.inf), foot


@kernel
def _encloses_origin(a: Vector, b: Vector, c: Vector, d: Vector) -> bool:
    volumes = dot(b, cross(c, d)), -dot(a, cross(c, d)), dot(a, cross(b, d)), -dot(a, cross(b, c))
    return min(volumes) > 1e-13 or max(volumes) < -1e-13


@lean_kernel
def separate(a: Floats, b: Floats, half: Vector, enough: float) -> tuple[float, Vector]:
    """The gap between hull(a) and hull(b) grown by a box, and the unit normal from b towards a.

    This is GJK. The gap is measured along the returned normal over all points, so it never
    overstates the distance, however the iteration went; it is not positive if the sets meet. The
    search ends as soon as the gap reaches `enough`. Otherwise the normal joins the closest points,
    and is that of the hard-margin SVM.
    """
    gap, normal = -np.inf, (1.0, 0.0, 0.0)
    closest = sub(row(a, 0), row(b, 0))
    simplex, size, distance = (closest, closest, closest), 0, np.inf
    for _ in range(64):
        length = math.sqrt(dot(closest, closest))
        if length < 1e-12:
            break
        towards = scale(closest, 1 / length)
        corner = (
            math.copysign(half[0], towards[0]),
            math.copysign(half[1], towards[1]),
            math.copysign(half[2], towards[2]),
        )
        new = sub(farthest(a, scale(towards, -1.0)), add(farthest(b, towards), corner))
        if dot(new, towards) > gap:
            gap, normal = dot(new, towards), towards
        if gap >= enough or (size > 0 and length - gap < 1e-10):
            break
        if size == 3 and _encloses_origin(new, simplex[0], simplex[1], simplex[2]):
            break
        # The closest face of the grown simplex has the new point as a corner.
        best, closest, kept, count = dot(new, new), new, (new, new, new), 1
        for i in range(size):
            edge = sub(simplex[i], new)
            along = -dot(new, edge) / dot(edge, edge)
            foot = add(new, scale(edge, along))
            if 0 < along < 1 and dot(foot, foot) < best:
                best, closest, kept, count = dot(foot, foot), foot, (new, simplex[i], new), 2
        for i in range(size):
            for j in range(i):
                squared, foot = _within_triangle(new, simplex[i], simplex[j])
                if squared <= best * (1 + 1e-12):
                    best, closest, kept, count = squared, foot, (new, simplex[i], simplex[j]), 3
        if best > distance * (1 + 1e-9):
            break
        simplex, size, distance = kept, count, best
    return gap, normal


@kernel
def segments_meet(a: Vector, b: Vector, c: Vector, d: Vector, half: Vector) -> bool:
    """Whether segment ab meets segment cd grown by a box. Either may be a point.

    Their difference is a zonotope, so ten separating axes decide it exactly.
    """
    u, v = scale(sub(b, a), 0.5), scale(sub(d, c), 0.5)
    between = sub(add(a, u), add(c, v))
    x, y, z = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
    for axis in (x, y, z, cross(u, v)):
        if _splits(axis, between, u, v, half):
            return False
    for side in (z, y, x):
        if _splits(cross(u, side), between, u, v, half) or _splits(cross(v, side), between, u, v, half):
            return False
    return True


@kernel
def _splits(axis: Vector, between: Vector, u: Vector, v: Vector, half: Vector) -> bool:
    return abs(dot(axis, between)) > abs(dot(axis, u)) + abs(dot(axis, v)) + spread(axis, half)


@lean_kernel
def bounds_of(points: Floats, half: Vector) -> tuple[Vector, Vector]:
    """The lowest and highest corner of the box around (p, 3) points, grown by `half`."""
    low = high = row(points, 0)
    for index in range(1, len(points)):
        x, y, z = row(points, index)
        low = min(low[0], x), min(low[1], y), min(low[2], z)
        high = max(high[0], x), max(high[1], y), max(high[2], z)
    return sub(low, half), add(high, half)


@kernel
def boxes_meet(low: Vector, high: Vector, other_low: Vector, other_high: Vector) -> bool:
    return (
        (low[0] <= other_high[0] and other_low[0] <= high[0])
        and (low[1] <= other_high[1] and other_low[1] <= high[1])
        and (low[2] <= other_high[2] and other_low[2] <= high[2])
    )


def meeting_boxes(lows: Floats, highs: Floats) -> tuple[Ints, Ints]:
    """For each of (n, 3) boxes the others that it meets, as `offsets` into a flat list."""
    return _sweep(
        np.ascontiguousarray(lows), np.ascontiguousarray(highs), np.argsort(lows[:, 0], kind="stable")
    )


@kernel
def _sweep(lows: Floats, highs: Floats, order: Ints) -> tuple[Ints, Ints]:
    offsets, others = np.zeros(len(lows) + 1, np.int64), np.empty(0, np.int64)
    filled = np.zeros(len(lows), np.int64)
    for filling in (False, True):
        for rank in range(len(order)):
            i = order[rank]
            for j in order[rank + 1 :]:
                if lows[j, 0] > highs[i, 0]:
                    break
                if boxes_meet(row(lows, i), row(highs, i), row(lows, j), row(highs, j)):
                    if filling:
                        others[offsets[i] + filled[i]] = j
                        others[offsets[j] + filled[j]] = i
                    filled[i] += 1
                    filled[j] += 1
        if not filling:
            for i in range(len(lows)):
                offsets[i + 1] = offsets[i] + filled[i]
                filled[i] = 0
            others = np.empty(offsets[-1], np.int64)
    return offsets, others
