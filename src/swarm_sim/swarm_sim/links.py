"""The links between the stages in simulation, which lose messages at random."""

from typing import TypeVar

import numpy as np

from swarm_core.scenario import Scenario

Message = TypeVar("Message")


class Links:
    def __init__(self, scenario: Scenario) -> None:
        self._drop_rate = scenario.faults.drop_rate
        self._random = np.random.default_rng([scenario.seed, 1 << 20])

    def carry(self, message: Message) -> list[Message]:
        """What arrives of one message."""
        return [] if self._random.random() < self._drop_rate else [message]
