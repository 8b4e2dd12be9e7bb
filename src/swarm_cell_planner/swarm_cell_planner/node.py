"""The cell planners: a node for each cell. A process runs every `shards`-th of them."""

import dataclasses
from typing import Any

import numpy as np

from swarm_cell_planner.planner import CellPlanner
from swarm_cell_planner.warm_up import warm_up
from swarm_core.arrays import offsets_of
from swarm_core.exchange import NONE, Routes, SwarmState
from swarm_core.layout import Layout
from swarm_core.ros import topics
from swarm_core.ros.convert import layout_from, to_message
from swarm_core.ros.process import OK, Alarm, Process, run
from swarm_core.ros.world import on_world
from swarm_core.world import World

ROUTES_SHARE = 0.3
"""Of a round's budget, for which fresh routes are awaited. After that the last ones do."""


class CellNode:
    """Answers each state, as soon as the router has."""

    def __init__(self, process: Process, cell: int, world: World, layout: Layout, layout_id: int) -> None:
        self._process, self._node = process, process.add_node(f"cell_planner_{cell}")
        self._planner, self._layout_id = CellPlanner(world, layout, cell), layout_id
        self._changed: tuple[World, Layout] | None = None
        self._state: SwarmState | None = None
        self._routes: tuple[Routes, Any] | None = None
        self._patience = Alarm(self._node, self._plan)
        self._grants = topics.GRANTS.publisher(self._node)
        process.receive(topics.ROUTES, Routes, self._on_routes, self._node)
        process.receive(topics.STATE, SwarmState, self._on_state, self._node)
        process.report(OK, "ready", self._node)

    def change_map(self, world: World, layout: Layout, layout_id: int) -> None:
        self._changed, self._layout_id = (world, layout), layout_id

    def _on_routes(self, routes: Routes, message: Any) -> None:
        self._routes = routes, message
        if self._state is not None and message.answers >= self._state.round:
            self._plan()

    def _on_state(self, state: SwarmState, message: Any) -> None:
        self._state = state
        if self._routes is not None and self._routes[1].answers >= state.round:
            self._plan()
        else:
            self._patience.set(ROUTES_SHARE * message.budget)

    def _plan(self) -> None:
        state, self._state = self._state, None
        self._patience.cancel()
        if state is None or self._routes is None or self._routes[1].layout != self._layout_id:
            return
        if self._changed is not None:
            self._planner, self._changed = CellPlanner(*self._changed, self._planner.cell), None
        planner = self._planner
        # The gate may still remember local goals of an earlier layout.
        headings = np.where(np.isin(state.headings, planner.layout.local_goals), state.headings, NONE)
        grants = planner.plan(dataclasses.replace(state, headings=headings), self._routes[0])
        message = to_message(
            grants,
            topics.GRANTS.type,
            cells=planner.layout.tree.count,
            path_robots=list(planner.paths),
            path_offsets=offsets_of([len(path) for path in planner.paths.values()]),
            path_points=np.concatenate([np.zeros((0, 3)), *planner.paths.values()]),
        )
        self._grants.publish(message)
        self._process.report(OK, "planning", self._node, robots=len(planner.paths))


class CellPlanners:
    """Starts the nodes once the layout tells how many cells there are."""

    def __init__(self, process: Process) -> None:
        self._process = process
        self._shard, self._shards = process.parameter("shard", 0), process.parameter("shards", 1)
        self._world: World | None = None
        self._layout: Layout | None = None
        self._layout_id = NONE
        self._cells: dict[int, CellNode] = {}
        warm_up()
        on_world(process.node, self._on_world)
        topics.LAYOUT.subscribe(process.node, self._on_layout)

    def _on_world(self, world: World) -> None:
        self._world = world
        self._renew()

    def _on_layout(self, message: Any) -> None:
        if message.id != self._layout_id:
            self._layout, self._layout_id = layout_from(message, Layout), message.id
            self._renew()

    def _renew(self) -> None:
        world, layout = self._world, self._layout
        if world is None or layout is None:
            return
        for cell in range(self._shard, layout.tree.count, self._shards):
            if cell in self._cells:
                self._cells[cell].change_map(world, layout, self._layout_id)
            else:
                self._cells[cell] = CellNode(self._process, cell, world, layout, self._layout_id)


def main() -> None:
    run("cell_planners", CellPlanners)
