"""A finished run, as values. `summarize` fills in what the trajectories alone decide."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import perm
from typing import Any

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.scenario import Point, Scenario
from swarm_sim.trace import Trace

FORMAT = 1
"""The version of a run's folder."""


@dataclass(frozen=True, eq=False)
class Trajectory:
    """What one robot was committed to fly. It hovers at the last point once the pieces end."""

    start_time: float
    """s: when the robot joined the flight."""
    durations: Floats
    """(p,), s; at least one piece."""
    coefficients: Floats
    """(p, 3, 8): monomials in seconds since each piece began, constant first."""

    @staticmethod
    def from_bezier(points: Floats, duration: float, start_time: float = 0.0) -> "Trajectory":
        """From (p, 8, 3) control points of pieces of one duration."""
        return Trajectory(start_time, np.full(len(points), duration), bezier.to_monomials(points, duration))

    @cached_property
    def knots(self) -> Floats:
        """When each piece begins, and when the last one ends: (p + 1,), s."""
        knots: Floats = self.start_time + np.concatenate([[0.0], np.cumsum(self.durations)])
        return knots

    @property
    def end_time(self) -> float:
        return float(self.knots[-1])

    def piece_at(self, times: Floats) -> Ints:
        """The piece flown at each time; the first or the last outside the trajectory."""
        return np.clip(np.searchsorted(self.knots, times, side="right") - 1, 0, len(self.durations) - 1)

    def at(self, times: Floats, order: int = 0) -> Floats:
        """A derivative at (t,) times of the run's clock: (t, 3). Outside, it holds the nearest value."""
        piece = self.piece_at(times)
        local = np.clip(times - self.knots[piece], 0.0, self.durations[piece])[:, None]
        values = np.zeros((len(times), 3))
        for power in range(bezier.DEGREE, order - 1, -1):
            values = values * local + perm(power, order) * self.coefficients[piece, :, power]
        return values

    def control_points(self) -> Floats:
        """Each piece as a Bézier curve: (p, 8, 3), m."""
        unit_time = self.coefficients * self.durations[:, None, None] ** np.arange(bezier.POINTS)
        return bezier.from_monomials(unit_time, 1.0)


@dataclass(frozen=True)
class RobotResult:
    """When one robot joined, settled at its last goal and left; `None` where it did not."""

    start_s: float = 0.0
    arrival_s: float | None = None
    leave_s: float | None = None
    goals_reached: int = 0


@dataclass(frozen=True)
class Stuck:
    """A robot that could not finish, and the robots in its way."""

    name: str
    place: Point
    reason: str
    waiting_for: tuple[str, ...] = ()


@dataclass(frozen=True)
class Refusal:
    """A request that was turned down: the `goal` if there is one, else the robot's joining."""

    time_s: float
    robot: str
    reason: str
    goal: Point | None = None


@dataclass(frozen=True)
class Notice:
    """An alarm or a warning."""

    time_s: float
    message: str
    robots: tuple[str, ...] = ()


@dataclass(frozen=True)
class CpuSeconds:
    """CPU time by stage."""

    setup: float = 0.0
    routing: float = 0.0
    paths: float = 0.0
    trajectories: float = 0.0
    gate: float = 0.0


@dataclass(frozen=True)
class Summary:
    """The contents of `summary.json`; docs/runs.md explains each key."""

    format: int = FORMAT
    planner: str = "hierarchical"
    seed: int = 0
    robots: int = 0
    arrived: int = 0
    makespan_s: float | None = None
    free_flight_bound_s: float = 0.0
    goals_reached: int = 0
    rounds: int = 0
    cells: int = 1
    max_robots_per_cell: int = 0
    influx_excess: int = 0
    kept_previous: int = 0
    gate_rejections: int = 0
    slowest_round_s: float = 0.0
    cpu_s: CpuSeconds = CpuSeconds()
    stuck: tuple[Stuck, ...] = ()
    refusals: tuple[Refusal, ...] = ()
    alarms: tuple[Notice, ...] = ()
    warnings: tuple[Notice, ...] = ()
    extra: Mapping[str, Any] = field(default_factory=dict)
    """Further figures, as plain JSON values."""
    per_robot: Mapping[str, RobotResult] = field(default_factory=dict)


@dataclass(frozen=True, eq=False)
class Run:
    """Everything that a run's folder holds. Goals given in flight are the scenario's `events`."""

    scenario: Scenario
    trajectories: Mapping[str, Trajectory]
    summary: Summary
    trace: Trace | None = None
    flown: Mapping[str, Floats] = field(default_factory=dict)
    """By robot, (samples, 4): t, x, y, z as measured, on the clock of the trajectories."""

    def left(self, name: str) -> float | None:
        """When a robot left the flight, if it did, s."""
        return self.summary.per_robot.get(name, RobotResult()).leave_s

    @property
    def duration(self) -> float:
        """When the last trajectory ends, the last robot leaves, or stuck robots are given up, s."""
        left = [result.leave_s or 0.0 for result in self.summary.per_robot.values()]
        given_up = self.summary.rounds * self.scenario.paths.period if self.summary.stuck else 0.0
        return max([given_up, *left, *(trajectory.end_time for trajectory in self.trajectories.values())])
