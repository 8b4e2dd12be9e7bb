"""Collects what each robot flies, round by round, into its trajectory."""

from dataclasses import dataclass, field

import numpy as np

from swarm_bridge.follower import Follower
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.timing import Timing
from swarm_sim.record import Trajectory


@dataclass
class _Track:
    start_time: float
    pieces: list[Floats] = field(default_factory=list)
    durations: list[float] = field(default_factory=list)


class FlownPieces:
    def __init__(self, timing: Timing) -> None:
        self._timing = timing
        self._tracks: dict[int, _Track] = {}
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
        for robot, pieces in zip(robots.tolist(), points.copy(), strict=True):
            track = self._tracks.setdefault(robot, _Track(first * timing.period))
            track.pieces.append(pieces)
            track.durations += durations
        self.leave_times |= dict.fromkeys(self._present.difference(robots.tolist()), first * timing.period)
        self._present = set(robots.tolist())

    def trajectories(self) -> dict[int, Trajectory]:
        """By robot, without the pieces at the end that only rest."""
        return {robot: _trajectory(track) for robot, track in sorted(self._tracks.items())}


def _trajectory(track: _Track) -> Trajectory:
    points, durations = np.concatenate(track.pieces), np.array(track.durations)
    count = np.flatnonzero((points != points[-1, -1]).any(axis=(1, 2))).max(initial=0) + 1
    # The first piece is of the usual duration, and a longer one rests, which looks the same at any.
    return Trajectory(track.start_time, durations[:count], bezier.to_monomials(points[:count], durations[0]))
