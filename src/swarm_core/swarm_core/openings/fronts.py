"""Fronts that grow from the roadmap's vertices through the free boxes, and the ways that they find."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import ROADMAP_CLEARANCE
from swarm_core.obstacles import segments_clear
from swarm_core.openings.boxes import THIN, FreeBoxes
from swarm_core.world import World

GRASP = 0.1
"""m: a vertex is linked to the boxes this near, since it may be closer to an obstacle than any of them."""


class Passages:
    """The free boxes as a graph. Two are linked through the middle of the face that they share."""

    def __init__(self, world: World, boxes: FreeBoxes) -> None:
        self.world, self.boxes, self.centres = world, boxes, (boxes.lows + boxes.highs) / 2
        pairs = boxes.meeting(boxes.lows, boxes.highs)
        pairs = pairs[pairs[:, 0] < pairs[:, 1]]
        lows = np.maximum(boxes.lows[pairs[:, 0]], boxes.lows[pairs[:, 1]])
        highs = np.minimum(boxes.highs[pairs[:, 0]], boxes.highs[pairs[:, 1]])
        faces = ((highs - lows < THIN) & (world.high - world.low >= THIN)).sum(axis=1) <= 1
        self.links, doors = pairs[faces], (lows + highs)[faces] / 2
        self.lengths = sum(np.linalg.norm(self.centres[end] - doors, axis=1) for end in self.links.T)


class Fronts:
    """Gives each box to the vertex that is nearest through the free space. Nodes are boxes, then vertices."""

    def __init__(self, passages: Passages, points: Floats) -> None:
        world, boxes, count = passages.world, passages.boxes, len(passages.centres)
        self._count, self._centres = count, np.concatenate([passages.centres, points])
        self._lows, self._highs = np.concatenate([boxes.lows, points]), np.concatenate([boxes.highs, points])
        vertices, near = boxes.meeting(points - GRASP, points + GRASP).T
        doors = points[vertices].clip(boxes.lows[near], boxes.highs[near])
        clear = segments_clear(world.obstacles, points[vertices], doors, world.half(ROADMAP_CLEARANCE))
        lengths = sum(np.linalg.norm(end - doors, axis=1) for end in (points[vertices], self._centres[near]))
        self._links = np.concatenate([passages.links, np.column_stack([near, count + vertices])[clear]])
        self._lengths = np.append(passages.lengths, np.asarray(lengths)[clear]) + 1e-12
        self._distances, self._parents, roots = dijkstra(
            sparse.csr_matrix((self._lengths, self._links.T), (len(self._centres),) * 2),
            directed=False,
            indices=np.arange(count, len(self._centres)),
            min_only=True,
            return_predecessors=True,
        )
        self.owners: Ints = np.where(roots >= 0, roots - count, -1).astype(np.int64)
        """(nodes,): the vertex whose front holds each node, or -1."""

    def farthest_first(self) -> Ints:
        """The boxes that a front has reached."""
        reached = np.flatnonzero(self.owners[: self._count] >= 0)
        return reached[np.argsort(-self._distances[reached], kind="stable")]

    def meetings(self) -> tuple[Ints, Floats]:
        """For each two fronts that meet, the (m, 2) nodes on the shortest way, and its length, ascending."""
        ends = self.owners[self._links]
        links = np.flatnonzero(ends[:, 0] != ends[:, 1])
        lengths = self._lengths[links] + self._distances[self._links[links]].sum(axis=1)
        order = np.argsort(lengths, kind="stable")
        keys = np.sort(ends[links[order]], axis=1) @ (len(self.owners), 1)
        best = order[np.sort(np.unique(keys, return_index=True)[1])]
        return self._links[links[best]], lengths[best]

    def way(self, node: int, beyond: int | None = None) -> Floats:
        """Free lines from a node's vertex to its centre, and on to the vertex of a neighbour: (p, 3)."""
        nodes = np.array(self._back(node)[::-1] + ([] if beyond is None else self._back(beyond)))
        lows, highs = self._lows[nodes], self._highs[nodes]
        doors = (np.maximum(lows[1:], lows[:-1]) + np.minimum(highs[1:], highs[:-1])) / 2
        if len(doors):
            doors[0] = lows[0].clip(lows[1], highs[1])
        if beyond is not None:
            doors[-1] = lows[-1].clip(lows[-2], highs[-2])
        way = np.empty((2 * len(nodes) - 1, 3))
        way[::2], way[1::2] = self._centres[nodes], doors
        return way

    def _back(self, node: int) -> list[int]:
        nodes = [node]
        while nodes[-1] < self._count:
            nodes.append(int(self._parents[nodes[-1]]))
        return nodes
