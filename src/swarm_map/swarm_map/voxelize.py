"""A scenario's room as an OctoMap."""

from itertools import product

import numpy as np

from swarm_core.arrays import Bools, Floats
from swarm_core.errors import InputError
from swarm_core.fields import as_number
from swarm_core.scenario import Scenario
from swarm_map.obstacles import ROUNDING, obstacles_of, voxel_range
from swarm_map.octomap_file import RESOLUTIONS
from swarm_map.voxels import VoxelMap

MAX_VOXELS = 10_000_000

_CORNERS = np.array(list(product((-0.5, 0.5), repeat=3)))


def voxelize(scenario: Scenario, resolution: float) -> VoxelMap:
    """The workspace in voxels of `resolution` m: occupied wherever an obstacle reaches in, else free."""
    resolution = as_number(resolution, ("resolution",), RESOLUTIONS)
    low, high = voxel_range(np.array([scenario.workspace.min, scenario.workspace.max]), resolution)
    if np.prod(high - low, dtype=float) > MAX_VOXELS:
        raise InputError(
            f"the workspace is over the limit of {MAX_VOXELS:,} voxels; use a coarser resolution"
        )
    occupied = np.zeros(high - low, bool)
    boxes, hulls = obstacles_of(scenario)
    for box in boxes:
        first, last = np.clip(voxel_range(box, resolution), low, high)
        occupied[tuple(map(slice, first - low, last - low))] = True
    for points in hulls:
        bounds = np.array([points.min(axis=0), points.max(axis=0)])
        first, last = np.clip(voxel_range(bounds, resolution), low, high)
        keys = np.argwhere(np.ones(last - first, bool)) + first
        occupied[tuple((keys[_reaches(points, (keys + 0.5) * resolution, resolution)] - low).T)] = True
    cubes = [np.insert(np.argwhere(grid) + low, 3, 1, axis=1) for grid in (occupied, ~occupied)]
    return VoxelMap(resolution, *cubes)


def _reaches(points: Floats, centres: Floats, edge: float) -> Bools:
    """Which of the cubes at `centres` the hull of `points` meets, touching included."""
    from scipy.spatial import ConvexHull

    # The hull grown by a cube has volume even where the hull itself is flat.
    faces = ConvexHull((points[:, None] + _CORNERS * edge).reshape(-1, 3)).equations
    inside = np.ones(len(centres), bool)
    for face in faces:
        inside &= centres @ face[:3] + face[3] <= ROUNDING
    return inside
