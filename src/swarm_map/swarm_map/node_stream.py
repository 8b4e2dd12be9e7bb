"""OctoMap's two depth-first node streams, decoded a level at a time and checked throughout.

The library's own readers keep part of a truncated map and crash on some corrupt ones.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from swarm_core.arrays import Bools, Ints
from swarm_core.errors import InputError
from swarm_map.voxels import DEPTH, ORIGIN

MAX_NODES = 20_000_000

# The binary stream has two bits for each child of an inner node.
_FREE, _OCCUPIED, _INNER = 1, 2, 3
_SHIFTS = np.arange(0, 16, 2, dtype=np.uint16)
_CHILD_OFFSETS = np.array([[child & 1, child >> 1 & 1, child >> 2] for child in range(8)], np.int32)


def decode_binary(stream: bytes) -> tuple[Ints, Ints, int]:
    """Occupied cubes, free cubes and the number of nodes in the stream of a `.bt` file."""
    words = _records(stream, 2).view("<u2")
    kinds = (words >> _SHIFTS & 3).astype(np.uint8)
    nodes = _within_limit(int(np.count_nonzero(kinds)) + bool(len(kinds)))
    occupied, free = [_no_cubes()], [_no_cubes()]
    for records, corners, edge in _levels(kinds == _INNER, DEPTH):
        for kind, cubes in ((_OCCUPIED, occupied), (_FREE, free)):
            parents, children = np.nonzero(kinds[records] == kind)
            cubes.append(_cubes(corners[parents] + _CHILD_OFFSETS[children] * (edge // 2), edge // 2))
    if not words.all():
        raise InputError("the map is corrupt: an inner node has no children")
    return np.concatenate(occupied), np.concatenate(free), nodes


def decode_full(stream: bytes, payload: int) -> tuple[Ints, Ints, int]:
    """The same for a `.ot` file, whose nodes have log-odds, `payload` more bytes and a mask of children."""
    table = _records(stream, 5 + payload)
    log_odds = table[:, :4].copy().view("<f4")[:, 0]
    has_child = np.unpackbits(table[:, -1:], axis=1, bitorder="little").view(bool)
    occupied, free = [_no_cubes()], [_no_cubes()]
    for records, corners, edge in _levels(has_child, DEPTH + 1):
        leaves = table[records, -1] == 0
        values, corners = log_odds[records[leaves]], corners[leaves]
        if np.isnan(values).any():
            raise InputError("the map is corrupt: a voxel's occupancy is not a number")
        occupied.append(_cubes(corners[values >= 0], edge))
        free.append(_cubes(corners[values < 0], edge))
    return np.concatenate(occupied), np.concatenate(free), len(table)


def encode_binary(occupied: Ints, free: Ints) -> tuple[bytes, int]:
    """The binary stream of these cubes and its number of nodes. Eight equal siblings become one leaf."""
    cubes = np.concatenate([occupied, free]).astype(np.int64)
    leaf_kinds = np.repeat([_OCCUPIED, _FREE], [len(occupied), len(free)])
    keys, edges = cubes[:, :3] + ORIGIN, cubes[:, 3:]
    valid = np.isin(edges, 2 ** np.arange(DEPTH)).all() and not (keys % edges).any()
    if not valid or (keys < 0).any() or (keys + edges > 2 * ORIGIN).any():
        raise InputError(f"an OctoMap holds only aligned cubes within {ORIGIN} voxels of the origin")
    # Interleaved bits: sorting by this code is the depth-first order.
    leaf_codes = np.zeros(len(keys), np.int64)
    for bit in range(DEPTH):
        leaf_codes |= ((keys >> bit & 1) @ (1, 2, 4)) << 3 * bit

    codes, kinds = leaf_codes[:0], leaf_kinds[:0]
    order, stream = [], []
    for level in range(DEPTH):
        here = edges[:, 0] == 1 << level
        codes, kinds = np.r_[codes, leaf_codes[here] >> 3 * level], np.r_[kinds, leaf_kinds[here]]
        if len(np.unique(codes)) < len(codes):
            raise InputError("the cubes of an OctoMap must not overlap")
        parents, parent_of = np.unique(codes >> 3, return_inverse=True)
        words = np.bincount(parent_of, kinds << 2 * (codes & 7), len(parents)).astype(np.int64)
        uniform = np.isin(words, (0x5555 * _FREE, 0x5555 * _OCCUPIED)) & (level < DEPTH - 1)
        codes, kinds = parents, np.where(uniform, words & 3, _INNER)
        order.append((parents[~uniform] << 3 * (level + 1)) * DEPTH + (DEPTH - 1 - level))
        stream.append(words[~uniform])
    records = np.concatenate(stream)[np.argsort(np.concatenate(order))].astype("<u2")
    return records.tobytes(), int(np.count_nonzero(records[:, None] >> _SHIFTS & 3)) + bool(len(records))


def _levels(follows: Bools, most: int) -> Iterator[tuple[Ints, Ints, int]]:
    """Each level's record numbers, lowest corners (n, 3) and edge, from the root down.

    `follows` (records, 8) says which children of a record have a record of their own.
    """
    total = len(follows)
    if not total:
        return
    counts = follows.sum(axis=1, dtype=np.int64)
    # The height of a recursive reader's stack after each record, and before it.
    after = 1 + np.cumsum(counts - 1)
    before = after - counts + 1
    if not after[:-1].all():
        raise InputError("the map is corrupt: data goes on after the end of the tree")
    if after[-1]:
        raise InputError("the map is truncated or corrupt: the data ends in the middle of the tree")
    # A child is the first record after its parent at which the stack is down to that child's place.
    places = np.sort(before * total + np.arange(total))
    records, corners = np.zeros(1, np.int64), np.full((1, 3), -ORIGIN, np.int32)
    for depth in range(most):
        edge = 2 * ORIGIN >> depth
        yield records, corners, edge
        parents, children = np.nonzero(follows[records])
        if not len(parents):
            return
        elder_siblings = np.arange(len(parents)) - np.searchsorted(parents, parents)
        wanted = (after[records[parents]] - elder_siblings) * total + records[parents]
        records = places[np.searchsorted(places, wanted, side="right")] % total
        corners = corners[parents] + _CHILD_OFFSETS[children] * (edge // 2)
    raise InputError(f"the map is corrupt: the tree is deeper than {DEPTH} levels")


def _records(stream: bytes, size: int) -> NDArray[np.uint8]:
    if len(stream) % size:
        raise InputError("the map is truncated or corrupt: the data ends in the middle of a node")
    _within_limit(len(stream) // size)
    return np.frombuffer(stream, np.uint8).reshape(-1, size)


def _within_limit(nodes: int) -> int:
    if nodes > MAX_NODES:
        raise InputError(f"the map is over the limit of {MAX_NODES:,} nodes; use a coarser resolution")
    return nodes


def _cubes(corners: Ints, edge: int) -> Ints:
    return np.column_stack([corners, np.full(len(corners), edge, np.int32)])


def _no_cubes() -> Ints:
    return np.zeros((0, 4), np.int32)
