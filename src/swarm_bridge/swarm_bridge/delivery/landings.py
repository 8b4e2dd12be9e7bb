"""Which drone goes down when."""

import numpy as np

from swarm_bridge.delivery.ground import land
from swarm_bridge.delivery.link import GoTo
from swarm_bridge.delivery.stream import Streamer
from swarm_bridge.delivery.swarm import Phase, Script, Swarm, resume
from swarm_bridge.delivery.watchdog import Watchdog

TRAPPED = 10.0
"""s for the others to leave the space below a drone that has to land."""


class Landings:
    def __init__(self, swarm: Swarm, streamer: Streamer, watchdog: Watchdog) -> None:
        self.swarm, self._streamer, self._watchdog = swarm, streamer, watchdog
        self.scripts: dict[int, Script[None]] = {}
        """Of the drones in their columns, those on the way up included: no other landing interrupts one."""
        self.leaving = False
        """The bridge is about to exit, and cannot wait for drones that hover."""
        self._anywhere = False
        self._perched: set[int] = set()

    def step(self) -> None:
        self.scripts = {drone: script for drone, script in self.scripts.items() if resume(script)}

    def begin_for_those_given_up(self) -> None:
        swarm = self.swarm
        for drone in np.flatnonzero(swarm.airborne & swarm.given_up).tolist():
            if drone in self.scripts or not self._watchdog.rests(drone) or self._begin(drone):
                continue
            # The gate cannot plan a way out from inside an obstacle.
            for other in self._watchdog.below(drone) if swarm.now > swarm.hazards_changed + TRAPPED else ():
                if swarm.obeying[other]:
                    swarm.give_up_on(other, f"is trapped below {swarm.names[drone]}")

    def land_all(self) -> Script[bool]:
        """Each drone goes down as soon as nothing is below it. False if some are left hovering on board."""
        swarm = self.swarm
        if swarm.airborne.any():
            swarm.enter(Phase.LANDING, "landing")
        while swarm.airborne.any() or self.scripts:
            for drone in np.flatnonzero(swarm.airborne).tolist():
                if drone not in self.scripts:
                    self._begin(drone)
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

    def _begin(self, drone: int) -> bool:
        if not self._anywhere and self._watchdog.above_an_obstacle(drone):
            if drone not in self._perched:
                self._perched.add(drone)
                self.swarm.alarm(
                    f"{self.swarm.names[drone]} has an obstacle below it, and hovers while it can"
                )
        elif not self._watchdog.below(drone):
            self.scripts[drone] = land(self.swarm, self._streamer, drone)
        return drone in self.scripts
