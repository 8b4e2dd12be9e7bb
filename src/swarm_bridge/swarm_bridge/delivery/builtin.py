"""Drones that need no Crazyswarm2: they are exactly where they are told to be."""

from contextlib import suppress

import numpy as np

from swarm_bridge.delivery.course import Stretch
from swarm_bridge.delivery.link import Command, Emergency, GoTo, Land, Takeoff
from swarm_bridge.delivery.pads import first_joiner, home_above, homes_above, made_up_pads
from swarm_bridge.delivery.pieces import straight
from swarm_bridge.delivery.tracker import Source, Tracker
from swarm_core.arrays import Floats, Ints
from swarm_core.errors import InputError
from swarm_core.world import World

COASTING = 0.05
"""s for which a drone flies on at the velocity of its last setpoint."""
UNIT_MOVE = Stretch(0.0, straight(np.zeros((1, 3)), np.ones((1, 3))), 1.0)


def builtin_pads(world: World) -> Floats:
    """The floor below each start; or the starts themselves, if one has a drone or an obstacle below it."""
    pads = made_up_pads(world, world.scenario.workspace.min[2])
    homes, first = builtin_homes(world, pads), first_joiner(world)
    with suppress(InputError):
        if np.array_equal(homes_above(world, pads), homes):
            return pads
    return np.concatenate([homes[:first], pads[first:]])


def builtin_homes(world: World, pads: Floats) -> Floats:
    """The starts, except for robots that join later, whose pads may be elsewhere."""
    robots = world.scenario.robots
    homes = np.array([robot.start for robot in robots], np.float64)
    for index in range(first_joiner(world), len(robots)):
        homes[index] = home_above(world, robots[index], pads[index])
    return homes


class BuiltinDrones:
    """A `Link`, and its own `Reply`: every call is done at once."""

    def __init__(self, pads: Floats, tracker: Tracker) -> None:
        self._pads, self._tracker, self._now = pads, tracker, 0.0
        self._positions, self._velocities = pads.copy(), np.zeros_like(pads)
        self._streamed_at = 0.0
        self._ways = np.zeros((len(pads), 2, 3))
        """Where each drone's own move begins and ends, m."""
        self._begins, self._durations = np.zeros((2, len(pads)))
        """s. A drone that has no move of its own has a duration of 0."""

    def poll(self, now: float) -> None:
        """Move on to this time, and tell the tracker."""
        self._now = now
        if len(moving := np.flatnonzero(self._durations)):
            elapsed = (now - self._begins[moving]) / self._durations[moving]
            shares, ways = UNIT_MOVE.at(elapsed).reshape(-1, 3), self._ways[moving]
            self._positions[moving] = (1 - shares) * ways[:, 0] + shares * ways[:, 1]
            self._durations[moving[elapsed >= 1]] = 0.0
        coasted = self._positions + self._velocities * min(now - self._streamed_at, COASTING)
        for drone, (x, y, z) in enumerate(coasted.tolist()):
            self._tracker.see(drone, now, (x, y, z), Source.ON_BOARD)

    def missing(self) -> list[str]:
        return []

    def done(self) -> bool:
        return True

    def call(self, drone: int | None, command: Command) -> "BuiltinDrones":
        for index in range(len(self._pads)) if drone is None else [drone]:
            x, y, _ = self._positions[index]
            if isinstance(command, Takeoff | Land):
                self._move(index, np.array([x, y, command.height]), command.duration)
            elif isinstance(command, GoTo):
                self._move(index, command.goal, command.duration)
            elif isinstance(command, Emergency):
                self._move(index, np.array([x, y, self._pads[index, 2]]), 0.4)
        return self

    def stream(self, drones: Ints, states: Floats) -> None:
        self._positions[drones], self._velocities[drones] = states[:, 0], states[:, 1]
        self._streamed_at = self._now

    def _move(self, drone: int, goal: Floats, duration: float) -> None:
        self._velocities[drone] = 0.0
        self._ways[drone] = self._positions[drone], goal
        self._begins[drone], self._durations[drone] = self._now, duration
