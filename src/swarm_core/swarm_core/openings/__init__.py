"""The whole roadmap: the grid, and what it misses in tight places."""

from swarm_core.openings.build import build_roadmap

__all__ = ["build_roadmap"]
