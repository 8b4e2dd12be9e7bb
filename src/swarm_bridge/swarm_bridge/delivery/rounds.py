"""The bridge's side of a round: ask the gate for it, take what comes, and make it final."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_bridge.delivery.itinerary import Itinerary
from swarm_bridge.delivery.pads import entering, inside, samples_of, trajectories_clear
from swarm_bridge.delivery.pieces import moves
from swarm_bridge.delivery.swarm import Script, Swarm
from swarm_bridge.delivery.withholding import averts_a_crash, dependants
from swarm_bridge.follower import Follower
from swarm_core import bezier
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE, Confirmation, Delivery

PATIENCE = 5.0
"""s given to a round while no drone is waiting for it in motion."""
JOINING_TIME = 15.0
"""s for which the gate may refuse a drone. A hazard beside it shrinks when its own drone has landed."""
BRAKING_SLACK = 0.01
"""m by which the chords between samples may cut a corner."""


@dataclass(frozen=True, eq=False)
class Tick:
    """A request to plan a round, with all that a gate, even a restarted one, must know of the drones."""

    round: int
    budget: float
    """s within which the delivery is of use."""
    epoch: int
    """When this changes the plan was abandoned, and all robots join anew."""
    flown: int
    confirmation: Confirmation
    points: Floats
    """(n, M, 8, 3), m: what the confirmed robots fly, from the confirmed round on."""
    joiners: Ints
    join_positions: Floats
    ferried: Ints
    ferry_goals: Floats
    mission: bool
    hold: bool


def part_of(delivery: Delivery, rows: Bools) -> Delivery:
    return replace(
        delivery, robots=delivery.robots[rows], parents=delivery.parents[rows], points=delivery.points[rows]
    )


class Rounds:
    """`round` is the first that is not final yet."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm, self.timing = swarm, swarm.world.timing
        self.itinerary = Itinerary(swarm)
        self.round = self.epoch = 0
        self.flown = self.last_move = NONE
        """The last round that the drones have flown, and the last that gave one somewhere to go."""
        self.ticks: list[Tick] = []
        """Requests for the gate, which the caller takes out."""
        self.delivery: Delivery | None = None
        self.ending = False
        """No more rounds are wanted, wherever the drones are."""
        self.in_gate = np.zeros(len(swarm.names), np.bool_)
        """The robots that the gate had when it was last heard."""
        self._listed = swarm.obeying.copy()
        """Those that it was last told to have."""
        self._opened = NONE
        self._begin(swarm.homes)

    @property
    def points(self) -> Floats:
        """What all drones fly from this round on, unless it brings something new: (n, M, 8, 3), m."""
        return self._follower.trajectories(self.round)[1]

    @property
    def resting(self) -> bool:
        return not moves(self.points).any()

    @property
    def admitted(self) -> Bools:
        """The drones that the gate has, and is to keep."""
        return self._joined & (self.swarm.obeying | self.itinerary.roster.booked)

    @property
    def finished(self) -> bool:
        if self.ending or self.swarm.given_up.all():
            return True
        return self.resting and self.itinerary.at_home(self.points[:, -1, -1])

    def restart(self, positions: Floats) -> None:
        """Abandon what has not been flown. The drones rest at (n, 3) positions instead."""
        # A delivery for the abandoned plan may still come, and must not be taken for the new one.
        self.round = max(self.round, self._opened + 1)
        self.epoch, self.last_move = self.epoch + 1, self.flown
        self.itinerary.roll_back(self.flown, self.round)
        self._begin(positions)

    def open(self, budget: float) -> None:
        swarm = self.swarm
        ferried, goals = self.itinerary.advance(self.round, self.points)
        self._update_list()
        anchors, booked = self.points[:, -1, -1], np.flatnonzero(self._listed & ~swarm.obeying)
        joined, joiners = np.flatnonzero(self._joined), np.flatnonzero(self._listed & ~self._joined)
        closed = self._follower.closed
        self.delivery, self._opened = None, self.round
        self.ticks.append(
            Tick(
                round=self.round,
                budget=budget,
                epoch=self.epoch,
                flown=self.flown,
                confirmation=Confirmation(closed, joined, self._flying[joined]),
                points=self._follower.trajectories(closed)[1][joined],
                joiners=joiners,
                join_positions=anchors[joiners],
                ferried=np.concatenate([ferried, booked]),
                ferry_goals=np.concatenate([goals, anchors[booked]]),
                mission=self.itinerary.on_mission,
                hold=swarm.paused or swarm.holding,
            )
        )

    def ask(self, budget: float = PATIENCE) -> Script[None]:
        """Open the round, and wait for its delivery as long as the budget lasts."""
        self.open(budget)
        yield from self.swarm.until(lambda: self.delivery is not None or self.ending, budget)

    def admit(self, round_number: int, robots: Ints) -> None:
        """The gate had these robots when it opened a round."""
        if round_number >= self._first:
            self.in_gate = np.isin(np.arange(len(self._joined)), robots)
            self._joined |= self.in_gate & self._listed & (round_number >= self._listed_since)
            swarm = self.swarm
            if swarm.now > max(swarm.hazards_changed, self._began) + JOINING_TIME:
                for drone in np.flatnonzero(swarm.obeying & ~self._joined).tolist():
                    swarm.give_up_on(drone, "rests too close to an obstacle or a drone to be planned for")

    def receive(self, delivery: Delivery) -> None:
        robots, shape = delivery.robots, (len(delivery.robots), self.timing.horizon, bezier.POINTS, 3)
        if delivery.round != self.round or self.delivery is not None:
            return
        known = ((robots >= 0) & (robots < len(self._joined))).all() and len(delivery.parents) == len(robots)
        if len(robots) and not (
            known and delivery.points.shape == shape and np.isfinite(delivery.points).all()
        ):
            self.swarm.warn(f"the delivery of round {delivery.round} is malformed, and is ignored")
            return
        self.delivery = replace(delivery, points=delivery.points.reshape(shape))

    @property
    def braking(self) -> bool:
        """The map has changed under a trajectory, so the delivery may hold a brake, which cannot wait."""
        world = self.swarm.world
        return world is not self.swarm.first_world and not trajectories_clear(
            world, self.points[self.swarm.obeying], world.half(-BRAKING_SLACK)
        )

    def offered(self) -> Delivery:
        """What may be flown of the delivery, as things stand now."""
        swarm, delivery = self.swarm, self.delivery
        nothing = Delivery(self.round, np.zeros(0, np.int64), np.zeros(0, np.int64), self.points[:0])
        # The gate keeps no one clear of a drone that has not joined.
        if delivery is None or not self._joined[swarm.obeying].all():
            return nothing
        if (swarm.paused or self.ending) and not self.braking:
            return nothing
        # A drone on its pad or in its column is not where the gate has it, so no brake relies on it.
        delivery = part_of(delivery, ~swarm.aside[delivery.robots])
        unfit = ~swarm.obeying[delivery.robots] | (delivery.parents != self._flying[delivery.robots])
        if swarm.reserved:
            boxes, half = np.array(list(swarm.reserved.values())), swarm.world.scenario.robot.half
            unfit |= entering(boxes, delivery.points, half)
        if swarm.hazards:
            unfit |= self._trespassing(delivery)
        return self.without(delivery, unfit)

    def without(self, delivery: Delivery, rows: Bools) -> Delivery:
        """What is safe of a delivery if these rows are not flown."""
        if not rows.any():
            return delivery
        old, pair = self.points[delivery.robots], self.swarm.world.pair()
        return part_of(delivery, ~dependants(delivery.points, old, rows, pair))

    def close(self, taken: Delivery) -> Floats:
        """Make the round final, and return what all drones fly from its start on."""
        self._follower.receive(taken)
        self._flying: Ints = self._follower.close(self.round).flying
        points = self.points
        if moves(points).any():
            self.last_move = self.round
        self.round, self.delivery = self.round + 1, None
        return points

    def skip_to_rest(self) -> None:
        """Let the rounds go by in which the drones brake."""
        pieces = np.flatnonzero(moves(self.points).any(axis=0)).max(initial=-1) + 1
        self.round += math.ceil(pieces / self.timing.per_round)

    def _begin(self, positions: Floats) -> None:
        self._follower = Follower(self.timing)
        for drone, position in enumerate(np.where(self.swarm.aside[:, None], self.swarm.homes, positions)):
            self._follower.add(drone, position)
        self._flying = np.full(len(positions), NONE)
        self._joined = np.zeros(len(positions), np.bool_)
        self._began = self.swarm.now
        self._first, self.delivery = self.round, None
        self._listed_since = np.full(len(positions), self.round)

    def _update_list(self) -> None:
        """A drone is listed anew only once the gate has dropped it, and so its old trajectory."""
        booked = self.itinerary.roster.booked & (self._listed | ~self.in_gate)
        listed = self.swarm.obeying | booked
        for drone in np.flatnonzero(booked & ~self._listed).tolist():
            self._follower.add(drone, self.swarm.homes[drone])
            self._flying[drone], self._listed_since[drone] = NONE, self.round
        self._listed = listed
        self._joined &= listed

    def _trespassing(self, delivery: Delivery) -> Bools:
        """The rows that take a drone into a hazard or a shaft, or further into a hazard, without need.

        The gate may not have heard of the newest hazard, and knows no shaft.
        """
        swarm, half = self.swarm, np.array(self.swarm.world.scenario.robot.half_extents)
        flying = self.points[delivery.robots]
        new, old = samples_of(delivery.points), samples_of(flying)
        # A drone in a shaft may fly out. In a hazard it may only brake, until the box gives way.
        lows, highs = old.min(axis=1, keepdims=True), old.max(axis=1, keepdims=True)
        further = (np.maximum(lows - new, new - highs) > BRAKING_SLACK).any(axis=2)
        found = (further & inside(swarm.hazard_boxes, new, half)).any(axis=1)
        for box in swarm.barred:
            found |= inside(box[None], new, half).any(axis=1) > inside(box[None], old, half).any(axis=1)
        for row in np.flatnonzero(found).tolist():
            found[row] = not averts_a_crash(
                swarm, int(delivery.robots[row]), delivery.points[row], flying[row]
            )
        return np.asarray(found)
