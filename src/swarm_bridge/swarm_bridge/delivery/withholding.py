"""Which part of a delivery may be flown when some of it cannot.

Any part is safe, unless it holds a joint brake: a robot may stop where another one's old trajectory passes.
"""

import numpy as np

from swarm_core.arrays import Bools, Floats
from swarm_core.geometry import APART, separate
from swarm_core.vectors import Vector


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
