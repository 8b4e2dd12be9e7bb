"""Pads, and the columns above them. The top of a column is a *home*: planned flight begins and ends there."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Bools, Floats
from swarm_core.errors import InputError
from swarm_core.geometry import APART, separate
from swarm_core.obstacles import index_obstacles, segments_clear
from swarm_core.scenario import Join, Robot
from swarm_core.vectors import Vector, vector
from swarm_core.world import World

GAP = 0.005
"""m between two columns, so that the gate takes both homes."""
THERE = 1e-4
"""m from a place within which an anchor is on it."""
HEIGHT_STEP = 0.05
GROUND_EFFECT = 0.3
"""m above its pad that a drone hovers at least, where the room allows."""
FARTHEST_PAD = 12
"""Steps of a pad's width, and a quarter, within which a free place is looked for."""


def obstacles_above(world: World, places: Floats, ignored: Floats) -> World:
    """The world with only the obstacles above and below (..., 3) places, less those among (k, 2, 3) boxes."""
    index, (low, high) = world.obstacles, around(places.reshape(-1, 3), world.scenario.robot.half + GAP)
    near = ((index.lows <= high) & (index.highs >= low))[:, :2].all(axis=1)
    boxes, hulls = [], []
    for node in np.flatnonzero(near & (index.leaves >= 0)):
        bounds, obstacle = np.array([index.lows[node], index.highs[node]]), index.leaves[node]
        if len(points := index.points[index.offsets[obstacle] : index.offsets[obstacle + 1]]) > 1:
            hulls.append(points)
        elif not (np.abs(ignored - bounds) <= THERE).all(axis=(1, 2)).any():
            boxes.append(bounds)
    return replace(world, obstacles=index_obstacles(np.array(boxes), hulls))


def entering(boxes: Floats, points: Floats, half: Floats) -> Bools:
    """Which of (n, K, 8, 3) trajectories may take a robot into any of (b, 2, 3) boxes, at any instant."""
    enters = np.zeros(len(points), np.bool_)
    lows, highs = points.min(axis=2) - half, points.max(axis=2) + half
    for box in boxes:
        centre, grown = box.mean(axis=0)[None], vector((box[1] - box[0]) / 2 + half)
        for row, piece in np.argwhere(((highs > box[0]) & (lows < box[1])).all(axis=2)):
            enters[row] |= not separate(points[row, piece].copy(), centre, grown, APART)[0] >= APART
    return enters


def column_boxes(world: World, pads: Floats, homes: Floats) -> Floats:
    """All that a drone's box passes through between each of (n, 3) pads and its home: (n, 2, 3), m."""
    return np.stack([pads - world.scenario.robot.half, homes + world.scenario.robot.half], axis=1)


def columns_clear(world: World, tops: Floats, floors: Floats, clearance: float = 0.0) -> Bools:
    """Whether a drone can descend from each of (n, 3) points to (n,) heights and meet no obstacle."""
    bottoms = tops.copy()
    # A map may hold the floor itself, and a drone on its pad stands on that.
    bottoms[:, 2] = np.minimum(floors + world.scenario.robot.half[2] + 0.1, tops[:, 2])
    return segments_clear(world.obstacles, bottoms, tops, world.half(clearance))


def samples_of(points: Floats) -> Floats:
    """Six positions a piece along (n, K, 8, 3) trajectories: (n, t, 3)."""
    return bezier.evaluate(points, 1.0, np.linspace(0, points.shape[1], 6 * points.shape[1] + 1))


def trajectories_clear(world: World, points: Floats, half: Vector) -> bool:
    """Whether boxes that fly (n, K, 8, 3) trajectories keep off all obstacles, going by samples."""
    if not points.size:
        return True
    paths = samples_of(points)
    starts, ends = paths[:, :-1].reshape(-1, 3), paths[:, 1:].reshape(-1, 3)
    return bool(segments_clear(world.obstacles, starts, ends, half).all())


def homes_above(world: World, pads: Floats) -> Floats:
    """The home above each of (n, 3) pads: as near to its robot's start height as the room allows."""
    robots = world.scenario.robots
    apart = np.abs(pads[:, None, :2] - pads[None, :, :2]) >= 2 * world.scenario.robot.half[:2] + GAP
    for first, second in np.argwhere(np.triu(~apart.any(axis=2), 1)):
        x, y = 2 * world.scenario.robot.half[:2] + GAP
        raise InputError(
            f"the pads of {robots[first].name} and {robots[second].name} overlap: "
            f"put them {x:.3f} m apart in x, or {y:.3f} m in y"
        )
    return np.array([home_above(world, robot, pad) for robot, pad in zip(robots, pads, strict=True)])


def home_above(world: World, robot: Robot, pad: Floats) -> Floats:
    lowest = min(max(world.low[2], pad[2] + GROUND_EFFECT), world.high[2])
    heights = np.append(np.arange(robot.start[2], lowest, -HEIGHT_STEP), lowest)
    tops = np.column_stack([np.tile(pad[:2], (len(heights), 1)), heights])
    faults = world.faults_of(tops)
    usable = columns_clear(world, tops, np.full(len(tops), pad[2])) & [not fault for fault in faults]
    if not usable.any():
        cause = faults[-1] or "passes through an obstacle"
        raise InputError(f"{robot.name}: taking off from ({pad[0]:.2f}, {pad[1]:.2f}) {cause}")
    home: Floats = tops[usable.argmax()]
    return home


def made_up_pads(world: World, floor: float) -> Floats:
    """A pad for every robot, below its start: (n, 3), m.

    One that joins later may start where another does, so it gets the nearest place that is free, and above
    which no other robot is to stay.
    """
    robots = world.scenario.robots
    pads = np.array([(*robot.start[:2], floor) for robot in robots], np.float64)
    ends = np.array([(robot.start, *robot.goals)[-1] for robot in robots], np.float64)
    for index in range(first_joiner(world), len(robots)):
        others = np.concatenate([pads[:index], np.delete(ends, index, axis=0)])
        for place in places_round(world, pads[index], others):
            pads[index] = place
            with suppress(InputError):
                home_above(world, robots[index], pads[index])
                break
        else:
            raise InputError(
                f"{robots[index].name} joins later, but there is no room for its pad near its start"
            )
    return pads


def first_joiner(world: World) -> int:
    """The number from which on the robots are those of `join` events."""
    return len(world.scenario.robots) - sum(isinstance(event, Join) for event in world.scenario.events)


def places_round(world: World, centre: Floats, others: Floats) -> Floats:
    """A level grid round a point, nearest first, less the places in the columns of (k, 3) others: (m, 3)."""
    pitch = 2 * world.scenario.robot.half + 2 * GAP
    span = slice(-FARTHEST_PAD, FARTHEST_PAD + 1)
    steps = np.mgrid[span, span, :1].reshape(3, -1).T
    places = centre + 1.25 * pitch * steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
    apart = (np.abs(places[:, None] - others) >= pitch)[..., :2].any(axis=2)
    return np.asarray(places[apart.all(axis=1)])


def around(places: Floats, half: Floats) -> Floats:
    """The (2, 3) box that holds a box of these half extents at each of (k, 3) places."""
    return np.array([places.min(axis=0) - half, places.max(axis=0) + half])


def inside(boxes: Floats, points: Floats, half: Floats) -> Bools:
    """Whether a box of these half extents at each of (..., 3) points meets any of (b, 2, 3) boxes."""
    points = points[..., None, :]
    meets = ((points + half > boxes[:, 0]) & (points - half < boxes[:, 1])).all(axis=-1)
    return np.asarray(meets.any(axis=-1))
