"""Take-off and landing, each confirmed from motion."""

import numpy as np

from swarm_bridge.delivery.course import Course, Stretch
from swarm_bridge.delivery.link import Arm, GoTo, Land, Takeoff
from swarm_bridge.delivery.pieces import climb_time, straight
from swarm_bridge.delivery.stream import Streamer
from swarm_bridge.delivery.swarm import REPLY_TIME, Phase, Script, Swarm
from swarm_bridge.delivery.tracker import Supervisor
from swarm_bridge.delivery.watchdog import ON_THE_GROUND, STALE

SPIN_UP = 1.0
"""s between arming and take-off."""
SETTLING = 1.0
"""s for a drone to catch up with its setpoint."""
COLUMN_SLACK = 0.1
"""m beyond the margin that a drone may drift sideways in ground effect."""
ATTEMPTS = 3


def take_off(swarm: Swarm) -> Script[str | None]:
    """Lift the drones that begin the flight to their homes together. Returns what went wrong, if anything."""
    drones = np.flatnonzero(swarm.obeying).tolist()
    yield from arm(swarm, drones)
    duration = climb_time((swarm.homes - swarm.pads)[drones, 2].max(), swarm.world.scenario.robot)
    swarm.course = Course(swarm.pads, swarm.now)
    swarm.course.append(Stretch(swarm.now, straight(swarm.pads, swarm.homes), duration))
    return (yield from _climb(swarm, drones, duration, streamed=False))


def rise(swarm: Swarm, streamer: Streamer, drone: int) -> Script[str | None]:
    """Lift one armed drone to its home while the others fly. Returns what went wrong, if anything."""
    place, home = swarm.tracker.positions[drone].copy(), swarm.homes[drone]
    duration = climb_time(home[2] - place[2], swarm.world.scenario.robot)
    swarm.course.move(drone, swarm.now, place, home, duration)
    # A drone that has been streamed to before may take no command, as in Crazyswarm2's simulator.
    streamer.drones[drone] = streamer.carries_the_flight
    return (yield from _climb(swarm, [drone], duration, streamer.carries_the_flight))


def arm(swarm: Swarm, drones: list[int]) -> Script[None]:
    if swarm.setup.backend.firmware:
        swarm.armed = True
        yield from swarm.command({drone: Arm(True) for drone in drones})
        yield from swarm.sleep(SPIN_UP)


def disarm(swarm: Swarm, drone: int) -> Script[None]:
    if swarm.setup.backend.firmware:
        yield from swarm.answered([swarm.link.call(drone, Arm(False))], SETTLING)


def astray(swarm: Swarm, drones: list[int]) -> list[int]:
    """Those of the drones that are not above their pads."""
    drift = np.abs(swarm.tracker.positions - swarm.pads)[:, :2].max(axis=1)
    return [drone for drone in drones if drift[drone] > swarm.tolerance + COLUMN_SLACK]


def _climb(swarm: Swarm, drones: list[int], duration: float, streamed: bool) -> Script[str | None]:
    tracker = swarm.tracker
    swarm.airborne[drones] = True
    if not streamed:
        yield from swarm.command({drone: Takeoff(swarm.homes[drone, 2], duration) for drone in drones})
    if (yield from swarm.until(lambda: astray(swarm, drones), duration + SETTLING)):
        return f"{swarm.named(astray(swarm, drones))} left the column above the pad during take-off"
    grounded = np.abs(tracker.positions - swarm.homes)[:, 2] > swarm.tolerance + COLUMN_SLACK
    if failed := [drone for drone in drones if grounded[drone] or swarm.now - tracker.times[drone] > STALE]:
        return f"{swarm.named(failed)} did not take off, or was not seen to"
    if not streamed:
        # A take-off keeps the drone's own idea of x and y, and trajectories must begin exactly at the home.
        yield from swarm.command({drone: GoTo(swarm.homes[drone], SETTLING) for drone in drones})
        yield from swarm.sleep(SETTLING)
    errors = np.abs(tracker.positions - swarm.homes).max(axis=1)
    if off := [drone for drone in drones if errors[drone] > swarm.tolerance]:
        return f"{swarm.named(off)} cannot hover within robot.margin of where it should be"
    return None


def call_off(swarm: Swarm) -> Script[None]:
    """End a flight before any drone has left the ground."""
    if swarm.armed:
        replies = [swarm.link.call(drone, Arm(False)) for drone in range(len(swarm.names))]
        yield from swarm.answered(replies, SETTLING)
    swarm.enter(Phase.LANDED, "the flight was called off on the ground")


def land(swarm: Swarm, streamer: Streamer, drone: int) -> Script[None]:
    """Lower a drone that rests, straight down. It counts as airborne until it is known to be down."""
    tracker, place = swarm.tracker, swarm.course.states(swarm.now, 1)[drone, 0]
    # Built-in drones that begin in the air may have their pads one above the other.
    gaps = np.abs(swarm.pads - place)
    floor = float(swarm.pads[np.lexsort((gaps[:, 2], gaps[:, :2].max(axis=1)))[0], 2])
    duration = climb_time(place[2] - floor, swarm.world.scenario.robot)

    def down() -> bool:
        if swarm.now - tracker.times[drone] <= STALE:
            return bool(tracker.positions[drone, 2] < floor + ON_THE_GROUND) or not swarm.airborne[drone]
        health = tracker.health.get(drone)
        return health is not None and health.time > began and not health.supervisor & Supervisor.FLYING

    began = swarm.now
    swarm.descending.add(drone)
    if not streamer.drones[drone]:
        answered = yield from swarm.answered([swarm.link.call(drone, Land(floor, duration))], REPLY_TIME)
        # Setpoints pass a server whose services hang.
        streamer.drones[drone] = not answered
        place[2] = min(place[2], tracker.positions[drone, 2] + swarm.tolerance)
    # A stream carries the descent too, since any hand-over in the air has a moment of risk.
    swarm.course.lower(drone, swarm.now + streamer.lead, place, floor, duration)
    for attempt in range(ATTEMPTS):
        if attempt and streamer.drones[drone]:
            yield from streamer.hand_over({drone: Land(floor, duration)})
        elif attempt:
            swarm.link.call(drone, Land(floor, duration))
        yield from swarm.sleep(duration + SETTLING / 2)
        if (yield from swarm.until(down, 2 * SETTLING)):
            break
    else:
        swarm.alarm(
            f"{swarm.names[drone]} was not seen to land; the flight goes on until it is, or is stopped"
        )
        if swarm.aside[drone]:
            # The next leg and the end of the mission wait for a drone in its column.
            swarm.give_up_on(drone, "does not come down")
        swarm.not_seen_to_land.add(drone)
        yield from swarm.until(down)
        swarm.not_seen_to_land.remove(drone)
    if streamer.drones[drone]:
        yield from streamer.end(drone)
    swarm.airborne[drone] = False
    swarm.descending.discard(drone)
    # Only now: disarming in the air cuts the motors.
    yield from disarm(swarm, drone)
