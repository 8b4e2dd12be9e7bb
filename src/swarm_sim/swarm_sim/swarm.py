"""All stages, on a simulated clock. `Swarm.play_round` is the whole round."""

from collections import deque

import numpy as np

from swarm_bridge.dispatch import Dispatcher, round_at
from swarm_bridge.follower import Follower
from swarm_bridge.gate import Gate
from swarm_core.exchange import Grants, Orders, Routes, SwarmState
from swarm_core.layout import Layout
from swarm_core.scenario import Box, Hull, NewObstacle
from swarm_core.world import World
from swarm_highlevel.router import Router
from swarm_sim.garbage import garbled
from swarm_sim.links import Links
from swarm_sim.preparation import add_obstacles
from swarm_sim.shards import Question, Shards
from swarm_sim.stopwatch import Stopwatch


class Swarm:
    """The same objects that the ROS nodes wrap. Call `open_round`, `play_round` and `next_round` in turn."""

    def __init__(self, world: World, layout: Layout, stopwatch: Stopwatch, processes: int = 1) -> None:
        """With more `processes` than one, call `shards.close` at the end."""
        self._links, self._stage = Links(world.scenario), stopwatch.stage
        self._obstacles = deque(event for event in world.scenario.events if isinstance(event, NewObstacle))
        self._wrecks: set[int] = set()
        self._stopwatch, self._processes = stopwatch, processes
        self._start_planners(world, layout)
        self.gate, self.follower = Gate(world), Follower(world.timing)
        self.dispatcher = Dispatcher(world, layout)
        starts = np.array([robot.start for robot in world.scenario.robots], np.float64).reshape(-1, 3)
        self.gate.begin(starts)
        for number, start in enumerate(starts):
            self.follower.add(number, start)

    def open_round(self, round_number: int) -> SwarmState:
        """Carry out the events that are due, and give the state from which the round is planned."""
        self._links.round = round_number
        with self._stage("setup"):
            self._change_map(round_number)
        with self._stage("gate"):
            state = self.gate.open_round(round_number)
            goals, stays = self.dispatcher.update(state, flown=round_number)
            for row in np.flatnonzero((goals != state.goals).any(axis=1) | (stays != state.stays)):
                self.gate.set_goal(int(state.robots[row]), goals[row], bool(stays[row]))
            self._change_robots(round_number)
            return self.gate.state()

    def rehearse(self, state: SwarmState) -> None:
        """Find the first routes and paths while the drones still hover. Round 0 then only improves them."""
        with self._stage("setup"):
            routes = self.router.update(state)
            self.shards.plan([(cell, state, routes) for cell in range(self.layout.tree.count)])

    def play_round(self, state: SwarmState) -> Orders:
        """Plan the round, and settle what the drones fly in it."""
        links = self._links
        with self._stage("routing"):
            routes = [self.router.update(heard) for heard in links.carry("router", [state])]
        with self._stage("paths"):
            grants = self._grants(state, routes)
        with self._stage("gate"):
            orders = self.gate.issue(grants)
        with self._stage("trajectories"):
            proposals = self.shards.propose(orders, links.hearers("orders", orders.robots))
            proposals = garbled(self.world, orders, proposals, links.random)
        with self._stage("gate"):
            delivery = self.gate.commit(links.carry("proposals", [proposals]))
            for heard in links.carry("delivery", [delivery]):
                self.follower.receive(heard)
            for confirmation in links.carry("confirmation", [self.follower.close(state.round)]):
                self.gate.confirm(confirmation)
        return orders

    def next_round(self) -> int:
        """Rounds go by unplanned while the gate is stalled, and while all wait for an event."""
        with self._stage("setup"):
            self._restart_stages()
        return self.dispatcher.next_round() + self._links.lapse(self._links.faults.stall_rate)

    def _grants(self, state: SwarmState, routes: list[Routes]) -> list[Grants]:
        """What reaches the gate from the cell planners. Each plans on the last routes that it heard."""
        carry, cells = self._links.carry, range(self.layout.tree.count)
        questions: list[Question] = []
        for cell in cells:
            for heard in carry(("routes", cell), routes):
                self._routes[cell] = heard
            if cell in self._routes:
                questions += [(cell, each, self._routes[cell]) for each in carry(("state", cell), [state])]
        sent = self.shards.plan(questions)
        return [
            grants
            for cell in cells
            for grants in carry(("grants", cell), [g for g in sent if g.cell == cell])
        ]

    def _start_planners(self, world: World, layout: Layout) -> None:
        """They rebuild all that they need from the gate's state."""
        self.world, self.layout, cells = world, layout, range(layout.tree.count)
        self.router, self.shards = (
            Router(world, layout),
            Shards(world, layout, self._processes, self._stopwatch),
        )
        self._routes: dict[int, Routes] = {}
        # Routes, headings and grants refer to the layout that they were made for.
        self._links.clear((link, cell) for link in ("routes", "state", "grants") for cell in cells)

    def _change_map(self, round_number: int) -> None:
        period, wrecks = self.world.timing.period, self.dispatcher.wrecks
        shapes: list[Box | Hull] = [
            Box(*map(tuple, wrecks[robot])) for robot in sorted(wrecks.keys() - self._wrecks)
        ]
        self._wrecks, since = set(wrecks), round_number * period
        while self._obstacles and round_at(self.world, self._obstacles[0].time) <= round_number:
            since = min(since, self._obstacles[0].time)
            shapes.append(self._obstacles.popleft().obstacle)
        if shapes:
            self.shards.close()
            self._start_planners(*add_obstacles(self.world, self.layout, shapes))
            self.gate.set_world(self.world, flown=since - self.gate.round * period)
            self.dispatcher.set_map(self.world, self.layout)

    def _change_robots(self, round_number: int) -> None:
        if self.dispatcher.leaving and round_number > 0:  # Every robot is to have a trajectory.
            robots, points = self.follower.trajectories(round_number)
            resting = (points == points[:, -1:, -1:]).all(axis=(1, 2, 3))
            for robot in self.dispatcher.leaving.intersection(robots[resting].tolist()):
                self.gate.leave(robot)
                self.follower.remove(robot)
        for robot, place in self.dispatcher.joining.items():
            if self.gate.join(robot, place):
                self.follower.add(robot, place)

    def _restart_stages(self) -> None:
        """A stage that restarts remembers nothing. The gate resumes from what the drones fly."""
        world, layout, happens, rate = (
            self.world,
            self.layout,
            self._links.happens,
            self._links.faults.restart_rate,
        )
        if happens(rate):
            self.router = Router(world, layout)
        cells = [cell for cell in range(layout.tree.count) if happens(rate)]
        self._routes = {cell: routes for cell, routes in self._routes.items() if cell not in cells}
        self.shards.restart(cells, optimizer=happens(rate))
        if happens(rate):
            old, self.gate, flying = self.gate, Gate(world), self.follower.close(self.gate.round)
            self.gate.restore(
                flying.round, flying.robots, flying.flying, self.follower.trajectories(flying.round)[1]
            )
            self.gate.rejections, self.gate.kept_previous = old.rejections, old.kept_previous
