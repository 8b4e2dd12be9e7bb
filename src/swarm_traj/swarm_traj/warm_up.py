"""Load or compile the optimizer's kernels and solver before a flight, so that no round waits for them."""

import numpy as np

from swarm_core import bezier
from swarm_core.exchange import NONE, Orders
from swarm_core.world import World
from swarm_traj.optimizer import Optimizer
from swarm_traj.solvers import LIBRARIES


def warm_up(world: World) -> None:
    """Plan a short hop for the first robot."""
    start = np.array([world.scenario.robots[0].start])
    committed, stops = bezier.resting(start, world.timing.horizon), np.stack([start, start + 1e-6], axis=1)
    robots, parents, settled = np.array([0]), np.array([NONE]), np.array([True])
    orders = Orders(
        0, robots, parents, settled, committed, committed[:0], np.array([0, 1]), stops, start, np.array([1])
    )
    Optimizer(world).propose(orders, [0])
    if library := LIBRARIES.get(world.scenario.trajectory.solver):
        library.solve(np.ones(1), np.ones((1, 1)), np.ones(1))
