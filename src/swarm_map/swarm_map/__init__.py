"""OctoMap files, messages and point clouds as obstacles."""

from swarm_map.obstacles import boxes_of, obstacles_of
from swarm_map.octomap_file import decode_message, encode_bt, encode_message, read_octomap
from swarm_map.voxels import VoxelMap

__all__ = [
    "VoxelMap",
    "boxes_of",
    "decode_message",
    "encode_bt",
    "encode_message",
    "obstacles_of",
    "read_octomap",
]
