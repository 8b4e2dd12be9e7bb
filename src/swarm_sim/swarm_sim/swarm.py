"""All stages in one process, on a simulated clock. `Swarm.play_round` is the whole round."""

import numpy as np

from swarm_bridge.follower import Follower
from swarm_bridge.gate import Gate
from swarm_bridge.missions import Missions
from swarm_cell_planner.planner import CellPlanner
from swarm_core.exchange import Orders, Routes, SwarmState
from swarm_core.layout import Layout
from swarm_core.world import World
from swarm_highlevel.router import Router
from swarm_sim.links import Links
from swarm_sim.stopwatch import Stopwatch
from swarm_traj.optimizer import Optimizer


class Swarm:
    """The same objects that the ROS nodes wrap. Robots are numbered in the scenario's order."""

    def __init__(self, world: World, layout: Layout, stopwatch: Stopwatch) -> None:
        self.router = Router(world, layout)
        self.planners = [CellPlanner(world, layout, cell) for cell in range(layout.tree.count)]
        self.optimizer = Optimizer(world)
        self.gate, self.missions, self.follower = Gate(world), Missions(), Follower(world.timing)
        self._links, self._stage = Links(world.scenario), stopwatch.stage
        self._routes: dict[int, Routes] = {}
        for number, robot in enumerate(world.scenario.robots):
            self.gate.join(number, np.array(robot.start))
            self.follower.add(number, np.array(robot.start))
            self.missions.send(number, robot.goals or [robot.start])

    def open_round(self, round_number: int) -> SwarmState:
        with self._stage("gate"):
            for assignment in self.missions.update(self.gate.open_round(round_number)):
                self.gate.set_goal(assignment.robot, assignment.goal, assignment.stay)
            return self.gate.state()

    def play_round(self, state: SwarmState) -> Orders:
        """Plan the round, and settle what the drones fly in it."""
        carry = self._links.carry
        with self._stage("routing"):
            for routes in map(self.router.update, carry(state)):
                self._routes |= {planner.cell: heard for planner in self.planners for heard in carry(routes)}
        with self._stage("paths"):
            planners = [planner for planner in self.planners if planner.cell in self._routes and carry(state)]
            grants = [
                heard
                for planner in planners
                for heard in carry(planner.plan(state, self._routes[planner.cell]))
            ]
        with self._stage("gate"):
            orders = self.gate.issue(grants)
        with self._stage("trajectories"):
            answering = [robot for robot in orders.robots.tolist() if carry(orders) and carry(robot)]
            proposals = self.optimizer.propose(orders, answering)
        with self._stage("gate"):
            for delivery in carry(self.gate.commit([proposals])):
                self.follower.receive(delivery)
            for confirmation in carry(self.follower.close(state.round)):
                self.gate.confirm(confirmation)
        return orders
