"""Collects what each robot flies, round by round, into its trajectory."""

import pickle
import weakref
from dataclasses import dataclass, field
from tempfile import SpooledTemporaryFile

import numpy as np

from swarm_bridge.follower import Follower
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.timing import Timing
from swarm_sim.record import Trajectory

MOST_BYTES = 1 << 23
"""Kept in memory. A longer flight goes to a temporary file, so that it can last for any time."""


@dataclass
class _Track:
    start_time: float
    pieces: list[Floats] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)


class FlownPieces:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._rounds, self._spool = 0, SpooledTemporaryFile(MOST_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._spool.close)
        self._present: set[int] = set()
        self.leave_times: dict[int, float] = {}

    def add(self, follower: Follower, first: int, rounds: int) -> None:
        """Note some rounds, from the last closed one on. A long rest is kept as one piece."""
        timing, (robots, points) = self._timing, follower.trajectories(first)
        count = min(rounds * timing.per_round, timing.horizon)
        points, durations = points[:, :count], [timing.piece_duration] * count
        if rest := rounds * timing.per_round - count:
            points = np.concatenate([points, bezier.resting(points[:, -1, -1], 1)], axis=1)
            durations.append(rest * timing.piece_duration)
        pickle.dump((first * timing.period, robots, points, durations), self._spool)
        self._rounds += 1
        self.leave_times |= dict.fromkeys(self._present.difference(robots.tolist()), first * timing.period)
        self._present = set(robots.tolist())

    def trajectories(self) -> dict[int, Trajectory]:
        """By robot, without the pieces at the end that only rest."""
        tracks: dict[int, _Track] = {}
        self._spool.seek(0)
        for _ in range(self._rounds):
            time, robots, points, durations = pickle.load(self._spool)
            for robot, pieces in zip(robots.tolist(), points, strict=True):
                track = tracks.setdefault(robot, _Track(time))
                track.pieces.append(pieces)
                track.durations += durations
        return {robot: _trajectory(track) for robot, track in sorted(tracks.items())}


def _trajectory(track: _Track) -> Trajectory:
    points, durations = np.concatenate(track.pieces), np.array(track.durations)
    count = np.flatnonzero((points != points[-1, -1]).any(axis=(1, 2))).max(initial=0) + 1
    # The first piece is of the usual duration, and a longer one rests, which looks the same at any.
    return Trajectory(track.start_time, durations[:count], bezier.to_monomials(points[:count], durations[0]))
