"""Every kind of obstacle as boxes and convex hulls."""

from typing import Literal

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.errors import InputError
from swarm_core.scenario import Box, Hull, OctoMapFile, Scenario
from swarm_map.octomap_file import read_octomap
from swarm_map.voxels import VoxelMap, corners_of

MAX_BOXES = 500_000
ROUNDING = 1e-9  # m by which a voxel may seem to reach into a box that it only touches


def obstacles_of(scenario: Scenario) -> tuple[Floats, tuple[Floats, ...]]:
    """The obstacles at time 0: boxes (n, 2, 3) as min and max, and each hull's points (p, 3), m."""
    plain = [(each.min, each.max) for each in scenario.obstacles if isinstance(each, Box)]
    boxes: list[Floats] = [np.array(plain, float).reshape(-1, 2, 3)]
    for source in dict.fromkeys(each for each in scenario.obstacles if isinstance(each, OctoMapFile)):
        voxels = read_octomap(source.file)
        try:
            boxes.append(boxes_of(voxels, scenario.workspace, source.unknown))
        except InputError as error:
            raise InputError(f"{source.file}: {error}") from None
    hulls = tuple(np.array(each.points, float) for each in scenario.obstacles if isinstance(each, Hull))
    return np.concatenate(boxes), hulls


def boxes_of(voxels: VoxelMap, workspace: Box, unknown: Literal["free", "occupied"] = "free") -> Floats:
    """Boxes (n, 2, 3), m, whose union is exactly the blocked part of `workspace`. They may overlap."""
    from swarm_map.merge import cover  # loads numba

    if unknown not in ("free", "occupied"):
        raise InputError(f"unknown space is 'free' or 'occupied', not {unknown!r}")
    complement = unknown == "occupied"
    if complement and not len(voxels.free):
        raise InputError("the map has no free voxel, so 'unknown: occupied' blocks everything; use 'free'")
    region = voxel_range(np.array([workspace.min, workspace.max]), voxels.resolution)
    blocks = corners_of(voxels.free if complement else voxels.occupied)
    batches, count = [], 0
    for batch in cover(blocks, region, complement):
        batches.append(batch)
        count += len(batch)
        if count > MAX_BOXES:
            raise InputError(
                f"the map is over the limit of {MAX_BOXES:,} boxes; use a coarser one or a smaller workspace"
            )
    boxes: Floats = np.clip(np.concatenate(batches) * voxels.resolution, workspace.min, workspace.max)
    return boxes


def voxel_range(box: Floats, resolution: float) -> Ints:
    """The smallest block of voxels (2, 3) that holds `box` (2, 3), m. It is never empty."""
    low = np.floor((box[0] + ROUNDING) / resolution)
    high = np.ceil((box[1] - ROUNDING) / resolution)
    return np.array([low, np.maximum(high, low + 1)], np.int64)
