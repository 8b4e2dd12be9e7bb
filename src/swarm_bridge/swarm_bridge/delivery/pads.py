"""Pads, and the columns above them. The top of a column is a *home*: planned flight begins and ends there."""

import numpy as np

# Not lazily: an import in flight would stall the stream.
from scipy.optimize import linear_sum_assignment

from swarm_core import bezier
from swarm_core.arrays import Bools, Floats
from swarm_core.errors import InputError
from swarm_core.obstacles import segments_clear
from swarm_core.vectors import Vector
from swarm_core.world import World

GAP = 0.005
"""m between two columns, so that the gate takes both homes."""
HEIGHT_STEP = 0.05
GROUND_EFFECT = 0.3
"""m above its pad that a drone hovers at least, where the room allows."""


def columns_clear(world: World, tops: Floats, floors: Floats) -> Bools:
    """Whether a drone can descend from each of (n, 3) points to (n,) heights and meet no obstacle."""
    bottoms = tops.copy()
    # A map may hold the floor itself, and a drone on its pad stands on that.
    bottoms[:, 2] = np.minimum(floors + world.scenario.robot.half[2] + 0.1, tops[:, 2])
    return segments_clear(world.obstacles, bottoms, tops, world.half())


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
    homes = pads.copy()
    for index, (robot, pad) in enumerate(zip(robots, pads, strict=True)):
        lowest = min(max(world.low[2], pad[2] + GROUND_EFFECT), world.high[2])
        heights = np.append(np.arange(robot.start[2], lowest, -HEIGHT_STEP), lowest)
        tops = np.column_stack([np.tile(pad[:2], (len(heights), 1)), heights])
        faults = world.faults_of(tops)
        usable = columns_clear(world, tops, np.full(len(tops), pad[2])) & [not fault for fault in faults]
        if not usable.any():
            cause = faults[-1] or "passes through an obstacle"
            raise InputError(f"{robot.name}: taking off from ({pad[0]:.2f}, {pad[1]:.2f}) {cause}")
        homes[index] = tops[usable.argmax()]
    return homes


def assign_homes(positions: Floats, homes: Floats) -> Floats:
    """The home of each of (n, 3) drones, for the shortest flights. One left without stays where it is."""
    drones, chosen = linear_sum_assignment(((positions[:, None] - homes[None]) ** 2).sum(axis=2))
    goals = positions.copy()
    goals[drones] = homes[chosen]
    return goals


def inside(boxes: Floats, points: Floats, half: Floats) -> Bools:
    """Whether a box of these half extents at each of (..., 3) points meets any of (b, 2, 3) boxes."""
    points = points[..., None, :]
    meets = ((points + half > boxes[:, 0]) & (points - half < boxes[:, 1])).all(axis=-1)
    return np.asarray(meets.any(axis=-1))
