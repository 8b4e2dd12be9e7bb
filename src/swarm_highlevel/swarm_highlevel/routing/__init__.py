"""Routes between cells that keep the cells' influx limits. See docs/routing.md."""

from swarm_highlevel.routing.problem import Method, RegionGraph, Route, Routing
from swarm_highlevel.routing.solver import solve

__all__ = ["Method", "RegionGraph", "Route", "Routing", "solve"]
