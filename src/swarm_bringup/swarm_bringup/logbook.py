"""What was planned and what was measured in a graph flight, on one clock.

The plan's clock counts rounds. The drones' clock also runs between legs, while the plan's stands
still. A run's clock is the drones', from the start of the mission, with rests where the plan paused.
"""

import math
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.exchange import NONE
from swarm_core.scenario import Scenario
from swarm_core.timing import Timing
from swarm_sim.record import Trajectory

PAUSE = 0.05
"""s by which the drones must be behind the plan for that to be a pause."""
ABSENT, FERRIED, MEMBER = range(3)


@dataclass(frozen=True, eq=False)
class Stint:
    """One time that a robot flew with the swarm, and the rounds in which that changed."""

    robot: int
    trajectory: Trajectory
    booked: int | None
    """The gate took it in. `None` if it began the mission."""
    began: int
    recalled: int | None
    """It was sent to a pad."""
    left: int | None


@dataclass(frozen=True, eq=False)
class Timeline:
    stints: list[Stint]
    """By robot, and then by time."""
    origin: float
    """s: the bridge's clock at the run's time 0."""
    rounds: list[int]
    times: list[float]
    """s: when each round began, and then when the last one ended."""
    jumps: list[float]
    """s: when the drones were stopped off their plan, so that the trajectories are not continuous."""

    @property
    def trajectories(self) -> list[Trajectory]:
        return [stint.trajectory for stint in self.stints]

    def time_of(self, round_number: int) -> float:
        """When a round began; or the next one that was flown, if it was not."""
        return self.times[bisect_left(self.rounds, round_number)]


class Logbook:
    """For a scenario whose `robots` include those that join later, which `late` numbers."""

    def __init__(self, scenario: Scenario, late: Collection[int] = ()) -> None:
        self.flown = NONE
        """The last round that the drones have flown."""
        self._timing = Timing.of(scenario)
        self._starts = np.array([robot.start for robot in scenario.robots], np.float64).reshape(-1, 3)
        self._points = bezier.resting(self._starts, self._timing.horizon)
        self._asked: tuple[int, int, bool] | None = None
        """The last tick's epoch, round and whether that is part of the mission."""
        self._closed = NONE
        self._mission: dict[int, Floats] = {}
        """For each round of the mission, what all robots fly from its start on: (n, M, 8, 3), m."""
        self._late = set(late)
        self._duties: dict[int, Ints] = {}
        """For each round of the mission that was asked for, every robot's `ABSENT`, `FERRIED` or `MEMBER`."""
        self._began: dict[int, float] = {}
        self._plan_time = math.nan
        self._poses: list[Floats] = []

    def tick(
        self,
        epoch: int,
        round_number: int,
        flown: int,
        mission: bool,
        closed: int,
        robots: Ints,
        points: Floats,
    ) -> None:
        """The bridge asks for a round. `robots` fly (k, M, 8, 3) `points` from round `closed` on."""
        self.flown = max(self.flown, flown)
        if self._asked is not None and self._asked[0] == epoch and closed > self._closed:
            # A robot that is not listed any more keeps what it was last committed to.
            self._advance(closed - 1, self._asked[2])
            self._points, self._closed = bezier.shifted(self._points, self._timing.per_round), closed
            self._points[robots] = points
            if self._asked[2]:
                self._mission[closed] = self._points
        elif self._asked is None or self._asked[0] != epoch:
            self._mission = {number: kept for number, kept in self._mission.items() if number <= flown}
            self._points, self._closed = (
                bezier.resting(self._points[:, -1, -1], self._timing.horizon),
                round_number - 1,
            )
        # Rounds that are skipped, as in the braking at the end of a leg, belong with the one before.
        self._advance(round_number - 1, self._asked is not None and self._asked[2])
        self._asked = epoch, round_number, mission

    def join(self, robots: Ints, positions: Floats) -> None:
        """Robots hover at (k, 3) places, as of the last tick."""
        self._points = self._points.copy()
        self._points[robots] = bezier.resting(positions, self._timing.horizon)

    def muster(self, listed: Ints, ferried: Ints) -> None:
        """As of the last tick the gate has the `listed` robots. The `ferried` go where the bridge says."""
        if self._asked is not None and self._asked[2]:
            duties = self._duties[self._asked[1]] = np.full(len(self._starts), ABSENT)
            duties[listed], duties[ferried] = MEMBER, FERRIED

    def measure(self, time: float, plan_time: float, robots: Ints, positions: Floats) -> None:
        """Robots were at (k, 3) places when the bridge's clock showed `time`."""
        if plan_time > self._plan_time:
            round_number, into = divmod(plan_time, self._timing.period)
            self._began[int(round_number)] = time - into
        self._plan_time = plan_time
        rows = np.column_stack([robots, np.full(len(robots), time), positions.reshape(-1, 3)])
        self._poses.append(rows[np.isfinite(rows).all(axis=1)])

    def tracks(self, origin: float) -> dict[int, Floats]:
        """Each robot's measurements, as (k, 4) rows of time since `origin` and position."""
        rows = np.concatenate([np.zeros((0, 5)), *self._poses])
        self._poses = [rows]
        rows = rows[np.lexsort((rows[:, 1], rows[:, 0]))] - [0, origin, 0, 0, 0]
        robots, firsts = np.unique(rows[:, 0], return_index=True)
        return {
            int(robot): track for robot, track in zip(robots, np.split(rows[:, 1:], firsts[1:]), strict=False)
        }

    def timeline(self) -> Timeline:
        """The mission as far as it was flown, and then the committed way to rest."""
        timing = self._timing
        rounds = [number for number in self._mission if number <= self.flown]
        seen = (self._began[number] for number in rounds if number in self._began)
        origin = next(seen, float(self._poses[0][0, 1]) if self._poses and len(self._poses[0]) else 0.0)
        ahead = self._mission[rounds[0]] if rounds else bezier.resting(self._starts, 1)
        ahead = bezier.resting(ahead[:, 0, 0], 1)
        pieces, durations, times, jumps, now = [ahead[:, :0]], [], [], [], 0.0
        duties, counts = self._duties_in(rounds), []
        for index, number in enumerate(rounds):
            points, there = self._mission[number], duties[max(index - 1, 0)] != ABSENT
            pause = self._began.get(number, -math.inf) - origin - now
            if jumped := not np.allclose(points[there, 0, 0], ahead[there, 0, 0], rtol=0, atol=1e-6):
                jumps.append(now)
            if pause > PAUSE and (jumped or not _moves(ahead).any()):
                pieces.append(bezier.resting(points[:, 0, 0], 1))
                durations.append(pause)
                now += pause
            times.append(now)
            counts.append(len(durations))
            if _moves(points).any():
                pieces.append(points[:, : timing.per_round])
                durations += [timing.piece_duration] * timing.per_round
                now += timing.period
            ahead = points[:, timing.per_round :]
        whole = np.concatenate([*pieces, ahead], axis=1)
        lengths = np.array(durations + [timing.piece_duration] * ahead.shape[1])
        stints = []
        for robot, own in enumerate(whole):
            for booked, first, recalled, left in _spans(duties[:, robot]):
                flown = slice(counts[first] if first else 0, None if left is None else counts[left])
                if flown.start in (flown.stop, len(own)):
                    trajectory = _trajectory(
                        self._mission[rounds[first]][robot, :1], np.ones(1), times[first]
                    )
                else:
                    trajectory = _trajectory(own[flown], lengths[flown], times[first] if first else 0.0)
                booked, recalled, left = (
                    None if at is None else rounds[at] for at in (booked, recalled, left)
                )
                stints.append(
                    Stint(robot, trajectory, booked, rounds[first] if first else NONE, recalled, left)
                )
        return Timeline(stints, origin, rounds, [*times, now], jumps)

    def _duties_in(self, rounds: list[int]) -> Ints:
        """(rounds, n), with one row at least. A round that was skipped is like the one before."""
        rows = [np.array([ABSENT if robot in self._late else MEMBER for robot in range(len(self._starts))])]
        for number in rounds[1:]:
            rows.append(self._duties.get(number, rows[-1]))
        return np.array(rows)

    def _advance(self, round_number: int, mission: bool) -> None:
        while self._closed < round_number:
            self._points, self._closed = (
                bezier.shifted(self._points, self._timing.per_round),
                self._closed + 1,
            )
            if mission:
                self._mission[self._closed] = self._points


def _spans(duties: Ints) -> Iterator[tuple[int | None, int, int | None, int | None]]:
    """For each stint in one robot's duties, the indices at which it was booked, began, was recalled and left.

    One that drops out without being recalled was given up, and stays in the record where it was.
    """

    def next_of(duty: int, since: int | None) -> int | None:
        if since is None or duty not in duties[since:]:
            return None
        return since + int((duties[since:] == duty).argmax())

    left: int | None = 0
    while left is not None and (first := next_of(MEMBER, left)) is not None:
        booked = min(first, next_of(FERRIED, left) or first) if first else None
        recalled = next_of(FERRIED, first)
        # The rounds for which it was absent may have been abandoned.
        left = min(filter(None, (next_of(ABSENT, recalled), next_of(MEMBER, recalled))), default=None)
        yield booked, first, recalled, left


def _moves(points: Floats) -> Floats:
    """How far each piece of (..., 8, 3) control points strays from its first one."""
    strays: Floats = np.abs(points - points[..., :1, :]).max(axis=(-2, -1))
    return strays


def _trajectory(points: Floats, durations: Floats, start: float) -> Trajectory:
    """Without the pieces at the end that only rest."""
    count = np.flatnonzero(_moves(points)).max(initial=0) + 1
    scales = durations[:count, None, None] ** np.arange(bezier.POINTS)
    return Trajectory(start, durations[:count], bezier.to_monomials(points[:count], 1.0) / scales)
