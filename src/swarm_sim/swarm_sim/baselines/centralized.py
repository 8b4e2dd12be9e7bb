"""Hönig et al. 2018: one ECBS/C for everyone, corridors along the whole paths, one rescaling for all."""

import dataclasses
import time

import numpy as np

from swarm_cell_planner.district import District
from swarm_cell_planner.ecbs import ecbs
from swarm_cell_planner.graph import Task
from swarm_cell_planner.search import Searcher
from swarm_cell_planner.table import horizon_for
from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_core.scenario import PartitionSettings, RoutingSettings, Scenario
from swarm_core.world import World
from swarm_sim.baselines.corridors import corridors_around
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.outcome import Flown, Goals, starts_of
from swarm_sim.baselines.smoothing import Smoother, steps_of, warm_up
from swarm_sim.flight import OnRound
from swarm_sim.preparation import prepare
from swarm_sim.record import Trajectory
from swarm_traj.rescale import stretch_for
from swarm_traj.spline import STATE

ECBS_WORK = 1_000_000
"""Search nodes for each robot."""
RUN_UP = 2
"""Steps of waiting added before and after the paths, in which the robots can gather and lose speed."""
REFINEMENTS = 2
"""How often the corridors are rebuilt around the last trajectories."""
WEIGHTS = (0.0, 0.1, 1.0, 0.01, 5e-4)
"""Acceleration weighs most, since its peak sets the pace for all."""
REACH = 1.5
"""How far a corridor extends from its step, in grid spacings."""
_HALF = np.array([0, 0, 0, 0, 0, 1 / 8, 5 / 16, 1 / 2])
_STOP_AND_GO = np.concatenate([_HALF, 1 - _HALF[::-1]])[:, None]
"""Two pieces along a step, from rest to rest and continuous through snap."""


def fly(scenario: Scenario, on_round: OnRound) -> Flown:
    for robot in scenario.robots:
        if len(robot.goals) > 1:
            raise InputError(f"robot {robot.name}: the baseline centralized plans for one goal a robot")
    effort, starts, goals = Effort(), starts_of(scenario), Goals(scenario).current
    on_round(0.0, 0, len(starts))
    with effort.stopwatch.stage("setup"):
        whole = dataclasses.replace(scenario, partition=PartitionSettings(1), routing=RoutingSettings())
        world, layout = prepare(whole)
        district = District(world, layout, np.ones(1, np.bool_))
        district.cover(np.concatenate([starts, goals]), {})
        warm_up_paths()
        warm_up(world)
    extra = {"roadmap_vertices": len(layout.points), "roadmap_edges": len(layout.edges)}
    began = time.perf_counter()
    with effort.timing("paths"):
        waypoints = _paths(world, district, starts, goals)
    if waypoints is None:
        hovering = [Trajectory.from_bezier(points, 1.0) for points in bezier.resting(starts, 1)]
        reason = "ECBS/C found no plan within its budget"
        return Flown(hovering, effort, 1, time.perf_counter() - began, extra=extra, why_stuck=reason)
    trajectories = _trajectories(world, steps_of(waypoints), REACH * layout.roadmap.spacing, effort)
    return Flown(trajectories, effort, 1, time.perf_counter() - began, extra=extra)


def _paths(world: World, district: District, starts: Floats, goals: Floats) -> Floats | None:
    """Everyone's waypoints on one clock: (n, k + 1, 3), m."""
    graph, tasks = district.graph, []
    for start, goal in zip(district.vertices_at(starts), district.vertices_at(goals), strict=True):
        tasks.append(Task(start, goal, True, district.distances.to(goal)))
    suboptimality, horizon = world.scenario.paths.initial_suboptimality, 2 * horizon_for(graph, tasks, [])
    paths = ecbs(graph, tasks, suboptimality, horizon, Searcher(), ECBS_WORK * len(tasks))
    if paths is None:
        return None
    length = max(map(len, paths)) + RUN_UP
    padded = [np.pad(path, (RUN_UP, length - len(path)), "edge") for path in paths]
    waypoints: Floats = graph.points[np.array(padded)]
    return waypoints


def _trajectories(world: World, steps: Floats, reach: float, effort: Effort) -> list[Trajectory]:
    """The quickest of the refinements. A robot's time is that of all its passes."""
    smoother, count = Smoother(effort.stopwatch, WEIGHTS), steps.shape[1]
    hulls, curves = steps, list(steps[:, :, :1] + _STOP_AND_GO * np.diff(steps, axis=2))
    candidates, seconds = [], np.zeros((1 + REFINEMENTS, len(steps)))
    for took in seconds:
        for robot in range(len(steps)):
            with effort.timing("trajectories") as call:
                # The old curve lies within its hulls, so a robot whose QP fails keeps it.
                if (curve := _smoothed(world, smoother, hulls, robot, reach)) is not None:
                    curves[robot] = curve
                call.units = 0
            took[robot] = call.seconds
        candidates.append(list(curves))
        hulls = np.array([np.tile(curve, (1, len(_STOP_AND_GO) // curve.shape[1], 1)) for curve in curves])
    for own in seconds.T.tolist():
        effort.add("trajectories", sum(own))
        effort.add("first_pass", own[0])
    durations = [_step_duration(world, each) for each in candidates]
    pieces = [curve.reshape(-1, bezier.POINTS, 3) for curve in candidates[int(np.argmin(durations))]]
    return [Trajectory.from_bezier(own, min(durations) * count / len(own)) for own in pieces]


def _smoothed(world: World, smoother: Smoother, hulls: Floats, robot: int, reach: float) -> Floats | None:
    """(k, 8, 3) control points around a robot's own of the (n, k, p, 3) hulls, or else (k, 16, 3)."""
    own, duration = hulls[robot], world.timing.piece_duration
    corridors = corridors_around(world, own, np.delete(hulls, robot, axis=0), reach)
    first, end = np.tile(own[0, 0], (STATE, 1)), own[-1, -1]
    for split in (1, 2):
        points = smoother.within(corridors, first, end, split * len(own), duration / split, split)
        if points is not None:
            return points.reshape(len(own), -1, 3)
    return None


def _step_duration(world: World, curves: list[Floats]) -> float:
    """The shortest at which every robot keeps its limits, s."""
    instant, model = 1e-3, world.scenario.robot
    pieces = [curve.reshape(-1, bezier.POINTS, 3) for curve in curves]
    durations = np.concatenate([np.full(len(own), instant * len(curves[0]) / len(own)) for own in pieces])
    return instant * stretch_for(np.concatenate(pieces), durations, model.max_speed, model.max_acceleration)
