"""The trajectory optimizers: a node for each robot. A process runs every `shards`-th of them."""

from functools import partial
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
        self._orders: Orders | None = None
        on_world(process.node, self._on_world)

    def _on_world(self, world: World) -> None:
        first, self._optimizer = self._optimizer is None, Optimizer(world)
        if not first:
            return
        warm_up(world)
        for robot in range(self._shard, len(world.scenario.robots), self._shards):
            node = self._process.add_node(f"optimizer_{world.scenario.robots[robot].name}")
            answer = partial(self._on_orders, robot, topics.PROPOSALS.publisher(node))
            self._process.receive(topics.ORDERS, Orders, answer, node)
            self._process.report(OK, "ready", node)

    def _on_orders(self, robot: int, publisher: Any, orders: Orders, _: Any) -> None:
        assert self._optimizer is not None
        # Given the same object, the optimizer derives what all robots have in common only once.
        if self._orders is None or self._orders.round != orders.round:
            self._orders = orders
        proposals = self._optimizer.propose(self._orders, [robot])
        publisher.publish(to_message(proposals, topics.PROPOSALS.type, answered=[robot]))


def main() -> None:
    run("optimizers", Optimizers)
