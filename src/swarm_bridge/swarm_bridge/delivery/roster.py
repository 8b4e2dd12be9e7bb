"""Who is to join or leave, and where the plan takes them. `columns` takes them up and down."""

from collections import deque
from enum import IntEnum

import numpy as np

from swarm_bridge.delivery.fitness import unfitness
from swarm_bridge.delivery.pads import THERE, column_boxes, columns_clear, entering, inside
from swarm_bridge.delivery.pieces import moves
from swarm_bridge.delivery.swarm import Phase, Role, Swarm
from swarm_bridge.dispatch import Event, Kind, round_at
from swarm_core import bezier
from swarm_core.admission import describe
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE, SwarmState
from swarm_core.geometry import INPUT_CLEARANCE
from swarm_core.scenario import Join, Leave

NO_WAY = 30
"""Rounds without a move after which a joiner gives up its start, and begins where it is."""


class Answer(IntEnum):
    """The codes of the JoinOrLeave service."""

    OK = 0
    UNKNOWN_ROBOT = 1
    NOT_FLYING = 7
    NOT_PARKED = 8
    UNFIT = 9
    BLOCKED = 10


class Roster:
    """It goes by the plan, which in a leg runs far ahead of the drones."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm, scenario, count = swarm, swarm.world.scenario, len(swarm.names)
        self.script = deque(event for event in scenario.events if isinstance(event, Join | Leave))
        self.places: Floats = np.array([robot.start for robot in scenario.robots], np.float64)
        """Where each drone is sent when it joins or leaves: its start the first time, and later a home."""
        self.events: list[Event] = []
        """Joins that were accepted and then failed, which the caller takes out."""
        self.unwanted: set[int] = set()
        """Drones that were asked to leave while they took off."""
        self.bound_for: dict[int, int] = {}
        """The row of the swarm's pads on which each leaver is to land, if it has found one."""
        self.round = NONE
        self._clear = np.zeros(count, np.bool_)
        self._since = np.full(count, NONE)
        """The round from which each drone takes goals."""
        self._stays: Floats = np.full((count, 3), np.nan)
        self._waited = np.zeros(count, np.int64)

    @property
    def booked(self) -> Bools:
        """The drones for which the gate is to keep their home free, as if they hovered there."""
        swarm = self.swarm
        return swarm.having(Role.CLIMBING, Role.LANDING) | (swarm.having(Role.WAITING) & self._clear)

    @property
    def complete(self) -> bool:
        """No one is still to join. A leaver does not delay the end of a mission, since all land then."""
        return not self.script and not self.swarm.having(Role.WAITING, Role.CLIMBING, Role.OUTBOUND).any()

    def join(self, drone: int) -> tuple[Answer, str]:
        swarm, name, role = self.swarm, self.swarm.names[drone], self.swarm.roles[drone]
        if role == Role.GIVEN_UP:
            return Answer.UNFIT, f"{name} has been given up, since it {swarm.notes[drone]}"
        if role == Role.CLIMBING and drone in self.unwanted:
            self.unwanted.remove(drone)
            return Answer.OK, f"{name} joins after all"
        if role > Role.WAITING:
            doing = "has not landed yet" if role > Role.FLYING else "is part of the flight already"
            return Answer.NOT_PARKED, f"{name} {doing}"
        if swarm.phase == Phase.FLYING and (refusal := self.objection(drone, patient=swarm.uploading)):
            return refusal
        swarm.cast(drone, Role.WAITING)
        return Answer.OK, f"{name} takes off once the column above its pad is clear"

    def leave(self, drone: int) -> tuple[Answer, str]:
        swarm, name, role = self.swarm, self.swarm.names[drone], self.swarm.roles[drone]
        if role in (Role.PARKED, Role.GIVEN_UP):
            return Answer.NOT_FLYING, f"{name} is not flying with the swarm"
        if role == Role.WAITING:
            swarm.cast(drone, Role.PARKED)
            return Answer.OK, f"{name} stays on its pad"
        if role == Role.CLIMBING:
            self.unwanted.add(drone)
            return Answer.OK, f"{name} stays on its pad, or lands again if it has left it"
        if role < Role.LEAVING:
            swarm.cast(drone, Role.LEAVING)
        return Answer.OK, f"{name} flies to a free pad and lands"

    def objection(self, drone: int, patient: bool = False) -> tuple[Answer, str] | None:
        """Why a parked drone cannot join, however long it waits."""
        swarm, name, place = self.swarm, self.swarm.names[drone], self.places[drone]
        if fault := unfitness(swarm, drone, swarm.tolerance, patient):
            return Answer.UNFIT, fault
        home = swarm.homes[drone]
        if not columns_clear(swarm.room_at(drone, home), home[None], swarm.pads[drone, 2:])[0]:
            return Answer.BLOCKED, f"an obstacle is above the pad of {name}"
        if cause := swarm.room_at(drone, place).faults_of(place[None])[0]:
            return Answer.BLOCKED, f"the start {describe(place)} {cause}"
        return None

    def column(self, drone: int) -> Floats:
        """The (2, 3) box in which a drone is to take off or land."""
        swarm, row = self.swarm, self.bound_for.get(drone, drone)
        column: Floats = column_boxes(swarm.world, swarm.pads[row, None], swarm.homes[row, None])[0]
        return column

    def take_pad(self, drone: int) -> None:
        """A leaver's pad becomes its own. No sooner than it lands: a first leg is planned on the ground."""
        row = self.bound_for.pop(drone)
        for rows in self.swarm.pads, self.swarm.homes:
            rows[[drone, row]] = rows[[row, drone]]
        self.bound_for = {other: row if pad == drone else pad for other, pad in self.bound_for.items()}

    def in_the_way(self, drone: int, points: Floats) -> Bools:
        """The others that enter its column if all fly (n, K, 8, 3) points, or were given up in it."""
        swarm, column = self.swarm, self.column(drone)[None]
        found = entering(column, points, swarm.world.scenario.robot.half) & swarm.obeying
        for other in np.flatnonzero(swarm.given_up).tolist():
            # Until it has a box, it may be anywhere.
            box = swarm.hazards.get(other, column[0])
            # Its underside does not count, since it has yet to come down.
            found[other] = (box[0, :2] < column[0, 1, :2]).all() and (column[0, 0] < box[1]).all()
        found[drone] = False
        return found

    def due(self, points: Floats, admitted: Bools) -> bool:
        """Whether a drone can take off or land once all have flown (n, K, 8, 3) points to rest."""
        swarm = self.swarm
        home = np.abs(points[:, -1, -1] - self.places).max(axis=1) <= THERE
        ready = [drone for drone in self.bound_for if swarm.roles[drone] == Role.LEAVING and home[drone]]
        ready += np.flatnonzero(swarm.having(Role.WAITING) & admitted).tolist()
        return any(not self.in_the_way(drone, bezier.resting(points[:, -1, -1], 1)).any() for drone in ready)

    def turn_away(self, drone: int, cause: str) -> None:
        self.swarm.cast(drone, Role.PARKED, cause)
        self.swarm.warn(f"{self.swarm.names[drone]} cannot join: {cause}")
        self.events.append(Event(Kind.TURNED_AWAY, self.round, drone, self.places[drone].copy(), cause))

    def hear(self, state: SwarmState) -> None:
        """Where the gate's robots are to stay, and how long they have waited."""
        self._stays[:], self._waited[:] = np.nan, 0
        self._stays[state.robots[state.stays]] = state.goals[state.stays]
        self._waited[state.robots] = state.waited

    def advance(self, round_number: int, first_round: int, points: Floats) -> bool:
        """Plan a round of the mission, from which on all fly (n, M, 8, 3) points. True if one has joined."""
        swarm, self.round = self.swarm, round_number
        while self.script and first_round + round_at(swarm.world, self.script[0].time) <= round_number:
            self._carry_out(self.script.popleft())
        self._clear[:] = False
        for drone in np.flatnonzero(swarm.having(Role.WAITING)).tolist():
            self._clear[drone] = not self.in_the_way(drone, points).any()
        self.bound_for = {drone: pad for drone, pad in self.bound_for.items() if swarm.obeying[drone]}
        for drone in np.flatnonzero(swarm.having(Role.LEAVING)).tolist():
            self._find_pad(drone, points[drone, -1, -1])
            self._tell_of_delay(drone)
        for drone in np.flatnonzero(swarm.having(Role.OUTBOUND)).tolist():
            self._lead_to_start(drone, points[drone])
        return bool((self._since == round_number).any())

    def errands(self) -> tuple[Ints, Floats]:
        """The drones that fly the gate's trajectories but not their own goals, and their (k, 3) goals."""
        drones = np.flatnonzero(self.swarm.having(Role.OUTBOUND, Role.LEAVING))
        return drones, self.places[drones]

    def close(self) -> None:
        """The swarm is going home."""
        for drone in np.flatnonzero(self.swarm.having(Role.WAITING)).tolist():
            self.swarm.cast(drone, Role.PARKED, "the mission ended first")

    def roll_back(self, flown: int) -> None:
        """Drones that reached their starts only in rounds that were abandoned are still on their way."""
        for drone in np.flatnonzero(self.swarm.having(Role.FLYING) & (self._since > flown)).tolist():
            self.swarm.cast(drone, Role.OUTBOUND)

    def _carry_out(self, event: Join | Leave) -> None:
        if isinstance(event, Leave):
            self.leave(self.swarm.names.index(event.robot))
        elif self.swarm.roles[drone := self.swarm.names.index(event.robot.name)] == Role.PARKED:
            # It is checked when its turn comes, which for a leg that is planned on the ground is much later.
            self.swarm.cast(drone, Role.WAITING)

    def _lead_to_start(self, drone: int, points: Floats) -> None:
        world, anchor, start = self.swarm.world, points[-1, -1], self.places[drone]
        taken = (np.abs(self._others_stay(drone) - start) <= world.pair(INPUT_CLEARANCE)).all(axis=1).any()
        if np.abs(anchor - start).max() > THERE and (taken or self._waited[drone] >= NO_WAY):
            cause = "another robot is to stay there" if taken else "no way there was found"
            self.swarm.warn(
                f"{self.swarm.names[drone]} begins where it is, not at {describe(start)}: {cause}"
            )
            self.places[drone] = anchor
        if np.abs(anchor - self.places[drone]).max() <= THERE and not moves(points).any():
            self.swarm.cast(drone, Role.FLYING)
            self._since[drone] = self.round

    def _find_pad(self, drone: int, anchor: Floats) -> None:
        """Keep the pad that it has while that is free, or take the nearest that is."""
        swarm, half = self.swarm, self.swarm.world.scenario.robot.half
        columns, stays = column_boxes(swarm.world, swarm.pads, swarm.homes), self._others_stay(drone)
        free = ~swarm.aside & columns_clear(swarm.world, swarm.homes, swarm.pads[:, 2])
        free &= [not inside(column[None], stays, half + INPUT_CLEARANCE).any() for column in columns]
        pad = self.bound_for.pop(drone, None)
        free[list(self.bound_for.values())] = False
        if not free.any():
            self.places[drone] = anchor
            return
        if pad is None or not free[pad]:
            pad = int(np.where(free, np.linalg.norm(swarm.homes - anchor, axis=1), np.inf).argmin())
        self.bound_for[drone], self.places[drone] = pad, swarm.homes[pad]

    def _tell_of_delay(self, drone: int) -> None:
        """A leaver has no mission, so nothing else would name it as stuck."""
        swarm, note = self.swarm, ""
        if drone not in self.bound_for:
            note = "waits for a pad with nothing above it"
        elif self._waited[drone] >= NO_WAY:
            note = f"has found no way to its pad in {NO_WAY} rounds"
        if note and note != swarm.notes[drone]:
            swarm.warn(f"{swarm.names[drone]} {note}")
        swarm.notes[drone] = note

    def _others_stay(self, drone: int) -> Floats:
        """Where the other drones are to stay: (k, 3), NaN for those that have further goals."""
        stays = np.where(self.swarm.having(Role.OUTBOUND, Role.LEAVING)[:, None], self.places, self._stays)
        others: Floats = stays[self.swarm.obeying & (np.arange(len(stays)) != drone)]
        return others
