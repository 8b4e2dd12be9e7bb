"""The bench with the graph's missions and its record, for flights in which drones join and leave."""

import dataclasses
import json

import numpy as np
from strict_crazyswarm.bench import Bench, Planners, fleet_of, prepared
from strict_crazyswarm.rooms import crossing, pads_of
from strict_crazyswarm.server import Server

from swarm_bridge.delivery.backends import BACKENDS
from swarm_bridge.delivery.flight import Flight
from swarm_bridge.delivery.swarm import Role, Setup
from swarm_bridge.delivery.tracker import Tracker
from swarm_bridge.fleet_dispatch import FleetDispatcher
from swarm_bridge.gate import Gate
from swarm_bringup.as_flown import AsFlown
from swarm_bringup.logbook import Logbook
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Box, Robot
from swarm_core.scenario_file import check_scenario
from swarm_sim.check import check_run
from swarm_sim.progress import summarize
from swarm_sim.record import Run

STREAM, BUFFERED, LEGS = {"delivery": "stream"}, {"upload_rate": 100}, {"upload_rate": 15}
WEST, EAST = (-0.9, 0.0, 0.7), (0.9, 0.0, 0.7)
NEWCOMER = Robot("cf2", (0.0, 0.0, 1.4), ((0.0, 0.7, 1.4),))


def hall(*robots, events=(), width=1.6, height=2.0):
    workspace = Box((-2.2, -width, 0.0), (2.2, width, height))
    return dataclasses.replace(crossing(2), workspace=workspace, obstacles=(), robots=robots, events=events)


def disarmed(bench):
    return all(drone.armed_at is None and not drone.locked for drone in bench.server.drones)


class FleetPlanners(Planners):
    """The gate node and the missions node. `restarting` has both restart before every round."""

    def __init__(self, scenario, bench):
        self.bench, self.dispatcher, self.restarting = bench, None, False
        super().__init__(scenario)

    def answer(self, tick):
        confirmation, roster = tick.confirmation, self.bench.roster
        if self.restarting:
            memory = json.loads(json.dumps(self.dispatcher.memory()))
            self.gate, self.dispatcher = Gate(self.world), FleetDispatcher(self.world, self._layout)
            self.dispatcher.recall(memory)
        gate, dispatcher = self.gate, self.dispatcher
        gate.confirm(confirmation)
        if tick.epoch != self._epoch or self.restarting:
            gate.restore(confirmation.round, confirmation.robots, confirmation.flying, tick.points)
        if tick.epoch != self._epoch:
            self._epoch = tick.epoch
            dispatcher.roll_back(tick.flown)
        opened = self._open(tick)
        dispatcher.muster(tick.round, self.bench.swarm.roles, roster.places)
        goals, stays = opened.goals.copy(), opened.stays.copy()
        if tick.mission and not tick.hold:
            goals, stays = dispatcher.update(opened, tick.flown)
        for row, robot in enumerate(opened.robots.tolist()):
            for goal in tick.ferry_goals[tick.ferried == robot]:
                goals[row], stays[row] = goal, True
            if (opened.goals[row] != goals[row]).any() or opened.stays[row] != stays[row]:
                gate.set_goal(robot, goals[row], bool(stays[row]))
        state, self.finished = gate.state(), tick.mission and dispatcher.finished
        roster.hear(state)
        return state, self._plan(state)

    def _start(self):
        self.world = dataclasses.replace(self.world, scenario=self.bench.scenario)
        super()._start()
        if self.dispatcher is None:
            self.dispatcher = FleetDispatcher(self.world, self._layout)
        else:
            self.dispatcher.set_map(self.world, self._layout)


class FleetBench(Bench):
    def __init__(self, scenario, backend="cpp", upload_rate=4.0, pads=None, **setup):
        super().__init__(scenario := check_scenario(scenario), backend)
        self.asked, self.scenario, self.events = scenario, with_joiners(scenario), []
        pads = pads_of(self.scenario) | (pads or {})
        self.server, self.tracker = Server(pads, backend, upload_rate), Tracker(len(pads))
        world = dataclasses.replace(prepared(scenario)[0], scenario=self.scenario)
        setup = Setup(BACKENDS[backend], fleet=fleet_of(pads), **setup)
        self.flight, self.planners = (
            Flight(world, setup, self.server, self.tracker),
            FleetPlanners(scenario, self),
        )
        self.swarm, self.roster = self.flight.swarm, self.flight.rounds.itinerary.roster
        self.logbook = Logbook(self.scenario, np.flatnonzero(self.swarm.aside).tolist())

    def step(self):
        before, book, swarm = len(self.ticks), self.logbook, self.swarm
        self.events += self.planners.dispatcher.events
        self.planners.dispatcher.events.clear()
        super().step()
        for tick in self.ticks[before:]:
            closed = tick.confirmation
            book.tick(
                tick.epoch, tick.round, tick.flown, tick.mission, closed.round, closed.robots, tick.points
            )
            book.join(tick.joiners, tick.join_positions)
            book.muster(np.append(closed.robots, tick.joiners), tick.ferried)
        book.flown = max(book.flown, self.flight.rounds.flown)
        if round(self.now * 60) % 6 == 0:
            plan_time = swarm.course.plan_time(self.now)
            book.measure(self.now, plan_time, np.arange(len(swarm.names)), self.tracker.positions)

    def until_role(self, name, role):
        return self.run(lambda: self.swarm.roles[self.swarm.names.index(name)] == Role[role], within=120)

    def until_idle(self):
        rounds = self.flight.rounds
        return self.wait(1.5).run(lambda: self.planners.finished and rounds.flown >= rounds.last_move)

    def record(self, complete=True):
        """The run, as the recorder would write it, which the checker must pass."""
        timeline = self.logbook.timeline()
        told = AsFlown(self.asked, timeline, [*self.events, *self.roster.events], self.landed)
        summary = summarize(told.scenario, told.trajectories, told.leave_times, told.refusals)
        flown = told.flown(self.logbook.tracks(timeline.origin))
        run = Run(check_scenario(told.scenario), told.trajectories, summary, None, flown)
        verdict = check_run(run)
        assert verdict.safe and verdict.passed == complete, (verdict.faults, self.story)
        return run
