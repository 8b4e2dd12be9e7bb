"""The roadmap: a grid over the free space, and the edges that tie any other point to it."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from swarm_core.arrays import Floats, Ints
from swarm_core.errors import InputError
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.obstacles import segments_clear
from swarm_core.world import World

MOST_VERTICES = 2_000_000
GRID_CLEARANCE = 0.01
"""m: the grid keeps this far from obstacles, so that a robot on it has room to fly."""
LINKS = 14
"""An off-grid point is tied to this many of the nearest vertices that it can see."""


@dataclass(frozen=True, eq=False)
class Roadmap:
    """An undirected graph in the free space, whose edges are straight."""

    points: Floats
    """(v, 3), m."""
    edges: Ints
    """(e, 2)."""
    spacing: float
    """m: the grid's horizontal spacing."""

    def lengths(self) -> Floats:
        lengths: Floats = np.linalg.norm(
            self.points[self.edges[:, 0]] - self.points[self.edges[:, 1]], axis=1
        )
        return lengths

    def matrix(self) -> sparse.csr_matrix:
        """The edge lengths, each edge once, for scipy's graph searches with `directed=False`."""
        return sparse.csr_matrix((self.lengths() + 1e-12, self.edges.T), shape=(len(self.points),) * 2)


def grid_spacing(world: World) -> Floats:
    """The spacing along each axis: (3,), m.

    By default a robot passes about five vertices a round. The grid is finer in a crowded room and
    coarser in a huge one, but never so fine that neighbouring vertices conflict.
    """
    scenario = world.scenario
    if scenario.roadmap.spacing is not None:
        return np.full(3, scenario.roadmap.spacing)
    robots, extent = max(len(scenario.robots), 1), world.high - world.low
    finest = 1.1 * np.array(world.pair())

    def vertices(spacing: float) -> float:
        return float(np.prod(np.floor(extent / np.maximum(spacing, finest)) + 1))

    spacing = max(world.round_distance / 5, finest[:2].min())
    while vertices(spacing) < 25 * robots and spacing > finest.min():
        spacing /= 1.05
    while vertices(spacing) > max(5000, 50 * robots):
        spacing *= 1.05
    spacings: Floats = np.maximum(spacing, finest)
    return spacings


def build_grid(world: World) -> Roadmap:
    """The free vertices and edges of a grid that is centred in the workspace."""
    spacing, extent = grid_spacing(world), world.high - world.low
    counts = np.floor(extent / spacing + 1e-9) + 1
    if counts.prod() > MOST_VERTICES:
        raise InputError(
            f"roadmap.spacing: {spacing[0]:g} m gives {counts.prod():.3g} vertices, and the limit is "
            f"{MOST_VERTICES:,}; use a wider spacing, or auto"
        )
    shape = counts.astype(np.int64)
    indices = np.indices(tuple(shape)).reshape(3, -1).T
    points = np.clip(
        (world.low + world.high) / 2 + (indices - (shape - 1) / 2) * spacing, world.low, world.high
    )
    half = world.half(GRID_CLEARANCE)
    free = segments_clear(world.obstacles, points, points, half)
    numbers = np.where(free, np.cumsum(free) - 1, -1).reshape(tuple(shape))
    points, indices = points[free], indices[free]

    axes_moved = {6: 1, 18: 2, 26: 3}[world.scenario.roadmap.connectivity]
    edges = []
    for step in itertools.product((-1, 0, 1), repeat=3):
        if step > (0, 0, 0) and np.count_nonzero(step) <= axes_moved:
            starts = np.flatnonzero(((indices + step >= 0) & (indices + step < shape)).all(axis=1))
            pairs = np.column_stack([starts, numbers[tuple((indices[starts] + step).T)]])
            pairs = pairs[pairs[:, 1] >= 0]
            edges.append(
                pairs[segments_clear(world.obstacles, points[pairs[:, 0]], points[pairs[:, 1]], half)]
            )
    return Roadmap(points, np.concatenate(edges), float(spacing[:2].max()))


def visible_vertices(world: World, tree: cKDTree, places: Floats, most: int = LINKS) -> Ints:
    """Pairs (place, vertex) that a robot can fly straight between, by place and then nearest first.

    `tree` holds the vertices. A place that sees none of its neighbours looks farther.
    """
    found, blind = [np.zeros((0, 2), np.int64)], np.arange(len(places))
    for looked_at in (2 * LINKS, 40 * LINKS):
        if not len(blind) or not tree.n:
            break
        nearest = tree.query(places[blind], np.arange(min(looked_at, tree.n)) + 1)[1]
        ends = np.repeat(places[blind], nearest.shape[1], axis=0), tree.data[nearest.ravel()]
        clear = segments_clear(world.obstacles, *ends, world.half(ROADMAP_CLEARANCE)).reshape(nearest.shape)
        rows, columns = np.nonzero(clear & (np.cumsum(clear, axis=1) <= most))
        found.append(np.column_stack([blind[rows], nearest[rows, columns]]))
        blind = blind[~clear.any(axis=1)]
    pairs = np.concatenate(found)
    return pairs[np.argsort(pairs[:, 0], kind="stable")]
