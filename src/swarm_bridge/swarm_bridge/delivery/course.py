"""Where every drone is meant to be, on the bridge's clock."""

import math
from dataclasses import dataclass, replace

import numpy as np

from swarm_bridge.delivery.pieces import moves, straight
from swarm_core import bezier
from swarm_core.arrays import Floats, Ints

KEPT = 4
"""Stretches remembered, so that a late pose can still be compared with its own instant."""

# A stream samples at every step, and `bezier.evaluate` would differentiate a whole leg for that.
_POWERS = np.arange(bezier.POINTS)
_SLOPE = np.diag(_POWERS[1:], 1)
_TO_MONOMIALS = [
    np.linalg.matrix_power(_SLOPE, order) @ bezier.to_monomials(np.eye(bezier.POINTS), 1.0).T
    for order in range(4)
]


@dataclass(frozen=True, eq=False)
class Stretch:
    """(n, K, 8, 3) pieces that begin at `start`, which is `plan_time` on the planner's clock."""

    start: float
    points: Floats
    piece_duration: float
    plan_time: float = math.nan

    def at(self, times: Floats, order: int = 0) -> Floats:
        """A derivative at (t,) times: (n, t, 3)."""
        along = np.minimum(np.maximum((times - self.start) / self.piece_duration, 0), self.points.shape[1])
        pieces = np.minimum(along.astype(np.int64), self.points.shape[1] - 1)
        weights = (along - pieces)[:, None] ** _POWERS @ _TO_MONOMIALS[order] / self.piece_duration**order
        values: Floats = (weights[:, None] @ self.points[:, pieces])[:, :, 0]
        return values

    def ahead(self, now: float) -> Floats:
        """The pieces that are not over, or else the rest after them: (n, k, 8, 3)."""
        first = max(int((now - self.start) / self.piece_duration), 0)
        return (
            self.points[:, first:]
            if first < self.points.shape[1]
            else bezier.resting(self.points[:, -1, -1], 1)
        )

    @property
    def end(self) -> float:
        """When the last drone comes to rest."""
        moving = np.flatnonzero(moves(self.points).any(axis=0))
        return self.start + (int(moving[-1]) + 1 if len(moving) else 0) * self.piece_duration


class Course:
    """Each stretch holds until the next begins. A drone in its column flies a stretch of its own."""

    def __init__(self, positions: Floats, now: float) -> None:
        self._stretches = [Stretch(now, bezier.resting(positions, 1), 1.0)]
        self._own: dict[int, Stretch] = {}
        self.doubts: dict[int, list[Stretch]] = {}
        """For each drone that may or may not have heard a start, all that it may be flying."""

    @property
    def latest(self) -> Stretch:
        return self._stretches[-1]

    def append(self, stretch: Stretch) -> None:
        """Replace whatever was to be flown from the stretch's start on."""
        earlier = [old for old in self._stretches if old.start < stretch.start]
        self._stretches = [*earlier[1 - KEPT :], stretch]

    def correct(self, drone: int, points: Floats) -> None:
        """A drone turns out to fly other (K, 8, 3) pieces in the latest stretch."""
        self.latest.points[drone] = points

    def lower(self, drone: int, start: float, above: Floats, height: float, duration: float) -> None:
        self.move(drone, start, above, np.array([above[0], above[1], height]), duration)

    def move(self, drone: int, start: float, origin: Floats, goal: Floats, duration: float) -> None:
        self._own[drone] = Stretch(start, straight(origin[None], goal[None]), duration)

    def take_in(self, drone: int, place: Floats) -> None:
        """A drone that hovers at a place follows the swarm's stretches from the next one on."""
        del self._own[drone]
        rows = (np.arange(len(self.latest.points)) == drone)[:, None, None, None]
        self._stretches = [replace(old, points=np.where(rows, place, old.points)) for old in self._stretches]

    def ahead(self, now: float) -> list[Floats]:
        """What is left of the stretch being flown, and those after it: each (n, k, 8, 3)."""
        return [stretch.ahead(now) for stretch in self._stretches[int(self._index(np.array([now]))[0]) :]]

    def delay(self, seconds: float) -> None:
        """Fly everything later. Separation is kept, since all drones are delayed alike."""
        self._stretches = [replace(old, start=old.start + seconds) for old in self._stretches]
        self._own = {key: replace(old, start=old.start + seconds) for key, old in self._own.items()}

    def at(self, times: Floats, order: int = 0) -> Floats:
        """A derivative at (t,) times: (n, t, 3)."""
        which = self._index(times)
        values = self._stretches[int(which[0])].at(times, order)
        for index in set(which.tolist()) - {which[0]}:
            values[:, which == index] = self._stretches[index].at(times[which == index], order)
        for drone, own in self._own.items():
            begun = times >= own.start
            values[drone, begun] = own.at(times, order)[0, begun]
        return values

    def states(self, time: float, orders: int) -> Floats:
        """Position and its first derivatives at one time: (n, orders, 3)."""
        return np.concatenate([self.at(np.array([time]), order) for order in range(orders)], axis=1)

    def remaining(self, now: float) -> Floats:
        """Positions every 50 ms until all rest, on each drone's course and then its doubts: (n, k, t, 3)."""
        end = max(now, self.latest.end, *(each.end for own in self.doubts.values() for each in own))
        times, most = np.arange(now, end + 0.1, 0.05), max(map(len, self.doubts.values()), default=0)
        found = np.repeat(self.at(times)[:, None], 1 + most, axis=1)
        for drone, own in self.doubts.items():
            found[drone, 1 : 1 + len(own)] = [each.at(times)[0] for each in own]
        return found

    def settle(self, seen_at: Floats) -> None:
        """A drone that was seen, at its one of (n,) times, after all that it might fly, stays where it is."""
        self.doubts = {
            drone: own
            for drone, own in self.doubts.items()
            if len(own) > 1 and any(seen_at[drone] <= each.end for each in own)
        }

    def plan_time(self, now: float) -> float:
        """The instant of the plan that is being flown, or NaN if what is flown is not the gate's."""
        stretch = self._stretches[int(self._index(np.array([now]))[0])]
        return stretch.plan_time + min(now - stretch.start, stretch.points.shape[1] * stretch.piece_duration)

    def _index(self, times: Floats) -> Ints:
        starts = [stretch.start for stretch in self._stretches]
        return np.maximum(np.searchsorted(starts, times, side="right") - 1, 0)
