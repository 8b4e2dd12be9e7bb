"""The links between the stages in simulation, with the scenario's faults. A seed repeats them all."""

import dataclasses
from collections.abc import Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from swarm_core.arrays import Bools, Ints
from swarm_core.exchange import Confirmation, Delivery, Proposals
from swarm_core.scenario import FaultSettings, Scenario

Message = TypeVar("Message")

LONGEST = 6
"""Rounds: a delay, an outage or a stall lasts from one to this many."""
BY_ROBOT: dict[type, tuple[str, ...]] = {
    Proposals: ("robots", "parents", "points", "stops"),
    Delivery: ("robots", "parents", "points"),
    Confirmation: ("robots", "flying"),
}
"""The messages that may be lost for some robots only, with their fields that have a row for each."""


class Links:
    """A link is named by whatever its user likes, and is used once a round."""

    def __init__(self, scenario: Scenario) -> None:
        self.faults = scenario.faults
        self.random = np.random.default_rng([scenario.seed, 1 << 20])
        self.round = 0
        self._under_way: dict[Hashable, list[tuple[int, Any]]] = {}
        self._dead_until: dict[Hashable, int] = {}
        self._stalled_until: dict[Hashable, int] = {}

    def carry(self, link: Hashable, messages: Iterable[Message]) -> list[Message]:
        """Send messages, and give what arrives in this round, of these and of earlier ones, in any order.

        While the stage at its end is stalled, a link keeps everything for later.
        """
        faults, queue = self.faults, self._under_way.pop(link, [])
        if faults == FaultSettings():
            return list(messages)
        dead = self._lapsed(self._dead_until, link, faults.outage_rate)
        for message in () if dead else messages:
            for _ in range(1 + self.happens(faults.duplicate_rate)):
                due = self.round + self.lapse(faults.delay_rate)
                queue += [(due, rest) for rest in self._survivors(message)]
        now = -1 if self._lapsed(self._stalled_until, link, faults.stall_rate) else self.round
        self._under_way[link] = [(due, message) for due, message in queue if due > now][-4 * LONGEST :]
        arrived = [message for due, message in queue if due <= now]
        return [arrived[index] for index in self.random.permutation(len(arrived))]

    def hearers(self, link: Hashable, robots: Ints) -> list[int]:
        """The robots that get this round's broadcast in time. A late one is as good as lost."""
        faults = self.faults
        if self._lapsed(self._dead_until, link, faults.outage_rate):
            return []
        in_time = self.random.random(len(robots)) >= faults.delay_rate
        return list(robots[self._kept(len(robots)) & in_time].tolist())

    def clear(self, links: Iterable[Hashable]) -> None:
        """Lose what is under way."""
        for link in links:
            self._under_way.pop(link, None)

    def happens(self, rate: float) -> bool:
        return bool(self.random.random() < rate)

    def lapse(self, rate: float) -> int:
        """Some rounds with this chance, and otherwise none."""
        return int(self.random.integers(1, LONGEST + 1)) if self.happens(rate) else 0

    def _lapsed(self, ends: dict[Hashable, int], link: Hashable, rate: float) -> bool:
        if ends.get(link, 0) <= self.round:
            ends[link] = self.round + self.lapse(rate)
        return self.round < ends[link]

    def _survivors(self, message: Any) -> list[Any]:
        columns = {name: getattr(message, name) for name in BY_ROBOT.get(type(message), ())}
        if len({len(column) for column in columns.values()}) != 1:
            return [] if self.happens(self.faults.drop_rate) else [message]
        kept = self._kept(len(message.robots))
        rest = dataclasses.replace(message, **{name: column[kept] for name, column in columns.items()})
        return [rest] if kept.any() or not len(kept) else []

    def _kept(self, robots: int) -> Bools:
        """Half of the time the robots share one fate, and otherwise each has its own."""
        draws = self.random.random(1 if self.happens(0.5) else robots)
        return np.broadcast_to(draws >= self.faults.drop_rate, robots)
