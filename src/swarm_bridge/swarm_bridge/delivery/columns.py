"""Takes single drones up and down while the others fly.

A column is reserved only when no trajectory that any drone may be flying enters it. From then on
`Rounds.offered` withholds those that would, with any brake that relies on them. The gate holds
the top of the column as a robot that hovers there, and the map a parked drone, so that plans go round both.
"""

import numpy as np

from swarm_bridge.delivery import ground
from swarm_bridge.delivery.buffered import Buffered
from swarm_bridge.delivery.landings import Landings
from swarm_bridge.delivery.pads import GAP, THERE, entering, inside
from swarm_bridge.delivery.rounds import JOINING_TIME, Rounds
from swarm_bridge.delivery.stream import Streamer
from swarm_bridge.delivery.swarm import Phase, Role, Script, ServerHangs, Swarm
from swarm_bridge.delivery.watchdog import GONE, ON_THE_GROUND
from swarm_core import bezier
from swarm_core.arrays import Floats

LAST_CHANCE = 3.0
"""s for which a joiner still waits below another robot, once all else is over."""


class Columns:
    def __init__(
        self, swarm: Swarm, rounds: Rounds, streamer: Streamer, buffered: Buffered, landings: Landings
    ) -> None:
        self.swarm, self.rounds, self.roster = swarm, rounds, rounds.itinerary.roster
        self._streamer, self._buffered, self._landings = streamer, buffered, landings
        self._half = swarm.world.scenario.robot.half
        self._bodies: dict[int, Floats] = {}
        self._hopeful = -np.inf
        """When something last happened that may clear a column."""
        # Loading the kernel in flight would stall a stream.
        entering(np.zeros((1, 2, 3)), bezier.resting(np.zeros((1, 3)), 1), self._half)

    def watch(self) -> None:
        """Keep the drones on their pads reserved and in the map, and give up those that leave a column."""
        swarm, rounds = self.swarm, self.rounds
        moving = swarm.having(Role.CLIMBING, Role.LANDING)
        for drone in ground.astray(swarm, np.flatnonzero(moving & swarm.airborne).tolist()):
            swarm.give_up_on(drone, "has left the column above its pad")
        for drone in np.flatnonzero(swarm.having(Role.PARKED, Role.WAITING)).tolist():
            if drone not in self._bodies:
                swarm.reserved[drone] = self._bodies[drone] = self._body(drone)
            body = self._bodies[drone]
            # In a low room a drone's home meets its own box, and the gate cannot hold both.
            low = inside(body[None], swarm.homes[drone], self._half + GAP)
            wanted = not low or not (self.roster.booked[drone] or rounds.in_gate[drone])
            if swarm.hazards.get(drone) is not (box := body if wanted else None):
                swarm.mark(drone, box)
        for drone in np.flatnonzero(swarm.given_up & ~swarm.airborne).tolist():
            swarm.reserved.pop(drone, None)
        over = rounds.itinerary.mission_over and rounds.flown >= rounds.last_move and not self.roster.script
        # The box of a drone that was given up shrinks when it has landed, if it ever does.
        busy = moving.any() or (self._landings.scripts and swarm.now < swarm.hazards_changed + JOINING_TIME)
        if not over or swarm.holding or busy or not swarm.having(Role.WAITING).any():
            self._hopeful = swarm.now

    def open(self) -> None:
        """Begin the take-offs and landings that are safe now. The plan must not be ahead by over a round."""
        swarm, itinerary = self.swarm, self.rounds.itinerary
        if not itinerary.on_mission or itinerary.recalled or self.rounds.ending or swarm.paused:
            return
        for drone in np.flatnonzero(swarm.having(Role.LEAVING)).tolist():
            if drone in self.roster.bound_for and self._at_home(drone) and not self._in_the_way(drone):
                self.roster.take_pad(drone)
                self._reserve(drone, Role.LANDING, self._descend(drone))
        for drone in np.flatnonzero(swarm.having(Role.WAITING) & (not swarm.holding)).tolist():
            if others := self._in_the_way(drone):
                swarm.notes[drone] = f"waits for {swarm.named(others)} to clear its column"
                if swarm.now > self._hopeful + LAST_CHANCE:
                    self.roster.turn_away(drone, f"{swarm.named(others)} stays above its pad")
            elif self.rounds.admitted[drone]:
                self._reserve(drone, Role.CLIMBING, self._ascend(drone))
            elif objection := self.roster.objection(drone, patient=True):
                self.roster.turn_away(drone, objection[1])
            elif swarm.now > self._hopeful + JOINING_TIME:
                self.roster.turn_away(drone, "the gate has not kept the place above its pad free for it")

    def between_legs(self) -> Script[None]:
        """Only at rest after a leg are the drones where the plan has them."""
        self.open()
        yield from self.swarm.until(lambda: not self.swarm.having(Role.CLIMBING, Role.LANDING).any())

    def _reserve(self, drone: int, role: Role, script: Script[None]) -> None:
        swarm = self.swarm
        swarm.reserved[drone] = self.roster.column(drone)
        self._bodies.pop(drone, None)
        swarm.cast(drone, role)
        self._landings.scripts[drone] = script

    def _ascend(self, drone: int) -> Script[None]:
        swarm, roster, name = self.swarm, self.roster, self.swarm.names[drone]
        # An upload may hold up its pose and status for a moment.
        yield from swarm.until(lambda: not roster.objection(drone), GONE)
        if objection := roster.objection(drone):
            failure: str | None = objection[1]
        else:
            failure = yield from self._lift(drone)
        unwanted = drone in roster.unwanted
        roster.unwanted.discard(drone)
        if swarm.given_up[drone]:
            return
        if failure is None:
            swarm.course.take_in(drone, swarm.homes[drone])
            # A stream may have taken over the flight meanwhile.
            self._streamer.drones[drone] |= self._streamer.carries_the_flight
            swarm.cast(drone, Role.LEAVING if unwanted else Role.OUTBOUND)
            del swarm.reserved[drone]
            if drone in swarm.hazards:
                swarm.mark(drone, None)
            swarm.log.append(("info", f"{name} has taken off"))
        elif unwanted and not swarm.airborne[drone]:
            swarm.cast(drone, Role.PARKED)
        elif swarm.airborne[drone] and ground.astray(swarm, [drone]):
            swarm.give_up_on(drone, "left the column above its pad during take-off")
        else:
            if swarm.airborne[drone]:
                swarm.alarm(f"{failure}; it lands again")
                yield from ground.land(swarm, self._streamer, drone)
            if not swarm.given_up[drone]:
                roster.turn_away(drone, failure)

    def _lift(self, drone: int) -> Script[str | None]:
        swarm = self.swarm
        try:
            yield from ground.arm(swarm, [drone])
            if (failure := self._second_thoughts(drone)) is None:
                return (yield from ground.rise(swarm, self._streamer, drone))
        except ServerHangs as error:
            failure = str(error)
        if not swarm.airborne[drone]:
            yield from ground.disarm(swarm, drone)
        return failure

    def _second_thoughts(self, drone: int) -> str | None:
        """Why a drone that has just been armed is to stay down after all."""
        swarm = self.swarm
        if swarm.phase != Phase.FLYING or self.rounds.ending or self.rounds.itinerary.recalled:
            return "the flight ended first"
        if drone in self.roster.unwanted:
            return "it was asked to leave"
        if others := self._in_the_way(drone):
            return f"{swarm.named(others)} has strayed into its column"
        return None

    def _descend(self, drone: int) -> Script[None]:
        swarm = self.swarm
        yield from ground.land(swarm, self._streamer, drone)
        if swarm.given_up[drone]:
            return
        # Its estimate is heard only on the ground, so what is known of it is from before the flight.
        swarm.tracker.estimates[drone] = np.nan
        if ground.astray(swarm, [drone]):
            swarm.give_up_on(drone, "has landed beside its pad")
        else:
            swarm.cast(drone, Role.PARKED)
            swarm.log.append(("info", f"{swarm.names[drone]} has landed, and left the flight"))

    def _body(self, drone: int) -> Floats:
        """The (2, 3) box of a drone as it stands, and as it would anywhere within the margin of its pad."""
        swarm, pad = self.swarm, self.swarm.pads[drone]
        bare, place = np.array(swarm.world.scenario.robot.half_extents), swarm.tracker.positions[drone]
        box = np.array(
            [np.minimum(pad - self._half, place - bare), np.maximum(pad + self._half, place + bare)]
        )
        box[1, 2] = pad[2] + max(bare[2], ON_THE_GROUND)
        return box

    def _at_home(self, drone: int) -> bool:
        swarm, home = self.swarm, self.roster.places[drone]
        plans = [self.rounds.points, *swarm.course.ahead(swarm.now)]
        return all(np.abs(points[drone] - home).max() <= THERE for points in plans) and bool(
            np.abs(swarm.tracker.positions[drone] - home).max() <= swarm.tolerance
        )

    def _in_the_way(self, drone: int) -> list[int]:
        """The other drones that are in this one's column, or may yet enter it with what they have."""
        swarm, found = self.swarm, self.roster.in_the_way(drone, self.rounds.points)
        for points in swarm.course.ahead(swarm.now):
            found |= self.roster.in_the_way(drone, points)
        column = self.roster.column(drone)[None]
        for other, points in self._buffered.possible():
            found[other] |= swarm.obeying[other] & entering(column, points, self._half)[0]
        return [other for other in np.flatnonzero(found).tolist() if other != drone]
