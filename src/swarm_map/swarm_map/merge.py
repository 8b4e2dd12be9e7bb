"""Covers a set of voxels with few boxes, exactly: every voxel of the set and no other."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from swarm_core.arrays import Ints
from swarm_core.kernel import kernel

# A region whose grid would be larger is halved first, so memory does not grow with the room.
MAX_GRID_CELLS = 2**21

_EMPTY, _WANTED, _COVERED = 0, 1, 2
_AXIS_ORDERS = np.array(list(permutations(range(3))))


def cover(blocks: Ints, region: Ints, complement: bool) -> Iterator[Ints]:
    """Batches of boxes that fill the part of `region` inside `blocks`, or outside them if `complement`.

    `blocks` and each batch are (n, 2, 3) and `region` is (2, 3): lowest and highest corners, in voxels.
    The boxes may overlap.
    """
    blocks = np.clip(blocks, region[0], region[1])
    blocks = blocks[(blocks[:, 0] < blocks[:, 1]).all(axis=1)]
    # Grid lines only where a block begins or ends, so that large plain stretches cost nothing.
    lines = [np.union1d(blocks[:, :, axis], region[:, axis]) for axis in range(3)]
    shape = [len(line) - 1 for line in lines]
    if shape[0] * shape[1] * shape[2] > MAX_GRID_CELLS:
        axis = int(np.argmax(shape))
        for side in (1, 0):
            half = region.copy()
            half[side, axis] = lines[axis][shape[axis] // 2]
            yield from cover(blocks, half, complement)
        return
    grid = np.full(shape, _WANTED if complement else _EMPTY, np.uint8)
    cells = np.stack([np.searchsorted(lines[axis], blocks[:, :, axis]) for axis in range(3)], axis=2)
    _paint(grid, np.ascontiguousarray(cells), _EMPTY if complement else _WANTED)
    wanted = np.ascontiguousarray(np.argwhere(grid))
    boxes = np.empty((len(wanted), 2, 3), np.int64)
    boxes = boxes[: _cover_grid(grid, wanted, np.empty((2, 3), np.int64), boxes)]
    yield np.stack([lines[axis][boxes[:, :, axis]] for axis in range(3)], axis=2)


@kernel
def _paint(grid: Ints, boxes: Ints, state: int | np.int64) -> None:
    for box in range(len(boxes)):
        for x in range(boxes[box, 0, 0], boxes[box, 1, 0]):
            for y in range(boxes[box, 0, 1], boxes[box, 1, 1]):
                for z in range(boxes[box, 0, 2], boxes[box, 1, 2]):
                    grid[x, y, z] = state


@kernel
def _gain(grid: Ints, box: Ints) -> int:
    """The cells that `box` would newly cover, or 0 if it holds an empty one."""
    gain = 0
    for x in range(box[0, 0], box[1, 0]):
        for y in range(box[0, 1], box[1, 1]):
            for z in range(box[0, 2], box[1, 2]):
                if grid[x, y, z] == _EMPTY:
                    return 0
                gain += grid[x, y, z] == _WANTED
    return gain


@kernel
def _grow(grid: Ints, box: Ints, axis: int) -> int:
    """Stretch `box` both ways along `axis` while each new layer gains something. Returns the gain."""
    low, high, total = box[0, axis], box[1, axis], 0
    for step in (1, -1):
        layer = high if step > 0 else low - 1
        while 0 <= layer < grid.shape[axis]:
            box[0, axis], box[1, axis] = layer, layer + 1
            gain = _gain(grid, box)
            if gain == 0:
                break
            total += gain
            low, high = min(low, layer), max(high, layer + 1)
            layer += step
    box[0, axis], box[1, axis] = low, high
    return total


@kernel
def _cover_grid(grid: Ints, cells: Ints, trial: Ints, boxes: Ints) -> int:
    """From each of `cells` still wanted, grow `trial` in every order of the axes and keep the best.

    Returns how many of `boxes` it filled.
    """
    count = 0
    for index in range(len(cells)):
        if grid[cells[index, 0], cells[index, 1], cells[index, 2]] != _WANTED:
            continue
        best = -1
        for order in range(len(_AXIS_ORDERS)):
            for axis in range(3):
                trial[0, axis], trial[1, axis] = cells[index, axis], cells[index, axis] + 1
            gain = 0
            for turn in range(3):
                gain += _grow(grid, trial, _AXIS_ORDERS[order, turn])
            if gain > best:
                best = gain
                for axis in range(3):
                    boxes[count, 0, axis], boxes[count, 1, axis] = trial[0, axis], trial[1, axis]
        _paint(grid, boxes[count : count + 1], np.int64(_COVERED))
        count += 1
    return count
