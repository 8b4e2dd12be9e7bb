"""The planner's geometry in the form that a trace keeps."""

from functools import cache

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.exchange import Orders
from swarm_core.world import World
from swarm_sim.trace import CorridorOf
from swarm_traj.corridor import corridor_of, references_of


def corridors_of(world: World, orders: Orders) -> CorridorOf:
    """The corridors that the optimizers derive from `orders`, computed again only when asked for."""
    references = cache(lambda: references_of(world, orders))

    def corridor(row: int) -> list[Floats]:
        offsets, planes = corridor_of(world, references(), row)
        return list(np.split(planes, offsets[1:-1]))

    return corridor
