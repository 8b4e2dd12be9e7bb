"""OctoMap's `.bt` and `.ot` files, and the fields of an `octomap_msgs/Octomap` message."""

import array
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from swarm_core.arrays import Ints
from swarm_core.errors import InputError
from swarm_core.fields import as_integer, as_number, shown
from swarm_core.files import read_bytes
from swarm_core.scenario import Range
from swarm_map.node_stream import decode_binary, decode_full, encode_binary
from swarm_map.voxels import VoxelMap

MAX_MAP_BYTES = 128 * 2**20
RESOLUTIONS = Range(0.001, 100)

_BINARY_MARK, _FULL_MARK = b"# Octomap OcTree binary file", b"# Octomap OcTree file"
_END_OF_HEADER = re.compile(rb"\ndata[ \t\r]*\n")
_MAX_HEADER_BYTES = 65_536
# Bytes that a node of the full stream has besides its occupancy. Early files call OcTree "1".
_PAYLOADS = {"OcTree": 0, "1": 0, "ColorOcTree": 3}


def read_octomap(path: str | Path) -> VoxelMap:
    """Read a `.bt` or `.ot` file, whole or not at all. Its first line decides which it is."""
    content = read_bytes(path, MAX_MAP_BYTES)
    try:
        return decode_file(content)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def decode_file(content: bytes) -> VoxelMap:
    """The map in the bytes of a `.bt` or `.ot` file."""
    if content.startswith(b"version https://git-lfs"):
        raise InputError("this is a Git LFS pointer, not the map; run `git lfs pull`")
    if not content.startswith((_BINARY_MARK, _FULL_MARK)):
        cause = "it does not start with '# Octomap OcTree'" if content else "it is empty"
        raise InputError(f"this is not an OctoMap .bt or .ot file: {cause}")
    end = _END_OF_HEADER.search(content, 0, _MAX_HEADER_BYTES)
    if end is None:
        raise InputError("the map is truncated or corrupt: its header has no 'data' line")
    lines = (line.split() for line in content[: end.start()].decode("latin-1").split("\n"))
    header = {words[0]: words[1] for words in lines if len(words) > 1}
    for key in ("id", "size", "res"):
        if key not in header:
            raise InputError(f"the map is corrupt: its header has no '{key}' line")
    resolution = as_number(header["res"], ("res",), RESOLUTIONS)
    size = as_integer(header["size"], ("size",), Range(0, 2**32))
    voxels, nodes = _decode(content.startswith(_BINARY_MARK), header["id"], resolution, content[end.end() :])
    if nodes != size:
        raise InputError(
            f"the map is truncated or corrupt: it has {nodes:,} nodes, and its header says {size:,}"
        )
    return voxels


def decode_message(
    binary: bool, tree_id: str, resolution: float, data: bytes | Sequence[int] | Ints
) -> VoxelMap:
    """The map in an `octomap_msgs/Octomap`, from its fields `binary`, `id`, `resolution` and `data`."""
    if len(data) > MAX_MAP_BYTES:
        raise InputError(f"the map is over the limit of {MAX_MAP_BYTES // 2**20} MiB")
    # The field is signed, so its values wrap.
    stream = (
        bytes(data) if isinstance(data, bytes | bytearray) else np.asarray(data).astype(np.uint8).tobytes()
    )
    # Some publishers put a whole file there.
    if stream.startswith((_BINARY_MARK, _FULL_MARK)):
        return decode_file(stream)
    return _decode(binary, tree_id, as_number(resolution, ("resolution",), RESOLUTIONS), stream)[0]


def encode_bt(voxels: VoxelMap) -> bytes:
    """The bytes of a `.bt` file."""
    stream, nodes = encode_binary(voxels.occupied, voxels.free)
    return (
        _BINARY_MARK + f"\nid OcTree\nsize {nodes}\nres {float(voxels.resolution)}\ndata\n".encode() + stream
    )


def encode_message(voxels: VoxelMap) -> "array.array[int]":
    """The `data` of an `octomap_msgs/Octomap` whose `binary` is true and whose `id` is "OcTree"."""
    return array.array("b", encode_binary(voxels.occupied, voxels.free)[0])


def _decode(binary: bool, tree_id: str, resolution: float, stream: bytes) -> tuple[VoxelMap, int]:
    # The binary stream is the same for every kind of occupancy tree.
    if not binary and tree_id not in _PAYLOADS:
        raise InputError(f"a tree of type {shown(tree_id)} is not supported; use OcTree or ColorOcTree")
    occupied, free, nodes = decode_binary(stream) if binary else decode_full(stream, _PAYLOADS[tree_id])
    return VoxelMap(resolution, occupied, free), nodes
