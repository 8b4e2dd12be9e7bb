"""Ways for one robot to come to rest, in closed form. No solver is trusted with an emergency."""

import functools
import itertools

import numpy as np

from swarm_bridge.checks import Rejection, check_motion
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.world import World

STATE = bezier.CONTINUITY + 1
"""So many control points at each end of a piece make up its state."""
DURATIONS = (2, 3, 4, 6, 9)
"""In pieces. One piece has too few points to go from any state to rest."""
SHIFTS = (0.005, 0.01, 0.02, 0.03, 0.045, 0.065, 0.09, 0.13)
"""How far a stop of duration T is moved, as a share of T² times the acceleration limit."""


def ways_to_stop(world: World, committed: Floats) -> Floats:
    """Sequels of an (M, 8, 3) trajectory that pass `check_motion`, the most like it first: (k, M, 8, 3), m.

    Each is the trajectory itself or the gentlest stop of some duration, with its end moved back or aside.
    """
    timing, origin = world.timing, committed[0, 0]
    directions = np.array([*itertools.product((-1.0, 0.0, 1.0), repeat=3), origin - committed[-1, -1]])
    lengths = np.linalg.norm(directions, axis=1)
    directions = directions[lengths > 0] / lengths[lengths > 0, None]
    shifts = np.concatenate([np.zeros((1, 3)), *(share * directions for share in SHIFTS)])
    families = []
    for pieces in (each for each in DURATIONS if each <= timing.horizon):
        stop, move = gentlest(pieces, timing.horizon)
        scale = world.scenario.robot.max_acceleration * (pieces * timing.piece_duration) ** 2
        moves = move[..., None] * scale * shifts[:, None, None]
        families += [committed + moves, origin + stop @ (committed[0, :STATE] - origin) + moves]
    ways = np.concatenate(families)
    ways[:, 0, :STATE] = committed[0, :STATE]
    ways = ways[check_motion(world, ways, np.broadcast_to(committed, ways.shape)) == Rejection.ACCEPTED]
    ordered: Floats = ways[np.argsort(((ways - committed) ** 2).sum(axis=(1, 2, 3)), kind="stable")]
    return ordered


@functools.cache
def gentlest(pieces: int, horizon: int) -> tuple[Floats, Floats]:
    """The curves with the least acceleration that are at rest after some pieces.

    The first, (M, 8, 5), maps the initial points to a stop that ends wherever it may. The second, (M, 8),
    moves by 1 from rest to rest.
    """
    size = pieces * bezier.POINTS
    identity = np.eye(size).reshape(pieces, bezier.POINTS, size)
    differences = [np.diff(identity, order, axis=1) for order in range(STATE)]
    smooth = [
        *(curve[:-1, -1] - curve[1:, 0] for curve in differences),
        differences[1][-1, 1 - STATE :],
    ]
    acceleration = differences[2].reshape(-1, size)

    def solve(given: Floats) -> Floats:
        rows = np.concatenate([given, *smooth])
        system = np.block([[acceleration.T @ acceleration, rows.T], [rows, np.zeros((len(rows),) * 2)]])
        points = np.linalg.inv(system)[:size, size : size + len(given)]
        points[-STATE:] = points[-1]
        held = points[np.minimum(np.arange(horizon * bezier.POINTS), size - 1)]
        return held.reshape(horizon, bezier.POINTS, len(given))

    initial = identity[0, :STATE]
    return solve(initial), solve(np.concatenate([initial, identity[-1, -1:]]))[..., -1]
