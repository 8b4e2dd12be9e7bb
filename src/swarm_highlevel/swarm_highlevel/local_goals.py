"""Local goals: vertices on the faces between cells, each passed in one direction.

They keep the paper's P1 to P3: no vertex or edge of one cell conflicts with one of another, except
for the edges that share a local goal.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.cells import CellTree
from swarm_core.conflicts import annotate
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.obstacles import segments_clear
from swarm_core.roadmap import Roadmap
from swarm_core.world import World

EDGES_A_SIDE = 7


@dataclass(frozen=True, eq=False)
class LocalGoals:
    points: Floats
    """(g, 3), m."""
    regions: Ints
    """(g, 2): the region that each is entered from, and the one that it leads into."""
    edges: Ints
    """(e, 2): a local goal, and an inner vertex of either region."""


def place_local_goals(
    world: World, roadmap: Roadmap, tree: CellTree, inner: Bools, regions: Ints, region_cells: Ints
) -> LocalGoals:
    """As many as fit. `regions` gives the region of each of the roadmap's `inner` vertices."""
    points, cells = _sample_faces(world, roadmap, tree)
    goals, sides, vertices = _connect(world, roadmap, points, cells, inner, regions, region_cells)
    kept = _without_conflicts(world, points, goals, cells[goals, sides], roadmap.points[vertices])
    goals, sides, vertices = goals[kept], sides[kept], vertices[kept]

    ends = np.full((len(points), 2), -1)
    ends[goals, sides] = regions[vertices]
    # Directions alternate. A face with room for only one local goal gets none.
    room = Counter((a, b) for a, b in ends.tolist() if min(a, b) >= 0)
    placed: Counter[tuple[int, int]] = Counter()
    usable = np.zeros(len(points), np.bool_)
    for goal, (a, b) in enumerate(ends.tolist()):
        usable[goal] = room[a, b] >= 2
        if placed[a, b] % 2:
            ends[goal] = b, a
        placed[a, b] += 1
    edges = np.column_stack([(np.cumsum(usable) - 1)[goals], vertices])[usable[goals]]
    return LocalGoals(points[usable], ends[usable], edges)


def _sample_faces(world: World, roadmap: Roadmap, tree: CellTree) -> tuple[Floats, Ints]:
    """Points that keep P1, and the two cells of each.

    They are drawn from where the roadmap crosses a face, rather than from the whole face, so that
    they lie in the doors and on the flight levels.
    """
    cells = tree.cell_of(roadmap.points)
    cut = np.flatnonzero(cells[roadmap.edges[:, 0]] != cells[roadmap.edges[:, 1]])
    cut = np.random.default_rng(world.scenario.seed).permutation(cut)
    cut = cut[np.argsort(roadmap.lengths()[cut].round(6), kind="stable")]
    near, far = (roadmap.points[roadmap.edges[cut, end]] for end in (0, 1))
    for _ in range(40):
        middle = (near + far) / 2
        same = (tree.cell_of(middle) == cells[roadmap.edges[cut, 0]])[:, None]
        near, far = np.where(same, middle, near), np.where(same, far, middle)

    pair = np.array(world.pair(2 * ROADMAP_CLEARANCE))
    touched = tree.touched(near, world.pair(ROADMAP_CLEARANCE))
    between_two = np.bincount(touched[:, 0], minlength=len(near)) == 2
    points, cells = near[between_two], touched[between_two[touched[:, 0]], 1].reshape(-1, 2)
    scaled = points / np.maximum(pair, 0.7 * roadmap.spacing)
    index, free = cKDTree(scaled), np.ones(len(points), np.bool_)
    chosen = []
    for candidate in range(len(points)):
        if free[candidate]:
            chosen.append(candidate)
            free[index.query_ball_point(scaled[candidate], 1.0, p=np.inf)] = False
    return points[chosen], cells[chosen]


def _connect(
    world: World,
    roadmap: Roadmap,
    points: Floats,
    cells: Ints,
    inner: Bools,
    regions: Ints,
    region_cells: Ints,
) -> tuple[Ints, Ints, Ints]:
    """Free edges into one region on each side: their local goals, sides (0 or 1) and inner vertices."""
    radius = 2 * roadmap.spacing + max(world.pair())
    found = [np.zeros((3, 0), np.int64)]
    for cell in np.unique(cells):
        members = np.flatnonzero(inner & (region_cells[regions] == cell))
        goals, sides = np.nonzero(cells == cell)
        distances, nearest = cKDTree(roadmap.points[members]).query(
            points[goals], EDGES_A_SIDE, distance_upper_bound=radius
        )
        rows, columns = np.nonzero(np.isfinite(distances))
        vertices = members[nearest[rows, columns]]
        clear = segments_clear(
            world.obstacles, points[goals[rows]], roadmap.points[vertices], world.half(ROADMAP_CLEARANCE)
        )
        rows, vertices = rows[clear], vertices[clear]
        one_region = regions[vertices] == regions[vertices[np.searchsorted(rows, rows)]]
        found.append(np.stack([goals[rows], sides[rows], vertices])[:, one_region])
    goals, sides, vertices = np.concatenate(found, axis=1)
    return goals, sides, vertices


def _without_conflicts(world: World, points: Floats, goals: Ints, cells: Ints, ends: Floats) -> Bools:
    """Which edges keep P2 and P3. The buffers already keep them off the other cells' inner parts."""
    segments = np.concatenate([np.stack([points, points], axis=1), np.stack([points[goals], ends], axis=1)])
    conflicts = annotate(segments, world.pair(ROADMAP_CLEARANCE))
    goal_of, cell_of = np.append(np.arange(len(points)), goals), np.append(np.full(len(points), -1), cells)
    these, those = np.repeat(np.arange(len(segments)), np.diff(conflicts.offsets)), conflicts.elements
    forbidden = (goal_of[these] != goal_of[those]) & (cell_of[these] != cell_of[those])
    these, those = these[forbidden], those[forbidden]
    # Of two edges the longer gives way, and any edge gives way to a local goal.
    lengths = np.linalg.norm(segments[:, 0] - segments[:, 1], axis=1)
    kept = np.ones(len(segments), np.bool_)
    for pair in np.argsort(lengths[these], kind="stable").tolist():
        if kept[these[pair]]:
            kept[those[pair]] = False
    return kept[len(points) :]
