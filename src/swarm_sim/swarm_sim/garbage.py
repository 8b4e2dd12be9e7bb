"""What a broken optimizer returns, from the absurd to the nearly right."""

import dataclasses

import numpy as np

from swarm_bridge.stopping import gentlest
from swarm_core.exchange import Orders, Proposals
from swarm_core.world import World


def garbled(world: World, orders: Orders, proposals: Proposals, random: np.random.Generator) -> Proposals:
    """The proposals, with the scenario's share of them spoilt."""
    rate, timing = world.scenario.faults.garbage_rate, world.timing
    if not rate:
        return proposals
    # Robots that have to wait, and so are close to others, get garbage too.
    waiting = (orders.committed[:, -1, -1] != orders.goals).any(axis=1) & ~np.isin(
        orders.robots, proposals.robots
    )
    waiting &= random.random(len(waiting)) < rate
    robots = np.append(proposals.robots, orders.robots[waiting])
    parents = np.append(proposals.parents, orders.parents[waiting])
    stops = np.append(proposals.stops, np.zeros(waiting.sum(), np.int64))
    points = np.concatenate([proposals.points, orders.committed[waiting]])
    spoilt = (random.random(len(robots)) < rate) | (np.arange(len(robots)) >= len(proposals.robots))
    slow, quick = gentlest(timing.horizon, timing.horizon)[1], gentlest(2, timing.horizon)[1]
    for row in np.flatnonzero(spoilt):
        aside = random.normal(size=3) * world.scenario.robot.half * (world.high > world.low + 1e-6)
        match random.integers(8):
            case 0:
                points[row].flat[random.integers(points[row].size)] = random.choice([np.nan, np.inf, -1e300])
            case 1:
                points[row] += random.normal(size=points[row].shape) * 10.0 ** random.integers(-6, 2)
            case 2:
                robots[row] = random.integers(-2, robots.max() + 3)
            case 3:
                parents[row] += random.choice([-1, 1])
            case 4:
                stops[row] += random.choice([-100, -1, 1, 100])
            case 5:  # Smooth, but to a place that was not granted.
                points[row] += slow[..., None] * aside
            case _:  # Smooth and to the right place, but blind to its corridor.
                points[row] += (quick - slow)[..., None] * aside
    if random.random() < rate / 8:
        points = points[1:, 1:]
    return dataclasses.replace(proposals, robots=robots, parents=parents, points=points, stops=stops)
