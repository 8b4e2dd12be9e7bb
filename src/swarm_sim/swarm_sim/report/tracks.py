"""A run sampled at even times, for the replay and the plots."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_sim.check.verdict import Extreme
from swarm_sim.record import Run

_MAX_RATE = 20.0  # Hz
_MAX_FRAMES = 30_000
_MAX_SAMPLES = 1_000_000
_SHORT_TRAIL = 8.0  # s
_APART, _TREE_SIZE = 1e9, 1024
_MAX_PLOTTED = 1200  # points of a curve


@dataclass(frozen=True, eq=False)
class Tracks:
    """Robot i's samples are rows `offsets[i]:offsets[i + 1]`, from frame `firsts[i]` on."""

    rate: float
    firsts: Ints
    offsets: Ints
    times: Floats
    """(samples,), s."""
    positions: Floats
    """(samples, 3), m."""

    @staticmethod
    def of(run: Run) -> "Tracks":
        end = max(run.duration, 1e-3)
        spans = [(each.start_time, run.left(name) or end) for name, each in run.trajectories.items()]
        flown = max(sum(until - since for since, until in spans), 1e-3)
        rate = min(_MAX_RATE, _MAX_FRAMES / end, _MAX_SAMPLES / flown)
        firsts = [math.floor(since * rate) for since, _ in spans]
        times = [
            np.arange(first, max(math.ceil(until * rate), first) + 1) / rate
            for first, (_, until) in zip(firsts, spans, strict=True)
        ]
        positions = [each.at(own) for each, own in zip(run.trajectories.values(), times, strict=True)]
        return Tracks(
            rate,
            np.array(firsts, np.int64),
            offsets_of([len(own) for own in times]),
            np.concatenate([np.empty(0), *times]),
            np.concatenate([np.empty((0, 3)), *positions]),
        )

    def rows_of(self, robot: int) -> slice:
        return slice(self.offsets[robot], self.offsets[robot + 1])

    @property
    def frames(self) -> Ints:
        frames: Ints = np.rint(self.times * self.rate).astype(np.int64)
        return frames


def presentation(run: Run) -> tuple[float, float]:
    """How long a trail is, and the moment that tells most, s.

    Whole trails at the end show a short flight best. They would bury a large, long or repeating one.
    """
    summary, end = run.summary, run.duration
    if summary.robots <= 200 and end <= 150 and summary.goals_reached <= summary.robots:
        return max(end, _SHORT_TRAIL), end
    return _SHORT_TRAIL, end if summary.stuck else 0.3 * end


def measured_positions(run: Run, tracks: Tracks) -> Floats:
    """The flown poses at the times of the samples; the planned ones for a robot that has none."""
    positions = tracks.positions.copy()
    for robot, name in enumerate(run.trajectories):
        if name in run.flown:
            rows, poses = tracks.rows_of(robot), run.flown[name]
            for axis in range(3):
                positions[rows, axis] = np.interp(tracks.times[rows], poses[:, 0], poses[:, axis + 1])
    return positions


def highest_norms(run: Run, tracks: Tracks, order: int) -> Floats:
    """In each frame, the largest norm of a derivative."""
    highest, frames = np.zeros(tracks.frames.max(initial=0) + 1), tracks.frames
    for robot, trajectory in enumerate(run.trajectories.values()):
        rows = tracks.rows_of(robot)
        norms = np.linalg.norm(trajectory.at(tracks.times[rows], order), axis=1)
        highest[frames[rows]] = np.maximum(highest[frames[rows]], norms)
    return highest


def least_separations(run: Run, tracks: Tracks) -> Floats:
    """In each frame, the closest two robots in box widths; `inf` where there are no two."""
    sizes = np.diff(tracks.offsets)
    since = np.repeat([each.start_time for each in run.trajectories.values()], sizes)
    until = np.repeat(
        [math.inf if (left := run.left(name)) is None else left for name in run.trajectories], sizes
    )
    present = np.flatnonzero((tracks.times >= since) & (tracks.times < until))
    frames = tracks.frames[present]
    least = np.full(tracks.frames.max(initial=0) + 1, np.inf)
    order = np.argsort(frames, kind="stable")
    # A fourth axis keeps the frames apart, so that one tree serves many.
    points = np.column_stack([tracks.positions[present] / (2 * run.scenario.robot.half), frames * _APART])[
        order
    ]
    frames = frames[order]
    for rows in np.split(
        np.arange(len(frames)), np.unique(np.searchsorted(frames, frames[::_TREE_SIZE]))[1:]
    ):
        if len(rows) > 1:
            gaps = cKDTree(points[rows]).query(
                points[rows], k=[2], p=np.inf, distance_upper_bound=_APART / 2
            )[0]
            np.minimum.at(least, frames[rows], gaps[:, 0])
    return least


def curve_of(values: Floats, rate: float, worst: np.ufunc, exact: Extreme | None) -> dict[str, Floats]:
    """Few enough points to plot, each the `worst` of its frames, with the checker's extreme among them."""
    firsts = np.arange(0, len(values), math.ceil(len(values) / _MAX_PLOTTED))
    times, pooled = firsts / rate, worst.reduceat(values, firsts)
    if exact is not None:
        place = np.searchsorted(times, exact.time_s)
        times, pooled = np.insert(times, place, exact.time_s), np.insert(pooled, place, exact.value)
    return {"times": times, "values": pooled}
