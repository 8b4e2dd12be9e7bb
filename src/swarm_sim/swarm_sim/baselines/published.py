"""The paper's low level as written: corridors from the fresh path, rescaling by robot, a relaxed QP."""

import math
import time

import numpy as np

from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.baselines.corridors import corridors_around
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.outcome import Flown, Goals, starts_of
from swarm_sim.baselines.smoothing import Smoother, steps_of, warm_up
from swarm_sim.baselines.waypoints import Waypoints
from swarm_sim.flight import OnRound
from swarm_sim.preparation import prepare
from swarm_sim.record import Trajectory
from swarm_sim.stopwatch import Stopwatch
from swarm_traj.spline import STATE

GAMMA = 1.2
WEIGHTS = (0.0, 1.0, 0.1, 1e-3, 1e-5)
"""Velocity weighs most, so that a relaxed trajectory keeps close to its path instead of swinging wide."""
RUN_OUT = 2
"""Steps of waiting added to a path, so that braking at its end does not slow all of it."""
_SAMPLES = np.linspace(0, 1, 33)
_RATES = [
    bezier.bernstein(bezier.DEGREE - k, _SAMPLES) @ bezier.derivative(np.eye(8), 1.0, k) for k in (1, 2)
]
_SAMPLED_SHARE = 0.99
"""Of the limits, since a peak may lie between two samples."""
_INSTANT = 1e-6  # s
_FROM_STATE = np.array(
    [[math.comb(i, k) / math.perm(bezier.DEGREE, k) for k in range(STATE)] for i in range(STATE)]
)
_FACTORIALS = np.array([math.factorial(k) for k in range(STATE)])
_BINOMIALS = np.array([[math.comb(i, k) for k in range(bezier.POINTS)] for i in range(bezier.POINTS)])
_LAGS = np.subtract.outer(np.arange(bezier.POINTS), np.arange(bezier.POINTS)).clip(0)


def fly(scenario: Scenario, on_round: OnRound) -> Flown:
    effort, goals, starts = Effort(), Goals(scenario), starts_of(scenario)
    with effort.stopwatch.stage("setup"):
        world, layout = prepare(scenario)
        warm_up_paths()
        warm_up(world)
        planner, level = Waypoints(world, layout, starts, effort), LowLevel(world, effort.stopwatch)
    period, robots = world.timing.period, [_Robot(start) for start in starts]
    rounds, slowest, fullest = 0, 0.0, 0
    while True:
        began, positions = time.perf_counter(), np.array([robot.state[0] for robot in robots])
        goals.update(rounds * period, positions)
        on_round(rounds * period, int(goals.reached.sum()), len(robots))
        homing = all(np.allclose(robot.end, goal) for robot, goal in zip(robots, goals.current, strict=True))
        if rounds and ((goals.reached.all() and homing) or goals.hopeless):
            break
        paths = planner.plan(rounds, positions, goals)
        shared = steps_of(np.array([path[: planner.short_horizon + 1] for path in paths]))
        with effort.timing("trajectories") as call:
            moving = [row for row, robot in enumerate(robots) if not robot.rests_on(paths[row])]
            for row in moving:
                robots[row].take(*level.plan(robots[row].state, paths[row], np.delete(shared, row, axis=0)))
            call.units = len(moving)
        for robot in robots:
            robot.advance(period)
        rounds, slowest = rounds + 1, max(slowest, time.perf_counter() - began)
        fullest = max(fullest, int(np.bincount(layout.cell_of(positions)).max()))
    extra = {"roadmap_vertices": len(layout.points), "roadmap_edges": len(layout.edges), **level.counts}
    trajectories = [robot.finish() for robot in robots]
    return Flown(trajectories, effort, rounds, slowest, layout.tree.count, fullest, extra)


class LowLevel:
    """One robot's trajectory in one round."""

    def __init__(self, world: World, stopwatch: Stopwatch) -> None:
        self._world, self._smoother, model = world, Smoother(stopwatch, WEIGHTS), world.scenario.robot
        self._limits = _SAMPLED_SHARE * model.max_speed, _SAMPLED_SHARE * model.max_acceleration
        self._reach = world.round_distance
        self._radius = 2 * (self._reach + float(np.linalg.norm(model.half)))
        self.counts = {"optimizations": 0, "relaxed": 0, "rescaled": 0, "largest_speed_jump": 0.0}

    def plan(self, state: Floats, waypoints: Floats, others: Floats) -> tuple[Floats, float]:
        """Control points and the duration of a piece, from a (5, 3) state: position to snap.

        `others` are the (n, s, 2, 3) steps of the other robots in the short horizon.
        """
        waypoints, duration = (
            np.vstack([waypoints, *[waypoints[-1]] * RUN_OUT]),
            self._world.timing.piece_duration,
        )
        near = np.linalg.norm(others[:, 0, 0] - state[0], axis=1) <= self._radius
        corridors = corridors_around(self._world, steps_of(waypoints), others[near], self._reach)
        first, points = (_FROM_STATE * duration ** np.arange(STATE)) @ state, None
        if corridors.separated:
            points = self._smoother.within(corridors, first, waypoints[-1], len(waypoints) - 1, duration)
        relaxed = points is None
        if points is None:
            points = self._smoother.through(waypoints[1:], first, duration)
        stretch, counts = GAMMA ** self._rescalings(points, duration), self.counts
        counts["optimizations"] += 1
        counts["relaxed"] += relaxed
        counts["rescaled"] += stretch > 1
        jump = float(np.linalg.norm(state[1])) * (1 - 1 / stretch)
        counts["largest_speed_jump"] = max(counts["largest_speed_jump"], jump)
        return points, duration * stretch

    def _rescalings(self, points: Floats, duration: float) -> int:
        """How often the duration has to grow by γ. The curve keeps its shape, and so its corridors."""
        needed = max(
            (float(np.square(rates @ points).sum(axis=2).max()) ** 0.5 / limit) ** (1 / order) / duration
            for order, (rates, limit) in enumerate(zip(_RATES, self._limits, strict=True), 1)
        )
        return math.ceil(math.log(max(needed, 1.0), GAMMA))


class _Robot:
    """What a robot has flown, and the rest of its plan, as durations and (3, 8) monomials."""

    def __init__(self, start: Floats) -> None:
        self.state, self.end = np.vstack([start, np.zeros((STATE - 1, 3))]), start
        self._flown: list[tuple[float, Floats]] = []
        self._ahead: list[tuple[float, Floats]] = []

    def rests_on(self, waypoints: Floats) -> bool:
        return bool(np.abs(waypoints - self.state[0]).max() < 1e-6 and np.abs(self.state[1:]).max() < 1e-5)

    def take(self, points: Floats, duration: float) -> None:
        self._ahead = [(duration, piece) for piece in bezier.to_monomials(points, duration)]
        self.end = points[-1, -1]

    def advance(self, seconds: float) -> None:
        while seconds > _INSTANT:
            duration, piece = (
                self._ahead.pop(0) if self._ahead else (seconds, np.pad(self.end[:, None], ((0, 0), (0, 7))))
            )
            flown = min(duration, seconds)
            rest, seconds = later(piece, flown), seconds - flown
            self._flown.append((flown, piece))
            self.state = (rest[:, :STATE] * _FACTORIALS).T
            if duration - flown > _INSTANT:
                self._ahead.insert(0, (duration - flown, rest))

    def finish(self) -> Trajectory:
        durations, pieces = zip(*self._flown, *self._ahead, strict=True)
        return Trajectory(0.0, np.array(durations), np.array(pieces))


def later(coefficients: Floats, seconds: float) -> Floats:
    """The (3, 8) monomials of the same curve, with its clock started so much later."""
    shifted: Floats = coefficients @ (_BINOMIALS * seconds**_LAGS)
    return shifted
