"""The checks on which safety rests. Each holds in continuous time, from control points.

A Bézier curve lies in the hull of its control points, and so does each derivative. Every check is
written so that a NaN fails it.
"""

from enum import IntEnum

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.geometry import meeting_boxes, separate
from swarm_core.kernel import kernel, lean_kernel
from swarm_core.obstacles import Obstacles, obstacle_hit
from swarm_core.vectors import Vector
from swarm_core.world import World

JUMPS = (1e-8, 1e-7, 1e-6, 1e-5, 1e-3)
"""The step in position, velocity, acceleration, jerk and snap that is put down to rounding."""
OUTSIDE = 1e-7
"""m: how far a control point may lie outside the workspace, or an anchor off its stop."""
GAP = 1e-7
"""m: the least distance between two boxes."""


class Rejection(IntEnum):
    """Why the gate refused a trajectory."""

    ACCEPTED = 0
    NOT_FINITE = 1
    DISCONTINUOUS = 2
    NOT_AT_REST = 3
    TOO_FAST = 4
    TOO_MUCH_ACCELERATION = 5
    LEAVES_WORKSPACE = 6
    NOT_GRANTED = 7
    HITS_OBSTACLE = 8
    HITS_ROBOT = 9
    WRONG_PARENT = 10
    MALFORMED = 11


def check_motion(world: World, points: Floats, parents: Floats) -> Ints:
    """A `Rejection` for each of (k, M, 8, 3) trajectories, on its own and as the sequel of its parent.

    `parents` are shifted to begin at the same time, so both must begin in the same state.
    """
    duration, robot = world.timing.piece_duration, world.scenario.robot
    finite = np.asarray(np.isfinite(points).all(axis=(1, 2, 3)))
    # Clipping keeps garbage from overflowing; what it changes is far outside the workspace anyway.
    points = np.where(finite[:, None, None, None], points, 0.0).clip(-1e9, 1e9)
    inside = ((points >= world.low - OUTSIDE) & (points <= world.high + OUTSIDE)).all(axis=(1, 2, 3))
    continuous, rests, peaks = finite.copy(), finite.copy(), []
    for order, allowed in enumerate(JUMPS):
        curve = bezier.derivative(points, duration, order)
        initial = bezier.derivative(parents[:, :1], duration, order)[:, :, 0]
        before = np.concatenate([initial, curve[:, :-1, -1]], axis=1)
        continuous &= (np.abs(curve[:, :, 0] - before) <= allowed).all(axis=(1, 2))
        if order:
            rests &= (np.abs(curve[:, -1, -1]) <= allowed).all(axis=1)
        if order in (1, 2):
            peaks.append(np.linalg.norm(curve, axis=3).max(axis=(1, 2)))
    passed = {
        Rejection.NOT_FINITE: finite,
        Rejection.DISCONTINUOUS: continuous,
        Rejection.NOT_AT_REST: rests,
        Rejection.TOO_FAST: peaks[0] <= robot.max_speed,
        Rejection.TOO_MUCH_ACCELERATION: peaks[1] <= robot.max_acceleration,
        Rejection.LEAVES_WORKSPACE: inside,
    }
    return np.select([~ok for ok in passed.values()], list(passed), Rejection.ACCEPTED)


def on_stops(anchors: Floats, stops: Floats) -> Bools:
    """Whether each of (k, 3) anchors lies on its (k, 2, 3) stop."""
    edges, along = stops[:, 1] - stops[:, 0], anchors - stops[:, 0]
    fractions = ((along * edges).sum(axis=1) / np.maximum((edges * edges).sum(axis=1), 1e-30)).clip(0, 1)
    near: Bools = np.linalg.norm(along - fractions[:, None] * edges, axis=1) <= OUTSIDE
    return near


def check_clearance(world: World, reserved: Floats, robots: Ints, points: Floats) -> Ints:
    """A `Rejection` for each new trajectory, against obstacles and all that other robots may fly.

    `reserved` is (n, 2, M, 8, 3): two trajectories a robot. Row `robots[i]` is settled, so its two are
    the same, and it proposes `points[i]`. Once accepted, that is its second one for those that follow,
    so the result is safe whichever of the accepted ones take effect. One more piece, at rest, stands for
    all the time after the horizon.
    """
    if not len(robots):
        return np.zeros(0, np.int64)
    reserved, points = _resting_after(reserved), _resting_after(points)
    lows, highs = reserved.min(axis=(1, 2, 3)), reserved.max(axis=(1, 2, 3))
    lows[robots] = np.minimum(lows[robots], points.min(axis=(1, 2)))
    highs[robots] = np.maximum(highs[robots], points.max(axis=(1, 2)))
    half = np.array(world.half(GAP))
    near = meeting_boxes(lows - half, highs + half)
    twofold = np.asarray((reserved[:, 0] != reserved[:, 1]).any(axis=(1, 2, 3)))
    return _admit(world.obstacles, world.half(), world.pair(), reserved, twofold, robots, points, *near)


def _resting_after(points: Floats) -> Floats:
    """(..., M, 8, 3) trajectories with one more piece."""
    return np.concatenate([points, np.repeat(points[..., -1:, -1:, :], bezier.POINTS, axis=-2)], axis=-3)


@kernel
def _admit(
    obstacles: Obstacles,
    half: Vector,
    pair: Vector,
    reserved: Floats,
    twofold: Bools,
    robots: Ints,
    points: Floats,
    near_offsets: Ints,
    near: Ints,
) -> Ints:
    verdicts = np.zeros(len(robots), np.int64)
    for index, robot in enumerate(robots):
        new = points[index]
        for other in near[near_offsets[robot] : near_offsets[robot + 1]]:
            if _meet(new, reserved[other, 0], pair) or (
                twofold[other] and _meet(new, reserved[other, 1], pair)
            ):
                verdicts[index] = Rejection.HITS_ROBOT.value
        for piece in range(len(new)):
            if obstacle_hit(obstacles, new[piece], half, GAP) >= 0:
                verdicts[index] = Rejection.HITS_OBSTACLE.value
        if verdicts[index] == Rejection.ACCEPTED.value:
            twofold[robot] = True
            for place in np.ndindex(new.shape):
                reserved[robot, 1][place] = new[place]
    return verdicts


@lean_kernel
def _meet(ours: Floats, theirs: Floats, pair: Vector) -> bool:
    """Whether two trajectories may come too close while they fly the same piece."""
    for piece in range(len(ours)):  # noqa: SIM110 (a kernel takes no generator)
        if not separate(ours[piece], theirs[piece], pair, GAP)[0] >= GAP:
            return True
    return False
