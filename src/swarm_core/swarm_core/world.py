"""What every stage knows beforehand: the settings, the room and the shared clock."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from swarm_core.arrays import Bools, Floats
from swarm_core.geometry import INPUT_CLEARANCE
from swarm_core.obstacles import Obstacles, index_obstacles, segments_clear
from swarm_core.scenario import Scenario
from swarm_core.timing import Timing
from swarm_core.vectors import Vector, vector

ROUNDING = 1e-9
"""m: a position this far outside the workspace is on its boundary."""


@dataclass(frozen=True, eq=False)
class World:
    """A scenario with its obstacles resolved and indexed."""

    scenario: Scenario
    timing: Timing
    obstacles: Obstacles
    low: Floats
    """(3,), m: the lowest corner of the space that a robot's centre may be in."""
    high: Floats

    @staticmethod
    def of(scenario: Scenario, boxes: Floats, hulls: Sequence[Floats]) -> "World":
        """`boxes` are (n, 2, 3) lowest and highest corners, and each hull is (p, 3) points."""
        half = scenario.robot.half
        low, high = np.array(scenario.workspace.min) + half, np.array(scenario.workspace.max) - half
        return World(scenario, Timing.of(scenario), index_obstacles(boxes, hulls), low, np.maximum(high, low))

    @cached_property
    def round_distance(self) -> float:
        """m: how far a robot can fly in a round."""
        return self.scenario.robot.max_speed * self.timing.period

    @cached_property
    def _half(self) -> Vector:
        return vector(self.scenario.robot.half)

    def half(self, clearance: float = 0.0) -> Vector:
        """The robot's half extents with a clearance: what must stay off an obstacle."""
        x, y, z = self._half
        return x + clearance, y + clearance, z + clearance

    def pair(self, clearance: float = 0.0) -> Vector:
        """Twice the half extents with a clearance: the paper's C_col, which two centres keep apart."""
        x, y, z = self._half
        return 2 * x + clearance, 2 * y + clearance, 2 * z + clearance

    def holds(self, places: Floats) -> Bools:
        """Whether the robot's box is inside the workspace at each of (..., 3) places."""
        return np.asarray(((places >= self.low - ROUNDING) & (places <= self.high + ROUNDING)).all(axis=-1))

    def faults_of(self, places: Floats) -> list[str | None]:
        """Why a robot cannot be at each of (n, 3) places, or `None` where it can."""
        inside = self.holds(places)
        safe = np.where(inside[:, None], places, self.low)
        free = segments_clear(self.obstacles, safe, safe, self.half(INPUT_CLEARANCE))
        return [
            "puts the robot's box outside the workspace"
            if not within
            else (None if clear else "puts the robot's box in an obstacle, or within 1 mm of one")
            for within, clear in zip(inside, free, strict=True)
        ]
