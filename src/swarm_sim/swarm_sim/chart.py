"""The planner's geometry in the form that a trace keeps."""

from functools import cache

import numpy as np

from swarm_core.arrays import Floats, offsets_of
from swarm_core.exchange import Orders
from swarm_core.layout import Layout
from swarm_core.world import World
from swarm_sim.trace import Chart, CorridorOf
from swarm_traj.corridor import corridor_of, references_of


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

    def corridor(row: int) -> list[Floats]:
        offsets, planes = corridor_of(world, references(), row)
        return list(np.split(planes, offsets[1:-1]))

    return corridor
