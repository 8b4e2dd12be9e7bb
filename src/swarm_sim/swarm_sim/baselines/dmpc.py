"""Distributed MPC (Luis et al. 2020): robots share their plans, and avoid the first predicted collision."""

from functools import partial

import numpy as np
from scipy.spatial.distance import cdist, pdist

from swarm_core.arrays import Floats
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.baselines.corridors import ALONE, corridors_around
from swarm_sim.baselines.outcome import Flown
from swarm_sim.baselines.program import Walls, hard_walls, joined
from swarm_sim.baselines.receding import BUFFER, Tuning, WallsOf, fly_receding
from swarm_sim.baselines.smoothing import steps_of
from swarm_sim.flight import OnRound

TUNING = Tuning(step=0.1, segments=3, degree=5, continuity=2, effort=0.01, stops=False, top_speed=2.25)
INFLATION = 1.7
"""The ellipsoid that robots keep apart, relative to the least one that holds their boxes."""
NEIGHBOURHOOD = 2.0
"""In ellipsoids: the robots this near a predicted collision are avoided as well."""
REACH = 0.6
"""s at the speed limit: how far a plan may stray from the last."""


def fly(scenario: Scenario, on_round: OnRound) -> Flown:
    return fly_receding(scenario, on_round, TUNING, partial(on_demand, ellipsoid_of(scenario)))


def ellipsoid_of(scenario: Scenario) -> Floats:
    """Its (3,) half axes, m. It shrinks where robots could otherwise not be at their last goals together."""
    axes = INFLATION * 3**0.5 * 2 * scenario.robot.half
    goals = np.array([(robot.start, *robot.goals)[-1] for robot in scenario.robots])
    return axes * min(1.0, 0.9 * float(pdist(goals / axes).min(initial=np.inf)))


def on_demand(axes: Floats, world: World, plans: Floats) -> WallsOf:
    """Soft planes at the first step in which a robot's last plan meets another's; hard ones for obstacles."""
    count = len(plans)
    scaled, segments = plans[:, 1:] / axes, steps_of(plans)
    distances = np.array([cdist(points, points) for points in scaled.swapaxes(0, 1)])
    distances[:, np.arange(count), np.arange(count)] = np.inf
    colliding, reach = distances.min(axis=2) < 1, REACH * world.scenario.robot.max_speed

    def walls_of(robot: int, settled: bool) -> Walls | None:
        step = int(colliding[:, robot].argmax())
        if settled and not colliding[step, robot]:
            return None
        planes, steps, _ = corridors_around(world, segments[robot], ALONE, reach, BUFFER)
        walls = hard_walls(planes, np.maximum(steps - 1, 0), steps + 1)
        if not colliding[step, robot]:
            return walls
        others = np.flatnonzero(distances[step, robot] < NEIGHBOURHOOD)
        toward = scaled[others, step] - scaled[robot, step]
        # Two plans that coincide still need opposite normals.
        toward[:, 1] += 1e-6 * np.sign(others - robot)
        normals = toward / np.linalg.norm(toward, axis=1, keepdims=True) / axes
        planes = np.column_stack([normals, (normals * plans[others, step + 1]).sum(axis=1) - 1])
        soft = hard_walls(planes / np.linalg.norm(normals, axis=1, keepdims=True), step, step + 1)
        return joined(walls, soft._replace(slacks=np.arange(len(others))))

    return walls_of
