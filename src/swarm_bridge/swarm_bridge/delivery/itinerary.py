"""Where the swarm is bound: from its homes to the starts, through the mission, and home again."""

from enum import Enum, auto

import numpy as np

from swarm_bridge.delivery.homing import landing_goals
from swarm_bridge.delivery.pads import THERE
from swarm_bridge.delivery.pieces import moves
from swarm_bridge.delivery.roster import Roster
from swarm_bridge.delivery.swarm import Swarm
from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import NONE


class Stage(Enum):
    OUTBOUND = auto()
    MISSION = auto()
    HOMEBOUND = auto()


class Itinerary:
    """It goes by the plan, which in a leg runs far ahead of the drones."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self.stage, self.roster = Stage.OUTBOUND, Roster(swarm)
        self.recalled = False
        """The swarm is to land, whatever is left of the mission."""
        self.began = {Stage.OUTBOUND: NONE}
        """The first round of each stage."""
        self._starts = np.array([robot.start for robot in swarm.world.scenario.robots], np.float64)
        self.mission_over, self._trusted_from = False, 0
        self._homes = swarm.homes
        self._assigned_for: tuple[float, bytes] | None = None

    @property
    def on_mission(self) -> bool:
        return self.stage == Stage.MISSION

    @property
    def _occupancy(self) -> tuple[float, bytes]:
        """Changes whenever the homes have to be given out again."""
        return self.swarm.hazards_changed, self.swarm.obeying.tobytes()

    def hear(self, round_number: int, finished: bool) -> None:
        """As of a round, every robot has or has not finished its mission."""
        if self.on_mission and round_number >= max(self._trusted_from, self.began[Stage.MISSION]):
            self.mission_over = finished

    def advance(self, round_number: int, points: Floats) -> tuple[Ints, Floats]:
        """The robots that the bridge sends somewhere in this round, and their (k, 3) goals.

        All fly (n, M, 8, 3) `points` unless the round brings something new.
        """
        swarm, anchors, resting = self.swarm, points[:, -1, -1], not moves(points).any()
        # No one joins or leaves in a mission's first round, which tells its record who began it.
        changing = self.on_mission and not self.recalled
        if changing and self.roster.advance(round_number, self.began[Stage.MISSION], points):
            self.mission_over, self._trusted_from = False, round_number
        # A mission begins and ends at rest, so that its record is a whole flight.
        if self.stage == Stage.OUTBOUND and resting and self._at(anchors, self._starts):
            self._enter(Stage.MISSION, round_number)
        over = self.on_mission and self.mission_over and resting and not swarm.setup.stay
        over = over and self.roster.complete
        if self.stage != Stage.HOMEBOUND and (over or self.recalled):
            self._enter(Stage.HOMEBOUND, round_number)
            self.roster.close()
        if self.stage == Stage.HOMEBOUND and self._assigned_for != self._occupancy:
            self._homes, self._assigned_for = landing_goals(swarm, anchors), self._occupancy
        if changing and self.on_mission:
            return self.roster.errands()
        robots = np.flatnonzero(swarm.obeying & (not self.on_mission))
        return robots, (self._starts if self.stage == Stage.OUTBOUND else self._homes)[robots]

    def at_home(self, anchors: Floats) -> bool:
        """Every drone is to land, and is above a pad of its own."""
        if self.stage != Stage.HOMEBOUND or self._assigned_for != self._occupancy:
            return False
        gaps = np.abs(anchors[self.swarm.obeying, None] - self.swarm.homes[None]).max(axis=2).min(axis=1)
        return self._at(anchors, self._homes) and bool((gaps <= THERE).all())

    def roll_back(self, flown: int, next_round: int) -> None:
        """Forget the stages that were planned but not reached."""
        self.began = {stage: first for stage, first in self.began.items() if first <= flown}
        self.stage = list(self.began)[-1]
        self.roster.roll_back(flown)
        self.mission_over, self._trusted_from, self._assigned_for = False, next_round, None

    def _enter(self, stage: Stage, round_number: int) -> None:
        self.stage, self.began[stage] = stage, round_number

    def _at(self, anchors: Floats, places: Floats) -> bool:
        return bool((np.abs(anchors - places)[self.swarm.obeying] <= THERE).all())
