"""Adds vertices to a roadmap: along a way through the free space, or one by one."""

import itertools
from collections import defaultdict

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.obstacles import segments_clear
from swarm_core.roadmap import GRID_CLEARANCE, LINKS, Roadmap
from swarm_core.world import World

NEIGHBOURHOOD = 1.6
"""In grid spacings: a new vertex is joined to those this near that it can see."""
_DIRECTIONS = np.stack([-np.eye(3), np.eye(3)])


def room_around(world: World, points: Floats, reach: Floats, bisections: int = 7) -> Floats:
    """How far a robot can move down and up each axis from (n, 3) points, up to `reach`: (n, 2, 3), m."""
    most = np.minimum(np.stack([points - world.low, world.high - points], axis=1), reach).clip(0).ravel()
    starts, directions = np.repeat(points, 6, axis=0), np.tile(_DIRECTIONS.reshape(6, 3), (len(points), 1))
    half = world.half(GRID_CLEARANCE)
    cut = np.flatnonzero(~segments_clear(world.obstacles, starts, starts + directions * most[:, None], half))
    starts, directions, step, room = starts[cut], directions[cut], most[cut], np.zeros(len(cut))
    for _ in range(bisections if len(cut) else 0):
        step /= 2
        room += step * segments_clear(
            world.obstacles, starts, starts + directions * (room + step)[:, None], half
        )
    most[cut] = room
    return most.reshape(-1, 2, 3)


class Paving:
    """A roadmap while it grows."""

    def __init__(self, world: World, roadmap: Roadmap, spacing: Floats) -> None:
        self._world, self._roadmap, self._spacing = world, roadmap, spacing
        self._points: list[Floats] = []
        self._edges: list[tuple[int, int]] = []
        self._bins: defaultdict[tuple[int, ...], list[int]] = defaultdict(list)

    def add(self, point: Floats, joined_to: int | None = None) -> int:
        """A new vertex."""
        vertex = len(self._roadmap.points) + len(self._points)
        self._bins[tuple((point // (2 * self._spacing)).astype(int).tolist())].append(len(self._points))
        self._points.append(point)
        if joined_to is not None:
            self._edges.append((joined_to, vertex))
        return vertex

    def added_near(self, point: Floats) -> tuple[Ints, Floats]:
        """The new vertices within a grid spacing of a point and some beyond, with their (n, 3) places."""
        corner = (point / (2 * self._spacing) - 0.5) // 1
        keys = itertools.product(*((low, low + 1) for low in corner.astype(int).tolist()))
        found = [index for key in keys for index in self._bins.get(key, ())]
        places = np.array([self._points[index] for index in found]).reshape(-1, 3)
        return len(self._roadmap.points) + np.array(found, np.int64), places

    def sees(self, point: Floats, others: Floats, clearance: float = ROADMAP_CLEARANCE) -> Bools:
        starts = np.broadcast_to(point, others.shape)
        return segments_clear(self._world.obstacles, starts, others, self._world.half(clearance))

    def pave(self, way: Floats, first: int, last: int | None = None) -> None:
        """Follow (p, 3) free lines from vertex `first` to `last` or a new one, in edges of grid length."""
        way, vertex, here, index = self._resampled(way), first, way[0], 0
        while (index := self._next_index(here, way, index)) < len(way) - 1:
            vertex, here = self._stop(vertex, here, way[index], way[index + 1])
        if last is not None:
            self._edges.append((vertex, last))
        elif (here != way[-1]).any():
            self.add(way[-1], vertex)

    def finished(self) -> Roadmap:
        """The roadmap with the new vertices, each also joined to its neighbours."""
        old = self._roadmap
        if not self._points and not self._edges:
            return old
        points = np.concatenate([old.points, np.reshape(self._points, (-1, 3))])
        scaled = points / self._spacing
        distances, nearest = cKDTree(scaled, balanced_tree=False).query(
            scaled[len(old.points) :], 2 * LINKS, distance_upper_bound=NEIGHBOURHOOD
        )
        rows, columns = np.nonzero(np.isfinite(distances) & (distances > 0))
        ties = np.column_stack([len(old.points) + rows, nearest[rows, columns]])
        half = self._world.half(GRID_CLEARANCE)
        ties = ties[segments_clear(self._world.obstacles, points[ties[:, 0]], points[ties[:, 1]], half)]
        ties = ties[np.arange(len(ties)) - np.searchsorted(ties[:, 0], ties[:, 0]) < LINKS]
        edges = np.sort(np.concatenate([np.array(self._edges, np.int64).reshape(-1, 2), ties]), axis=1)
        edges = np.unique(edges[edges[:, 0] != edges[:, 1]], axis=0)
        return Roadmap(points, np.concatenate([old.edges, edges]), old.spacing)

    def _resampled(self, way: Floats) -> Floats:
        """The same lines, with points at most a quarter of a spacing apart."""
        parts = np.ceil(4 * np.linalg.norm(np.diff(way, axis=0) / self._spacing, axis=1)).astype(int)
        lines = np.repeat(np.arange(len(parts)), parts)
        shares = (np.arange(len(lines)) - np.searchsorted(lines, lines)) / parts[lines]
        return np.vstack([way[lines] + shares[:, None] * (way[lines + 1] - way[lines]), way[-1]])

    def _next_index(self, here: Floats, way: Floats, index: int) -> int:
        """The farthest point in sight within about a spacing. The next one always is in sight."""
        ahead = way[index + 1 : index + 100]
        distances = np.linalg.norm((ahead - here) / self._spacing, axis=1)
        near = distances <= 1.15
        near[-1] |= index + 100 >= len(way) and distances[-1] <= NEIGHBOURHOOD
        choices = np.flatnonzero(near)
        seen = choices[self.sees(here, ahead[choices], GRID_CLEARANCE)]
        if len(seen) and seen[-1] != choices[-1]:
            # A robot takes a round for each straight line, so a bend gets one vertex that sees both ways.
            room = room_around(self._world, ahead[seen], 2 * self._spacing, bisections=2)
            views = (room.max(axis=1) > self._spacing).sum(axis=1)
            seen = seen[views == views.max()]
        return index + 1 + int(seen.max(initial=0))

    def _stop(self, vertex: int, here: Floats, point: Floats, following: Floats) -> tuple[int, Floats]:
        """The next vertex and its place: one that is there already, or a new one midway between walls."""
        room = room_around(self._world, point[None], np.minimum(self._spacing / 2, 0.15))[0]
        shift = (room[1] - room[0]) / 2
        vertices, places = self.added_near(point)
        close = np.linalg.norm((places - point) / self._spacing, axis=1) < 0.6
        choices = np.vstack([places[close], point + shift, point + shift / 2])
        choices = choices.clip(self._world.low, self._world.high)
        fit = self.sees(here, choices, GRID_CLEARANCE) & self.sees(following, choices, GRID_CLEARANCE)
        choices, chosen = np.vstack([choices, point]), int(np.append(fit, True).argmax())
        same = np.flatnonzero((places == choices[chosen]).all(axis=1))
        if len(same):
            self._edges.append((vertex, int(vertices[same[0]])))
            return int(vertices[same[0]]), choices[chosen]
        return self.add(choices[chosen], vertex), choices[chosen]
