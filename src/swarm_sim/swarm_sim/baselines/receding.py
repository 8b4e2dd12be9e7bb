"""The receding-horizon loop that `bvc` and `dmpc` share. They differ in their model and their walls."""

import dataclasses
import math
import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.outcome import Flown, Goals, starts_of, world_of
from swarm_sim.baselines.program import Walls, solve
from swarm_sim.baselines.smoothing import warm_up
from swarm_sim.flight import OnRound
from swarm_sim.record import Trajectory

HORIZON = 1.6
"""s."""
STALLED = 0.1
"""A robot is blocked if its plan covers less than this share of the way to its target."""
TURNING, RETURNING = 2.0, 1.0
"""rad/s at which a blocked robot's target swings to its right, and back once it is free."""
MOST_TURN = 3.0
"""rad."""
CLIMB = 0.3
"""The slope at which a turning robot also aims up or down, so that a level crowd uses the room's height."""
BUFFER = 0.05
"""m that a plan keeps from its walls where it can, for what is flown between two steps."""
SETTLED = 2e-3
"""m and m/s: a robot this still at its goal hovers, and plans nothing while it is left alone."""


@dataclass(frozen=True)
class Tuning:
    """The curve is a spline of `segments` polynomials of `degree`, continuous through `continuity`."""

    step: float
    segments: int
    degree: int
    continuity: int
    effort: float
    """The weight of the squared acceleration beside the squared distance to the target, s⁴."""
    stops: bool
    """Every plan ends at rest."""
    top_speed: float
    """m/s, where the robot's own limit is higher."""


class Model:
    """One axis of a plan, as a linear function of the state, the target and the QP's variables y.

    Its values are the positions at the end of each step, then the velocities, then the accelerations.
    """

    def __init__(self, tuning: Tuning) -> None:
        self.steps, known = round(HORIZON / tuning.step), tuning.continuity + 1
        # A truncated power basis: the state's terms, and the higher ones that each segment adds.
        terms = [(0.0, power) for power in range(known)]
        for begin in np.arange(tuning.segments) * HORIZON / tuning.segments:
            terms += [(begin, power) for power in range(known, tuning.degree + 1)]
        begins, powers = np.array(terms).T

        def basis(times: Floats, order: int) -> Floats:
            since, factors = times[:, None] - begins, [math.perm(int(power), order) for power in powers]
            values: Floats = (since > 1e-9) * since.clip(0) ** (powers - order).clip(0) * factors
            return values

        ends = tuning.step * np.arange(1, self.steps + 1)
        # The first step is the one that is flown, so its acceleration is bounded more finely.
        inside = tuning.step * np.array([0.25, 0.5, 0.75] if tuning.degree > 2 else [])
        positions, velocities, accelerations = (basis(ends, order) for order in range(3))
        costs = np.vstack([positions, tuning.effort**0.5 * accelerations, velocities[-1:]])
        wanted = np.column_stack([-costs[:, :known], np.arange(len(costs)) < self.steps])
        costs = costs[:, known:]
        free = solve_triangular(cholesky(costs.T @ costs, lower=True), np.eye(len(costs.T)), lower=True).T
        fixed = np.vstack([np.eye(known, known + 1), free @ (costs @ free).T @ wanted])
        free = np.vstack([np.zeros((known, len(free))), free])
        values = np.vstack([positions, velocities, accelerations, basis(inside, 2)])
        self.fixed, self.free = values @ fixed, np.ascontiguousarray(values @ free)
        self.first_fixed, self.first_free = fixed[: tuning.degree + 1], free[: tuning.degree + 1]
        """The monomials of the first step."""
        self.advance = basis(ends[:1], 0)[:, : tuning.degree + 1]
        for order in range(1, known):
            row = basis(ends[:1], order)[:, : tuning.degree + 1] / math.factorial(order)
            self.advance = np.vstack([self.advance, row])
        """From those monomials to the next state."""


WallsOf = Callable[[int, bool], Walls | None]
"""A robot's walls on its positions. It is told if the robot has settled, and may then give `None`."""
Avoidance = Callable[[World, Floats], WallsOf]
"""Called each step with everyone's (n, steps + 1, 3) position and last plan from there on."""


def fly_receding(scenario: Scenario, on_round: OnRound, tuning: Tuning, avoidance: Avoidance) -> Flown:
    effort, goals, starts = Effort(), Goals(scenario), starts_of(scenario)
    with effort.stopwatch.stage("setup"):
        world, model = _inset(world_of(scenario)), Model(tuning)
        warm_up(world)
    speed, steps = min(tuning.top_speed, scenario.robot.max_speed), model.steps
    radii = np.where(np.arange(steps, len(model.free)) < 2 * steps, speed, scenario.robot.max_acceleration)
    radii *= 0.99  # They are imposed at samples, between which a curve may rise a little.
    if tuning.stops:
        radii[steps - 1] = 0.05 * speed
    states = np.zeros((len(starts), tuning.continuity + 1, 3))
    states[:, 0], plans, turns = starts, np.tile(starts[:, None], (1, steps + 1, 1)), np.zeros(len(starts))
    flown: list[Floats] = []
    slowest, infeasible, optimizations = 0.0, 0, 0
    while True:
        began, now = time.perf_counter(), len(flown) * tuning.step
        goals.update(now, states[:, 0])
        on_round(now, int(goals.reached.sum()), len(starts))
        settled = goals.reached & (np.abs(states[:, 1]).max(axis=1) < SETTLED)
        if flown and (settled.all() or goals.hopeless):
            break
        pieces = np.zeros((len(starts), bezier.POINTS, 3))
        pieces[:, 0], fresh = states[:, 0], np.tile(states[:, :1], (1, steps, 1))
        with effort.timing("trajectories") as call:
            ways = _ways(goals.current - states[:, 0], turns, speed * HORIZON)
            given, walls_of = (
                np.concatenate([states, (states[:, 0] + ways)[:, None]], axis=1),
                avoidance(world, plans),
            )
            bases, call.units = model.fixed @ given, 0
            for robot, base in enumerate(bases):
                if (walls := walls_of(robot, bool(settled[robot]))) is None:
                    continue
                if (y := solve(base, model.free, walls, radii)) is None:
                    y, infeasible = _least_harm(base, model.free, walls, radii), infeasible + 1
                pieces[robot, : tuning.degree + 1] = model.first_fixed @ given[robot] + model.first_free @ y
                fresh[robot], call.units = base[:steps] + model.free[:steps] @ y, call.units + 1
        covered, lengths = np.linalg.norm(fresh[:, -1] - states[:, 0], axis=1), np.linalg.norm(ways, axis=1)
        blocked = ~goals.reached & (covered < STALLED * np.minimum(lengths, speed * HORIZON / 2))
        turns = (turns + tuning.step * np.where(blocked, TURNING, -RETURNING)).clip(0, MOST_TURN)
        states = model.advance @ pieces[:, : tuning.degree + 1]
        plans = np.concatenate([fresh, fresh[:, -1:]], axis=1)
        flown.append(pieces.swapaxes(1, 2))
        slowest, optimizations = max(slowest, time.perf_counter() - began), optimizations + call.units
    trajectories = [Trajectory(0.0, np.full(len(flown), tuning.step), own) for own in np.stack(flown, axis=1)]
    extra = {"optimizations": optimizations, "relaxed": infeasible}
    return Flown(trajectories, effort, len(flown), slowest, extra=extra)


def _ways(to_goals: Floats, turns: Floats, longest: float) -> Floats:
    """From each robot to its target: toward its goal, or to the right of it (the right-hand rule)."""
    x, y, z = (to_goals * longest / np.maximum(np.linalg.norm(to_goals, axis=1, keepdims=True), longest)).T
    cos, sin, slopes = np.cos(turns), np.sin(turns), CLIMB * np.cos(2.4 * np.arange(len(turns)))
    return np.column_stack([x * cos + y * sin, y * cos - x * sin, z + slopes * sin * np.hypot(x, y)])


def _inset(world: World) -> World:
    """The world with a buffer inside its boundary, as far as the starts and goals allow."""
    places = np.array([place for robot in world.scenario.robots for place in (robot.start, *robot.goals)])
    low, high = np.minimum(world.low + BUFFER, places.min(0)), np.maximum(world.high - BUFFER, places.max(0))
    return dataclasses.replace(world, low=low, high=high)


def _least_harm(base: Floats, free: Floats, walls: Walls, radii: Floats) -> Floats:
    """When no plan keeps the hard walls, the one that passes them least; failing that, looser limits."""
    soft = walls._replace(slacks=np.arange(len(walls.slacks)))
    for looser in (1.0, 1.05, 1.5):
        if (y := solve(base, free, soft, looser * radii)) is not None:
            return y
    return np.zeros((free.shape[1], 3))
