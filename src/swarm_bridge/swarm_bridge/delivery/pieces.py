"""Bézier pieces as the firmware stores them, and the few curves that do not come from the gate."""

import math

import numpy as np

from swarm_bridge.delivery.link import Upload
from swarm_core import bezier
from swarm_core.arrays import Bools, Floats
from swarm_core.scenario import RobotModel

MEMORY = 31
"""Pieces that a drone can hold: 4096 bytes at 132 each."""
STILL = 1e-6
"""m: a piece whose control points lie this close together rests."""
VERTICAL_SPEED = 1.0
"""m/s, at the most, in take-off and landing."""


def moves(points: Floats) -> Bools:
    """Which of (..., 8, 3) pieces do not rest."""
    moving: Bools = np.ptp(points, axis=-2).max(axis=-1) > STILL
    return moving


def stored(points: Floats) -> Bools:
    """Which of (..., K, 8, 3) pieces take memory: one for a wait, and none for the final rest."""
    moving = moves(points)
    follows_motion = np.concatenate([np.ones_like(moving[..., :1]), moving[..., :-1]], axis=-1)
    motion_to_come = np.flip(np.logical_or.accumulate(np.flip(moving, -1), axis=-1), -1)
    needed: Bools = moving | (follows_motion & motion_to_come)
    return needed


def compact(points: Floats, duration: float) -> tuple[Floats, Floats]:
    """The fewest pieces, at least one, that fly a (K, 8, 3) trajectory, and their durations."""
    moving = np.flatnonzero(moves(points))
    if not len(moving):
        return points[:1], np.array([duration])
    kept = np.flatnonzero(stored(points))
    return points[kept], np.diff(kept, append=moving[-1] + 1) * duration


def upload_of(trajectory: int, offset: int, points: Floats, durations: Floats) -> Upload:
    """The command that writes (k, 8, 3) pieces."""
    if offset + len(points) > MEMORY:
        raise ValueError(f"{len(points)} pieces at offset {offset} overflow a drone's memory")
    monomials = [bezier.to_monomials(piece, time) for piece, time in zip(points, durations, strict=True)]
    return Upload(trajectory, offset, np.array(monomials, np.float32), durations)


def glide(states: Floats, goals: Floats, duration: float) -> Floats:
    """What `go_to` flies from (n, 3, 3) position, velocity and acceleration to rest: (n, 1, 8, 3)."""
    position, velocity, acceleration = states.swapaxes(0, 1)
    first, second = velocity * duration / 7, acceleration * duration**2 / 42
    leaving = [position + index * first + math.comb(index, 2) * second for index in range(4)]
    return np.stack([*leaving, *[goals] * 4], axis=1)[:, None]


def straight(starts: Floats, ends: Floats) -> Floats:
    """What `takeoff` and `land` fly between (n, 3) points: (n, 1, 8, 3)."""
    return np.stack([*[starts] * 4, *[ends] * 4], axis=1)[:, None]


def climb_time(height: float, robot: RobotModel) -> float:
    """How long `straight` needs for a height: its peaks are 2.19 h/T and 7.52 h/T²."""
    height, speed = abs(height), min(robot.max_speed, VERTICAL_SPEED)
    return max(2.0, 2.19 * height / speed, math.sqrt(7.52 * height / robot.max_acceleration))
