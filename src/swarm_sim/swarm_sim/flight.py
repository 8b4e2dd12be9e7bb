"""Fly a scenario to its end, and record what happened."""

import dataclasses
import itertools
import time
from collections import defaultdict
from collections.abc import Callable

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.exchange import SwarmState
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.chart import chart_of, corridors_of
from swarm_sim.preparation import prepare
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Notice, Run, Stuck, Trajectory
from swarm_sim.stopwatch import Stopwatch
from swarm_sim.swarm import Swarm
from swarm_sim.trace import TraceRecorder

OnRound = Callable[[float, int, int], None]
"""Called after each round with the flight's time, the robots that have arrived, and all robots."""


def fly_scenario(scenario: Scenario, on_round: OnRound | None = None) -> Run:
    """Fly a checked scenario until every robot has arrived or the rest are stuck."""
    stopwatch, trace = Stopwatch(), TraceRecorder()
    with stopwatch.stage("setup"):
        world, layout = prepare(scenario)
        swarm = Swarm(world, layout, stopwatch)
    names, timing = [robot.name for robot in scenario.robots], world.timing
    pieces: defaultdict[int, list[Floats]] = defaultdict(list)
    slowest, fullest, excess, warnings = 0.0, 0, 0, []
    for round_number in itertools.count():
        began, now = time.perf_counter(), round_number * timing.period
        state = swarm.open_round(round_number)
        unfinished, stuck = swarm.missions.unfinished(state), swarm.missions.stuck(state)
        if on_round:
            on_round(now, len(state.robots) - len(unfinished), len(state.robots))
        if stuck or not unfinished:
            break
        orders = swarm.play_round(state)
        took = time.perf_counter() - began

        robots, points = swarm.follower.trajectories(round_number)
        for robot, flown in zip(robots.tolist(), points[:, : timing.per_round].copy(), strict=True):
            pieces[robot].append(flown)
        crowds = np.bincount(layout.cell_of(state.positions), minlength=layout.tree.count)
        paths = {robot: path for planner in swarm.planners for robot, path in planner.paths.items()}
        trace.add(now, took, crowds, orders, paths, corridors_of(world, orders))
        slowest, fullest = max(slowest, took), max(fullest, int(crowds.max()))
        if swarm.router.excess > excess:
            excess = swarm.router.excess
            warnings.append(
                Notice(now, f"no routing keeps the influx limits; the least excess found is {excess} entries")
            )

    robots, points = swarm.follower.trajectories(round_number)
    trajectories = {
        names[robot]: _trajectory(np.concatenate([*pieces[robot], rest]), timing.piece_duration)
        for robot, rest in zip(robots.tolist(), points, strict=True)
    }
    summary = dataclasses.replace(
        summarize(scenario, trajectories),
        rounds=round_number,
        cells=layout.tree.count,
        max_robots_per_cell=fullest,
        influx_excess=excess,
        kept_previous=swarm.gate.kept_previous,
        gate_rejections=swarm.gate.rejections.total(),
        slowest_round_s=slowest,
        cpu_s=CpuSeconds(**stopwatch.seconds),
        stuck=tuple(
            Stuck(names[each.robot], each.place, each.reason, _in_the_way(world, state, each.robot, names))
            for each in stuck
        ),
        warnings=tuple(warnings),
        extra={"roadmap_vertices": len(layout.points), "roadmap_edges": len(layout.edges)},
    )
    return Run(scenario, trajectories, summary, trace.finish(names, chart_of(layout)))


def _trajectory(points: Floats, duration: float) -> Trajectory:
    """Without the pieces at the end that only rest."""
    moving = np.flatnonzero((points != points[-1, -1]).any(axis=(1, 2)))
    return Trajectory.from_bezier(points[: moving.max(initial=0) + 1], duration)


def _in_the_way(world: World, state: SwarmState, robot: int, names: list[str]) -> tuple[str, ...]:
    """The nearest robots that stand on the straight way from a robot to its goal."""
    row = int(np.searchsorted(state.robots, robot))
    others, way = state.positions - state.positions[row], state.goals[row] - state.positions[row]
    along = (others @ way / max(float(way @ way), 1e-12)).clip(0, 1)
    close = (np.abs(others - along[:, None] * way) <= world.pair()).all(axis=1) & (state.robots != robot)
    return tuple(names[other] for other in state.robots[close][np.argsort(along[close])][:3])
