"""Which of the offered stops are granted, so that all tails are clear of each other and of obstacles."""

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.geometry import APART, TAIL_CLEARANCE, bounds_of, boxes_meet, meeting_boxes, separate
from swarm_core.kernel import ZERO, kernel
from swarm_core.obstacles import Obstacles, obstacle_hit
from swarm_core.vectors import Vector, row
from swarm_core.world import World


def grant_stops(
    world: World, offsets: Ints, stops: Floats, held: Bools, order: Ints, waiting: Ints
) -> tuple[Bools, Ints]:
    """Choose among (s, 2, 3) stops, of which robot i has `offsets[i]:offsets[i + 1]` in path order.

    The `held` ones are claims, and always stay. The robots in `waiting` then get the next move
    of their path, which is what guarantees progress. Next, in `order`, each gets the farthest stop that it
    can fly straight to, then the nearer ones, on which its optimizer can fall back, and last of all
    those that lie round a bend. Gives the granted stops, and how many of each robot's are before its bend.
    """
    if not len(stops):
        return held, offsets[:0]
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
) -> tuple[Bools, Ints]:
    granted, robots = held.copy(), len(offsets) - 1
    # Part k of robot i's tail so far is tails[k, 2 * offsets[i]:ends[k, i]].
    tails, ends = np.empty((2, 2 * len(stops), 3)), np.empty((2, robots), np.int64)
    lows, highs = np.full((2, robots, 3), np.inf), np.full((2, robots, 3), -np.inf)

    def add_stop(robot: int, part: int, stop: int) -> bool:
        for axis in range(3):
            tails[part, ends[part, robot], axis] = stops[stop, 0, axis]
            tails[part, ends[part, robot] + 1, axis] = stops[stop, 1, axis]
        tail = tails[part, 2 * offsets[robot] : ends[part, robot] + 2]
        low, high = bounds_of(tail, half)
        if not held[stop]:
            for other in near[near_offsets[robot] : near_offsets[robot + 1]]:
                for each in range(2):
                    if boxes_meet(low, high, row(lows[each], other), row(highs[each], other)):
                        theirs = tails[each, 2 * offsets[other] : ends[each, other]]
                        if not separate(tail, theirs, pair, APART)[0] >= APART:
                            return False
            if obstacle_hit(obstacles, tail, half, APART) >= 0:
                return False
        for axis in range(3):
            lows[part, robot, axis], highs[part, robot, axis] = low[axis], high[axis]
        ends[part, robot] += 2
        granted[stop] = True
        return True

    farthest = offsets[:-1].copy()
    for robot in range(robots):
        ends[0, robot] = ends[1, robot] = 2 * offsets[robot]
        for stop in range(offsets[robot], offsets[robot + 1]):
            if held[stop]:
                add_stop(robot, stop - offsets[robot], stop)
    for robot in waiting:
        if not held[offsets[robot] + 1]:
            add_stop(robot, 0, offsets[robot] + 1)
    for robot in order:
        for stop in range(offsets[robot + 1] - 1, offsets[robot], -1):
            if granted[stop] or add_stop(robot, 0, stop):
                farthest[robot] = stop
                break
    for robot in order:
        for stop in range(farthest[robot] - 1, offsets[robot], -1):
            if not granted[stop]:
                add_stop(robot, 0, stop)
    for robot in order:
        for stop in range(farthest[robot] + 1, offsets[robot + 1]):
            joined = row(stops[stop], ZERO) == row(stops[stop - 1], ZERO + 1)
            if not (joined and add_stop(robot, 1, stop)):
                break
    return granted, ends[0] // 2 - offsets[:-1]
