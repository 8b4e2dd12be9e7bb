"""Notices drones that stop obeying, and keeps the space round them marked."""

import numpy as np

from swarm_bridge.delivery.pads import inside
from swarm_bridge.delivery.swarm import Swarm
from swarm_bridge.delivery.tracker import Source, Supervisor
from swarm_core.arrays import Floats

POSE_WINDOW = np.linspace(-0.1, 0.025, 6)
"""s round a pose's stamp. Stamps and starts are late by unknown amounts, which is no tracking error."""
STALE = 0.4
"""s without a pose after which the swarm is brought to rest."""
GONE = 2.0
"""s without a pose after which a drone is given up."""
ASTRAY = 0.3
"""s for which a tracking error must last."""
EMPTY = 3.1
"""V under load. The thresholds in crazyflies.yaml are for a battery at rest, and flight sags below them."""
SLACK = 0.15
"""m added round a hazard, so that a drifting drone does not change the map at every step."""


class Watchdog:
    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self._heard = np.full(len(swarm.names), -np.inf)
        self._on_course = np.full(len(swarm.names), -np.inf)

    def excuse(self) -> None:
        """Count from now: the bridge itself was not listening."""
        self._heard[:] = self._on_course[:] = self.swarm.now

    def check(self) -> None:
        swarm, tracker = self.swarm, self.swarm.tracker
        self._heard = np.maximum(self._heard, tracker.times)
        if swarm.uploading:
            # The server passes on no on-board estimates during an upload.
            self._heard[tracker.sources != Source.MOTION_CAPTURE] = swarm.now
        errors, silence = self._errors(), swarm.now - self._heard
        on_course = errors <= swarm.tolerance
        self._on_course[on_course] = np.maximum(self._on_course, tracker.times)[on_course]
        for drone in np.flatnonzero(swarm.obeying & swarm.airborne).tolist():
            health = tracker.health.get(drone)
            if health is not None and health.supervisor & Supervisor.DOWN:
                swarm.airborne[drone] = False
                swarm.give_up_on(drone, "has tumbled, or has stopped its motors")
            elif silence[drone] > GONE:
                swarm.give_up_on(drone, f"has had no pose for {GONE:.0f} s")
            elif tracker.times[drone] - self._on_course[drone] > ASTRAY:
                swarm.give_up_on(drone, f"is {errors[drone]:.2f} m off its trajectory")
        stale = np.flatnonzero(swarm.obeying & swarm.airborne & (silence > STALE))
        if len(stale) and not swarm.paused:
            swarm.interruptions += 1
            swarm.alarm(f"the pose of {swarm.named(stale)} is stale; the swarm stops until it is back")
        swarm.paused = bool(len(stale))

    def low_batteries(self) -> list[int]:
        return [
            drone
            for drone, health in self.swarm.tracker.health.items()
            if self.swarm.obeying[drone] and (health.low_power or 0 < health.voltage < EMPTY)
        ]

    def mark_hazards(self) -> None:
        """A hazard holds where its drone is and all that it may still fly, down to the floor."""
        swarm, half = self.swarm, np.array(self.swarm.world.scenario.robot.half_extents)
        for drone in np.flatnonzero(~swarm.obeying).tolist():
            places = swarm.tracker.positions[drone, None]
            if swarm.airborne[drone]:
                places = np.concatenate([places, swarm.course.remaining(swarm.now)[drone]])
            box = np.array([places.min(axis=0) - half, places.max(axis=0) + half])
            box[0, 2] = floor = min(swarm.world.scenario.workspace.min[2], swarm.pads[drone, 2])
            old = swarm.hazards.get(drone)
            if old is None or (box[0] < old[0]).any() or (box[1] > old[1]).any():
                box += np.array([[-SLACK], [SLACK]]) * (swarm.airborne[drone] or old is not None)
                box = (
                    box if old is None else np.array([np.minimum(box[0], old[0]), np.maximum(box[1], old[1])])
                )
                box[0, 2] = floor
                swarm.hazards[drone], swarm.hazards_changed = box, swarm.now

    def may_land(self, drone: int) -> bool:
        """A drone that is out of the flight has come to rest, and the others have left the space below it."""
        swarm = self.swarm
        resting = np.ptp(swarm.course.remaining(swarm.now)[drone], axis=0).max() < 1e-3
        return bool(resting) and self.clear_below(drone)

    def clear_below(self, drone: int) -> bool:
        """No other drone in the air is, or will be, in the way of this one's descent."""
        swarm, half = self.swarm, np.array(self.swarm.world.scenario.robot.half_extents)
        ahead = swarm.course.remaining(swarm.now)
        seen = swarm.now - swarm.tracker.times[drone] <= STALE
        places = np.array([ahead[drone, -1], *[swarm.tracker.positions[drone]] * int(seen)])
        column = np.array([places.min(axis=0) - half, places.max(axis=0) + half])
        # Of two drones, only the higher one waits.
        column[:, 2] = -np.inf, places[0, 2]
        others = swarm.airborne & (np.arange(len(ahead)) != drone)
        return not inside(column[None], ahead[others], half * [1, 1, 0]).any()

    def _errors(self) -> Floats:
        """(n,), m: how far each drone was from its course, on the worst axis, when it was measured."""
        swarm, errors = self.swarm, np.zeros(len(self.swarm.names))
        for time in np.unique(swarm.tracker.times[swarm.airborne]):
            drones = swarm.tracker.times == time
            offsets = swarm.course.at(time + POSE_WINDOW)[drones] - swarm.tracker.positions[drones, None]
            errors[drones] = np.abs(offsets).max(axis=2).min(axis=1)
        return errors
