"""The missions of a graph flight: goals from the scenario and from users, and what became of them.

Planning may run many rounds ahead of the drones, and the rounds that were not flown may be abandoned.
So an arrival counts only once its round is flown, and a visit in an abandoned round is undone.
"""

from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from swarm_bridge.missions import Missions, StuckRobot
from swarm_core.admission import Reachability, describe
from swarm_core.arrays import Bools, Floats
from swarm_core.exchange import NONE, SwarmState
from swarm_core.geometry import INPUT_CLEARANCE
from swarm_core.layout import Layout
from swarm_core.scenario import Cancel, NewGoals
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


@dataclass(frozen=True, eq=False)
class Event:
    kind: Kind
    round: int
    robot: int
    point: Floats
    message: str = ""


class Dispatcher:
    """Call `update` with the state of each round of the mission, before its goals are fixed."""

    def __init__(self, world: World, layout: Layout) -> None:
        self.set_map(world, layout)
        robots = world.scenario.robots
        self.numbers = {robot.name: number for number, robot in enumerate(robots)}
        self.missions = Missions()
        self.events: list[Event] = []
        """What has happened, which the caller takes out."""
        self.round = NONE
        self.arrivals: dict[int, int] = {}
        """The round since whose start each robot rests at its last goal."""
        self.stuck: dict[int, StuckRobot] = {}
        self._first_round: int | None = None
        self._stops = np.array([robot.start for robot in robots], np.float64).reshape(-1, 3)
        self._script = deque(world.scenario.events)
        self._visits: deque[tuple[int, list[Floats], list[Floats]]] = deque()
        self.present = set(range(len(robots)))
        self._under_way = True
        for number, robot in enumerate(robots):
            self.missions.send(number, robot.goals or [robot.start])

    @property
    def finished(self) -> bool:
        return not self._script and not self._under_way

    def set_map(self, world: World, layout: Layout) -> None:
        self._world, self._layout, self._reachability = world, layout, Reachability(world, layout)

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
        return refusals

    def cancel(self, robot: int) -> None:
        self._halt(robot)
        self.events.append(Event(Kind.CANCEL, self.round + 1, robot, self._stops[robot].copy()))

    def update(self, state: SwarmState, flown: int) -> tuple[Floats, Bools]:
        """The (n, 3) goals of the state's robots, and whether each is the robot's last."""
        self.round, self.present = state.round, set(state.robots.tolist())
        self._stops[state.robots] = state.claims[:, 1, 1]
        self._follow_script(state.round)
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
        stuck = {each.robot: each for each in self.missions.stuck(state)}
        for robot in stuck.keys() - self.stuck.keys():
            self.events.append(
                Event(Kind.STUCK, state.round, robot, np.array(stuck[robot].place), stuck[robot].reason)
            )
        self.stuck, self._under_way = stuck, bool(unfinished) and not stuck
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

    def _follow_script(self, round_number: int) -> None:
        if self._first_round is None:
            self._first_round = round_number
        now = (round_number - self._first_round) * self._world.timing.period
        while self._script and self._script[0].time <= now + 1e-9:
            event = self._script.popleft()
            if isinstance(event, Cancel):
                self._halt(self.numbers[event.robot])
            elif isinstance(event, NewGoals):
                self._assign(self.numbers[event.robot], [np.array(goal) for goal in event.goals])

    def _assign(self, robot: int, goals: list[Floats]) -> None:
        """The scenario's goals, less those that cannot be reached."""
        kept: list[Floats] = []
        for goal in reversed(goals):
            fault = self._fault(robot, goal)
            if reason := (fault[1] if fault else "" if kept else self._taken(robot, goal, {})):
                self.events.append(Event(Kind.REFUSAL, self.round, robot, goal, reason))
            else:
                kept.insert(0, goal)
        if kept:
            self._send(robot, kept)
        else:
            self._halt(robot)

    def _halt(self, robot: int) -> None:
        """Stop at the end of the current edge, or as near to it as is not another robot's goal."""
        stop, points = self._stops[robot], self._layout.points[self._layout.inner]
        nearby = points[np.argsort(np.linalg.norm(points - stop, axis=1))[:200]]
        free = (
            place
            for place in (stop, *nearby)
            if not self._taken(robot, place, {}) and not self._fault(robot, place)
        )
        self._send(robot, [next(free, stop)])

    def _send(self, robot: int, goals: list[Floats]) -> None:
        self.missions.send(robot, goals)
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
        if not self._reachability.joined(self._stops[[robot]], goal[None])[0]:
            return Code.STUCK, f"no way that the robot's box fits through leads to {describe(goal)}"
        return None

    def _taken(self, robot: int, goal: Floats, wanted: Mapping[int, Floats]) -> str:
        """Why a robot cannot stay at a goal, if it cannot, with the others' goals changed as `wanted`."""
        others = sorted(self.present - {robot})
        finals = np.array([wanted.get(other, self.missions.goals[other][-1]) for other in others]).reshape(
            -1, 3
        )
        for row in np.flatnonzero((np.abs(finals - goal) <= self._world.pair(INPUT_CLEARANCE)).all(axis=1)):
            name = self._world.scenario.robots[others[row]].name
            return (
                f"the goal {describe(goal)} is too close to {describe(finals[row])}, where {name} is to stay"
            )
        return ""
