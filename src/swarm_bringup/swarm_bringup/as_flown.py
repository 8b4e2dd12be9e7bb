"""A graph flight as a run's folder tells it, in which a name joins at most once and then leaves for good."""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace

from swarm_bridge.dispatch import Event, Kind
from swarm_bringup.logbook import Stint, Timeline
from swarm_core.arrays import Floats
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Cancel, Join, Leave, NewGoals, NewObstacle, Robot, Scenario
from swarm_core.scenario import Event as Scripted
from swarm_core.timing import Timing
from swarm_sim.record import Refusal

Order = tuple[float, NewGoals | Cancel | Join | Leave]
"""An event, and the round in which it took effect."""


class AsFlown:
    """Each stint is a robot of `scenario`. A drone's second is called NAME_2, and so on."""

    def __init__(self, scenario: Scenario, timeline: Timeline, events: Sequence[Event], landed: bool) -> None:
        self._timeline, self._drones, self._landed = timeline, with_joiners(scenario).robots, landed
        self._stints: defaultdict[int, list[tuple[str, Stint]]] = defaultdict(list)
        taken = {drone.name.lower() for drone in self._drones}
        for stint in timeline.stints:
            name = self._drones[stint.robot].name
            if self._stints[stint.robot]:
                names = (f"{name[:56].rstrip('_')}_{count}" for count in itertools.count(2))
                taken.add((name := next(each for each in names if each.lower() not in taken)).lower())
            self._stints[stint.robot].append((name, stint))
        named = [each for own in self._stints.values() for each in own]
        self.trajectories = {name: stint.trajectory for name, stint in named}
        self.leave_times = {name: time for name, stint in named if (time := self._left(stint)) is not None}
        self.refusals = [
            self._refusal(each) for each in events if each.kind in (Kind.REFUSAL, Kind.TURNED_AWAY)
        ]

        orders = self._orders(scenario, events)
        told: list[Scripted] = [event for event in scenario.events if isinstance(event, NewObstacle)]
        for number, drone in enumerate(self._drones):
            told += self._story(number, orders[drone.name])
        self.scenario = replace(
            scenario,
            robots=tuple(self._drones[stint.robot] for _, stint in named if stint.booked is None),
            events=tuple(sorted(told, key=lambda event: event.time)),
        )

    def name_of(self, robot: int, round_number: int) -> str:
        """What a drone was called in a round."""
        begun = [name for name, stint in self._stints[robot] if (stint.booked or 0) <= round_number]
        return begun[-1] if begun else self._drones[robot].name

    def flown(self, tracks: Mapping[int, Floats]) -> dict[str, Floats]:
        """Each drone's (k, 4) measurements, cut where it left to join again."""
        parts = {}
        for robot, track in tracks.items():
            own = self._stints[robot]
            cuts = [-math.inf, *(self.leave_times[name] for name, _ in own[:-1]), math.inf]
            for (name, _), (since, until) in zip(own, itertools.pairwise(cuts), strict=False):
                parts[name] = track[(since < track[:, 0]) & (track[:, 0] <= until)]
        return {name: part for name, part in parts.items() if len(part)}

    def _left(self, stint: Stint) -> float | None:
        """One that was still on its way to a pad when the mission ended has landed with the others."""
        if stint.left is not None:
            return max(self._timeline.time_of(stint.left), stint.trajectory.end_time)
        if stint.recalled is not None and self._landed:
            return max(self._timeline.times[-1], stint.trajectory.end_time)
        return None

    def _refusal(self, event: Event) -> Refusal:
        x, y, z = event.point.tolist()
        when, name = self._timeline.time_of(event.round), self.name_of(event.robot, event.round)
        return Refusal(when, name, event.message, (x, y, z) if event.kind == Kind.REFUSAL else None)

    def _orders(self, scenario: Scenario, events: Sequence[Event]) -> defaultdict[str, list[Order]]:
        """By drone, what the scenario and the users asked of it, in the order of taking effect."""
        timeline, period = self._timeline, Timing.of(scenario).period
        orders: defaultdict[str, list[Order]] = defaultdict(list)
        for scripted in scenario.events:
            if isinstance(scripted, NewObstacle):
                continue
            number = (timeline.rounds or [0])[0] + math.ceil(scripted.time / period - 1e-9)
            # Between legs, rounds in which nothing moves go by faster than the drones' clock.
            reached = number <= max(timeline.rounds, default=-1)
            when = min(scripted.time, timeline.time_of(number)) if reached else scripted.time
            name = scripted.robot.name if isinstance(scripted, Join) else scripted.robot
            orders[name].append((number, replace(scripted, time=when)))
        for event in events:
            when, name = timeline.time_of(event.round), self._drones[event.robot].name
            if event.kind == Kind.GOAL:
                orders[name].append((event.round, NewGoals(when, name, (tuple(event.point.tolist()),))))
            elif event.kind == Kind.CANCEL:
                orders[name].append((event.round, Cancel(when, name)))
        for own in orders.values():
            own.sort(key=lambda order: order[0])
        return orders

    def _story(self, robot: int, orders: list[Order]) -> list[Scripted]:
        """One drone's events, under the names of its stints."""
        asked = [event for _, event in orders if isinstance(event, Join)]
        if not self._stints[robot]:
            return [event for _, event in orders] if asked else []
        story: list[Scripted] = []
        for index, (name, stint) in enumerate(self._stints[robot]):
            first, last = 0.0, math.inf if stint.recalled is None else self._timeline.time_of(stint.recalled)
            if stint.booked is not None:
                first = min([self._timeline.time_of(stint.booked), *(each.time for each in asked[index:])])
                x, y, z = stint.trajectory.coefficients[0, :, 0].tolist()
                story.append(Join(first, Robot(name, (x, y, z), self._drones[robot].goals)))
                if index:
                    # In a scenario, a robot without goals has its start as its goal.
                    story[-1:] = Join(first, Robot(name, (x, y, z), ((x, y, z),))), Cancel(first, name)
            since = stint.booked if index and stint.booked is not None else -math.inf
            until = math.inf if stint.recalled is None else stint.recalled
            own = [event for number, event in orders if since <= number < until]
            story += [
                replace(event, time=min(max(event.time, first), last), robot=name)
                for event in own
                if isinstance(event, NewGoals | Cancel)
            ]
            if stint.recalled is not None:
                story.append(Leave(last, name))
            elif unheeded := [
                each for number, each in orders if isinstance(each, Leave) and number > stint.began
            ]:
                story.append(Leave(max(unheeded[0].time, first, *(each.time for each in story)), name))
        return story
