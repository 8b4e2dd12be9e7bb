"""From the grid to a roadmap that has the doors, tunnels and nooks between its lines."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.obstacles import segments_clear
from swarm_core.openings.boxes import free_boxes
from swarm_core.openings.clusters import barriers
from swarm_core.openings.fronts import Fronts, Passages
from swarm_core.openings.passing import add_bays, add_lanes, single_lane
from swarm_core.openings.paving import Paving
from swarm_core.openings.spanner import worth_adding
from swarm_core.roadmap import LINKS, Roadmap, build_grid, grid_spacing, visible_vertices
from swarm_core.world import World

CLEARANCE = 0.03
"""m, along an axis. With the steps beside a hull, at most 0.03·√3 + 0.045 < 0.1 m of free space is lost."""
LAST_RESORT = 0.001
"""m: the clearance of ways without which a start or goal would be cut off."""
NOOK_CLEARANCE = 0.09
"""m: a place with so much room is to see a vertex, even if no start or goal is there yet."""
STRETCH, SLACK = 1.2, 2.0
"""A way is added if the roadmap's is longer than `STRETCH` times its own, plus `SLACK` grid spacings."""


def build_roadmap(world: World, places: Floats) -> Roadmap:
    """`places` are the (n, 3) starts and goals known so far, which are tied in however tight their nook."""
    spacing = grid_spacing(world)
    roadmap = _with_places(world, build_grid(world), spacing, places)
    counted, near = barriers(world, spacing, roadmap.points)
    # An empty room takes these steps too, which loads their kernels before the map can change in flight.
    passages = Passages(world, free_boxes(world, spacing, CLEARANCE, counted))
    roadmap = _within(roadmap, near, lambda part: _refined(passages, part, spacing))
    if _are_apart(world, roadmap, places):
        tightest = Passages(world, free_boxes(world, spacing, LAST_RESORT, np.ones_like(counted)))
        roadmap = _with_ways(tightest, roadmap, spacing, shortcuts=False)
    return roadmap


def _within(roadmap: Roadmap, vertices: Bools, grow: Callable[[Roadmap], Roadmap]) -> Roadmap:
    """Grow a part of a roadmap, so that the open space around it costs nothing."""
    inside = roadmap.edges[vertices[roadmap.edges[:, 0]] & vertices[roadmap.edges[:, 1]]]
    part = grow(Roadmap(roadmap.points[vertices], (np.cumsum(vertices) - 1)[inside], roadmap.spacing))
    added = part.points[np.count_nonzero(vertices) :]
    numbers = np.append(np.flatnonzero(vertices), len(vertices) + np.arange(len(added)))
    edges = np.concatenate([roadmap.edges, numbers[part.edges[len(inside) :]]])
    return Roadmap(np.concatenate([roadmap.points, added]), edges, roadmap.spacing)


def _refined(passages: Passages, roadmap: Roadmap, spacing: Floats) -> Roadmap:
    world = passages.world
    roadmap = _with_nooks(passages, _with_ways(passages, roadmap, spacing, shortcuts=True), spacing)
    single = single_lane(world, roadmap.points, spacing)
    if not single.any():
        return roadmap
    roadmap = add_lanes(world, roadmap, spacing, single)
    single = np.append(single, np.ones(len(roadmap.points) - len(single), np.bool_))
    return add_bays(passages, roadmap, spacing, single)


def _with_places(world: World, roadmap: Roadmap, spacing: Floats, places: Floats) -> Roadmap:
    """A vertex at each free place that has none in sight nearby."""
    paving, places = Paving(world, roadmap, spacing), places[[not fault for fault in world.faults_of(places)]]
    for place in np.unique(places[_blind(world, roadmap, spacing, places)], axis=0):
        paving.add(place)
    return paving.finished()


def _with_ways(passages: Passages, roadmap: Roadmap, spacing: Floats, shortcuts: bool) -> Roadmap:
    """A way where two fronts meet, if their vertices are not joined or, for `shortcuts`, badly."""
    fronts, matrix = Fronts(passages, roadmap.points), roadmap.matrix()
    nodes, lengths = fronts.meetings()
    ends = fronts.owners[nodes]
    if shortcuts:
        matrix, limits = (matrix + matrix.T).tocsr(), STRETCH * lengths + SLACK * roadmap.spacing
        graph, joined = (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data), ends
    else:
        count, pieces = connected_components(matrix, directed=False)
        graph = np.zeros(count + 1, np.int64), np.zeros(0, np.int64), np.zeros(0)
        joined, limits = pieces[ends].astype(np.int64), np.full(len(ends), np.inf)
    paving = Paving(passages.world, roadmap, spacing)
    for way in np.flatnonzero(worth_adding(*graph, np.ascontiguousarray(joined), lengths, limits)):
        paving.pave(fronts.way(*nodes[way].tolist()), *ends[way].tolist())
    return paving.finished()


def _with_nooks(passages: Passages, roadmap: Roadmap, spacing: Floats) -> Roadmap:
    """A way into each dead end that is out of sight, so that a goal can be given there later."""
    world, fronts, paving = (
        passages.world,
        Fronts(passages, roadmap.points),
        Paving(passages.world, roadmap, spacing),
    )
    boxes = fronts.farthest_first()
    centres, owners = passages.centres[boxes], roadmap.points[fronts.owners[boxes]]
    hidden = segments_clear(world.obstacles, centres, centres, world.half(NOOK_CLEARANCE))
    seen = segments_clear(world.obstacles, centres[hidden], owners[hidden], world.half())
    # A long, straight dead end is in sight, but needs vertices for robots to queue on.
    far = np.linalg.norm((centres - owners)[hidden] / spacing, axis=1) > 2
    hidden[hidden] = ~seen | far
    boxes = boxes[hidden][_blind(world, roadmap, spacing, centres[hidden])]
    for box in boxes.tolist():
        if not paving.sees(passages.centres[box], paving.added_near(passages.centres[box])[1]).any():
            paving.pave(fronts.way(box), int(fronts.owners[box]))
    return paving.finished()


def _blind(world: World, roadmap: Roadmap, spacing: Floats, places: Floats) -> Bools:
    """Which of (n, 3) places see no vertex within two grid spacings."""
    blind = np.ones(len(places), np.bool_)
    if len(places) and len(roadmap.points):
        distances, nearest = cKDTree(roadmap.points / spacing, balanced_tree=False).query(
            places / spacing, LINKS, distance_upper_bound=2.0
        )
        for column in range(LINKS):
            rows = np.flatnonzero(blind & np.isfinite(distances[:, column]))
            ends = places[rows], roadmap.points[nearest[rows, column]]
            blind[rows] = ~segments_clear(world.obstacles, *ends, world.half(ROADMAP_CLEARANCE))
    return blind


def _are_apart(world: World, roadmap: Roadmap, places: Floats) -> bool:
    """Whether the places see more than one piece of the roadmap."""
    links = sparse.coo_matrix((np.ones(len(roadmap.edges)), roadmap.edges.T), (len(roadmap.points),) * 2)
    count, pieces = connected_components(links, directed=False)
    if count < 2:
        return False
    seen = visible_vertices(world, cKDTree(roadmap.points, balanced_tree=False), places)[:, 1]
    return len(np.unique(pieces[seen])) > 1
