"""The grid of pieces and rounds that all robots share."""

import math
from dataclasses import dataclass

from swarm_core.scenario import Scenario

LEAST_BRAKING = 0.75
"""s. With less, a robot must slow down whenever its anchor is held up, and may only crawl."""
BUFFERED_PIECES = 10
"""The longest trajectory that can be uploaded in flight. `LEAST_BRAKING` never takes one past that."""
MOST_BRAKING_PIECES = 8
"""Beyond these the QP grows too costly, and the robot flies below its speed limit instead."""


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

        def pieces_to_stop(seconds: float) -> int:
            """A smooth stop takes about one piece longer than one at full deceleration."""
            return math.ceil(seconds / duration - 1e-9) + 1

        needed = pieces_to_stop(robot.max_speed / robot.max_acceleration)
        wanted = min(pieces_to_stop(LEAST_BRAKING), BUFFERED_PIECES - per_round)
        braking = scenario.trajectory.braking_pieces or min(max(needed, wanted), MOST_BRAKING_PIECES)
        return Timing(duration, per_round, per_round + braking)
