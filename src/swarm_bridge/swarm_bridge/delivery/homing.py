"""Where each drone goes to land."""

import numpy as np

# Not lazily: an import in flight would stall the stream.
from scipy.optimize import linear_sum_assignment

from swarm_bridge.delivery.pads import GAP, columns_clear, inside, places_round
from swarm_bridge.delivery.swarm import Swarm
from swarm_core.arrays import Floats


def landing_goals(swarm: Swarm, anchors: Floats) -> Floats:
    """For drones at (n, 3) anchors, the free homes that make the shortest flights.

    One that is left without goes to the nearest place where it can land, since it may be below one that must.
    """
    # A hazard or its shaft reaches down to the floor, so one that meets a column meets its pad.
    covered = inside(swarm.barred, swarm.pads, swarm.world.scenario.robot.half + GAP / 2)
    homes, drones = swarm.homes[~covered & ~swarm.aside], np.flatnonzero(swarm.obeying)
    rows, chosen = linear_sum_assignment(((anchors[drones, None] - homes[None]) ** 2).sum(axis=2))
    goals = anchors.copy()
    goals[drones[rows]] = homes[chosen]
    for drone in np.delete(drones, rows).tolist():
        taken = np.concatenate([goals[drones[drones != drone]], swarm.pads[swarm.aside]])
        goals[drone] = _refuge(swarm, anchors[drone], swarm.pads[drone, 2], taken)
    return goals


def _refuge(swarm: Swarm, anchor: Floats, floor: float, taken: Floats) -> Floats:
    """The nearest place at the anchor's height with nothing below it, or else the anchor."""
    world, half = swarm.world, swarm.world.scenario.robot.half
    places = places_round(world, anchor, taken)
    places = places[world.holds(places)]
    floors = np.full(len(places), floor)
    free = ~inside(swarm.barred, np.column_stack([places[:, :2], floors]), half + GAP)
    free &= columns_clear(world, places, floors, GAP)
    refuge: Floats = places[free.argmax()] if free.any() else anchor
    return refuge
