"""Room to pass where the roadmap has a single lane: lanes along the walls, and bays."""

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats
from swarm_core.conflicts import annotate
from swarm_core.openings.fronts import Fronts, Passages
from swarm_core.openings.paving import Paving, room_around
from swarm_core.roadmap import Roadmap
from swarm_core.world import World

GAP = 0.01
"""m: the least between two robots that pass."""
WALL_GAP = 0.05
"""m: the most that a lane keeps from a wall beyond the grid's clearance."""


def single_lane(world: World, points: Floats, spacing: Floats) -> Bools:
    """Which of (n, 3) points have less than two grid spacings of room along two axes or more."""
    room = room_around(world, points, 2 * spacing, bisections=3)
    single: Bools = (room.sum(axis=1) < 1.99 * spacing).sum(axis=1) >= 2
    return single


def add_lanes(world: World, roadmap: Roadmap, spacing: Floats, single: Bools) -> Roadmap:
    """Beside each `single` vertex that has room for two robots abreast, a vertex at either wall."""
    vertices, paving = np.flatnonzero(single), Paving(world, roadmap, spacing)
    points, pair = roadmap.points[vertices], np.array(world.pair(GAP))
    room = room_around(world, points, 2 * spacing)
    widths = room.sum(axis=1)
    spare = np.where(widths < 1.99 * spacing, widths - pair, -1.0)
    known, tolerance = cKDTree(roadmap.points / pair), 0.1
    for row in np.flatnonzero((spare > 0).any(axis=1)).tolist():
        # The narrowest axis that will do is the one most nearly across the passage.
        axis = np.where(spare[row] > 0, spare[row], np.inf).argmin()
        inset = min(spare[row, axis] / 8, WALL_GAP)
        for offset in (inset - room[row, 0, axis], room[row, 1, axis] - inset):
            point = points[row] + offset * np.eye(3)[axis]
            others = np.abs(paving.added_near(point)[1] - point) / pair
            if min(known.query(point / pair, p=np.inf)[0], others.max(axis=1).min(initial=1)) > tolerance:
                paving.add(point, int(vertices[row]))
    return paving.finished()


def add_bays(passages: Passages, roadmap: Roadmap, spacing: Floats, single: Bools) -> Roadmap:
    """Vertices where a robot could wait without blocking any edge: beside a single lane, or in a niche."""
    world, boxes, fronts = passages.world, passages.boxes, Fronts(passages, roadmap.points)
    near = fronts.farthest_first()
    centres, away = passages.centres[near], passages.centres[near] - roadmap.points[fronts.owners[near]]
    corners = centres + np.sign(away) * ((boxes.highs - boxes.lows)[near] / 2 - GAP).clip(0)
    near, points, pair = np.tile(near, 2), np.concatenate([centres, corners]), world.pair(GAP)
    roomy = cKDTree(roadmap.points / pair).query(points / pair, p=np.inf)[0] > 1
    near, points = near[roomy], points[roomy]
    # The vertex in front of a bay has room, so it is known by its neighbours.
    wanted = _with_neighbours(roadmap, single)[fronts.owners[near]]
    wanted[~wanted] = single_lane(world, points[~wanted], spacing)
    near, points = near[wanted], points[wanted]
    around = _with_neighbours(roadmap, np.bincount(fronts.owners[near], minlength=len(single)) > 0)

    edges = roadmap.points[roadmap.edges[around[roadmap.edges].any(axis=1)]]
    conflicts = annotate(np.concatenate([edges, np.stack([points] * 2, axis=1)]), pair)
    taken, paving = np.arange(len(edges) + len(points)) < len(edges), Paving(world, roadmap, spacing)
    for index, (box, point) in enumerate(zip(near.tolist(), points, strict=True)):
        if not taken[conflicts.of(len(edges) + index)].any():
            taken[len(edges) + index] = True
            paving.pave(np.vstack([fronts.way(box), point]), int(fronts.owners[box]))
    return paving.finished()


def _with_neighbours(roadmap: Roadmap, vertices: Bools) -> Bools:
    grown = vertices.copy()
    grown[roadmap.edges[vertices[roadmap.edges].any(axis=1)]] = True
    return grown
