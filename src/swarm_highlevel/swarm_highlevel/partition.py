"""Convex cells that tile the workspace.

The paper fits a plane between every two adjacent parts, but such planes leave gaps and overlaps.
Here the same two steps, KaHyPar and then an SVM, halve the space again and again.
"""

import numpy as np
from scipy.spatial import ConvexHull, QhullError

from swarm_core.arrays import Floats, Ints
from swarm_core.cells import CellTree
from swarm_core.errors import InputError
from swarm_core.roadmap import Roadmap
from swarm_core.scenario import Box, Hull
from swarm_highlevel.bisection import bisect_graph, soft_margin_plane

MOST_NODES = 1500
"""A larger graph is coarsened first: a plane cannot follow fine detail anyway."""


def split_roadmap(roadmap: Roadmap, count: int, seed: int) -> CellTree:
    """`count` cells with about as many vertices each, and few edges between them."""
    if count > max(len(roadmap.points), 1):
        raise InputError(
            f"partition.cells: {count} cells are more than the roadmap's {len(roadmap.points)} vertices"
        )
    planes: list[Floats] = []
    children: list[list[int]] = []

    def split(points: Floats, edges: Ints, first: int, cells: int) -> int:
        if cells == 1:
            return ~first
        node, lower = len(planes), cells // 2
        plane = _dividing_plane(points, edges, lower / cells, roadmap.spacing, seed)
        planes.append(plane)
        children.append([])
        beyond = points @ plane[:3] > plane[3]
        for side, side_first, side_cells in ((~beyond, first, lower), (beyond, first + lower, cells - lower)):
            inside = (np.cumsum(side) - 1)[edges[side[edges].all(axis=1)]]
            children[node].append(split(points[side], inside, side_first, side_cells))
        return node

    split(roadmap.points, roadmap.edges, 0, count)
    return CellTree(np.array(planes).reshape(-1, 4), np.array(children, np.int64).reshape(-1, 2), count)


def _dividing_plane(points: Floats, edges: Ints, share: float, spacing: float, seed: int) -> Floats:
    """A unit normal and a bound that have `share` of the points on the lower side."""
    if len(points) < 2:
        return np.array([1.0, 0.0, 0.0, points[0, 0] if len(points) else 0.0])
    normal: Floats = np.eye(3)[np.ptp(points, axis=0).argmax()]
    centres, weights, coarse, coarse_weights = _coarsened(points, edges, spacing)
    if len(coarse):
        second = bisect_graph(weights, coarse, coarse_weights, share, seed)
        centred = centres - centres.mean(axis=0)
        fitted = soft_margin_plane(centred / np.abs(centred).max(), second)[:3]
        if np.linalg.norm(fitted) > 1e-3:
            normal = fitted / np.linalg.norm(fitted)
    # The SVM gives the direction. The bound restores the balance that misclassified vertices upset.
    heights = np.sort(points @ normal)
    rank = int(np.clip(round(share * len(points)), 1, len(points) - 1))
    return np.append(normal, (heights[rank - 1] + heights[rank]) / 2)


def _coarsened(points: Floats, edges: Ints, spacing: float) -> tuple[Floats, Ints, Ints, Ints]:
    """Nodes' centres and weights, and edges with their weights, after merging the vertices in each cube."""
    factor = 1
    while True:
        cubes = ((points - points.min(axis=0)) / (factor * spacing) + 0.25).astype(np.int64)
        keys = np.ravel_multi_index(tuple(cubes.T), tuple(cubes.max(axis=0) + 1))
        _, nodes, weights = np.unique(keys, return_inverse=True, return_counts=True)
        if len(weights) <= MOST_NODES:
            break
        factor += 1
    ends = np.sort(nodes[edges], axis=1)
    keys, counts = np.unique(ends[ends[:, 0] != ends[:, 1]] @ (len(weights), 1), return_counts=True)
    centres = np.column_stack([np.bincount(nodes, axis) for axis in points.T]) / weights[:, None]
    return centres, weights, np.column_stack(np.divmod(keys, len(weights))), counts


def drawn_cells(shapes: tuple[Box | Hull, ...]) -> CellTree:
    """A point belongs to the first shape that holds it. The rest of the room is the last cell."""
    planes: list[Floats] = []
    children: list[tuple[int, int]] = []
    for cell, shape in enumerate(shapes):
        if isinstance(shape, Box):
            faces = np.column_stack(
                [np.vstack([np.eye(3), -np.eye(3)]), [*shape.max, *np.negative(shape.min)]]
            )
        else:
            try:
                faces = np.unique(ConvexHull(shape.points).equations.round(12), axis=0) * (1, 1, 1, -1)
            except QhullError:
                raise InputError(
                    f"partition.regions[{cell}]: the hull is flat, so it holds no robot"
                ) from None
        after = len(planes) + len(faces)
        outside = after if cell + 1 < len(shapes) else ~len(shapes)
        children += [(node + 1 if node + 1 < after else ~cell, outside) for node in range(len(planes), after)]
        planes += list(faces)
    return CellTree(np.array(planes), np.array(children, np.int64), len(shapes) + 1)
