"""From a room to a partitioned roadmap that keeps every connection of the whole one."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.cells import CellTree
from swarm_core.errors import InputError
from swarm_core.exchange import NONE
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.layout import Layout
from swarm_core.openings import build_roadmap
from swarm_core.roadmap import Roadmap
from swarm_core.world import World
from swarm_highlevel.local_goals import place_local_goals
from swarm_highlevel.partition import drawn_cells, split_roadmap

ROBOTS_A_CELL = 100
"""With `cells: auto`. Faces cost flight time, so a cell holds as many robots as it can plan in time."""
DETOUR = 6
"""In grid spacings: a connection that local goals lengthen by more is kept by a weld."""


def build_layout(world: World, places: Floats, tree: CellTree | None = None) -> Layout:
    """The roadmap, cells and local goals. `places` are the (n, 3) starts and goals known so far.

    Given a `tree`, it keeps those cells, as it must when the map changes in flight.
    """
    roadmap = build_roadmap(world, places)
    tree = tree or _cells_of(world, roadmap)
    touched = tree.touched(roadmap.points, world.pair(ROADMAP_CLEARANCE))
    inner = np.bincount(touched[:, 0], minlength=len(roadmap.points)) == 1
    cells = tree.cell_of(roadmap.points)
    within = inner[roadmap.edges].all(axis=1) & (cells[roadmap.edges[:, 0]] == cells[roadmap.edges[:, 1]])
    regions, roots = _regions_of(roadmap, inner, within)
    region_cells = np.zeros(regions.max(initial=-1) + 1, np.int64)
    region_cells[regions] = cells[roots]
    sizes = np.bincount(regions)
    centres = np.column_stack([np.bincount(regions, axis) / sizes for axis in roadmap.points.T])

    goals = place_local_goals(world, roadmap, tree, inner, regions, region_cells)
    points = np.concatenate([roadmap.points, goals.points])
    goal_edges = goals.edges + np.array([len(roadmap.points), 0])
    apart = Roadmap(points, np.concatenate([roadmap.edges[within], goal_edges]), roadmap.spacing)
    passable = np.unique(goals.regions, axis=0)
    welds = _welds(roadmap, apart, regions, roots, passable)
    return Layout(
        roadmap=Roadmap(points, np.concatenate([roadmap.edges, goal_edges]), roadmap.spacing),
        tree=tree,
        regions=np.concatenate([regions, goals.regions[:, 1]]),
        sources=np.concatenate([np.full(len(regions), NONE), goals.regions[:, 0]]),
        seams=touched[~inner[touched[:, 0]]],
        region_cells=region_cells,
        centres=centres,
        links=np.concatenate([passable, welds, welds[:, ::-1]]),
        welds=welds,
    )


def cell_count(world: World) -> int:
    """How many cells the layout has."""
    settings = world.scenario.partition
    if settings.regions:
        return len(settings.regions) + 1
    return settings.cells or max(round(len(world.scenario.robots) / ROBOTS_A_CELL), 1)


def _cells_of(world: World, roadmap: Roadmap) -> CellTree:
    scenario, count = world.scenario, cell_count(world)
    limits = scenario.routing.influx_limit
    if isinstance(limits, tuple) and len(limits) != count:
        raise InputError(f"routing.influx_limit: {len(limits)} limits were given for {count} cells")
    if scenario.partition.regions:
        return drawn_cells(scenario.partition.regions)
    return split_roadmap(roadmap, count, scenario.seed)


def _regions_of(roadmap: Roadmap, inner: Bools, within: Bools) -> tuple[Ints, Ints]:
    """Each vertex's region, and the nearest inner vertex, from which it has that region."""
    if not len(roadmap.points):
        return np.zeros(0, np.int64), np.zeros(0, np.int64)
    matrix, roots = roadmap.matrix(), np.arange(len(inner))
    if not inner.all():
        # A piece of the roadmap that lies wholly in buffers is a region of its own.
        pieces = connected_components(matrix, directed=False)[1]
        first = np.unique(pieces, return_index=True)[1]
        sources = np.append(np.flatnonzero(inner), first[np.bincount(pieces, inner) == 0])
        roots = dijkstra(matrix, directed=False, indices=sources, min_only=True, return_predecessors=True)[2]
    cut = Roadmap(roadmap.points, roadmap.edges[within], roadmap.spacing)
    components = connected_components(cut.matrix(), directed=False)[1]
    return np.unique(components[roots], return_inverse=True)[1].astype(np.int64), roots


def _welds(roadmap: Roadmap, apart: Roadmap, regions: Ints, roots: Ints, passable: Ints) -> Ints:
    """Pairs of regions that the whole roadmap joins, and the partitioned one far worse or not at all."""
    ends = roots[roadmap.edges]
    ends = ends[regions[ends[:, 0]] != regions[ends[:, 1]]]
    spans = np.linalg.norm(roadmap.points[ends[:, 0]] - roadmap.points[ends[:, 1]], axis=1)
    order = np.argsort(spans, kind="stable")
    pairs, first = np.unique(np.sort(regions[ends[order]], axis=1), axis=0, return_index=True)
    linked = set(map(tuple, passable.tolist()))
    matrix: sparse.csr_matrix = apart.matrix()
    matrix, welds = matrix + matrix.T, []
    for pair, edge in zip(pairs.tolist(), order[first], strict=True):
        if tuple(pair) not in linked:
            limit = spans[edge] + DETOUR * roadmap.spacing
            if np.isinf(dijkstra(matrix, indices=ends[edge, 0], limit=limit)[ends[edge, 1]]):
                welds.append(pair)
    return np.array(welds, np.int64).reshape(-1, 2)
