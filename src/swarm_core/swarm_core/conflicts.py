"""Generalized conflicts (Hönig et al. 2018): which vertices and edges cannot be used at the same time.

A vertex is an edge of no length, so both are *elements*, and one table holds the paper's conVV,
conEV and conEE. Two elements conflict if the boxes swept along them meet; each conflicts with itself.
"""

from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import bounds_of, boxes_meet, segments_meet
from swarm_core.kernel import kernel, lean_kernel
from swarm_core.vectors import Vector, row


class Conflicts(NamedTuple):
    """Element i conflicts with `elements[offsets[i]:offsets[i + 1]]`."""

    offsets: Ints
    elements: Ints

    def of(self, element: int) -> Ints:
        return self.elements[self.offsets[element] : self.offsets[element + 1]]


NO_CONFLICTS = Conflicts(np.zeros(1, np.int64), np.zeros(0, np.int32))


def annotate(segments: Floats, pair: Vector, known: Conflicts = NO_CONFLICTS) -> Conflicts:
    """The conflicts among (n, 2, 3) elements, of which `known` covers the first.

    `pair` is the half extents of the box that two robots' centres keep apart.
    """
    if not len(segments):
        return known
    segments = np.ascontiguousarray(segments, np.float64)
    lows, highs = np.minimum(segments[:, 0], segments[:, 1]), np.maximum(segments[:, 0], segments[:, 1])
    origin = np.array([axis.min() for axis in lows.T])
    extent = np.array([axis.max() for axis in highs.T]) - origin
    # Bins of about an edge's length, but never many more of them than elements.
    size = max(float(np.maximum.reduce((highs - lows).T.copy()).mean()), min(pair))
    while np.prod(extent // size + 1) > 8 * len(segments):
        size *= 1.5
    shape = (extent // size + 1).astype(np.int64)

    def bins(corners: Floats) -> Ints:
        numbers: Ints = np.minimum(np.maximum((corners - origin) / size, 0).astype(np.int64), shape - 1)
        return numbers

    own = np.stack([bins(lows), bins(highs) + 1], axis=1)
    reached = np.stack([bins(lows - pair), bins(highs + pair) + 1], axis=1)
    later, earlier = _new_pairs(segments, lows, highs, pair, shape, own, reached, len(known.offsets) - 1)
    return Conflicts(*_merge(known.offsets, known.elements, later, earlier))


@lean_kernel
def _bins_in(ranges: Ints, shape: Ints, out: Ints) -> int:
    count = 0
    for x in range(ranges[0, 0], ranges[1, 0]):
        for y in range(ranges[0, 1], ranges[1, 1]):
            for z in range(ranges[0, 2], ranges[1, 2]):
                out[count] = (x * shape[1] + y) * shape[2] + z
                count += 1
    return count


@kernel
def _new_pairs(
    segments: Floats,
    lows: Floats,
    highs: Floats,
    pair: Vector,
    shape: Ints,
    own: Ints,
    reached: Ints,
    first: int,
) -> tuple[Ints, Ints]:
    """For each element from `first` on, the earlier ones that it conflicts with, as offsets and a list."""
    total = shape[0] * shape[1] * shape[2]
    bins, starts = np.empty(total, np.int64), np.zeros(total + 1, np.int64)
    for element in range(len(segments)):
        for index in range(_bins_in(own[element], shape, bins)):
            starts[bins[index] + 1] += 1
    starts = np.cumsum(starts)
    ends, members = starts.copy(), np.empty(starts[-1], np.int32)

    seen, offsets = np.full(len(segments), -1, np.int32), np.zeros(len(segments) + 1, np.int64)
    found, count = np.empty(2 * len(segments), np.int32), 0
    for element in range(len(segments)):
        if count + element > len(found):
            found = np.concatenate((found, found))
        if element >= first:
            low, high = bounds_of(segments[element], pair)
            a, b = row(segments[element], 0), row(segments[element], 1)
            for index in range(_bins_in(reached[element], shape, bins)):
                for member in range(starts[bins[index]], ends[bins[index]]):
                    other = members[member]
                    if seen[other] == element:
                        continue
                    seen[other] = element
                    if boxes_meet(low, high, row(lows, other), row(highs, other)):
                        c = segments[other, 0, 0], segments[other, 0, 1], segments[other, 0, 2]
                        d = segments[other, 1, 0], segments[other, 1, 1], segments[other, 1, 2]
                        if segments_meet(a, b, c, d, pair):
                            found[count] = other
                            count += 1
        offsets[element + 1] = count
        for index in range(_bins_in(own[element], shape, bins)):
            members[ends[bins[index]]] = element
            ends[bins[index]] += 1
    return offsets, found[:count]


@kernel
def _merge(known_offsets: Ints, known: Ints, new_offsets: Ints, new: Ints) -> tuple[Ints, Ints]:
    first, total = len(known_offsets) - 1, len(new_offsets) - 1
    offsets = np.zeros(total + 1, np.int64)
    for element in range(total):
        if element < first:
            offsets[element + 1] = known_offsets[element + 1] - known_offsets[element]
        else:
            offsets[element + 1] = new_offsets[element + 1] - new_offsets[element] + 1
    for other in new:
        offsets[other + 1] += 1
    offsets = np.cumsum(offsets)
    ends, elements = offsets.copy(), np.empty(offsets[-1], np.int32)
    for element in range(total):
        if element < first:
            for index in range(known_offsets[element], known_offsets[element + 1]):
                elements[ends[element]] = known[index]
                ends[element] += 1
            continue
        elements[ends[element]] = element
        ends[element] += 1
        for index in range(new_offsets[element], new_offsets[element + 1]):
            other = new[index]
            elements[ends[element]], elements[ends[other]] = other, element
            ends[element] += 1
            ends[other] += 1
    return offsets, elements
