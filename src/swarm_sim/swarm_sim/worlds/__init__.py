"""Seeded worlds that are known to have a solution, for testing the planner in tight places."""

from swarm_sim.worlds.generator import SolvableWorld, solvable_world

__all__ = ["SolvableWorld", "solvable_world"]
