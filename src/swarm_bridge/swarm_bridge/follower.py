"""The receiving end of the gate's deliveries: it decides, once and for all, what each drone flies."""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import NONE, Confirmation, Delivery
from swarm_core.timing import Timing


class Follower:
    """Takes a trajectory only before its round is closed, and only as the sequel of the one flown."""

    def __init__(self, timing: Timing) -> None:
        self.timing = timing
        self.closed = NONE
        """The last round whose trajectories are final."""
        self._flying: dict[int, tuple[int, Floats]] = {}
        self._waiting: dict[int, Delivery] = {}

    def add(self, robot: int, position: Floats) -> None:
        """A robot hovers at a place."""
        self._flying[robot] = NONE, bezier.resting(np.asarray(position, np.float64), self.timing.horizon)

    def remove(self, robot: int) -> None:
        del self._flying[robot]

    def receive(self, delivery: Delivery) -> None:
        """Keep a delivery until its round is closed. One that comes later is dropped."""
        if delivery.round > self.closed:
            self._waiting.setdefault(delivery.round, delivery)

    def close(self, round_number: int) -> Confirmation:
        """Make a round final, just before it is flown. Earlier rounds that were never closed are missed."""
        if round_number > self.closed:
            self.closed = round_number
            if (delivery := self._waiting.get(round_number)) is not None:
                robots, parents = delivery.robots.tolist(), delivery.parents.tolist()
                for robot, parent, points in zip(robots, parents, delivery.points, strict=True):
                    if robot in self._flying and self._flying[robot][0] == parent:
                        self._flying[robot] = round_number, points.copy()
            self._waiting = {
                number: later for number, later in self._waiting.items() if number > round_number
            }
        robots = sorted(self._flying)
        flying = [self._flying[robot][0] for robot in robots]
        return Confirmation(self.closed, np.array(robots, np.int64), np.array(flying, np.int64))

    def trajectories(self, round_number: int) -> tuple[Ints, Floats]:
        """The robots, and the (n, M, 8, 3) points that they fly from a round on that is not over."""
        if round_number < self.closed:
            raise ValueError(f"round {round_number} is over; round {self.closed} has been closed")
        robots, horizon = sorted(self._flying), self.timing.horizon
        points = np.empty((len(robots), horizon, bezier.POINTS, 3))
        for row, robot in enumerate(robots):
            since, trajectory = self._flying[robot]
            flown = min((round_number - since) * self.timing.per_round, horizon)
            points[row, : horizon - flown], points[row, horizon - flown :] = (
                trajectory[flown:],
                trajectory[-1, -1],
            )
        return np.array(robots, np.int64), points
