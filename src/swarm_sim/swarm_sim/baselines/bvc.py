"""Buffered Voronoi cells (Zhou et al. 2017): each robot plans within its own cell, knowing only positions."""

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.baselines.corridors import ALONE, corridors_around
from swarm_sim.baselines.outcome import Flown
from swarm_sim.baselines.program import Walls, hard_walls
from swarm_sim.baselines.receding import BUFFER, HORIZON, Tuning, WallsOf, fly_receding
from swarm_sim.flight import OnRound

TUNING = Tuning(step=0.2, segments=8, degree=2, continuity=1, effort=0.003, stops=True, top_speed=np.inf)


def fly(scenario: Scenario, on_round: OnRound) -> Flown:
    return fly_receding(scenario, on_round, TUNING, cells)


def cells(world: World, plans: Floats) -> WallsOf:
    """Each robot's cell, which bounds all of its plan."""
    positions, steps, pair = plans[:, 0], plans.shape[1] - 1, np.array(world.pair())
    reach = world.scenario.robot.max_speed * HORIZON
    apart = positions - positions[:, None]
    normals = _unit(apart)
    # Where the bisector would cut the boxes, take the plane between their closest points.
    beyond = apart - apart.clip(-pair, pair)
    cutting = ((normals * apart).sum(axis=2) < np.abs(normals) @ pair + BUFFER) & beyond.any(axis=2)
    normals[cutting] = _unit(beyond[cutting])
    room = ((normals * apart).sum(axis=2) - np.abs(normals) @ pair) / 2
    bounds = (normals * positions[:, None]).sum(axis=2) + np.maximum(room - BUFFER, np.minimum(room, 0.0))
    planes, near = np.dstack([normals, bounds]), (room < reach) & ~np.eye(len(positions), dtype=np.bool_)

    def walls_of(robot: int, settled: bool) -> Walls | None:
        if settled:
            return None
        free_space = corridors_around(world, plans[robot, None, :1], ALONE, reach, BUFFER).planes
        return hard_walls(np.concatenate([planes[robot, near[robot]], free_space]), 0, steps)

    return walls_of


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)
    return unit
