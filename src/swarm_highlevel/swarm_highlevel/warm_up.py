"""Load the routing solvers before a flight, so that no round waits for them."""

import numpy as np

from swarm_highlevel.routing import RegionGraph, solve


def warm_up() -> None:
    """Send one of two robots the long way round a square."""
    links, limits = np.array([[0, 1], [1, 3], [0, 2], [2, 3]]), np.array([np.inf, 1, 1, np.inf])
    solve(RegionGraph(np.arange(4), links, np.array([1.0, 1.0, 1.0, 2.0]), limits), [(0, 3)] * 2, "mcf", 2.0)
