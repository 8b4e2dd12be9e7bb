"""Load or compile the gate's kernels before a flight, so that no round waits for them."""

import numpy as np

from swarm_bridge.gate import Gate
from swarm_core.exchange import Proposals
from swarm_core.obstacles import obstacle_hit
from swarm_core.world import World


def warm_up(world: World) -> None:
    """Take the first robot through a round in which it hovers."""
    gate, start = Gate(world), np.array(world.scenario.robots[0].start)
    gate.join(0, start)
    gate.join(1, start)
    obstacle_hit(world.obstacles, start[None], world.half(), 0.0)  # For a change of the map.
    gate.open_round(0)
    orders, first = gate.issue([]), np.zeros(len(gate.ledger.robots), np.int64)
    gate.commit([Proposals(0, orders.robots, orders.parents, orders.committed, first, first[:0])])
