"""Tells the obstacles that may hide an opening from those that the grid simply goes round."""

import numpy as np
from scipy import ndimage

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.world import World

POST_WIDTH, POST_PARTS = 8, 3
"""A post is a cluster that is off the walls and at most `POST_WIDTH` grid spacings wide along two axes.
It has too few parts to enclose anything, or they are all stout columns from floor to ceiling."""
LARGE_ROOM, GROVE_WIDTH = 20_000, 20
"""With so many grid cubes, a cluster of such columns is also a post up to this width, or beside one wall."""
MARGIN = 4
"""In grid spacings: how far around the other clusters the roadmap is looked at."""


def barriers(world: World, spacing: Floats, points: Floats) -> tuple[Bools, Bools]:
    """Which obstacles are not part of a post, and which of (n, 3) points are near those."""
    obstacles, extent = world.obstacles, world.high - world.low
    shape = np.floor(extent / spacing).astype(np.int64) + 1

    def cubes(places: Floats) -> Ints:
        indices: Ints = np.floor((places - world.low) / spacing).clip(0, shape - 1).astype(np.int64)
        return indices

    leaves, half = np.flatnonzero(obstacles.leaves >= 0), np.array(world.half())
    lows, highs = obstacles.lows[leaves] - half, obstacles.highs[leaves] + half
    firsts, met = cubes(lows), np.zeros(tuple(shape), np.bool_)
    for (x, y, z), last in zip(firsts.tolist(), cubes(highs).tolist(), strict=True):
        met[x : last[0] + 1, y : last[1] + 1, z : last[2] + 1] = True
    labels, count = ndimage.label(met, np.ones((3, 3, 3)))
    clusters = labels[tuple(firsts.T)]
    spans = [[(each.start, each.stop) for each in box] for box in ndimage.find_objects(labels)]
    starts, stops = np.array(spans, np.int64).reshape(-1, 3, 2).transpose(2, 0, 1)
    slim = ((stops - starts <= POST_WIDTH) & (starts > 0) & (stops < shape)).sum(axis=1) >= 2
    widths = (highs - lows - 2 * half)[:, :2]
    column = (lows[:, 2] <= world.low[2]) & (highs[:, 2] >= world.high[2])
    column &= widths.max(axis=1) < 1.5 * widths.min(axis=1)
    parts, others = (np.bincount(clusters, weights, count + 1) for weights in (None, ~column))
    barrier = np.append(False, ~slim) | ((parts > POST_PARTS) & (others > 0))
    if met.size > LARGE_ROOM:
        walls = (starts == 0)[:, :2].sum(axis=1) + (stops == shape)[:, :2].sum(axis=1)
        barrier[1:] &= (others[1:] > 0) | (walls > 1) | ((stops - starts)[:, :2].max(axis=1) > GROVE_WIDTH)

    counted = np.zeros(len(leaves), np.bool_)
    counted[obstacles.leaves[leaves]] = barrier[clusters]
    # A room as narrow as a tube is tight everywhere.
    near = ndimage.maximum_filter(barrier[labels], 2 * MARGIN + 1) | ((shape <= 2).sum() >= 2)
    return counted, near[tuple(cubes(points).T)]
