"""The free space in tight places, cut into boxes by a k-d tree.

Cuts run along the faces of box obstacles, so no gap between those is lost, however large the room.
A hull's slanted faces are followed in steps. Space near fewer than two surfaces is left to the grid.
"""

from dataclasses import dataclass

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.geometry import APART, separate
from swarm_core.kernel import ZERO, kernel
from swarm_core.obstacles import Obstacles, next_leaf, shape_of
from swarm_core.vectors import Vector, add, row, scale, sub, vector
from swarm_core.world import World

STEP_DEPTH = 0.045
"""m: the steps give up this much of the free space beside a hull, at most."""
SURROUNDINGS = 1.5
"""In grid spacings: a place is tight if two surfaces come this close to it."""
MOST_NODES = 4_000_000
"""With more than this the steps are made deeper, which bounds the memory and the time."""
THIN = 1e-7
"""m: an overlap of less is only a touch."""
_FREE, _DROP = -1, -2


@dataclass(frozen=True, eq=False)
class FreeBoxes:
    """Boxes in which a robot's centre can move freely."""

    lows: Floats
    """(b, 3), m."""
    highs: Floats
    tree: Obstacles
    """Only its hierarchy of bounds is filled in."""

    def meeting(self, lows: Floats, highs: Floats) -> Ints:
        """Pairs (query, box) for the boxes that meet or touch each of (n, 3) query boxes."""
        return _meeting(self.tree, np.ascontiguousarray(lows - THIN), np.ascontiguousarray(highs + THIN))


def free_boxes(world: World, spacing: Floats, clearance: float, counted: Bools) -> FreeBoxes:
    """Boxes of at most the grid's (3,) `spacing`, in which a robot keeps `clearance` from obstacles.

    They lie near the obstacles that are `counted`.
    """
    room, depth = (vector(world.low), vector(world.high)), STEP_DEPTH
    while True:
        bounds, skips, free = _cut(
            world.obstacles, counted, *room, vector(spacing), world.half(clearance), depth
        )
        if len(free) < MOST_NODES or depth > spacing.max():
            break
        depth *= 3
    lows, highs, none = bounds[:, :3].copy(), bounds[:, 3:].copy(), np.zeros((0, 3))
    leaves = np.where(free, np.cumsum(free) - 1, -1)
    return FreeBoxes(lows[free], highs[free], Obstacles(none, leaves[:0], none, lows, highs, skips, leaves))


@kernel
def _cut(
    obstacles: Obstacles,
    counted: Bools,
    room_low: Vector,
    room_high: Vector,
    spacing: Vector,
    half: Vector,
    depth: float,
) -> tuple[Floats, Ints, Bools]:
    """The tree's nodes, depth first: their (n, 6) bounds, their skips, and which of them are free."""
    bounds, parents = np.empty((1024, 6)), np.empty(1024, np.int64)
    free, count = np.empty(1024, np.bool_), 0
    pending = [(room_low, room_high, ZERO - 1, False)]
    while len(pending) and count < MOST_NODES:
        low, high, parent, small = pending.pop()
        axis, at = _FREE, 0.0
        if not small:
            if not _is_tight(obstacles, counted, low, high, room_low, room_high, spacing, half):
                continue
            most = 1.0
            for each in range(3):
                parts = np.ceil((high[each] - low[each]) / spacing[each] - 1e-6)
                if parts > most:
                    axis, at, most = each, low[each] + (high[each] - low[each]) * (parts // 2) / parts, parts
            small = axis == _FREE
        if small:
            axis, at = _cut_by_obstacle(obstacles, low, high, half, depth)
        if axis == _DROP:
            continue
        if count == len(free):
            bounds, parents = np.concatenate((bounds, bounds)), np.concatenate((parents, parents))
            free = np.concatenate((free, free))
        for each in range(3):
            bounds[count, each], bounds[count, 3 + each] = low[each], high[each]
        parents[count], free[count] = parent, axis == _FREE
        if axis != _FREE:
            pending.append((_with(low, axis, at), high, count + ZERO, small))
            pending.append((low, _with(high, axis, at), count + ZERO, small))
        count += 1
    skips = np.arange(1, count + 1)
    for node in range(count - 1, 0, -1):
        skips[parents[node]] = max(skips[parents[node]], skips[node])
    return bounds[:count], skips, free[:count]


@kernel
def _with(point: Vector, axis: int, value: float) -> Vector:
    return (
        value if axis == 0 else point[0],
        value if axis == 1 else point[1],
        value if axis == 2 else point[2],
    )


@kernel
def _is_tight(
    obstacles: Obstacles,
    counted: Bools,
    low: Vector,
    high: Vector,
    room_low: Vector,
    room_high: Vector,
    spacing: Vector,
    half: Vector,
) -> bool:
    """Whether a counted obstacle is near a box, and another one or a wall that it may leave a gap to."""
    around = scale(spacing, SURROUNDINGS)
    low, high = sub(low, around), add(high, around)
    near, node = 0, -1
    other = next_leaf(obstacles, ZERO, sub(low, half), add(high, half))
    while other >= 0:
        near += 1
        if counted[obstacles.leaves[other]]:
            node = other
        if node >= 0 and near > 1:
            return True
        other = next_leaf(obstacles, other + 1, sub(low, half), add(high, half))
    if node < 0:
        return False
    slanted = len(shape_of(obstacles, node, half)[0]) > 1
    for axis in range(3):
        if low[axis] < room_low[axis] and (slanted or obstacles.lows[node, axis] > room_low[axis]):
            return True
        if high[axis] > room_high[axis] and (slanted or obstacles.highs[node, axis] < room_high[axis]):
            return True
    return False


@kernel
def _cut_by_obstacle(
    obstacles: Obstacles, low: Vector, high: Vector, half: Vector, depth: float
) -> tuple[int, float]:
    """The axis and place at which to cut a box, or that it is `_FREE`, or that it is to `_DROP` out."""
    size, reach = sub(high, low), sub(half, (THIN, THIN, THIN))
    axis, at, least = _FREE, 0.0, np.inf
    node = next_leaf(obstacles, ZERO, sub(low, reach), add(high, reach))
    while node >= 0:
        points, grown = shape_of(obstacles, node, half)
        if len(points) == 1:
            # Cut off the widest free slab, beside the obstacle that leaves the least.
            best, best_at, widest = _DROP, 0.0, 0.0
            for each in range(3):
                below, above = points[0, each] - grown[each], points[0, each] + grown[each]
                for face, width in ((below, below - low[each]), (above, high[each] - above)):
                    if width > THIN and width / size[each] > widest:
                        best, best_at, widest = each, face, width / size[each]
        else:
            (best, best_at), widest = _cut_by_hull(points, grown, low, high, depth), 2.0
        if best == _DROP:
            return _DROP, 0.0
        if best != _FREE and widest < least:
            axis, at, least = best, best_at, widest
        node = next_leaf(obstacles, node + 1, sub(low, reach), add(high, reach))
    return axis, at


@kernel
def _cut_by_hull(points: Floats, grown: Vector, low: Vector, high: Vector, depth: float) -> tuple[int, float]:
    """Halve a box along the hull's normal, until all its corners are within `depth` of the hull."""
    size, probe = sub(high, low), np.empty((1, 3))
    for axis in range(3):
        probe[0, axis] = low[axis] + size[axis] / 2
    if separate(probe, points, add(grown, scale(size, 0.5)), APART)[0] >= APART:
        return _FREE, 0.0
    for corner in range(8):
        for axis in range(3):
            probe[0, axis] = high[axis] if corner >> axis & 1 else low[axis]
        gap, normal = separate(probe, points, grown, np.inf)
        if gap > depth:
            best = 0
            for axis in range(1, 3):
                if abs(normal[axis]) * size[axis] > abs(normal[best]) * size[best]:
                    best = axis
            return best, low[best] + size[best] / 2
    return _DROP, 0.0


@kernel
def _meeting(tree: Obstacles, lows: Floats, highs: Floats) -> Ints:
    pairs, count = np.empty((1024, 2), np.int64), 0
    for query in range(len(lows)):
        node = next_leaf(tree, ZERO, row(lows, query), row(highs, query))
        while node >= 0:
            if count == len(pairs):
                pairs = np.concatenate((pairs, pairs))
            pairs[count, 0], pairs[count, 1] = query, tree.leaves[node]
            count += 1
            node = next_leaf(tree, node + 1, row(lows, query), row(highs, query))
    return pairs[:count]
