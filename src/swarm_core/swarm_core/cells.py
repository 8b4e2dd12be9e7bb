"""Cells as a decision graph over planes, which gives every point exactly one cell."""

from dataclasses import dataclass

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.vectors import Vector


@dataclass(frozen=True, eq=False)
class CellTree:
    """From node 0, a point goes to the first child if `normal · x <= bound`, and else to the second.

    A child is a later node, or `~cell`. With no nodes there is one cell.
    """

    planes: Floats
    """(nodes, 4): a unit normal and a bound, m."""
    children: Ints
    """(nodes, 2)."""
    count: int

    def cell_of(self, points: Floats) -> Ints:
        """The cell of each of (n, 3) points."""
        nodes = np.full(len(points), 0 if len(self.planes) else ~0)
        while len(rows := np.flatnonzero(nodes >= 0)):
            planes = self.planes[nodes[rows]]
            beyond = np.einsum("ij,ij->i", points[rows], planes[:, :3]) > planes[:, 3]
            nodes[rows] = self.children[nodes[rows], beyond.astype(np.int64)]
        return ~nodes

    def touched(self, points: Floats, half: Vector) -> Ints:
        """Sorted pairs (point, cell) for every cell that a box around the point may reach into.

        This is the paper's buffering: each plane is moved by the box's extent along its normal.
        """
        arriving: dict[int, list[Ints]] = {0 if len(self.planes) else ~0: [np.arange(len(points))]}
        for node, (plane, children) in enumerate(zip(self.planes, self.children.tolist(), strict=True)):
            rows = np.unique(np.concatenate(arriving.pop(node)))
            beyond, buffer = points[rows] @ plane[:3] - plane[3], np.abs(plane[:3]) @ half
            arriving.setdefault(children[0], []).append(rows[beyond <= buffer])
            arriving.setdefault(children[1], []).append(rows[beyond >= -buffer])
        keys = np.unique(
            np.concatenate([rows * self.count + ~leaf for leaf, parts in arriving.items() for rows in parts])
        )
        return np.column_stack(np.divmod(keys, self.count))
