"""The bridge between the real planner and the model, all on a simulated clock."""

import math
from functools import cache

import numpy as np

from strict_crazyswarm.rooms import Judged, pads_of
from strict_crazyswarm.server import Server
from swarm_bridge.delivery.backends import BACKENDS
from swarm_bridge.delivery.flight import Flight
from swarm_bridge.delivery.swarm import STEP, Phase, Setup
from swarm_bridge.delivery.tracker import Health, Source, Tracker
from swarm_bridge.gate import Gate
from swarm_bridge.missions import Missions
from swarm_cell_planner.planner import CellPlanner
from swarm_core.crazyflies import Crazyflie
from swarm_core.world import World
from swarm_highlevel.layout import build_layout
from swarm_highlevel.router import Router
from swarm_map import obstacles_of
from swarm_sim.preparation import prepare
from swarm_traj.optimizer import Optimizer

prepared = cache(prepare)


class Planners:
    """Answers ticks as the graph does. `world` is the map, with the hazards and any `added` boxes."""

    def __init__(self, scenario):
        self.scenario, self.holding, self.finished = scenario, False, False
        self.added = np.zeros((0, 2, 3))
        self.world, self._layout = prepared(scenario)
        self.gate, self._epoch, self._boxes = Gate(self.world), None, self.added
        self._start()

    def see(self, hazards):
        if not np.array_equal(boxes := np.concatenate([self.added, hazards]), self._boxes):
            self._boxes, (fixed, hulls) = boxes, obstacles_of(self.scenario)
            self.world = World.of(self.scenario, np.concatenate([fixed, boxes]), hulls)
            self._layout = build_layout(self.world, np.zeros((0, 3)))
            self.gate.set_world(self.world)
            self._start()

    def answer(self, tick):
        gate, confirmation = self.gate, tick.confirmation
        if tick.epoch != self._epoch:
            self._epoch, self.missions = tick.epoch, Missions()
            gate.restore(confirmation.round, confirmation.robots, confirmation.flying, tick.points)
            for number, robot in enumerate(self.scenario.robots):
                self.missions.send(number, robot.goals)
        gate.confirm(confirmation)
        opened = self._open(tick)
        for assignment in self.missions.update(opened) if tick.mission else ():
            gate.set_goal(assignment.robot, assignment.goal, assignment.stay)
        for row, robot in enumerate(gate.ledger.robots.tolist()):
            for goal in tick.ferry_goals[tick.ferried == robot]:
                if (gate.ledger.goals[row] != goal).any():
                    gate.set_goal(robot, goal, True)
        state = gate.state()
        self.finished = tick.mission and bool(
            not self.missions.unfinished(state) or self.missions.stuck(state)
        )
        return state, self._plan(state)

    def _open(self, tick):
        gate, confirmation = self.gate, tick.confirmation
        for robot in set(gate.ledger.robots.tolist()) - {*confirmation.robots, *tick.joiners}:
            gate.leave(robot)
        for robot, place in zip(tick.joiners.tolist(), tick.join_positions, strict=True):
            if robot not in gate.ledger.robots:
                gate.join(robot, place)
        gate.holding = tick.hold
        return gate.open_round(tick.round)

    def _plan(self, state):
        routes = self.router.update(state)
        orders = self.gate.issue([planner.plan(state, routes) for planner in self.cells])
        return self.gate.commit([self.optimizer.propose(orders, orders.robots.tolist())])

    def _start(self):
        world, layout = self.world, self._layout
        self.router, self.optimizer = Router(world, layout), Optimizer(world)
        self.cells = [CellPlanner(world, layout, cell) for cell in range(layout.tree.count)]


def fleet_of(pads):
    return tuple(
        Crazyflie(
            name,
            f"radio://{i // 8}/{80 + i // 8 * 10}/2M/E7E7E7E7{i + 1:02X}",
            tuple(pad),
            "cf21",
            None,
            3.8,
            3.7,
        )
        for i, (name, pad) in enumerate(pads.items())
    )


class Bench(Judged):
    """`planning_time` is how long the planners take over a round; infinity, and they are dead."""

    def __init__(self, scenario, backend="cpp", upload_rate=4.0, pads=None, seed=0, **setup):
        self.scenario, pads = scenario, pads or pads_of(scenario, seed)
        self.server = Server(pads, "cflib" if backend == "gazebo" else backend, upload_rate, seed=seed)
        self.tracker, self.planners = Tracker(len(scenario.robots)), Planners(scenario)
        setup = Setup(BACKENDS[backend], **{"fleet": fleet_of(pads)} | setup)
        self.flight = Flight(prepared(scenario)[0], setup, self.server, self.tracker)
        self.swarm = self.flight.swarm
        self.source = {"sim": Source.TRANSFORM, "gazebo": Source.ON_BOARD}.get(backend, Source.MOTION_CAPTURE)
        self.planning_time, self.hidden, self.ticks = 0.1, set(), []
        self.mute = set()
        self._answers, self._random, self._round = [], np.random.default_rng(seed), -1

    @property
    def flying(self):
        return self.swarm.phase == Phase.FLYING

    @property
    def landed(self):
        return self.swarm.phase == Phase.LANDED

    @property
    def story(self):
        return "\n".join(line for _, line in self.swarm.log)

    def run(self, until=None, within=300.0):
        """Fly until a condition holds; by default, to the end."""
        deadline = self.now + within
        while not (until() if until else self.flight.over):
            assert self.now < deadline, self.story
            self.step()
        return self

    def step(self):
        flight = self.flight
        self.server.advance(self.now + STEP)
        self._track()
        while self._answers and self._answers[0][0] <= self.now:
            _, state, delivery = self._answers.pop(0)
            flight.rounds.admit(state.round, state.robots)
            flight.rounds.receive(delivery)
        flight.hear_progress(self._round, [], self.planners.finished, self.planners.holding)
        self.planners.see(self.swarm.hazard_boxes)
        self.swarm.world = self.planners.world
        flight.step(self.now)
        if self.swarm.phase >= Phase.LANDED and self.server.calls:
            # The launch ends now, and with it the server and motion capture.
            assert not any(drone.airborne and not drone.locked for drone in self.server.drones), self.story
        while flight.rounds.ticks:
            self.ticks.append(tick := flight.rounds.ticks.pop(0))
            if self.planning_time < math.inf:
                self._round, due = tick.round, self.now + self.planning_time
                self._answers.append((due, *self.planners.answer(tick)))

    def _track(self):
        blocked = self.server.uploading and self.server.backend == "cpp"
        for index, drone in enumerate(self.server.drones[: len(self.scenario.robots)]):
            if index not in self.hidden and (self.source == Source.MOTION_CAPTURE or not blocked):
                place = drone.position + self._random.normal(0, 0.001, 3)
                self.tracker.see(index, self.now, tuple(place.tolist()), self.source)
            if self.server.backend != "sim" and not blocked and index not in self.mute:
                self.tracker.health[index] = Health(
                    drone.supervisor_info, drone.voltage, drone.low_power, self.now
                )
