"""Which drone goes down when."""

import numpy as np

from swarm_bridge.delivery.ground import land
from swarm_bridge.delivery.hazards import Hazards
from swarm_bridge.delivery.link import GoTo
from swarm_bridge.delivery.pads import inside
from swarm_bridge.delivery.stream import Streamer
from swarm_bridge.delivery.swarm import Phase, Script, Swarm, resume
from swarm_bridge.delivery.watchdog import Watchdog
from swarm_core.arrays import Floats

TRAPPED = 10.0
"""s for the planners to find a way out of the space below a drone that has to land."""


class Landings:
    def __init__(self, swarm: Swarm, streamer: Streamer, watchdog: Watchdog) -> None:
        self.swarm, self._streamer, self._watchdog = swarm, streamer, watchdog
        self.scripts: dict[int, Script[None]] = {}
        """Of the drones in their columns, those on the way up included: no other landing interrupts one."""
        self.leaving = False
        """The bridge is about to exit, and cannot wait for drones that hover."""
        self._anywhere = False
        self._perched: set[int] = set()
        self._hazards = Hazards(swarm, watchdog)
        self._trapped_for: dict[tuple[int, int], float] = {}
        """s for which each lower drone has had no way out from below each upper one."""
        self._counted = 0.0

    def step(self) -> None:
        self.scripts = {drone: script for drone, script in self.scripts.items() if resume(script)}

    def mark_hazards(self) -> None:
        self._hazards.mark()

    def begin_for_those_given_up(self) -> None:
        urgent = self._urgent()
        for drone in self._waiting():
            if not self._hazards.open_below(drone) or drone in urgent:
                self._begin(drone, drone in urgent)

    def trapped(self, anchors: Floats) -> list[tuple[int, int]]:
        """Each drone whose anchor, of (n, 3), has stayed below a given-up one for too long, with that one.

        A pair is returned again after as long a time.
        """
        swarm, half = self.swarm, np.array(self.swarm.world.scenario.robot.half_extents)
        elapsed, self._counted = swarm.now - self._counted, swarm.now
        counts = {
            (lower, upper): self._trapped_for.get((lower, upper), -elapsed) + elapsed
            for upper in self._waiting()
            for lower in self._watchdog.below(upper)
            if swarm.obeying[lower] and inside(swarm.shafts[upper][None], anchors[lower], half)
        }
        overdue = [pair for pair, time in counts.items() if time > TRAPPED]
        # The upper drone may sway, or a leg be abandoned, so the count only pauses until the map closes.
        earlier = {
            pair: time for pair, time in self._trapped_for.items() if self._hazards.open_below(pair[1])
        }
        self._trapped_for = earlier | counts | dict.fromkeys(overdue, 0.0)
        if swarm.holding:
            urgent = self._urgent()
            self._trapped_for = {pair: time for pair, time in self._trapped_for.items() if pair[1] in urgent}
        return overdue

    def reprieve(self) -> None:
        """The drones have new goals, so those below a given-up one get their whole time again."""
        self._trapped_for.clear()

    def land_all(self) -> Script[bool]:
        """Each drone goes down as soon as nothing is below it. False if some are left hovering on board."""
        swarm = self.swarm
        if swarm.airborne.any():
            swarm.enter(Phase.LANDING, "landing")
        while swarm.airborne.any() or self.scripts:
            for drone in np.flatnonzero(swarm.airborne).tolist():
                # These may wait without end. Any other is soon down, and is disarmed whatever it reports.
                if drone in self._perched or drone in swarm.not_seen_to_land:
                    self._watchdog.check_motors(drone)
            urgent = self._urgent()
            for drone in np.flatnonzero(swarm.airborne).tolist():
                if drone not in self.scripts:
                    self._begin(drone, drone in urgent)
            if self.leaving and not self.scripts:
                places, streamed = (
                    swarm.course.states(swarm.now, 1)[:, 0],
                    np.flatnonzero(self._streamer.drones),
                )
                plans = {drone: GoTo(places[drone], 1.0) for drone in streamed.tolist()}
                if not plans or (yield from self._streamer.hand_over(plans)):
                    swarm.alarm(
                        f"{swarm.named(np.flatnonzero(swarm.airborne))} cannot land here, and hover on"
                    )
                    return False
                # Without the stream they would fall, which is worse than landing on something.
                self._anywhere = True
            yield from swarm.sleep(0.1)
        return True

    def _waiting(self) -> list[int]:
        """The drones that are given up, have come to rest, and have not begun to land."""
        return [
            drone for drone in self.swarm.shafts if drone not in self.scripts and self._watchdog.rests(drone)
        ]

    def _urgent(self) -> set[int]:
        """The drones that wait to land with a low battery, and all that are in their way."""
        swarm = self.swarm
        down = swarm.given_up | (swarm.phase == Phase.LANDING)
        waiting = set(np.flatnonzero(swarm.airborne & down).tolist()) - self.scripts.keys()
        found = {drone for drone in waiting if self._watchdog.is_low(drone)}
        pending = list(found)
        while pending:
            lower = waiting.intersection(self._watchdog.below(pending.pop())) - found
            found |= lower
            pending += lower
        return found

    def _begin(self, drone: int, urgent: bool) -> None:
        swarm = self.swarm
        if not (self._anywhere or urgent) and self._watchdog.above_an_obstacle(drone):
            if drone not in self._perched:
                self._perched.add(drone)
                swarm.alarm(f"{swarm.names[drone]} has an obstacle below it, and hovers while it can")
            return
        lower = self._watchdog.below(drone)
        # A drone whose landing has failed may never count as down, and a low battery ends in a fall.
        if lower and not (urgent and swarm.not_seen_to_land.issuperset(lower)):
            return
        if swarm.given_up[drone]:
            lower += self._watchdog.below(drone, airborne=False)
        if lower:
            swarm.alarm(f"{swarm.names[drone]} has to land on {swarm.named(lower)}")
        self.scripts[drone] = land(swarm, self._streamer, drone)
