"""The grid of pieces and rounds that all robots share."""

import math
from dataclasses import dataclass

from swarm_core.scenario import Scenario


@dataclass(frozen=True)
class Timing:
    """A round lasts `per_round` pieces (δl / Δt), and a trajectory `horizon` pieces (M)."""

    piece_duration: float
    per_round: int
    horizon: int

    @property
    def period(self) -> float:
        """The paper's δl, s."""
        return self.per_round * self.piece_duration

    @staticmethod
    def of(scenario: Scenario) -> "Timing":
        """By default, a horizon in which a robot can fly a round at full speed and then stop."""
        duration, robot = scenario.trajectory.piece_duration, scenario.robot
        per_round = round(scenario.paths.period / duration)
        # A smooth stop takes about one piece longer than one at full deceleration. With only two, a
        # robot must slow down whenever its anchor is held up. Past eight the QP grows too costly, and
        # the robot flies below its speed limit instead.
        needed = math.ceil(robot.max_speed / robot.max_acceleration / duration - 1e-9) + 1
        braking = scenario.trajectory.braking_pieces or min(max(needed, 3), 8)
        return Timing(duration, per_round, per_round + braking)
