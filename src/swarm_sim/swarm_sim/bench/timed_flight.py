"""The flight of `swarm run`, with each cell's and each robot's share of the CPU time noted, and no trace."""

import dataclasses
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from swarm_cell_planner.plan import Plan
from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core.scenario import Scenario
from swarm_sim.baselines.effort import Effort
from swarm_sim.flight import set_up
from swarm_sim.flown_pieces import FlownPieces
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Run


def fly_timed(scenario: Scenario) -> Run:
    """For a scenario without events. The times are in the summary's `extra`, as for a baseline."""
    effort = Effort()
    swarm = set_up(scenario, effort.stopwatch)
    world, layout = swarm.world, swarm.layout
    _watch(swarm.router, "update", lambda _, took: effort.add("routing", took))
    for planner in swarm.shards.local.planners.values():
        _watch(planner, "plan", lambda grants, took: effort.add("paths", took, int(not grants.guests.all())))
    optimized: list[int] = []
    _watch(
        swarm.shards.local.optimizer,
        "propose",
        lambda new, _: optimized.append(len(new.robots) + len(new.failed)),
    )

    pieces, number, fullest = FlownPieces(world.timing), 0, 0
    while True:
        began, state = time.process_time(), swarm.open_round(number)
        if number == 0:
            swarm.rehearse(state)  # It counts among the calls of the router and the cell planners.
            began = time.process_time()
        if swarm.dispatcher.finished:
            break
        before = effort.stopwatch.seconds["trajectories"]
        swarm.play_round(state)
        effort.add("trajectories", effort.stopwatch.seconds["trajectories"] - before, sum(optimized))
        optimized.clear()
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


@contextmanager
def timing_lns() -> Iterator[list[float]]:
    """The CPU time of each call of LNS meanwhile, s. The paper leaves it out of its planning times."""
    warm_up_paths()  # It calls LNS, which may have to be compiled.
    seconds: list[float] = []
    plain = _watch(Plan, "improve", lambda _, took: seconds.append(took))
    try:
        yield seconds
    finally:
        Plan.improve = plain  # type: ignore[method-assign]


def _watch(owner: object, method: str, note: Callable[[Any, float], None]) -> Any:
    """Note each result of a method, with the CPU time of the thread that called it. Gives the old method."""
    call = getattr(owner, method)

    def timed(*arguments: object, **named: object) -> object:
        began = time.thread_time()
        result = call(*arguments, **named)
        note(result, time.thread_time() - began)
        return result

    setattr(owner, method, timed)
    return call
