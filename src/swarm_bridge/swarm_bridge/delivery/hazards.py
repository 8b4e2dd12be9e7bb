"""The box that stands in the map for each drone that is given up.

The gate cannot plan a way out from inside an obstacle, so a box gives way to drones that come to rest in it.
"""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from swarm_bridge.delivery.pads import around, inside
from swarm_bridge.delivery.swarm import Swarm
from swarm_bridge.delivery.watchdog import ON_THE_GROUND, Watchdog
from swarm_core.arrays import Bools, Floats
from swarm_core.geometry import INPUT_CLEARANCE

SLACK = 0.15
"""m added round a hazard, so that a drifting drone does not change the map at every step."""
LEAST_SLACK = 0.02
CLEAR_ROUNDS = 2
"""Periods for which a larger box must be empty. The gate and a leg also check the round just flown."""
_OUTWARD = np.array([[-1.0], [1.0]])


class Size(IntEnum):
    BAND = 0
    """The column at the drone's own heights only, so that those below it can fly out."""
    COLUMN = 1
    """What it has still to fly, and where it is seen, down to the floor."""
    FULL = 2
    """All that it may have flown since it was given up, and where it was last seen, down to the floor."""


@dataclass(eq=False)
class Hazard:
    full: Floats
    body: Floats
    """(2, 3), m: the bare box of the drone, wherever it can still be."""
    size: Size = Size.FULL
    needed: float = -np.inf
    """When a box of this size was last called for."""
    landed: bool = False
    lowered: bool = False
    """Its landing has begun, so no drone may be let in below it."""


def _holds(box: Floats, body: Floats) -> bool:
    """The underside does not count: a drone that sinks is still above its floor."""
    return bool((box[0, :2] <= body[0, :2]).all() and (body[1] <= box[1]).all())


class Hazards:
    def __init__(self, swarm: Swarm, watchdog: Watchdog) -> None:
        self.swarm, self._watchdog = swarm, watchdog
        self._robot = swarm.world.scenario.robot
        self._half = np.array(self._robot.half_extents)
        self._known: dict[int, Hazard] = {}

    def open_below(self, drone: int) -> bool:
        """The map lets drones fly below this one."""
        return drone in self._known and self._known[drone].size == Size.BAND

    def mark(self) -> None:
        """Bring the map and the swarm's shafts up to date."""
        swarm = self.swarm
        swarm.shafts.clear()
        if not swarm.given_up.any():
            return
        ahead = swarm.course.remaining(swarm.now)
        for drone in np.flatnonzero(swarm.given_up).tolist():
            hazard = self._follow(drone, ahead[drone].reshape(-1, 3))
            swarm.bodies[drone] = self._grounded(drone, hazard.body)
            if swarm.airborne[drone]:
                swarm.shafts[drone] = self._grounded(drone, hazard.body + swarm.tolerance * _OUTWARD)
            box = self._fit(drone, hazard, ahead[swarm.obeying, 0])
            if box is not swarm.hazards.get(drone):
                swarm.mark(drone, box)

    def _follow(self, drone: int, ahead: Floats) -> Hazard:
        swarm, seen = self.swarm, self._watchdog.seen[drone]
        place, airborne = swarm.tracker.positions[drone, None], swarm.airborne[drone]
        ahead = ahead if seen else self._watchdog.astray(drone, ahead)
        reach = around(np.concatenate([place, ahead]) if airborne else place, self._half)
        if (hazard := self._known.get(drone)) is None:
            hazard = self._known[drone] = Hazard(self._grounded(drone, reach + SLACK * _OUTWARD), reach)
        hazard.lowered |= drone in swarm.descending
        down = seen and not airborne and place[0, 2] < swarm.pads[drone, 2] + ON_THE_GROUND
        if down and not hazard.landed:
            hazard.full, hazard.landed = self._grounded(drone, reach + LEAST_SLACK * _OUTWARD), True
        elif not _holds(hazard.full, reach):
            hazard.full = np.maximum(reach * _OUTWARD + SLACK, hazard.full * _OUTWARD) * _OUTWARD
            hazard.full = self._grounded(drone, hazard.full)
        if seen:
            hazard.body = reach
        elif airborne and hazard.lowered:
            # It may have missed the command, and be up there still.
            hazard.body = around(np.concatenate([hazard.body, around(ahead, self._half)]), np.zeros(3))
        elif airborne or hazard.lowered:
            hazard.body = around(ahead, self._half)
        else:
            # It has fallen unseen.
            hazard.body = hazard.full
        return hazard

    def _fit(self, drone: int, hazard: Hazard, others: Floats) -> Floats:
        """The box for the map, given the (k, t, 3) courses of the drones that obey."""
        swarm, before = self.swarm, hazard.size
        resting = others[np.ptp(others, axis=1).max(axis=1) < 1e-3, -1]
        # Just under the margin, which is all that the gate has kept between this drone and its neighbours.
        slack = max(self._robot.margin - 0.01, LEAST_SLACK)
        band = np.clip(hazard.body + slack * _OUTWARD, *hazard.full)
        column = self._grounded(drone, band)

        def frees(box: Floats, instead_of: Floats) -> bool:
            return bool((self._caught(instead_of, resting) & ~self._caught(box, resting)).any())

        hovers = swarm.airborne[drone] and not hazard.lowered
        awaited = hovers and swarm.obeying[self._watchdog.below(drone)].any()
        if awaited and (before == Size.BAND or frees(band, column)):
            wanted = Size.BAND
        elif frees(column, hazard.full) or (before < Size.FULL and self._caught(hazard.full, others).any()):
            wanted = Size.COLUMN
        else:
            wanted = Size.FULL
        may_grow = not hovers and before == Size.BAND
        may_grow |= swarm.now > hazard.needed + CLEAR_ROUNDS * swarm.world.timing.period
        if hazard.landed:
            hazard.size = Size.FULL
        elif wanted <= before or may_grow:
            hazard.size, hazard.needed = wanted, swarm.now
        box = (band, column, hazard.full)[hazard.size]
        if hazard.size != before or hazard.size == Size.FULL:
            return box
        # Each change of the map costs a new roadmap, so the old box stays while it serves.
        old = swarm.hazards[drone]
        serves = _holds(old, hazard.body) and old[0, 2] <= max(hazard.body[0, 2], column[0, 2])
        # If it does not, it grows, or a drone that sways would change the map for ever.
        kept = old if serves else around(np.concatenate([old, box]), np.zeros(3))
        return box if frees(box, kept) else kept

    def _caught(self, box: Floats, places: Floats) -> Bools:
        """Whether the gate would find a robot at each of (..., 3) places to be in a box."""
        return inside(box[None], places, self._robot.half + INPUT_CLEARANCE)

    def _grounded(self, drone: int, box: Floats) -> Floats:
        box = box.copy()
        box[0, 2] = min(self.swarm.world.scenario.workspace.min[2], self.swarm.pads[drone, 2])
        return box
