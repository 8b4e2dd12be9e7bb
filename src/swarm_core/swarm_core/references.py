"""Where each robot may be during each piece, whichever of its trajectories it flies."""

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.exchange import Orders


def candidates_of(orders: Orders) -> Floats:
    """The control points of both trajectories that each robot may be flying: (n, M, 16, 3), m."""
    other = orders.committed.copy()
    other[~orders.settled] = orders.unconfirmed
    return np.concatenate([orders.committed, other], axis=2)
