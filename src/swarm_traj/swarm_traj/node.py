"""The trajectory optimizers: a node for each robot. A process runs every `shards`-th of them."""

from typing import Any

from swarm_core.exchange import Orders
from swarm_core.ros import topics
from swarm_core.ros.convert import to_message
from swarm_core.ros.process import OK, Process, run
from swarm_core.ros.world import on_world
from swarm_core.world import World
from swarm_traj.optimizer import Optimizer
from swarm_traj.warm_up import warm_up


class Optimizers:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._shard, self._shards = process.parameter("shard", 0), process.parameter("shards", 1)
        self._optimizer: Optimizer | None = None
        self._publishers: dict[int, Any] = {}
        on_world(process.node, self._on_world)

    def _on_world(self, world: World) -> None:
        first, self._optimizer = self._optimizer is None, Optimizer(world)
        if not first:
            return
        warm_up(world)
        for robot in range(self._shard, len(world.scenario.robots), self._shards):
            node = self._process.add_node(f"optimizer_{world.scenario.robots[robot].name}")
            self._publishers[robot] = topics.PROPOSALS.publisher(node)
            self._process.report(OK, "ready", node)
        # With a subscription for each node, the cost of reading the orders would grow with robots squared.
        self._process.receive(topics.ORDERS, Orders, self._on_orders)

    def _on_orders(self, orders: Orders, _: Any) -> None:
        assert self._optimizer is not None
        for robot, publisher in self._publishers.items():
            proposals = self._optimizer.propose(orders, [robot])
            publisher.publish(to_message(proposals, topics.PROPOSALS.type, answered=[robot]))


def main() -> None:
    run("optimizers", Optimizers)
