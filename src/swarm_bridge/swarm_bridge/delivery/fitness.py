"""Whether a drone on its pad may take off."""

import numpy as np

from swarm_bridge.delivery.swarm import Swarm
from swarm_bridge.delivery.tracker import Supervisor
from swarm_bridge.delivery.watchdog import SILENT, STALE
from swarm_core.admission import describe

AGREEMENT = 0.05
"""m between a drone's own estimate, from which it takes off, and motion capture."""
HIGHEST_PAD = 0.3
"""m above its `initial_position`; a drone that is higher is taken to be flying."""


def unfitness(swarm: Swarm, index: int, slack: float, patient: bool = False) -> str:
    """Why a drone may not, if so. It may stand `slack` m off its pad, and be silent if we are `patient`."""
    tracker, name = swarm.tracker, swarm.names[index]
    drone, health = (
        next((each for each in swarm.setup.fleet if each.name == name), None),
        tracker.health.get(index),
    )
    if drone is None:
        return ""
    high = tracker.positions[index, 2] > drone.initial_position[2] + HIGHEST_PAD
    if high or (health is not None and health.supervisor & Supervisor.FLYING):
        return f"{name} is not on the ground; land it first"
    if not patient and swarm.now - tracker.times[index] > STALE:
        return f"the tracker has lost {name}"
    if np.abs(tracker.positions[index] - swarm.pads[index]).max() > slack:
        pad = describe(swarm.pads[index].round(2))
        return f"{name} has moved from its pad at {pad}, or its position is not steady"
    if (gap := np.abs(tracker.estimates[index] - tracker.positions[index]).max()) > AGREEMENT:
        return f"the estimate on board {name} is {gap:.2f} m from its tracked position"
    if not patient and health is not None and swarm.now - health.time > SILENT:
        return f"{name} has stopped sending its status; check its radio link"
    if health is not None and health.supervisor & Supervisor.DOWN:
        return f"{name} has tumbled or is locked; set it upright and reboot it"
    if health is not None and (health.low_power or health.voltage < (drone.voltage_critical or 0)):
        return f"the battery of {name} is too low to fly, at {health.voltage:.2f} V"
    return ""
