"""The leaves of an OctoMap."""

from dataclasses import dataclass

import numpy as np

from swarm_core.arrays import Ints

DEPTH = 16
ORIGIN = 2 ** (DEPTH - 1)  # The tree reaches this many voxels from the origin, each way.


@dataclass(frozen=True, eq=False)
class VoxelMap:
    """Cubes known to be occupied and known to be free; everything else is unknown.

    Both are (n, 4): x, y and z of the lowest corner, then the edge, in voxels of `resolution` m.
    The cubes do not overlap. An edge is a power of two, and the corner is a multiple of it.
    """

    resolution: float
    occupied: Ints
    free: Ints


def corners_of(cubes: Ints) -> Ints:
    """Cubes (n, 4) as their lowest and highest corners (n, 2, 3)."""
    return np.stack([cubes[:, :3], cubes[:, :3] + cubes[:, 3:]], axis=1)
