"""Which of the offered stops are granted, so that all tails are clear of each other and of obstacles."""

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.geometry import APART, TAIL_CLEARANCE, bounds_of, boxes_meet, meeting_boxes, separate
from swarm_core.kernel import kernel
from swarm_core.obstacles import Obstacles, obstacle_hit
from swarm_core.vectors import Vector, row
from swarm_core.world import World


def grant_stops(world: World, offsets: Ints, stops: Floats, held: Bools, order: Ints, waiting: Ints) -> Bools:
    """Choose among (s, 2, 3) stops, of which robot i has `offsets[i]:offsets[i + 1]` in path order.

    The `held` ones are claims, and always stay. The robots in `waiting` then get the next move
    of their path, which is what guarantees progress. Next, in `order`, each gets the farthest stop that it
    can fly straight to, and last of all the nearer ones, on which its optimizer can fall back.
    """
    if not len(stops):
        return held
    # A stop farther on is no substitute for that move: it may be out of reach round after round.
    waiting = waiting[np.diff(offsets)[waiting] > 1]
    waiting = waiting[(stops[offsets[waiting] + 1, 0] == stops[offsets[waiting], 1]).all(axis=1)]
    half = np.array(world.half(TAIL_CLEARANCE))
    lows = np.minimum.reduceat(stops.min(axis=1), offsets[:-1]) - half
    highs = np.maximum.reduceat(stops.max(axis=1), offsets[:-1]) + half
    neighbours = meeting_boxes(lows, highs)
    boxes = world.half(TAIL_CLEARANCE), world.pair(TAIL_CLEARANCE)
    return _grow(world.obstacles, *boxes, offsets, stops, held, order, waiting, *neighbours)


@kernel
def _grow(
    obstacles: Obstacles,
    half: Vector,
    pair: Vector,
    offsets: Ints,
    stops: Floats,
    held: Bools,
    order: Ints,
    waiting: Ints,
    near_offsets: Ints,
    near: Ints,
) -> Bools:
    granted = held.copy()
    # Robot i's tail so far is tails[2 * offsets[i]:ends[i]].
    tails, ends = np.empty((2 * len(stops), 3)), 2 * offsets[:-1]
    lows, highs = np.empty((len(ends), 3)), np.empty((len(ends), 3))

    def add_stop(robot: int, stop: int) -> bool:
        for axis in range(3):
            tails[ends[robot], axis] = stops[stop, 0, axis]
            tails[ends[robot] + 1, axis] = stops[stop, 1, axis]
        tail = tails[2 * offsets[robot] : ends[robot] + 2]
        low, high = bounds_of(tail, half)
        if not held[stop]:
            for other in near[near_offsets[robot] : near_offsets[robot + 1]]:
                if boxes_meet(low, high, row(lows, other), row(highs, other)):
                    theirs = tails[2 * offsets[other] : ends[other]]
                    if not separate(tail, theirs, pair, APART)[0] >= APART:
                        return False
            if obstacle_hit(obstacles, tail, half, APART) >= 0:
                return False
        for axis in range(3):
            lows[robot, axis], highs[robot, axis] = low[axis], high[axis]
        ends[robot] += 2
        granted[stop] = True
        return True

    farthest = offsets[:-1].copy()
    for robot in range(len(ends)):
        for stop in range(offsets[robot], offsets[robot + 1]):
            if held[stop]:
                add_stop(robot, stop)
    for robot in waiting:
        if not held[offsets[robot] + 1]:
            add_stop(robot, offsets[robot] + 1)
    for robot in order:
        for stop in range(offsets[robot + 1] - 1, offsets[robot], -1):
            if granted[stop] or add_stop(robot, stop):
                farthest[robot] = stop
                break
    for robot in order:
        for stop in range(farthest[robot] - 1, offsets[robot], -1):
            if not granted[stop]:
                add_stop(robot, stop)
    return granted
