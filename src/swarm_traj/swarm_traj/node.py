"""The trajectory optimizers: a node for each robot. A process runs every `shards`-th of them."""

import math
from typing import Any

from swarm_core.exchange import Orders
from swarm_core.ros import topics
from swarm_core.ros.convert import to_message
from swarm_core.ros.process import OK, Process, run
from swarm_core.ros.world import on_world
from swarm_core.world import World
from swarm_traj.optimizer import Optimizer
from swarm_traj.warm_up import warm_up

MOST_MESSAGES = 24
"""From one process in a round. A message costs more than a trajectory, so beyond that robots share one."""


class Optimizers:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._shard, self._shards = process.parameter("shard", 0), process.parameter("shards", 1)
        self._optimizer: Optimizer | None = None
        self._groups: list[tuple[Any, list[int]]] = []
        on_world(process.node, self._on_world)

    def _on_world(self, world: World) -> None:
        first, self._optimizer = self._optimizer is None, Optimizer(world)
        if not first:
            return
        warm_up(world)
        robots = list(range(self._shard, len(world.scenario.robots), self._shards))
        size = math.ceil(len(robots) / MOST_MESSAGES)
        for index, robot in enumerate(robots):
            node = self._process.add_node(f"optimizer_{world.scenario.robots[robot].name}")
            if index % size == 0:
                self._groups.append((topics.PROPOSALS.publisher(node), robots[index : index + size]))
            self._process.report(OK, "ready", node)
        # With a subscription for each node, the cost of reading the orders would grow with robots squared.
        self._process.receive(topics.ORDERS, Orders, self._on_orders)

    def _on_orders(self, orders: Orders, _: Any) -> None:
        assert self._optimizer is not None
        for publisher, robots in self._groups:
            try:
                proposals = self._optimizer.propose(orders, robots)
            except ValueError as error:
                self._process.warn(f"{error}, and were dropped")
                return
            publisher.publish(to_message(proposals, topics.PROPOSALS.type, answered=robots))


def main() -> None:
    run("optimizers", Optimizers)
