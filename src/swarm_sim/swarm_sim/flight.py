"""Fly a scenario to its end, and record what happened."""

import dataclasses
import time
from collections.abc import Callable

import numpy as np

from swarm_bridge.dispatch import Event, Kind
from swarm_bridge.warm_up import warm_up as warm_up_gate
from swarm_cell_planner.warm_up import warm_up as warm_up_paths
from swarm_core.exchange import Orders, SwarmState
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_sim.chart import chart_of, corridors_of
from swarm_sim.flown_pieces import FlownPieces
from swarm_sim.preparation import prepare
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Notice, Refusal, Run, Stuck
from swarm_sim.stopwatch import Stopwatch
from swarm_sim.swarm import Swarm
from swarm_sim.trace import TraceRecorder
from swarm_sim.workers import processes_for
from swarm_traj.warm_up import warm_up as warm_up_trajectories

OnRound = Callable[[float, int, int], None]
"""Called in each round with the flight's time, the robots that have arrived, and all robots."""


def fly_scenario(scenario: Scenario, on_round: OnRound | None = None) -> Run:
    """Fly a checked scenario until its events are over, and every robot has arrived or the rest are stuck."""
    stopwatch = Stopwatch()
    swarm = set_up(scenario, stopwatch, processes_for(len(scenario.robots)))
    try:
        return _fly(swarm, stopwatch, on_round)
    finally:
        swarm.shards.close()


def set_up(scenario: Scenario, stopwatch: Stopwatch, processes: int = 1) -> Swarm:
    """A swarm that is ready for its first round, with the kernels loaded."""
    with stopwatch.stage("setup"):
        world, layout = prepare(scenario)
        warm_up_paths()
        warm_up_trajectories(world)
        warm_up_gate(world)
        return Swarm(world, layout, stopwatch, processes)


def _fly(swarm: Swarm, stopwatch: Stopwatch, on_round: OnRound | None) -> Run:
    log, dispatcher, round_number = _Log(swarm), swarm.dispatcher, 0
    while True:
        began = time.perf_counter()
        state = swarm.open_round(round_number)
        if round_number == 0:
            swarm.rehearse(state)
            began = time.perf_counter()
        log.take_news()
        if on_round:
            on_round(
                round_number * swarm.world.timing.period, len(dispatcher.arrivals), len(dispatcher.present)
            )
        if dispatcher.finished:
            return log.finish(state, stopwatch)
        orders = swarm.play_round(state)
        log.add_round(state, orders, time.perf_counter() - began)
        round_number = swarm.next_round()
        log.pieces.add(swarm.follower, state.round, round_number - state.round)


class _Log:
    """All that a run's folder tells of a flight."""

    def __init__(self, swarm: Swarm) -> None:
        self._swarm, self._names, self._period = swarm, swarm.dispatcher.names, swarm.world.timing.period
        self.pieces, self._trace = FlownPieces(swarm.world.timing), TraceRecorder()
        self._refusals: list[Refusal] = []
        self._alarms: list[Notice] = []
        self._warnings: list[Notice] = []
        self._slowest, self._fullest, self._excess = 0.0, 0, 0

    def take_news(self) -> None:
        events, alarms = self._swarm.dispatcher.events, self._swarm.gate.alarms
        self._refusals += [
            self._refusal(each) for each in events if each.kind in (Kind.REFUSAL, Kind.TURNED_AWAY)
        ]
        for alarm in alarms:
            name = self._names[alarm.robot]
            self._alarms.append(Notice(alarm.round * self._period, f"{name} {alarm.reason}", (name,)))
        events.clear()
        alarms.clear()

    def add_round(self, state: SwarmState, orders: Orders, took: float) -> None:
        swarm, now = self._swarm, state.round * self._period
        crowds = np.bincount(swarm.layout.cell_of(state.positions), minlength=swarm.layout.tree.count)
        self._trace.add(now, took, crowds, orders, swarm.shards.paths, corridors_of(swarm.world, orders))
        self._slowest, self._fullest = max(self._slowest, took), max(self._fullest, int(crowds.max()))
        if swarm.router.excess > self._excess:
            self._excess = swarm.router.excess
            text = f"no routing keeps the influx limits; the least excess found is {self._excess} entries"
            self._warnings.append(Notice(now, text))

    def finish(self, state: SwarmState, stopwatch: Stopwatch) -> Run:
        swarm, names, world, layout = self._swarm, self._names, self._swarm.world, self._swarm.layout
        self.pieces.add(swarm.follower, state.round, world.timing.horizon)
        trajectories = {names[robot]: each for robot, each in self.pieces.trajectories().items()}
        left = {names[robot]: when for robot, when in self.pieces.leave_times.items()}
        summary = dataclasses.replace(
            summarize(world.scenario, trajectories, left, self._refusals),
            rounds=state.round,
            cells=layout.tree.count,
            max_robots_per_cell=self._fullest,
            influx_excess=self._excess,
            kept_previous=swarm.gate.kept_previous,
            gate_rejections=swarm.gate.rejections.total(),
            slowest_round_s=self._slowest,
            cpu_s=CpuSeconds(**stopwatch.seconds),
            stuck=tuple(
                Stuck(names[robot], each.place, each.reason, _in_the_way(world, state, robot, names))
                for robot, each in swarm.dispatcher.stuck.items()
                if robot in state.robots
            ),
            alarms=tuple(self._alarms),
            warnings=tuple(self._warnings),
            extra={"roadmap_vertices": len(layout.points), "roadmap_edges": len(layout.edges)},
        )
        return Run(world.scenario, trajectories, summary, self._trace.finish(names, chart_of(layout)))

    def _refusal(self, event: Event) -> Refusal:
        x, y, z = event.point.tolist()
        goal = (x, y, z) if event.kind == Kind.REFUSAL else None
        return Refusal(event.round * self._period, self._names[event.robot], event.message, goal)


def _in_the_way(world: World, state: SwarmState, robot: int, names: list[str]) -> tuple[str, ...]:
    """The nearest robots that stand on the straight way from a robot to its goal."""
    row = int(np.searchsorted(state.robots, robot))
    others, way = state.positions - state.positions[row], state.goals[row] - state.positions[row]
    along = (others @ way / max(float(way @ way), 1e-12)).clip(0, 1)
    close = (np.abs(others - along[:, None] * way) <= world.pair()).all(axis=1) & (state.robots != robot)
    return tuple(names[other] for other in state.robots[close][np.argsort(along[close])][:3])
