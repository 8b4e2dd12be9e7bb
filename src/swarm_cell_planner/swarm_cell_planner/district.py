"""The part of the roadmap that one planner plans on: a cell, or a team of cells."""

import numpy as np
from scipy.spatial import cKDTree

from swarm_cell_planner.graph import Distances, Path, arcs_of, build_graph
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.conflicts import annotate
from swarm_core.exchange import NONE
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.layout import Layout
from swarm_core.roadmap import visible_vertices
from swarm_core.world import World


class District:
    """The team's vertices, the local goals on its border, and the off-grid places that robots need.

    A team plans on the seams between its cells as on any other vertices, so a team of all cells has
    the whole roadmap.
    """

    def __init__(self, world: World, layout: Layout, team: Bools) -> None:
        self._world, self.team = world, team
        ours, local_goal = team[layout.region_cells[layout.regions]], layout.sources != NONE
        from_ours = local_goal & team[layout.region_cells[layout.sources]]
        entries, exits, plain = local_goal & ours & ~from_ours, from_ours & ~ours, ours & ~local_goal
        plain[layout.seams[~team[layout.seams[:, 1]], 0]] = False
        self.members = np.flatnonzero(plain | entries | exits)
        """The layout's vertices that make up the first of the graph's, ascending."""
        self._entries, self._exits = entries[self.members], exits[self.members]
        self._plain = np.flatnonzero(plain[self.members])
        member, (tails, heads) = plain | entries | exits, layout.edges.T
        usable = (plain[tails] & member[heads]) | (member[tails] & plain[heads])
        self._points, edges = layout.points[self.members], np.searchsorted(self.members, layout.edges[usable])
        # What is near in space is then near in memory.
        self._edges = edges[np.argsort(edges.min(axis=1), kind="stable")]
        self._tree, self._step_cost = cKDTree(self._points[self._plain]), layout.roadmap.spacing
        self._segments = np.concatenate([np.stack([self._points] * 2, axis=1), self._points[self._edges]])
        self._conflicts = annotate(self._segments, world.pair(ROADMAP_CLEARANCE))
        self._on_grid = {key: vertex for vertex, key in enumerate(_keys_of(self._points))}
        self.regions = np.append(team[layout.region_cells], False)
        """Which regions are the team's. The last entry is for `NONE`."""
        border = np.flatnonzero(self._entries | self._exits)
        self.local_goals = dict(zip(self.members[border].tolist(), border.tolist(), strict=True))
        """The graph's number for each local goal on the border."""
        self.exits: list[int] = np.flatnonzero(self._exits).tolist()
        self._rebuild(np.zeros((0, 3)))

    def vertices_at(self, places: Floats) -> list[int]:
        """The vertex at each of (n, 3) places, or `NONE`."""
        return [self._on_grid.get(key, self._off_grid.get(key, NONE)) for key in _keys_of(places)]

    def cover(self, places: Floats, paths: dict[int, Path]) -> dict[int, Path]:
        """Give each of (n, 3) places a vertex, and renumber the paths to match."""
        if NONE not in self.vertices_at(places):
            return paths
        old, first = self.graph.points, len(self._points)
        wanted = np.concatenate([places, *(old[path[path >= first]] for path in paths.values())]) + 0.0
        self._rebuild(np.unique(wanted[[key not in self._on_grid for key in _keys_of(wanted)]], axis=0))
        numbers = np.array([*range(first), *self.vertices_at(old[first:])], np.int64)
        return {
            robot: numbers[path]
            for robot, path in paths.items()
            if (arcs_of(self.graph, numbers[path]) >= 0).all()
        }

    def _rebuild(self, places: Floats) -> None:
        first, count = len(self._points), len(places)
        points, links = (
            np.concatenate([self._points, places]),
            visible_vertices(self._world, self._tree, places),
        )
        added = np.column_stack([first + links[:, 0], self._plain[links[:, 1]]])
        offsets, conflicts = self._conflicts_with(np.stack([places] * 2, axis=1), points[added])

        edges = np.concatenate([self._edges, added])
        arcs, elements = (
            np.concatenate([edges, edges[:, ::-1]]),
            np.tile(len(points) + np.arange(len(edges)), 2),
        )
        entries, exits = (np.append(kind, np.zeros(count, np.bool_)) for kind in (self._entries, self._exits))
        allowed = ~exits[arcs[:, 0]] & ~entries[arcs[:, 1]]
        self.graph = build_graph(
            points, arcs[allowed], elements[allowed], (offsets, conflicts), self._step_cost
        )
        self.distances = Distances(self.graph)
        self.restful = np.isin(np.arange(len(points)), self._plain)
        """(vertices,): where a robot may be sent to wait."""
        self.keys = _keys_of(points)
        """For each vertex, a name that lasts when the vertices are renumbered."""
        self._off_grid = {key: vertex for vertex, key in enumerate(self.keys[first:], first)}

    def _conflicts_with(self, vertices: Floats, edges: Floats) -> tuple[Ints, Ints]:
        """The grid's conflicts, with (n, 2, 3) more vertices and edges."""
        if not len(vertices):
            return self._conflicts
        segments = np.concatenate([self._segments, vertices, edges])
        offsets, conflicts = annotate(segments, self._world.pair(ROADMAP_CLEARANCE), self._conflicts)
        # A graph numbers its vertices first, so the new ones move ahead of the grid's edges.
        first, known, count = len(self._points), len(self._segments), len(vertices)
        order = np.r_[:first, known : known + count, first:known, known + count : len(segments)]
        blocks = [
            conflicts[offsets[a] : offsets[b]]
            for a, b in ((0, first), (known, known + count), (first, known), (known + count, -1))
        ]
        conflicts = np.argsort(order, kind="stable").astype(np.int32).take(np.concatenate(blocks))
        return np.append(0, np.cumsum(np.diff(offsets)[order])), conflicts

    def local(self, vertices: Ints) -> Ints:
        """The graph's numbers for members."""
        return self.members.searchsorted(vertices)


def _keys_of(places: Floats) -> list[bytes]:
    # Adding zero turns -0.0 into 0.0.
    keys: list[bytes] = np.ascontiguousarray(places + 0.0).view("V24").ravel().tolist()
    return keys
