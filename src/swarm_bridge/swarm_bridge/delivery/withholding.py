"""Which part of a delivery may be flown when some of it cannot.

Any part is safe, unless it holds a joint brake: a robot may stop where another one's old trajectory passes.
"""

import numpy as np

from swarm_bridge.delivery.pads import entering, samples_of, trajectories_clear
from swarm_bridge.delivery.swarm import Swarm
from swarm_core.arrays import Bools, Floats
from swarm_core.geometry import APART, separate
from swarm_core.vectors import Vector

NEARER = 0.01
"""m by which a brake may pass a given-up drone more closely than the trajectory that it replaces."""


def dependants(new: Floats, old: Floats, withheld: Bools, pair: Vector) -> Bools:
    """The `withheld` rows of (k, M, 8, 3) trajectories, and all that are safe only if one of those brakes."""
    withheld, pending = withheld.copy(), np.flatnonzero(withheld).tolist()
    lows, highs = new.min(axis=2) - pair, new.max(axis=2) + pair
    while pending:
        flown = old[pending.pop()]
        near = ((lows <= flown.max(axis=1)) & (flown.min(axis=1) <= highs)).all(axis=2)
        for row, piece in np.argwhere(near).tolist():
            ours, theirs = new[row, piece].copy(), flown[piece].copy()
            if not withheld[row] and not separate(ours, theirs, pair, APART)[0] >= APART:
                withheld[row] = True
                pending.append(row)
    return withheld


def averts_a_crash(swarm: Swarm, drone: int, new: Floats, old: Floats) -> bool:
    """Whether a drone's bare box hits something on its old (M, 8, 3) trajectory, and nothing on its new one.

    The new one must also keep its margin from each given-up drone, or as much of it as the old one does.
    """
    extents = swarm.world.scenario.robot.half_extents
    room = swarm.room_at(drone, np.array([new, old]))
    half, path = np.array(extents), samples_of(old[None])[0]
    crashes = not trajectories_clear(room, old[None], extents)
    for body in swarm.bodies.values():
        gap = (np.maximum(body[0] - path, path - body[1]) - half).max(axis=1).min()
        crashes |= bool(gap < 0)
        if entering(body[None], new[None], half + np.clip(gap - NEARER, 0, swarm.tolerance))[0]:
            return False
    return crashes and trajectories_clear(room, new[None], extents)
