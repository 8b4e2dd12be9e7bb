"""The missions of a flight: goals from the scenario and from users, and what became of them.

Planning may run many rounds ahead of the drones, and the rounds that were not flown may be abandoned.
So an arrival counts only once its round is flown, and a visit in an abandoned round is undone.
"""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from swarm_bridge.missions import Missions, StuckRobot
from swarm_core.admission import Reachability, describe
from swarm_core.arrays import Bools, Floats
from swarm_core.exchange import NONE, SwarmState
from swarm_core.geometry import INPUT_CLEARANCE, ROADMAP_CLEARANCE
from swarm_core.layout import Layout
from swarm_core.obstacles import segments_clear
from swarm_core.scenario import Cancel, Join, Leave, NewGoals, Point, Robot, Scenario
from swarm_core.world import World


class Code(IntEnum):
    """The result codes of the Navigate action."""

    OK = 0
    UNKNOWN_ROBOT = 1
    INVALID_GOAL = 2
    GOAL_TAKEN = 3
    STUCK = 4
    REPLACED = 5
    CANCELED = 6
    NOT_FLYING = 7


class Kind(IntEnum):
    """The kinds of the Event message."""

    GOAL = 0
    CANCEL = 1
    REFUSAL = 2
    STUCK = 3
    TURNED_AWAY = 4
    """A robot could not join."""


@dataclass(frozen=True, eq=False)
class Event:
    kind: Kind
    round: int
    robot: int
    point: Floats
    message: str = ""


def round_at(world: World, time: float) -> int:
    """The first round that begins at a time or later, and so the one in which an event takes effect."""
    return math.ceil(time / world.timing.period - 1e-9)


def robots_of(scenario: Scenario) -> list[Robot]:
    """Every robot by its number: those that begin the flight, then those that join."""
    return [*scenario.robots, *(event.robot for event in scenario.events if isinstance(event, Join))]


class Dispatcher:
    """Call `update` with the state of each round of the mission, before its goals are fixed."""

    patience = 0
    """Rounds for which a robot may rest in an obstacle before it counts as a wreck."""

    def __init__(self, world: World, layout: Layout) -> None:
        self._world, self._layout, self._reachability = world, layout, Reachability(world, layout)
        robots = robots_of(world.scenario)
        self.names = [robot.name for robot in robots]
        self.numbers = {robot.name: number for number, robot in enumerate(robots)}
        self.missions = Missions()
        self.events: list[Event] = []
        """What has happened, which the caller takes out."""
        self.round = NONE
        self.arrivals: dict[int, int] = {}
        """The round since whose start each robot rests at its last goal."""
        self.stuck: dict[int, StuckRobot] = {}
        self.dropped: dict[int, str] = {}
        """Why a robot's last goal was refused after all, until it gets another."""
        self.joining: dict[int, Floats] = {}
        """The robots that the caller is to add once their places are clear, in the order of asking."""
        self.leaving: set[int] = set()
        """The robots that the caller is to remove once they are at rest."""
        self.wrecks: dict[int, Floats] = {}
        """The (2, 3) boxes of robots that rest in an obstacle. Planners see them only in the map."""
        self._promised: dict[int, Sequence[Point]] = {}
        self._idle: set[int] = set()
        """Robots with no goal, which give up their place to one that has."""
        self._doubted: set[int] = set()
        """Robots whose goals have not been checked against the latest map."""
        self._caught: dict[int, int] = {}
        """The round since which each of those rests in an obstacle."""
        self._first_round: int | None = None
        self._stops = np.array([robot.start for robot in robots], np.float64).reshape(-1, 3)
        self._script = deque(world.scenario.events)
        self._visits: deque[tuple[int, list[Floats], list[Floats]]] = deque()
        self.present = set(range(len(world.scenario.robots)))
        self._under_way, self._rested = True, False
        for number, robot in enumerate(world.scenario.robots):
            self.missions.send(number, robot.goals or [robot.start])

    @property
    def finished(self) -> bool:
        return not self._script and not self._under_way

    def next_round(self) -> int:
        """The first round after this one in which there is anything to do."""
        if self._under_way or not self._script or self._first_round is None:
            return self.round + 1
        return self._first_round + round_at(self._world, self._script[0].time)

    def set_map(self, world: World, layout: Layout) -> None:
        """Goals that the change has blocked or cut off are refused in the next rounds."""
        self._world, self._layout, self._reachability = world, layout, Reachability(world, layout)
        self._doubted = set(self.present)

    def request(self, goals: Mapping[int, Floats]) -> dict[int, tuple[Code, str]]:
        """Give robots new goals together, so that they may take each other's. Returns the refusals."""
        refusals = {robot: fault for robot, goal in goals.items() if (fault := self._fault(robot, goal))}
        # A robot that is refused keeps its old goal, which may in turn be in another's way.
        while True:
            wanted = {robot: goal for robot, goal in goals.items() if robot not in refusals}
            clashes = ((robot, self._taken(robot, wanted[robot], wanted)) for robot in reversed(wanted))
            if (clash := next((each for each in clashes if each[1]), None)) is None:
                break
            refusals[clash[0]] = Code.GOAL_TAKEN, clash[1]
        for robot, goal in wanted.items():
            self._send(robot, [goal])
            self.events.append(Event(Kind.GOAL, self.round + 1, robot, goal))
        self._make_room()
        return refusals

    def cancel(self, robot: int) -> None:
        self._halt(robot)
        self.events.append(Event(Kind.CANCEL, self.round + 1, robot, self._stops[robot].copy()))

    def update(self, state: SwarmState, flown: int) -> tuple[Floats, Bools]:
        """The (n, 3) goals of the state's robots, and whether each is the robot's last."""
        self.round, self.present = state.round, set(state.robots.tolist())
        self._stops[state.robots] = state.claims[:, 1, 1]
        self._note_comings_and_goings()
        self._review(state)
        asked = self._follow_script(state.round)
        before = [(goals, list(goals)) for goals in self.missions.goals.values() if len(goals) > 1]
        places, stays = state.goals.copy(), state.stays.copy()
        for assignment in self.missions.update(state):
            row = np.searchsorted(state.robots, assignment.robot)
            places[row], stays[row] = assignment.goal, assignment.stay
        self._visits += [
            (state.round, goals, old[: -len(goals)]) for goals, old in before if len(goals) < len(old)
        ]
        while self._visits and self._visits[0][0] <= flown:
            self._visits.popleft()

        unfinished = set(state.robots[self.missions.unfinished(state)].tolist())
        self.arrivals = {robot: self.arrivals.get(robot, state.round) for robot in self.present - unfinished}
        at_a_standstill = self.missions.stuck(state)
        stuck = {each.robot: each for each in at_a_standstill or self.missions.starving(state)}
        for robot in stuck.keys() - self.stuck.keys():
            self.events.append(
                Event(Kind.STUCK, state.round, robot, np.array(stuck[robot].place), stuck[robot].reason)
            )
        # An event gets a round to take effect, and a joiner one more try after all have come to rest.
        hope = asked or (bool(self.joining) and not self._rested)
        self._rested = not unfinished or bool(at_a_standstill)
        self.stuck, self._under_way = stuck, hope or not self._rested
        for robot in list(self.joining) if self.finished else ():
            self._turn_away(robot, "stays occupied by another robot")
        return places, stays

    def roll_back(self, flown: int) -> None:
        """The rounds after `flown` were abandoned."""
        while self._visits and self._visits[-1][0] > flown:
            _, goals, visited = self._visits.pop()
            goals[:0] = visited
        self.arrivals = {robot: since for robot, since in self.arrivals.items() if since <= flown}
        self._under_way = True
        if self._first_round is not None and self._first_round > flown:
            self._first_round = None

    def _note_comings_and_goings(self) -> None:
        for robot in self.leaving - self.present:
            self.leaving.remove(robot)
            self._idle.discard(robot)
            self.dropped.pop(robot, None)
            self.missions.forget(robot)
        for robot in self.present & self.joining.keys():
            self.missions.send(robot, [self.joining.pop(robot)])

    def _follow_script(self, round_number: int) -> bool:
        """Carry out the events that are due, if any. Robots that get goals together may take each other's."""
        if self._first_round is None:
            self._first_round = round_number
        before = len(self._script)
        while (
            self._script and self._first_round + round_at(self._world, self._script[0].time) <= round_number
        ):
            event = self._script.popleft()
            if isinstance(event, Join):
                robot = self.numbers[event.robot.name]
                self.joining[robot], self._promised[robot] = self._stops[robot].copy(), event.robot.goals
            elif isinstance(event, NewGoals | Cancel | Leave):
                robot = self.numbers[event.robot]
                self._promised[robot] = event.goals if isinstance(event, NewGoals) else ()
                if (
                    isinstance(event, Leave)
                    and self.joining.pop(robot, None) is None
                    and robot in self.present
                ):
                    self.leaving.add(robot)
        for robot, place in list(self.joining.items()):
            if fault := self._world.faults_of(place[None])[0]:
                self._turn_away(robot, fault)
        due = {robot: goals for robot, goals in self._promised.items() if robot not in self.joining}
        self._idle |= self.present & due.keys()
        for robot, goals in due.items():
            del self._promised[robot]
            self._assign(robot, [np.array(goal, np.float64) for goal in goals])
        if due:
            self._make_room()
        return len(self._script) < before

    def _turn_away(self, robot: int, fault: str) -> None:
        place = self.joining.pop(robot)
        del self._promised[robot]
        self.events.append(
            Event(Kind.TURNED_AWAY, self.round, robot, place, f"the start {describe(place)} {fault}")
        )

    def _review(self, state: SwarmState) -> None:
        """Check goals against a changed map. A robot that may yet brake is judged once it has."""
        self._doubted &= self.present
        caught, self._caught = self._caught, {}
        if not self._doubted:
            return
        stops = self._stops[state.robots]
        free = np.array([not fault for fault in self._world.faults_of(stops)])
        inside = state.robots[state.settled & ~free & (state.positions == stops).all(axis=1)].tolist()
        self._caught = {robot: caught.get(robot, state.round) for robot in inside}
        overdue = [robot for robot, since in self._caught.items() if state.round >= since + self.patience]
        known = (state.settled & free) | np.isin(state.robots, overdue)
        robots = sorted(self._doubted & set(state.robots[known].tolist()))
        self._doubted -= set(robots)
        half = self._world.scenario.robot.half
        hit = ~segments_clear(self._world.obstacles, stops, stops, self._world.half(ROADMAP_CLEARANCE))
        for robot in set(state.robots[known & hit].tolist()) - self.leaving:
            self.wrecks[robot] = np.array([self._stops[robot] - half, self._stops[robot] + half])
        owners = np.array([robot for robot in robots for _ in self.missions.goals[robot]], np.int64)
        goals = np.array([goal for robot in robots for goal in self.missions.goals[robot]]).reshape(-1, 3)
        verdicts = zip(
            self._world.faults_of(goals), self._reachability.joined(self._stops[owners], goals), strict=True
        )
        for robot in np.unique(owners[[bool(fault) or not joined for fault, joined in verdicts]]).tolist():
            self._assign(robot, [] if robot in self._idle else self.missions.goals[robot])
        self._make_room()

    def _assign(self, robot: int, goals: list[Floats]) -> None:
        """These goals, less those that cannot be reached. With none left the robot halts."""
        kept: list[Floats] = []
        refused: list[Event] = []
        for goal in reversed(goals):
            fault = self._fault(robot, goal)
            if reason := (fault[1] if fault else "" if kept else self._taken(robot, goal, {})):
                refused.insert(0, Event(Kind.REFUSAL, self.round, robot, goal, reason))
            else:
                kept.insert(0, goal)
        self.events += refused
        if kept:
            self._send(robot, kept)
        elif robot in self.present:
            self._halt(robot)
        if refused and refused[-1].point is goals[-1]:
            self.dropped[robot] = refused[-1].message

    def _halt(self, robot: int) -> None:
        """Stop at the end of the current edge, or as near to it as is not another robot's goal."""
        stop, points = self._stops[robot], self._layout.points[self._layout.inner]
        nearby = points[np.argsort(np.linalg.norm(points - stop, axis=1))[:200]]
        free = (
            place
            for place in (stop, *nearby)
            if not self._taken(robot, place, {}, idle_too=True) and not self._fault(robot, place)
        )
        self.missions.send(robot, [stop if robot in self.leaving else next(free, stop)])
        self._reopen(robot)
        self._idle.add(robot)

    def _make_room(self) -> None:
        for robot in sorted(self._idle & self.present - self.leaving):
            if self._taken(robot, self.missions.goals[robot][-1], {}):
                self._halt(robot)

    def _send(self, robot: int, goals: list[Floats]) -> None:
        self.missions.send(robot, goals)
        self._reopen(robot)
        self._idle.discard(robot)
        self.dropped.pop(robot, None)

    def _reopen(self, robot: int) -> None:
        self.arrivals.pop(robot, None)
        self.stuck.pop(robot, None)
        self._under_way = True

    def _fault(self, robot: int, goal: Floats) -> tuple[Code, str] | None:
        if robot not in self.present:
            return Code.NOT_FLYING, "the robot is not flying with the swarm"
        if not np.isfinite(goal).all():
            return Code.INVALID_GOAL, f"the goal {describe(goal)} is not a finite point"
        if fault := self._world.faults_of(goal[None])[0]:
            return Code.INVALID_GOAL, f"the goal {describe(goal)} {fault}"
        if robot not in self._doubted and not self._reachability.joined(self._stops[[robot]], goal[None])[0]:
            return Code.STUCK, f"no way that the robot's box fits through leads to {describe(goal)}"
        return None

    def _taken(self, robot: int, goal: Floats, wanted: Mapping[int, Floats], idle_too: bool = False) -> str:
        """Why a robot cannot stay at a goal, if it cannot, with the others' goals changed as `wanted`."""
        yielding = set() if idle_too else self._idle - wanted.keys()
        others = sorted(self.present - yielding - {robot})
        finals = np.reshape([wanted.get(other, self.missions.goals[other][-1]) for other in others], (-1, 3))
        for row in np.flatnonzero((np.abs(finals - goal) <= self._world.pair(INPUT_CLEARANCE)).all(axis=1)):
            name = self.names[others[row]]
            return (
                f"the goal {describe(goal)} is too close to {describe(finals[row])}, where {name} is to stay"
            )
        return ""
