"""Robots against each other."""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Floats, Ints
from swarm_sim.check.curves import TOUCH, Pieces, minima
from swarm_sim.check.verdict import Extreme

_MIN_SLAB = 96  # pieces that begin in a slab of time
_BATCH = 50_000  # pairs refined at once


def closest_pairs(pieces: Pieces, half: Floats, names: Sequence[str]) -> list[Extreme]:
    """The pairs whose boxes overlap, or else the one closest pair; in box widths, closest first."""
    low, high = pieces.low / (2 * half), pieces.high / (2 * half)
    centres, sizes = (low + high) / 2, (high - low).max(1)
    begins, ends = pieces.spans.T
    closest = _closest_at_first(pieces, half) + TOUCH
    found: dict[int, tuple[float, float]] = {}
    for active, since in _slabs(pieces, max(len(names), _MIN_SLAB)):
        reach = max(closest, 1.0)
        near = cKDTree(centres[active]).query_pairs(
            reach + sizes[active].max(), p=np.inf, output_type="ndarray"
        )
        a, b = active[near.T]
        begin, end = np.maximum(begins[a], begins[b]), np.minimum(ends[a], ends[b])
        # A pair belongs to the slab in which its later piece begins.
        keep = (begin >= since) & (begin < end) & (pieces.robots[a] != pieces.robots[b])
        a, b, spans = a[keep], b[keep], np.column_stack([begin[keep], end[keep]])
        suspects = np.flatnonzero(np.maximum(low[a] - high[b], low[b] - high[a]).max(1) < reach)
        for first in range(0, len(suspects), _BATCH):
            i, j, during = (each[suspects[first : first + _BATCH]] for each in (a, b, spans))
            apart = (pieces.during(i, during) - pieces.during(j, during)) / (2 * half)
            robots = np.sort([pieces.robots[i], pieces.robots[j]], axis=0)
            pairs = robots[0] * len(names) + robots[1]
            for pair, value, time in minima(np.dstack([apart, -apart]), during, pairs, 1 - TOUCH, closest):
                found[pair] = min(found.get(pair, (np.inf, 0.0)), (value, time))
                closest = min(closest, value)
    ranked = sorted(found, key=found.__getitem__)
    ranked = [pair for pair in ranked if found[pair][0] < 1 - TOUCH] or ranked[:1]
    return [Extreme(*found[pair], tuple(names[i] for i in divmod(pair, len(names)))) for pair in ranked]


def _closest_at_first(pieces: Pieces, half: Floats) -> float:
    """A separation that does occur, which spares the search all pairs that stay farther apart."""
    begins, ends = pieces.spans.T
    first = np.flatnonzero((begins == begins.min()) & (ends > begins))
    if len(first) < 2:
        return np.inf
    places = pieces.points[first, 0] / (2 * half)
    return float(cKDTree(places).query(places, k=[2], p=np.inf)[0].min())


def _slabs(pieces: Pieces, size: int) -> Iterator[tuple[Ints, float]]:
    """For each slab of time, the pieces flown in it and when it begins."""
    order = np.argsort(pieces.spans[:, 0], kind="stable")
    begins = pieces.spans[order, 0]
    edges = np.unique(begins[::size])
    active = order[:0]
    for since, fresh in zip(edges, np.split(order, np.searchsorted(begins, edges[1:])), strict=True):
        active = np.concatenate([active[pieces.spans[active, 1] > since], fresh])
        yield active, float(since)
