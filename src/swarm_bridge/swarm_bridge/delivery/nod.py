"""The opening of a leg: a rise and return inside the margin, which is safe whichever drones start.

The plan's own first moves would not do, since a drone that has to wait its turn shows no motion in them.
"""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats

NOD = 2.5
"""s."""
SEEN_BY = 1.5
"""s after the start, which leaves a second for a stop to arrive."""
LATEST = 0.3
"""s by which all drones together may be late. That moves the plan, and keeps their distances."""
_PEAK = 35 * (3 / 7) ** 3 * (4 / 7) ** 4
_DELAYS = np.arange(-0.2, 1.0, 0.02)


def nods(origins: Floats, heights: Floats) -> Floats:
    """The pieces that rise by (n,) heights from (n, 3) points: (n, 1, 8, 3)."""
    pieces = bezier.resting(origins, 1)
    pieces[:, 0, 3, 2] += heights / _PEAK
    return pieces


def delay_of(times: Floats, altitudes: Floats, height: float) -> float:
    """How late one drone nodded, by a fit to (t,) samples timed from the start; infinity if it did not."""
    along = np.clip((times - _DELAYS[:, None]) / NOD, 0, 1)
    misfits = (altitudes - height / _PEAK * 35 * along**3 * (1 - along) ** 4).var(axis=1)
    return float(_DELAYS[misfits.argmin()]) if misfits.min() < altitudes.var() / 2 else np.inf
