"""The missions of the graph. There the bridge's roster says which robots fly, and the node may restart."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from swarm_bridge.delivery.swarm import Role
from swarm_bridge.dispatch import Dispatcher
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE, SwarmState
from swarm_core.layout import Layout
from swarm_core.scenario import Join, Leave
from swarm_core.world import World


class FleetDispatcher(Dispatcher):
    """For a world whose `robots` include those that join later. It sees only the robots that take goals."""

    patience = 8
    """The obstacle may be a drone's hazard, which gives way once the bridge sees the robot rest in it."""

    def __init__(self, world: World, layout: Layout) -> None:
        events = tuple(event for event in world.scenario.events if not isinstance(event, Join | Leave))
        super().__init__(replace(world, scenario=replace(world.scenario, events=events)), layout)
        self._members = set(self.present)
        self._kept: dict[int, list[Floats]] = {}
        """The goals of robots that are still to join."""
        self._mustered = NONE

    def muster(self, round_number: int, roles: Ints, places: Floats) -> None:
        """Follow the roster of a round. A robot that has just joined rests at its row of (n, 3) places."""
        # A restarted node is sent the last few rosters again, in which a joiner may be on its pad still.
        if round_number < self._mustered:
            return
        self._mustered = round_number
        members = set(np.flatnonzero(roles == Role.FLYING).tolist())
        for robot in self._members - members:
            # One that has left keeps no goals. One that is on a pad before the mission has not flown yet.
            if roles[robot] == Role.OUTBOUND or (roles[robot] < Role.FLYING and self.round == NONE):
                self._kept[robot] = [] if robot in self._idle else self.missions.goals[robot]
            self.present.discard(robot)
        new, self._members = sorted(members - self._members), members
        for robot in new:
            goals = self._kept.pop(robot, [])
            self.present.add(robot)
            self._stops[robot] = places[robot]
            self._send(robot, [places[robot]])
            self._assign(robot, goals)
        if new:
            self._make_room()

    def update(self, state: SwarmState, flown: int) -> tuple[Floats, Bools]:
        rows = np.isin(state.robots, list(self._members))
        parts = {each.name: getattr(state, each.name)[rows] for each in fields(state) if each.name != "round"}
        goals, stays = state.goals.copy(), state.stays.copy()
        goals[rows], stays[rows] = super().update(SwarmState(state.round, **parts), flown)
        return goals, stays

    def memory(self) -> dict[str, Any]:
        """What `recall` needs to go on after a restart, as plain JSON values."""
        return {
            "round": self.round,
            "first_round": self._first_round,
            "events_left": len(self._script),
            "goals": [np.array(self.missions.goals[robot]).tolist() for robot in range(len(self.names))],
            "kept": [(robot, np.array(goals).tolist()) for robot, goals in self._kept.items()],
            "visits": [
                (number, robot, np.array(visited).tolist())
                for number, goals, visited in self._visits
                for robot, own in self.missions.goals.items()
                if own is goals
            ],
            "wrecks": [(robot, box.tolist()) for robot, box in self.wrecks.items()],
            "mustered": self._mustered,
            "members": sorted(self._members),
            "idle": sorted(self._idle),
        }

    def recall(self, memory: Mapping[str, Any]) -> None:
        self.round, self._first_round = memory["round"], memory["first_round"]
        self._mustered = memory["mustered"]
        while len(self._script) > memory["events_left"]:
            self._script.popleft()
        for robot, goals in enumerate(memory["goals"]):
            self.missions.send(robot, goals)
        self._kept = {robot: list(np.array(goals)) for robot, goals in memory["kept"]}
        self._visits += [
            (number, self.missions.goals[robot], list(np.array(visited)))
            for number, robot, visited in memory["visits"]
        ]
        self.wrecks = {robot: np.array(box) for robot, box in memory["wrecks"]}
        self._members, self._idle = set(memory["members"]), set(memory["idle"])
        # The map may have changed meanwhile.
        self.present, self._doubted = set(self._members), set(self._members)

    def _assign(self, robot: int, goals: list[Floats]) -> None:
        if robot in self._kept:
            self._kept[robot] = goals
        else:
            super()._assign(robot, goals)
