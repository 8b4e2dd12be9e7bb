"""The paper's low level as written: corridors from the fresh path, rescaling by robot, a relaxed QP."""

import math
import time
from collections import Counter

import numpy as np

from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.baselines.corridors import Corridors, corridors_around
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.outcome import Flown, Goals, starts_of
from swarm_sim.baselines.smoothing import Smoother, steps_of, warm_up
from swarm_sim.baselines.waypoints import Waypoints
from swarm_sim.flight import OnRound
from swarm_sim.preparation import prepare
from swarm_sim.record import Trajectory
from swarm_traj.spline import STATE

GAMMA = 1.2
MOST_RESCALINGS = 10
TOLERATED = 1.3
"""Where a longer duration fails, a trajectory this far over the limits is flown rather than a relaxed one."""
FEWEST_PIECES = 3
"""Two pieces of degree 7 leave almost no freedom between a state and rest."""
_SAMPLES = np.linspace(0, 1, 17)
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
        planner, level = Waypoints(world, layout, starts, effort), LowLevel(world, Smoother(effort.stopwatch))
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
        shared = steps_of(np.array([path[: world.timing.per_round + 1] for path in paths]))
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

    def __init__(self, world: World, smoother: Smoother) -> None:
        self._world, self._smoother, model = world, smoother, world.scenario.robot
        self._limits = _SAMPLED_SHARE * model.max_speed, _SAMPLED_SHARE * model.max_acceleration
        self._reach = model.max_speed * world.timing.period
        self._radius = 2 * (self._reach + float(np.linalg.norm(model.half)))
        self.counts = Counter(optimizations=0, relaxed=0, rescaled=0)

    def plan(self, state: Floats, waypoints: Floats, others: Floats) -> tuple[Floats, float]:
        """Control points and the duration of a piece, from a (5, 3) state: position to snap.

        `others` are the (n, s, 2, 3) steps of the other robots within the round: the short horizon.
        """
        waypoints = np.vstack([waypoints, *[waypoints[-1]] * (FEWEST_PIECES + 1 - len(waypoints))])
        near = np.linalg.norm(others[:, 0, 0] - state[0], axis=1) <= self._radius
        corridors = corridors_around(self._world, steps_of(waypoints), others[near], self._reach)
        found = self._rescaled(state, waypoints, corridors) if corridors.separated else None
        relaxed, found = found is None, found or self._rescaled(state, waypoints, None)
        assert found is not None
        rescaled = found[1] > self._world.timing.piece_duration
        self.counts.update(optimizations=1, relaxed=int(relaxed), rescaled=int(rescaled))
        return found

    def _rescaled(
        self, state: Floats, waypoints: Floats, corridors: Corridors | None
    ) -> tuple[Floats, float] | None:
        """Stretching a curve would change its initial state, so each longer duration is solved afresh."""
        best, least = None, math.inf
        for rescalings in range(MOST_RESCALINGS + 1):
            duration = self._world.timing.piece_duration * GAMMA**rescalings
            first = (_FROM_STATE * duration ** np.arange(STATE)) @ state
            points = (
                self._smoother.through(waypoints[1:], first, duration)
                if corridors is None
                else self._smoother.within(corridors, first, waypoints[-1], len(waypoints) - 1, duration)
            )
            if points is None:
                return best if least <= TOLERATED else None
            excess = max(
                float(np.square(rates @ points).sum(axis=2).max()) ** 0.5 / duration ** (order + 1) / limit
                for order, (rates, limit) in enumerate(zip(_RATES, self._limits, strict=True))
            )
            if excess < least:
                best, least = (points, duration), excess
            if excess <= 1:
                break
        # From some states no duration keeps the limits. The checker reports what is then flown.
        return best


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
