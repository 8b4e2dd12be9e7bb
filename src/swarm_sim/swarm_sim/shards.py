"""The cell planners and optimizers of `swarm run`, shared out over processes as the graph's are.

Threads would queue for the GIL. No result depends on how many processes there are.
"""

import dataclasses
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from swarm_cell_planner.planner import CellPlanner
from swarm_core.arrays import Floats
from swarm_core.exchange import Grants, Orders, Proposals, Routes, SwarmState
from swarm_core.layout import Layout
from swarm_core.world import World
from swarm_sim.stopwatch import Stopwatch
from swarm_sim.workers import Workers
from swarm_traj.optimizer import Optimizer

Question: TypeAlias = tuple[int, SwarmState, Routes]
"""A cell, and what its planner is to plan on."""


class Shard:
    """What one process holds: the planners of some cells, and an optimizer."""

    def __init__(self, world: World, layout: Layout, cells: range) -> None:
        self._world, self._layout = world, layout
        self.planners = {cell: CellPlanner(world, layout, cell) for cell in cells}
        self.optimizer = Optimizer(world)

    def plan(self, questions: list[Question]) -> tuple[list[Grants], dict[int, dict[int, Floats]]]:
        """The grants, and each cell's paths."""
        grants = [
            self.planners[cell].plan(state, routes)
            for cell, state, routes in questions
            if cell in self.planners
        ]
        return grants, {cell: planner.paths for cell, planner in self.planners.items()}

    def propose(self, orders: Orders, robots: list[int]) -> Proposals:
        return self.optimizer.propose(orders, robots)

    def restart(self, cells: list[int], optimizer: bool) -> None:
        for cell in self.planners.keys() & cells:
            self.planners[cell] = CellPlanner(self._world, self._layout, cell)
        if optimizer:
            self.optimizer = Optimizer(self._world)


class Shards:
    def __init__(self, world: World, layout: Layout, count: int, stopwatch: Stopwatch) -> None:
        self._count = count
        self._workers = Workers(
            count, lambda index: Shard(world, layout, range(index, layout.tree.count, count)), stopwatch
        )
        self.local, self.close = self._workers.local, self._workers.close
        self.paths: dict[int, Floats] = {}
        """Each robot's path in the last plan, for display: (p, 3), m."""

    def plan(self, questions: list[Question]) -> list[Grants]:
        """An answer to each question. Those of one cell keep their order."""
        answers = self._workers.call(Shard.plan, [(questions,)] * self._count)
        by_cell = {cell: paths for _, each in answers for cell, paths in each.items()}
        self.paths = {robot: path for cell in sorted(by_cell) for robot, path in by_cell[cell].items()}
        return [each for grants, _ in answers for each in grants]

    def propose(self, orders: Orders, robots: Sequence[int]) -> Proposals:
        shares = np.array_split(np.array(robots, np.int64), self._count)
        parts = self._workers.call(Shard.propose, [(orders, share.tolist()) for share in shares])
        columns = {
            column.name: np.concatenate([getattr(part, column.name) for part in parts])
            for column in dataclasses.fields(Proposals)
            if column.name != "round"
        }
        return Proposals(orders.round, **columns)

    def restart(self, cells: list[int], optimizer: bool) -> None:
        if cells or optimizer:
            self._workers.call(Shard.restart, [(cells, optimizer)] * self._count)
