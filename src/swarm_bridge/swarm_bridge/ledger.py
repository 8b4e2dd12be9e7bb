"""The gate's memory: for each robot, every trajectory that it may be flying."""

from dataclasses import dataclass, fields

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE

CONFIRMED, NEWEST = 0, 1


@dataclass(eq=False)
class Ledger:
    """One row a robot, by ascending number. An axis of length 2 is `CONFIRMED`, then `NEWEST`."""

    robots: Ints
    rounds: Ints
    """(n, 2): the trajectories' names."""
    points: Floats
    """(n, 2, M, 8, 3), m, shifted to begin with the open round."""
    claims: Floats
    """(n, 2, 2, 3), m."""
    goals: Floats
    stays: Bools
    waited: Ints
    """(n,): rounds opened since the anchor last moved, the open one included."""
    headings: Ints
    trouble: Ints

    @staticmethod
    def of(robots: Ints, rounds: Ints, points: Floats) -> "Ledger":
        """Rows for robots that are known to fly (n, M, 8, 3) trajectories, and to stay at their ends."""
        anchors, count = points[:, -1, -1], len(robots)
        return Ledger(
            robots=robots.astype(np.int64),
            rounds=np.stack([rounds, rounds], axis=1).astype(np.int64),
            points=np.stack([points, points], axis=1),
            claims=np.tile(anchors[:, None, None], (1, 2, 2, 1)),
            goals=anchors.copy(),
            stays=np.ones(count, np.bool_),
            waited=np.zeros(count, np.int64),
            headings=np.full((count, 2), NONE),
            trouble=np.zeros(count, np.int64),
        )

    @property
    def settled(self) -> Bools:
        settled: Bools = self.rounds[:, CONFIRMED] == self.rounds[:, NEWEST]
        return settled

    def rows_of(self, robots: Ints) -> Ints:
        """The row of each robot, or `NONE` for one that is not here."""
        if not len(self.robots):
            return np.full(len(robots), NONE)
        rows = np.searchsorted(self.robots, robots).clip(max=len(self.robots) - 1)
        return np.where(self.robots[rows] == robots, rows, NONE)

    def insert(self, other: "Ledger") -> None:
        order = np.argsort(np.concatenate([self.robots, other.robots]))
        for name in (column.name for column in fields(self)):
            setattr(self, name, np.concatenate([getattr(self, name), getattr(other, name)])[order])

    def delete(self, row: int) -> None:
        for name in (column.name for column in fields(self)):
            setattr(self, name, np.delete(getattr(self, name), row, axis=0))

    def settle(self, rows: Ints, kept: int) -> None:
        """Forget the trajectory of these rows other than `kept`."""
        for column in (self.rounds, self.points, self.claims):
            column[rows, 1 - kept] = column[rows, kept]

    def shift(self, pieces: int) -> None:
        self.points = bezier.shifted(self.points, pieces)
