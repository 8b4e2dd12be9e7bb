"""The flight of `swarm run`, with each cell's and each robot's share of the CPU time noted, and no trace."""

import dataclasses
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_bridge.warm_up import warm_up as warm_up_gate
from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core.scenario import Scenario
from swarm_sim.baselines.effort import Effort
from swarm_sim.flown_pieces import FlownPieces
from swarm_sim.preparation import prepare
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Run
from swarm_sim.swarm import Swarm
from swarm_traj.warm_up import warm_up as warm_up_trajectories


def fly_timed(scenario: Scenario) -> Run:
    """For a scenario without events. The times are in the summary's `extra`, as for a baseline."""
    effort = Effort()
    with effort.stopwatch.stage("setup"):
        world, layout = prepare(scenario)
        warm_up_paths()
        warm_up_trajectories(world)
        warm_up_gate(world)
        swarm = Swarm(world, layout, effort.stopwatch)
    _time(swarm.router, "update", effort, "routing", lambda _: 1)
    _time(swarm.optimizer, "propose", effort, "trajectories", lambda new: len(new.robots) + len(new.failed))
    for planner in swarm.planners:
        _time(planner, "plan", effort, "paths", lambda grants: int(not grants.guests.all()))

    pieces, number, fullest = FlownPieces(world.timing), 0, 0
    while True:
        began, state = time.process_time(), swarm.open_round(number)
        if swarm.dispatcher.finished:
            break
        swarm.play_round(state)
        effort.add("round", time.process_time() - began)
        number = swarm.next_round()
        pieces.add(swarm.follower, state.round, number - state.round)
        fullest = max(fullest, int(np.bincount(layout.cell_of(state.positions)).max()))
    pieces.add(swarm.follower, state.round, world.timing.horizon)
    trajectories = {swarm.dispatcher.names[robot]: each for robot, each in pieces.trajectories().items()}
    summary = dataclasses.replace(
        summarize(scenario, trajectories),
        rounds=state.round,
        cells=layout.tree.count,
        max_robots_per_cell=fullest,
        kept_previous=swarm.gate.kept_previous,
        cpu_s=CpuSeconds(**effort.stopwatch.seconds),
        extra={
            "roadmap_vertices": len(layout.points),
            "roadmap_edges": len(layout.edges),
            **effort.figures(),
        },
    )
    return Run(scenario, trajectories, summary)


def _time(owner: object, method: str, effort: Effort, stage: str, units: Callable[[Any], int]) -> None:
    """Note each call of a method, with how many cells or robots its result is for."""
    call = getattr(owner, method)

    def timed(*arguments: object) -> object:
        began = time.thread_time()
        result = call(*arguments)
        effort.add(stage, time.thread_time() - began, units(result))
        return result

    setattr(owner, method, timed)
