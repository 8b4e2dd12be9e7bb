"""The planner's geometry in the form that a trace keeps."""

from functools import cache

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints, offsets_of
from swarm_core.exchange import Orders
from swarm_core.kernel import kernel
from swarm_core.layout import Layout
from swarm_core.world import World
from swarm_sim.trace import Chart, CorridorOf
from swarm_traj.corridor import polytopes_of
from swarm_traj.references import references_of

_HUGE, _SLACK = 1e6, 1e-6  # m


def chart_of(layout: Layout) -> Chart:
    """A cell is drawn with the sides that every way to it through the decision graph has in common.

    That is exact for a tree. A cell that the user drew keeps its shape where an earlier one overlaps it.
    """
    tree = layout.tree
    sides: dict[int, set[tuple[int, int]]] = {0: set()}
    for node, children in enumerate(tree.children.tolist()):
        for sign, child in zip((1, -1), children, strict=True):
            way = sides[node] | {(node, sign)}
            sides[child] = sides.get(child, way) & way
    faces = [
        [sign * tree.planes[node] for node, sign in sorted(sides.get(~cell, ()))]
        for cell in range(tree.count)
    ]
    return Chart(
        layout.points.astype(np.float32),
        layout.edges.astype(np.int32),
        layout.region_cells[layout.regions].astype(np.int32),
        layout.points[layout.local_goals],
        offsets_of([len(own) for own in faces]),
        np.array([face for own in faces for face in own]).reshape(-1, 4),
    )


def corridors_of(world: World, orders: Orders) -> CorridorOf:
    """The corridors that the optimizers derive from `orders`, computed again only when asked for."""
    references = cache(lambda: references_of(world, orders))

    return lambda row: _labelled_faces(*polytopes_of(world, references(), row))


@kernel
def _labelled_faces(offsets: Ints, planes: Floats) -> Floats:
    rows, count = np.empty((len(planes), 5)), 0
    for piece in range(len(offsets) - 1):
        kept = bounding(planes[offsets[piece] : offsets[piece + 1]])
        for index in range(len(kept)):
            if kept[index]:
                rows[count, 0] = piece
                for column in range(4):
                    rows[count, column + 1] = planes[offsets[piece] + index, column]
                count += 1
    return rows[:count]


@kernel
def bounding(planes: Floats) -> Bools:
    """Which of (h, 4) half-spaces with unit normals give their polytope a face. In a crowd, few do.

    A plane does if anything is left of a huge square on it, once all the others have clipped that.
    """
    kept = np.ones(len(planes), np.bool_)
    polygons = np.empty((2, 2 * len(planes) + 8, 2))
    for index in range(len(planes) - 1, -1, -1):
        x, y, z, bound = planes[index, 0], planes[index, 1], planes[index, 2], planes[index, 3]
        ux, uy, uz = (-y, x, 0.0) if abs(z) < 0.7 else (0.0, -z, y)
        vx, vy, vz = y * uz - z * uy, z * ux - x * uz, x * uy - y * ux
        count, old = 4, 0
        for corner in range(count):
            polygons[old, corner, 0] = _HUGE if corner < 2 else -_HUGE
            polygons[old, corner, 1] = _HUGE if 0 < corner < 3 else -_HUGE
        for other in range(len(planes)):
            if not kept[other]:
                continue
            a, b, c = planes[other, 0], planes[other, 1], planes[other, 2]
            along_u, along_v = a * ux + b * uy + c * uz, a * vx + b * vy + c * vz
            room = planes[other, 3] - bound * (a * x + b * y + c * z) + _SLACK
            # Sutherland and Hodgman's clipping; a call of its own would cost more than it does.
            u, v = polygons[old, count - 1, 0], polygons[old, count - 1, 1]
            beyond, corners, count = along_u * u + along_v * v - room, min(count, len(planes) + 4), 0
            for corner in range(corners):
                last_u, last_v, last = u, v, beyond
                u, v = polygons[old, corner, 0], polygons[old, corner, 1]
                beyond = along_u * u + along_v * v - room
                if (last <= 0) != (beyond <= 0):
                    polygons[1 - old, count, 0] = last_u + (u - last_u) * last / (last - beyond)
                    polygons[1 - old, count, 1] = last_v + (v - last_v) * last / (last - beyond)
                    count += 1
                if beyond <= 0:
                    polygons[1 - old, count, 0], polygons[1 - old, count, 1] = u, v
                    count += 1
            old = 1 - old
            if not count:
                kept[index] = False
                break
    return kept
