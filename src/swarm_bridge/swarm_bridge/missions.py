"""Each robot's goals in order, and whether the swarm has finished or is stuck."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.exchange import SwarmState, Trouble
from swarm_core.scenario import Point

VISITED = 0.03
"""m: a robot this close to a goal that is not its last has visited it."""
STILL_ROUNDS = 150
"""The swarm is stuck after so many rounds in which no robot has moved."""
FRUITLESS_ROUNDS = 1500
"""It is also stuck after so many in which no robot has come closer to its goal than it has ever been."""


@dataclass(frozen=True, eq=False)
class Assignment:
    """What to tell the gate."""

    robot: int
    goal: Floats
    stay: bool


@dataclass(frozen=True)
class StuckRobot:
    robot: int
    place: Point
    reason: str
    proved: bool
    """No plan exists on the roadmap. Otherwise the search gave up."""


class Missions:
    """Reads the swarm's state, and says which goals the gate should have. It never touches the gate."""

    def __init__(self) -> None:
        self.goals: dict[int, list[Floats]] = {}
        """Each robot's goals that are not visited yet. The last one stays in the list for good."""
        self._closest: dict[int, float] = {}
        self._in_vain: dict[int, int] = {}
        """Each robot's rounds since it last came closer to its goal than ever, or rested at it."""
        self._anchors: Floats = np.zeros((0, 3))
        self._still = self._fruitless = 0

    def send(self, robot: int, goals: Iterable[Point | Floats]) -> None:
        """Replace a robot's goals, of which there must be at least one."""
        self.goals[robot] = [np.array(goal, np.float64) for goal in goals]
        self._closest[robot], self._in_vain[robot] = np.inf, 0
        self._still = self._fruitless = 0

    def forget(self, robot: int) -> None:
        del self.goals[robot], self._closest[robot], self._in_vain[robot]

    def update(self, state: SwarmState) -> list[Assignment]:
        """Call once a round. It strikes off the visited goals, and gives those that the gate lacks."""
        anchors, assignments = state.claims[:, 0, 0], []
        still = anchors.shape == self._anchors.shape and np.allclose(
            anchors, self._anchors, rtol=0, atol=1e-4
        )
        self._anchors, self._still, self._fruitless = anchors, (self._still + 1) * still, self._fruitless + 1
        for row, robot in enumerate(state.robots.tolist()):
            if (goals := self.goals.get(robot)) is None:
                continue
            while (
                len(goals) > 1
                and state.settled[row]
                and np.linalg.norm(state.positions[row] - goals[0]) < VISITED
            ):
                goals.pop(0)
                self._closest[robot] = np.inf
            self._in_vain[robot] = 0 if state.resting[row] else self._in_vain[robot] + 1
            if (distance := float(np.linalg.norm(anchors[row] - goals[0]))) < self._closest[robot] - 0.01:
                self._closest[robot], self._in_vain[robot], self._fruitless = distance, 0, 0
            if (state.goals[row] != goals[0]).any() or state.stays[row] != (len(goals) == 1):
                assignments.append(Assignment(robot, goals[0], len(goals) == 1))
        return assignments

    def unfinished(self, state: SwarmState) -> list[int]:
        """The rows of the robots that do not rest at their last goal."""
        return [
            row
            for row, robot in enumerate(state.robots.tolist())
            if (goals := self.goals.get(robot)) is not None
            and not (len(goals) == 1 and state.resting[row] and (state.goals[row] == goals[0]).all())
        ]

    def starving(self, state: SwarmState) -> list[StuckRobot]:
        """The robots that get nowhere while the others do. They keep their goals, and may yet arrive."""
        reason = f"it has come no closer to its goal in {FRUITLESS_ROUNDS} rounds, while others fly on"
        return [
            StuckRobot(robot, (x, y, z), reason, proved=False)
            for robot, (x, y, z) in zip(state.robots.tolist(), state.claims[:, 0, 0].tolist(), strict=True)
            if self._in_vain.get(robot, 0) >= FRUITLESS_ROUNDS
        ]

    def stuck(self, state: SwarmState) -> list[StuckRobot]:
        """The robots that cannot finish; none while there is hope."""
        proved = self._still >= 10 and bool((state.trouble == Trouble.IMPOSSIBLE).any())
        if not proved and self._still < STILL_ROUNDS and self._fruitless < FRUITLESS_ROUNDS:
            return []
        reasons = {
            Trouble.IMPOSSIBLE: (
                "proved impossible: no plan on the roadmap brings all of these robots to their goals"
            ),
            Trouble.GAVE_UP: "the search gave up: a plan may exist, but none was found",
            Trouble.NO_TROUBLE: f"the search gave up after {self._fruitless} rounds without progress",
        }
        found = []
        for row in self.unfinished(state):
            trouble, (x, y, z) = Trouble(int(state.trouble[row])), state.claims[row, 0, 0].tolist()
            if trouble or state.waited[row] or not proved:
                found.append(
                    StuckRobot(
                        int(state.robots[row]), (x, y, z), reasons[trouble], trouble == Trouble.IMPOSSIBLE
                    )
                )
        return found
