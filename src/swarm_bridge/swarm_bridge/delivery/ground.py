"""Take-off and landing, each confirmed from motion."""

import numpy as np

from swarm_bridge.delivery.course import Course, Stretch
from swarm_bridge.delivery.link import Arm, GoTo, Land, Takeoff
from swarm_bridge.delivery.pieces import climb_time, straight
from swarm_bridge.delivery.stream import Streamer
from swarm_bridge.delivery.swarm import Phase, Script, Swarm
from swarm_bridge.delivery.watchdog import ON_THE_GROUND, STALE

SPIN_UP = 1.0
"""s between arming and take-off."""
SETTLING = 1.0
"""s for a drone to catch up with its setpoint."""
COLUMN_SLACK = 0.1
"""m beyond the margin that a drone may drift sideways in ground effect."""
ATTEMPTS = 3


def take_off(swarm: Swarm) -> Script[str | None]:
    """Lift all drones to their homes together. Returns what went wrong, if anything."""
    everyone, tracker = range(len(swarm.names)), swarm.tracker
    if swarm.setup.backend.firmware:
        swarm.armed = True
        yield from swarm.command({drone: Arm(True) for drone in everyone})
        yield from swarm.sleep(SPIN_UP)
    duration = climb_time((swarm.homes - swarm.pads)[:, 2].max(), swarm.world.scenario.robot)
    swarm.airborne[:] = True
    swarm.course = Course(swarm.pads, swarm.now)
    swarm.course.append(Stretch(swarm.now, straight(swarm.pads, swarm.homes), duration))
    yield from swarm.command({drone: Takeoff(swarm.homes[drone, 2], duration) for drone in everyone})

    def astray() -> list[int]:
        drift = np.abs(tracker.positions - swarm.pads)[:, :2].max(axis=1)
        return [int(drone) for drone in np.flatnonzero(drift > swarm.tolerance + COLUMN_SLACK)]

    if (yield from swarm.until(astray, duration + SETTLING)):
        return f"{swarm.named(astray())} left the column above the pad during take-off"
    grounded = np.abs(tracker.positions - swarm.homes)[:, 2] > swarm.tolerance + COLUMN_SLACK
    if (failed := np.flatnonzero(grounded | (swarm.now - tracker.times > STALE))).size:
        return f"{swarm.named(failed)} did not take off, or was not seen to"
    # A take-off keeps the drone's own idea of x and y, and trajectories must begin exactly at the home.
    yield from swarm.command({drone: GoTo(swarm.homes[drone], SETTLING) for drone in everyone})
    yield from swarm.sleep(SETTLING)
    return None


def call_off(swarm: Swarm) -> Script[None]:
    """End a flight before any drone has left the ground."""
    if swarm.armed:
        replies = [swarm.link.call(drone, Arm(False)) for drone in range(len(swarm.names))]
        yield from swarm.answered(replies, SETTLING)
    swarm.enter(Phase.LANDED, "the flight was called off on the ground")


def land(swarm: Swarm, streamer: Streamer, drone: int) -> Script[None]:
    """Lower a drone that rests, straight down."""
    tracker, place = swarm.tracker, swarm.course.states(swarm.now, 1)[drone, 0]
    floor = float(swarm.pads[np.abs(swarm.pads - place)[:, :2].max(axis=1).argmin(), 2])
    duration = climb_time(place[2] - floor, swarm.world.scenario.robot)
    swarm.course.lower(drone, swarm.now + streamer.lead, floor, duration)

    for _ in range(ATTEMPTS):
        # A stream carries the descent too, since any hand-over in the air has a moment of risk.
        if not streamer.drones[drone]:
            swarm.link.call(drone, Land(floor, duration))
        yield from swarm.sleep(duration + SETTLING / 2)
        seen = swarm.now - tracker.times[drone] <= STALE
        if (down := tracker.positions[drone, 2] < floor + ON_THE_GROUND) or not seen:
            break
    if streamer.drones[drone]:
        yield from streamer.end([drone], hover=False)
    swarm.airborne[drone] = False
    if not (seen and down):
        swarm.alarm(f"{swarm.names[drone]} was not seen to land")
    elif swarm.setup.backend.firmware:
        # Only now: disarming in the air cuts the motors.
        yield from swarm.answered([swarm.link.call(drone, Arm(False))], SETTLING)
