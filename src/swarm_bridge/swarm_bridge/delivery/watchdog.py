"""Notices drones that stop obeying, and tells whether one of them may go down."""

import numpy as np

from swarm_bridge.delivery.pads import around, columns_clear, inside
from swarm_bridge.delivery.swarm import Role, Swarm
from swarm_bridge.delivery.tracker import Source, Supervisor
from swarm_core.arrays import Bools, Floats

POSE_WINDOW = np.linspace(-0.1, 0.025, 6)
"""s round a pose's stamp. Stamps and starts are late by unknown amounts, which is no tracking error."""
STALE = 0.4
"""s without a pose after which the swarm is brought to rest."""
GONE = 2.0
"""s without a pose after which a drone is given up."""
SILENT = 4.0
"""s without a status, which comes once a second, after which a drone's radio link is in doubt."""
ASTRAY = 0.3
"""s for which a tracking error must last."""
EMPTY = 3.1
"""V under load. The thresholds in crazyflies.yaml are for a battery at rest, and flight sags below them."""
ON_THE_GROUND = 0.15
"""m above the pad, at the most."""


class Watchdog:
    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self._heard = np.full(len(swarm.names), -np.inf)
        self._on_course = np.full(len(swarm.names), -np.inf)
        self._silent: set[int] = set()
        self._reported = np.full(len(swarm.names), -np.inf)
        """When each drone's last status came, moved on by the uploads since, during which none can."""
        self._checked = -np.inf
        self._offsets = np.zeros((len(swarm.names), 3))
        """m: where each drone was when it was last seen, less where its course had it."""

    def excuse(self) -> None:
        """Count from now: the bridge itself was not listening."""
        self._heard[:] = self._on_course[:] = self.swarm.now

    def check(self) -> None:
        swarm, tracker = self.swarm, self.swarm.tracker
        self._heard = np.maximum(self._heard, tracker.times)
        if swarm.uploading:
            self._reported += min(swarm.now - self._checked, STALE)
            # The server passes on no on-board estimates during an upload.
            self._heard[tracker.sources != Source.MOTION_CAPTURE] = swarm.now
        self._checked = swarm.now
        errors, silence = np.abs(self.locate()).max(axis=1), swarm.now - self._heard
        on_course = errors <= swarm.tolerance
        self._on_course[swarm.aside] = swarm.now
        self._on_course[on_course] = np.maximum(self._on_course, tracker.times)[on_course]
        for drone in np.flatnonzero(swarm.airborne).tolist():
            self.check_motors(drone)
            if swarm.roles[drone] == Role.GIVEN_UP:
                continue
            if silence[drone] > GONE:
                swarm.give_up_on(drone, f"has had no pose for {GONE:.0f} s")
            elif tracker.times[drone] - self._on_course[drone] > ASTRAY:
                swarm.give_up_on(drone, f"is {errors[drone]:.2f} m off its trajectory")
        for drone, health in tracker.health.items():
            self._reported[drone] = max(self._reported[drone], health.time)
            # A parked drone may be switched off for a new battery.
            if swarm.roles[drone] <= Role.WAITING:
                self._silent.discard(drone)
            elif swarm.now - self._reported[drone] > SILENT and drone not in self._silent:
                self._silent.add(drone)
                swarm.alarm(
                    f"{swarm.names[drone]} has sent no status for {SILENT:.0f} s; check its radio link"
                )
        stale = np.flatnonzero(~swarm.given_up & swarm.airborne & (silence > STALE))
        if len(stale) and not swarm.paused:
            swarm.interruptions += 1
            swarm.alarm(f"the pose of {swarm.named(stale)} is stale; the swarm stops until it is back")
        swarm.paused = bool(len(stale))

    def locate(self) -> Floats:
        """Note where the drones are, in case they vanish. Returns how far off course each is: (n, 3), m."""
        self.swarm.course.settle(self.swarm.tracker.times)
        offsets, seen = self._off_course(), self.seen
        self._offsets[seen] = offsets[seen]
        return offsets

    def check_motors(self, drone: int) -> None:
        """Give up an airborne drone if its status says that it flies no more."""
        health = self.swarm.tracker.health.get(drone)
        if health is not None and health.supervisor & Supervisor.DOWN:
            self.swarm.airborne[drone] = False
            self.swarm.give_up_on(drone, "has tumbled, or has stopped its motors")

    def low_batteries(self) -> list[int]:
        return [drone for drone in np.flatnonzero(self.swarm.obeying).tolist() if self.is_low(drone)]

    def is_low(self, drone: int) -> bool:
        health = self.swarm.tracker.health.get(drone)
        return health is not None and (health.low_power or 0 < health.voltage < EMPTY)

    def rests(self, drone: int) -> bool:
        return bool(np.ptp(self.swarm.course.remaining(self.swarm.now)[drone], axis=1).max() < 1e-3)

    def above_an_obstacle(self, drone: int) -> bool:
        """A drone is better off hovering, as long as it is tracked and has charge."""
        swarm = self.swarm
        if not self.seen[drone] or self.is_low(drone):
            return False
        robot, floor = swarm.world.scenario.robot, swarm.pads[drone, 2:]
        places = [(swarm.course.states(swarm.now, 1)[drone, 0], 0.0)]
        # Its bare box, since it has used up its margin. Not near the floor, which a map may hold.
        if swarm.given_up[drone] and swarm.tracker.positions[drone, 2] > floor[0] + robot.half[2]:
            places.append((swarm.tracker.positions[drone], -robot.margin))
        return not all(
            columns_clear(swarm.room_at(drone, place), place[None], floor, clearance)[0]
            for place, clearance in places
        )

    def below(self, drone: int, airborne: bool = True) -> list[int]:
        """The drones in the air, or else on the ground, that are or will be in the way of its descent."""
        swarm, half = self.swarm, np.array(self.swarm.world.scenario.robot.half_extents)
        ahead, seen = swarm.course.remaining(swarm.now), self.seen
        due, ends = ahead[:, 0, 0], ahead[drone, :, -1]
        places = np.where(seen[:, None], swarm.tracker.positions, due)
        column = around(np.vstack([ends, places[drone]]) if seen[drone] else self.astray(drone, ends), half)
        column[:, 2] = -np.inf, ends[:, 2].max()
        reach = (half + swarm.tolerance * airborne) * [1, 1, 0]
        if airborne:
            # A given-up drone is off its course. One that had sunk when it vanished may have recovered.
            offsets = np.where(seen[:, None], places - due, self._offsets.clip([-np.inf, -np.inf, 0]))
            strayed = ahead + (offsets * swarm.given_up[:, None])[:, None, None]
            found = inside(column[None], ahead, reach) | inside(column[None], strayed, reach)
            # Above its course only one that it would hit counts, or it could wait for a neighbour beside it.
            column[1, 2] = np.inf
            found |= inside(column[None], strayed, half)
            # Of two drones, only the higher one waits.
            heights = strayed[..., 2].max(axis=1)
            found = (found.any(axis=1) & (heights < heights[drone, -1])).any(axis=1)
        else:
            found = inside(column[None], places, reach)
        return [
            other for other in np.flatnonzero(found & (swarm.airborne == airborne)).tolist() if other != drone
        ]

    @property
    def seen(self) -> Bools:
        """The drones whose pose is not stale."""
        return self.swarm.now - self.swarm.tracker.times <= STALE

    def astray(self, drone: int, course: Floats) -> Floats:
        """Where an unseen drone may be: on its (t, 3) course, or as far off it as when it was last seen.

        One that had left its course by then may have stopped following it, and be at that place still.
        """
        places, offset = [course], self._offsets[drone]
        if np.abs(offset).max() > self.swarm.tolerance:
            places.append(self.swarm.tracker.positions[drone, None])
        return np.concatenate([*places, course + offset])

    def _off_course(self) -> Floats:
        """(n, 3), m: each drone's measured position, less the nearest of its course at about that time."""
        swarm, found = self.swarm, np.zeros((len(self.swarm.names), 3))
        for time in np.unique(swarm.tracker.times[swarm.airborne]):
            drones = swarm.tracker.times == time
            offsets = swarm.tracker.positions[drones, None] - swarm.course.at(time + POSE_WINDOW)[drones]
            found[drones] = offsets[np.arange(len(offsets)), np.abs(offsets).max(axis=2).argmin(axis=1)]
        return found
