"""What must be true before any motor turns."""

from collections.abc import Callable

import numpy as np

from swarm_bridge.delivery.builtin import builtin_homes
from swarm_bridge.delivery.fitness import unfitness
from swarm_bridge.delivery.pads import homes_above
from swarm_bridge.delivery.pieces import MEMORY
from swarm_bridge.delivery.radio import RadioBudget, budget_of, crowded_channels, shared_mocap_ids
from swarm_bridge.delivery.stream import RANGE
from swarm_bridge.delivery.swarm import LEAST_MARGIN, Phase, Script, Setup, Swarm
from swarm_bridge.delivery.tracker import Source
from swarm_bridge.delivery.watchdog import SILENT, STALE
from swarm_core.errors import InputError
from swarm_core.scenario import Scenario
from swarm_core.timing import Timing

LONGEST_WAIT = 300.0
"""s for the server, the tracker and the planners to come up."""
STATUS_WAIT = 3.0
STEADY = 0.03
"""m by which a drone on its pad may seem to move."""
FASTEST_STREAM = 1.5
"""m/s: beyond this a stall of a few tenths of a second throws a drone far off."""
FASTEST_TRACKED = 2.0
"""m/s: the limit of librigidbodytracker, as Crazyswarm2 configures it."""


def check_setup(scenario: Scenario, setup: Setup) -> None:
    """Refuse what can be seen to be wrong before any drone is heard from."""
    backend, known = setup.backend, {drone.name for drone in setup.fleet}
    if backend.name == "builtin":
        return
    if unknown := [robot.name for robot in scenario.robots if robot.name not in known]:
        raise InputError(f"crazyflies.yaml enables no drone named {', '.join(unknown)}")
    if backend.radio and scenario.robot.margin < LEAST_MARGIN:
        raise InputError(
            f"robot.margin is {scenario.robot.margin} m, which leaves real drones no room for tracking "
            f"error: give at least {LEAST_MARGIN}, and 0.1 to begin with"
        )
    if setup.delivery == "upload" and Timing.of(scenario).horizon >= MEMORY:
        raise InputError(
            f"one round's trajectory does not fit a drone's {MEMORY} pieces: "
            "raise trajectory.piece_duration, or lower paths.period"
        )
    # An upload flight may have to stream its way home.
    if backend.firmware and np.abs([scenario.workspace.min, scenario.workspace.max]).max() > RANGE:
        raise InputError(f"workspace: the firmware's setpoints reach only {RANGE} m from the origin")
    for first, second in shared_mocap_ids(setup.fleet) if backend.radio and backend.threaded else ():
        raise InputError(
            f"crazyflies.yaml: the addresses of {first} and {second} end in the same byte, "
            "so each would take the other's motion capture position"
        )


def wait_for_all(swarm: Swarm, planners: Callable[[], list[str]]) -> Script[None]:
    """Wait for the server, a pose of every drone, and the planners, saying what is missing."""
    deadline = swarm.now + LONGEST_WAIT
    while missing := _missing(swarm, planners()):
        if swarm.now > deadline:
            raise InputError(f"gave up waiting for {missing}")
        swarm.enter(Phase.PREFLIGHT, f"waiting for {missing}")
        yield from swarm.sleep(0.5)
    if swarm.setup.backend.firmware:
        yield from swarm.until(lambda: len(swarm.tracker.health) == len(swarm.names), STATUS_WAIT)


def find_pads(swarm: Swarm) -> Script[None]:
    """Take the pads from the tracker, once the drones are seen to stand still on them."""
    swarm.pads = swarm.tracker.positions.copy()
    if swarm.setup.backend.name == "builtin":
        swarm.homes = builtin_homes(swarm.world, swarm.pads)
        return
    yield from swarm.sleep(0.5)
    check_drones(swarm)
    swarm.homes = homes_above(swarm.world, swarm.pads)


def check_drones(swarm: Swarm) -> None:
    """Refuse unless every drone stands on its pad, is tracked, and is fit to fly."""
    for drone in range(len(swarm.names)):
        if fault := unfitness(swarm, drone, STEADY):
            raise InputError(fault)


def wait_for_news(swarm: Swarm) -> Script[None]:
    """Uploads may have taken minutes, and have held up on-board poses and status."""
    tracker, since = swarm.tracker, swarm.now - STALE / 2
    yield from swarm.until(
        lambda: min([tracker.times.min(), *(each.time for each in tracker.health.values())]) > since, SILENT
    )


def check_fallback(swarm: Swarm, stream_fits: bool) -> None:
    """For a flight whose later legs cannot be uploaded."""
    cause = "an upload in the air would cut off motion capture"
    if not stream_fits or swarm.world.scenario.robot.max_speed > FASTEST_STREAM:
        raise InputError(
            f"the mission needs more than one leg, {cause}, and a stream would exceed the radio budget or "
            f"{FASTEST_STREAM} m/s: use backend:=cpp, or raise trajectory.piece_duration"
        )
    swarm.warn(f"{cause}, so what follows this leg is streamed")


def review_radio(swarm: Swarm) -> RadioBudget | None:
    """Print the radio budget, and warn of whatever else may spoil the flight."""
    setup, tracker, speed = swarm.setup, swarm.tracker, swarm.world.scenario.robot.max_speed
    if not setup.backend.radio:
        return None
    rate = setup.mocap_rate if tracker.motion_capture else 0.0
    budget = budget_of(setup.fleet, setup.backend, rate, int(tracker.oriented.sum()))
    swarm.log.append(("info", budget.describe()))
    if warning := budget.warning(setup.delivery == "stream"):
        swarm.warn(warning)
    for low, high in crowded_channels(setup.fleet):
        swarm.warn(f"radio channels {low} and {high} overlap; keep channels at least 2 apart")
    if setup.delivery == "stream" and speed > FASTEST_STREAM:
        swarm.warn(
            f"robot.max_speed is over {FASTEST_STREAM} m/s, where a short gap in a stream is dangerous"
        )
    if speed > FASTEST_TRACKED and any(drone.tracking == "librigidbodytracker" for drone in setup.fleet):
        swarm.warn(
            f"robot.max_speed is over {FASTEST_TRACKED} m/s; "
            "if you started Crazyswarm2 yourself, raise the limits in its motion_capture.yaml"
        )
    if silent := [drone for drone in range(len(swarm.names)) if drone not in tracker.health]:
        swarm.warn(f"no status from {swarm.named(silent)}: a low battery or a tumble will go unnoticed")
    limits = {drone.name: drone.voltage_warning or 0 for drone in setup.fleet}
    for drone, health in tracker.health.items():
        if health.voltage < limits[swarm.names[drone]]:
            swarm.warn(f"the battery of {swarm.names[drone]} is at {health.voltage:.2f} V")
    return budget


def _missing(swarm: Swarm, planners: list[str]) -> str:
    untracked = np.flatnonzero(swarm.now - swarm.tracker.times > STALE)
    if services := swarm.link.missing():
        return f"Crazyswarm2, which does not offer {services[0]}"
    if len(untracked):
        return f"the pose of {swarm.named(untracked)} on /poses, /NAME/pose or /tf"
    unseen = np.flatnonzero(swarm.tracker.sources != Source.MOTION_CAPTURE)
    if len(unseen) and (swarm.setup.mocap or swarm.tracker.motion_capture):
        return f"motion capture to see {swarm.named(unseen)}"
    return ", ".join(planners)
