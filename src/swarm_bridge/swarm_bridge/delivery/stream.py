"""Delivery by streaming setpoints from the committed trajectories."""

import math
from collections.abc import Mapping

import numpy as np

from swarm_bridge.delivery.course import Stretch
from swarm_bridge.delivery.link import EndStream, GoTo, Land
from swarm_bridge.delivery.radio import STREAM_RATES
from swarm_bridge.delivery.rounds import PATIENCE, Rounds
from swarm_bridge.delivery.swarm import REPLY_TIME, STEP, Script, Swarm
from swarm_core.arrays import Floats

GRAVITY = 9.81
LATENCY = 0.015
"""s from the bridge to a drone."""
DRAIN = 0.1
"""s for queued setpoints to arrive. One that comes after a command cancels it."""
ANSWER = 0.2
"""s for the server to answer in a hand-over. A drone levels out 0.5 s after its last setpoint."""
RANGE = 32.767
"""m: a setpoint holds millimetres in 16 bits."""


def body_rates(accelerations: Floats, jerks: Floats) -> Floats:
    """Roll, pitch and yaw rates at yaw 0, by differential flatness: (n, 3), rad/s."""
    thrust = accelerations + np.array([0.0, 0.0, GRAVITY])
    size = np.linalg.norm(thrust, axis=1, keepdims=True)
    up = thrust / size
    left = np.cross(up, [1.0, 0.0, 0.0])
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    turn = jerks / size
    roll, pitch = -(turn * left).sum(axis=1), (turn * np.cross(left, up)).sum(axis=1)
    return np.column_stack([roll, pitch, np.zeros(len(up))])


class Streamer:
    """Samples the course for all its drones at one instant, so that they keep their distances."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self.rate = STREAM_RATES[0]
        self.drones = np.zeros(len(swarm.names), np.bool_)
        self.carries_the_flight = False
        """The rounds are streamed, and not only a landing."""
        self._due = -math.inf

    @property
    def lead(self) -> float:
        """s: a setpoint is held for a whole period, so it is taken from the middle of that."""
        return 0.0 if self.swarm.setup.backend.name == "builtin" else LATENCY + 0.5 / self.rate

    def send(self) -> None:
        """Send setpoints if they are due. Late ones are skipped: a burst would only clog the radio."""
        swarm = self.swarm
        self.drones &= swarm.airborne
        if self.drones.any() and swarm.now >= self._due - STEP / 2:
            self._due = swarm.now + 1 / self.rate
            states = swarm.course.states(swarm.now + self.lead, 4)[self.drones]
            states[:, 3] = body_rates(states[:, 2], states[:, 3])
            swarm.link.stream(np.flatnonzero(self.drones), states)

    def end(self, drone: int) -> Script[None]:
        """Stop streaming to a drone that is on the ground."""
        self.drones[drone] = False
        if self.swarm.setup.backend.firmware:
            yield from self.swarm.sleep(DRAIN)
            yield from self.swarm.answered([self.swarm.link.call(drone, EndStream())], ANSWER)

    def hand_over(self, plans: Mapping[int, GoTo | Land]) -> Script[bool]:
        """Leave resting drones to their on-board planners. If the server does not answer, stream on."""
        swarm, drones = self.swarm, list(plans)
        self.drones[drones] = False
        if not swarm.setup.backend.firmware:
            # A simulated drone keeps its last setpoint, and `go_to` after a stream ends Crazyswarm2's.
            return True
        yield from swarm.sleep(DRAIN)
        # The on-board planner needs a plan before it gets control, or it cuts the motors.
        if (yield from swarm.answered([swarm.link.call(*each) for each in plans.items()], ANSWER)):
            yield from swarm.sleep(DRAIN / 2)
            replies = [swarm.link.call(drone, EndStream()) for drone in drones]
            # It is too late to turn back: a setpoint would cancel the plan that has just been given.
            yield from swarm.answered(replies, REPLY_TIME)
            return True
        self.drones[drones] = True
        return False


def fly_streamed(swarm: Swarm, rounds: Rounds, streamer: Streamer) -> Script[None]:
    """One round a period, each closed just before its first setpoint is due."""
    timing = rounds.timing
    # Not a drone in its column: if its take-off hangs, its course is far above it.
    streamer.drones |= swarm.airborne & swarm.obeying
    streamer.carries_the_flight = True

    def time_left() -> float:
        return swarm.course.latest.start + timing.period - (swarm.now + streamer.lead + STEP)

    while not rounds.finished:
        resting = rounds.resting
        if resting:
            yield from rounds.ask(PATIENCE)
        else:
            rounds.open(time_left())
        yield from swarm.until(lambda: time_left() <= 0)
        start = swarm.course.latest.start + timing.period
        if resting:
            # The plan's clock stands still while nothing moves, so a slow planner still gets somewhere.
            start = max(start, swarm.now + streamer.lead)
        rounds.flown, plan_time = rounds.round - 1, rounds.round * timing.period
        swarm.course.append(Stretch(start, rounds.close(rounds.offered()), timing.piece_duration, plan_time))
