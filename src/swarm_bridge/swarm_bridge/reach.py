"""How far ahead a robot can use a grant. More would only be in the other robots' way."""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.world import World

USABLE_ACCELERATION = 0.68
"""The share of the limit that a smooth change of speed reaches on average."""


def reach_of(world: World, committed: Floats) -> Floats:
    """How far beyond its anchor each of (n, M, 8, 3) trajectories could end instead: (n,), m."""
    robot, timing = world.scenario.robot, world.timing
    time, acceleration = timing.horizon * timing.piece_duration, USABLE_ACCELERATION * robot.max_acceleration
    speed = np.linalg.norm(bezier.derivative(committed[:, 0, :2], timing.piece_duration)[:, 0], axis=1)
    peak = np.clip((speed + acceleration * time) / 2, speed, robot.max_speed)
    distance = peak * time - ((peak - speed) ** 2 + peak**2) / (2 * acceleration)
    behind = np.linalg.norm(committed[:, :, -1] - committed[:, :, 0], axis=2).sum(axis=1)
    reach: Floats = np.maximum(distance - behind, 0.0)
    return reach
