"""The partitioned roadmap, which the router and all cell planners share."""

from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.cells import CellTree
from swarm_core.exchange import NONE, SwarmState
from swarm_core.roadmap import Roadmap, visible_vertices
from swarm_core.world import World


@dataclass(frozen=True, eq=False)
class Layout:
    """A roadmap whose vertices are of three kinds.

    An *inner* vertex belongs to one cell. A *seam* vertex lies in the buffer between cells, and is
    used only while all of them are planned as one team. A *local goal* lies on a face: it is entered
    from one cell and left into the other. A *region* is a connected piece of a cell.
    """

    roadmap: Roadmap
    tree: CellTree
    regions: Ints
    """(v,): for a seam vertex the nearest region, and for a local goal the one that it leads into."""
    sources: Ints
    """(v,): the region from which a local goal is entered, and `NONE` for other vertices."""
    seams: Ints
    """(s, 2): each seam vertex, with each cell that it is near."""
    region_cells: Ints
    """(regions,)."""
    centres: Floats
    """(regions, 3), m."""
    links: Ints
    """(l, 2): the pairs of regions between which robots can pass, in both orders."""
    welds: Ints
    """(w, 2): the links that have no room for local goals, so that their cells are planned as one."""

    @property
    def points(self) -> Floats:
        return self.roadmap.points

    @property
    def edges(self) -> Ints:
        return self.roadmap.edges

    @cached_property
    def index(self) -> cKDTree:
        return cKDTree(self.points, balanced_tree=False)

    @cached_property
    def local_goals(self) -> Ints:
        return np.flatnonzero(self.sources != NONE)

    @cached_property
    def faces(self) -> dict[tuple[int, ...], Ints]:
        """The local goals that lead from one region into another."""
        faces = defaultdict(list)
        for vertex in self.local_goals.tolist():
            faces[int(self.sources[vertex]), int(self.regions[vertex])].append(vertex)
        return {link: np.array(vertices) for link, vertices in faces.items()}

    @cached_property
    def inner(self) -> Bools:
        inner: Bools = self.sources == NONE
        inner[self.seams[:, 0]] = False
        return inner

    def cell_of(self, points: Floats) -> Ints:
        """The cell that holds each of (n, 3) points."""
        return self.tree.cell_of(points)


class Locator:
    """Finds the region of any free point, and so the cell that plans for a robot there."""

    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._layout = world, layout
        self._all, self._inner = layout.index, layout.inner
        self._off_grid: dict[bytes, int] = {}
        self._state: tuple[SwarmState, Ints, Ints] | None = None

    def locate(self, state: SwarmState) -> tuple[Ints, Ints]:
        """The regions in which the robots' claims end, and those of their goals."""
        if self._state is None or self._state[0] is not state:
            self._state = state, self.regions_of(state.claims[:, 0, 1]), self.regions_of(state.goals)
        return self._state[1:]

    def regions_of(self, places: Floats) -> Ints:
        """The region of each of (n, 3) places, or `NONE` if no vertex can be reached from it."""
        regions = np.full(len(places), NONE)
        distances, nearest = self._all.query(places, 2, distance_upper_bound=1e-12)
        # A local goal may lie right on a seam vertex. It has the higher number, and it decides.
        nearest = np.where(distances == 0, nearest, NONE).max(axis=1)
        regions[nearest != NONE] = self._layout.regions[nearest[nearest != NONE]]
        if len(self._off_grid) > 1000 + 8 * len(places):
            self._off_grid.clear()
        keys = {row: places[row].tobytes() for row in np.flatnonzero(nearest == NONE).tolist()}
        if unknown := [row for row, key in keys.items() if key not in self._off_grid]:
            self._off_grid.update(
                zip((keys[row] for row in unknown), self._look(places[unknown]), strict=True)
            )
        regions[list(keys)] = [self._off_grid[key] for key in keys.values()]
        return regions

    def _look(self, places: Floats) -> list[int]:
        """Prefer an inner vertex of the cell that holds the place, which needs no team to reach."""
        layout = self._layout
        rows, vertices = visible_vertices(self._world, self._all, places).T
        at_home = layout.region_cells[layout.regions[vertices]] == layout.cell_of(places)[rows]
        order = np.lexsort((~at_home, ~self._inner[vertices], rows))
        seeing, first = np.unique(rows[order], return_index=True)
        regions = np.full(len(places), NONE)
        regions[seeing] = layout.regions[vertices[order[first]]]
        return list(regions.tolist())


@lru_cache(maxsize=1)
def shared_locator(world: World, layout: Layout) -> Locator:
    """One for all the stages in a process, or their work would grow with robots times cells."""
    return Locator(world, layout)
