"""What the corridors are built around. All optimizers derive the same from one round's orders.

The *reference* of a piece is its committed control points, or the tail for a piece that a round appends.
A *track* is a reference for each piece. A robot has a second one if its tail has a second part: for the
other trajectory that it may be flying, or else round a bend. That one is for the appended pieces, and
for the piece before them too if the first stop beyond the bend is clear by then.
"""

from typing import NamedTuple

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import Orders
from swarm_core.geometry import bounds_of, meeting_boxes, separate
from swarm_core.kernel import kernel, lean_kernel
from swarm_core.vectors import Vector, row
from swarm_core.world import World

SLACK = 0.01
"""m: kept free wherever the gap allows, since hulls that touch give no normal."""
LEEWAY = 0.15
"""How far a trajectory may leave the box around its references, as a share of a round's distance."""


class References(NamedTuple):
    tracks: Ints
    """(n + 1,): the robot in row i of the orders has `tracks[i]:tracks[i + 1]`."""
    points: Floats
    """(p, 3), m: track by track, the references of the existing pieces and then the tail."""
    starts: Ints
    """(tracks, existing pieces + 2): where each reference begins in `points`, and the last one ends."""
    lows: Floats
    """(tracks, 3), m: the box that bounds a new trajectory. It replaces the paper's safety radii."""
    highs: Floats
    near_offsets: Ints
    near: Ints
    """The tracks whose boxes come close enough to matter."""
    firsts: Ints
    """(tracks,): the first reference that counts, which is 0 except round a bend."""
    splits: Floats
    """(len(near), existing pieces + 1, 5): what one robot of a pair has found for both, or NaN.

    Under the pair's earlier track, for each reference: the normal, the gap, and the first reference beyond.
    """


def references_of(world: World, orders: Orders) -> References:
    """`ValueError` if the orders' arrays do not fit each other."""
    timing, sizes = world.timing, np.diff(orders.offsets)
    shape = timing.horizon, bezier.POINTS, 3
    if not (
        orders.committed.shape == (len(orders.settled), *shape)
        and orders.unconfirmed.shape == (np.count_nonzero(~orders.settled), *shape)
        and orders.stops.shape[1:] == (2, 3)
        and len(orders.offsets) - 1 == len(orders.robots) == len(orders.parents)
        and len(orders.robots) == len(orders.bends) == len(orders.settled)
        and (orders.offsets[0], orders.offsets[-1]) == (0, len(orders.stops))
        and ((orders.bends > 0) & (orders.bends + ~orders.settled <= sizes)).all()
    ):
        raise ValueError(f"the orders of round {orders.round} are malformed")
    tracks, points, starts, lows, highs = _tracks(
        timing.horizon - timing.per_round, orders.settled, orders.committed, orders.unconfirmed,
        orders.offsets, orders.bends, orders.stops,
    )  # fmt: skip
    leeway = LEEWAY * world.round_distance
    lows = np.minimum(np.maximum(lows - leeway, world.low), lows)
    highs = np.maximum(np.minimum(highs + leeway, world.high), highs)
    half = np.array(world.half(SLACK))
    near = meeting_boxes(lows - half, highs + half)
    splits = np.full((len(near[1]), starts.shape[1] - 1, 5), np.nan)
    return References(
        tracks, points, starts, lows, highs, *near, _firsts(world.pair(), points, starts, *near), splits
    )


@kernel
def _firsts(pair: Vector, points: Floats, starts: Ints, near_offsets: Ints, near: Ints) -> Ints:
    firsts, last = np.zeros(len(starts), np.int64), starts.shape[1] - 3
    for track in range(len(starts)):
        if starts[track, 0] == starts[track, 1]:
            firsts[track], stop = last, points[starts[track, last] : starts[track, last + 1]]
            for other in near[near_offsets[track] : near_offsets[track + 1]]:
                theirs = points[starts[other, last] : starts[other, last + 1]]
                if other != track - 1 and not separate(stop, theirs, pair, SLACK)[0] >= SLACK:
                    firsts[track] = last + 1
                    break
    return firsts


@kernel
def _tracks(
    existing: int,
    settled: Bools,
    committed: Floats,
    unconfirmed: Floats,
    offsets: Ints,
    bends: Ints,
    stops: Floats,
) -> tuple[Ints, Floats, Ints, Floats, Floats]:
    most = 2 * len(settled)
    tracks, starts = np.zeros(len(settled) + 1, np.int64), np.empty((most, existing + 2), np.int64)
    points = np.empty((most * existing * bezier.POINTS + 2 * len(stops), 3))
    lows, highs = np.empty((most, 3)), np.empty((most, 3))
    track, size, unsettled = 0, 0, 0
    for robot in range(len(settled)):
        first, bend, end = offsets[robot], offsets[robot] + bends[robot], offsets[robot + 1]
        for part in range(1 if bend == end else 2):
            for piece in range(existing):
                starts[track, piece] = size
                if part == 0 or not settled[robot]:
                    own = unconfirmed[unsettled, piece] if part else committed[robot, piece]
                    size = _extend(points, size, size, own)
                elif piece == existing - 1:
                    size = _extend(points, size, size, stops[bend])
            starts[track, existing] = size
            for stop in range(bend if part else first, end if part else bend):
                size = _extend(points, starts[track, existing], size, stops[stop])
            starts[track, existing + 1] = size
            low, high = bounds_of(points[starts[track, 0] : size], (0.0, 0.0, 0.0))
            for axis in range(3):
                lows[track, axis], highs[track, axis] = low[axis], high[axis]
            track += 1
        tracks[robot + 1], unsettled = track, unsettled + (not settled[robot])
    return tracks, points[:size], starts[:track], lows[:track], highs[:track]


@lean_kernel
def _extend(points: Floats, first: int, size: int, more: Floats) -> int:
    """Append to the reference `first:size`, and give the new size. Repeats would only slow the search."""
    for index in range(len(more)):
        if size == first or row(points, size - 1) != row(more, index):
            points[size, 0], points[size, 1], points[size, 2] = row(more, index)
            size += 1
    return size
