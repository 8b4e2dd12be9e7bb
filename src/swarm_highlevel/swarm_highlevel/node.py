"""The router node. It also lays out the roadmap and the cells, since its routes refer to them."""

from typing import Any

import numpy as np

from swarm_core.admission import Reachability, check_places
from swarm_core.errors import InputError
from swarm_core.exchange import SwarmState
from swarm_core.ros import topics
from swarm_core.ros.convert import layout_message, to_message
from swarm_core.ros.process import OK, WARN, Process, run
from swarm_core.ros.world import world_from
from swarm_core.scenario import NewGoals
from swarm_highlevel.layout import build_layout
from swarm_highlevel.router import Router
from swarm_highlevel.warm_up import warm_up


class RouterNode:
    def __init__(self, process: Process) -> None:
        self._process = process
        self._layouts, self._routes = (
            topics.LAYOUT.publisher(process.node),
            topics.ROUTES.publisher(process.node),
        )
        self._router: Router | None = None
        self._layout_id = 0
        topics.WORLD.subscribe(process.node, self._on_world)
        process.receive(topics.STATE, SwarmState, self._on_state)

    def _on_world(self, message: Any) -> None:
        world, before_flight = world_from(message), message.version == 0
        scenario, tree = world.scenario, self._router.layout.tree if self._router else None
        places = [place for robot in scenario.robots for place in (robot.start, *robot.goals)]
        places += [goal for event in scenario.events if isinstance(event, NewGoals) for goal in event.goals]
        try:
            if before_flight:
                check_places(world)
            layout = build_layout(world, np.array(places, np.float64).reshape(-1, 3), tree)
            if before_flight:
                Reachability(world, layout).check()
        except InputError as error:
            if before_flight:
                raise
            self._process.warn(f"the changed map gives no roadmap, so the old one stays: {error}")
            return
        if scenario.routing.influx_limit is not None:
            warm_up()
        packed = layout_message(layout)
        self._layouts.publish(packed)
        self._router, self._layout_id = Router(world, layout), packed.id
        self._report(self._router)

    def _on_state(self, state: SwarmState, message: Any) -> None:
        if self._router is None:
            return
        # Sent in every round, changed or not, so that the cell planners know when to begin.
        routes = self._router.update(state, message.silent_cells)
        self._routes.publish(
            to_message(routes, topics.ROUTES.type, layout=self._layout_id, answers=state.round)
        )
        self._report(self._router)

    def _report(self, router: Router) -> None:
        level, text = (WARN, "no routing keeps the influx limits") if router.excess else (OK, "routing")
        self._process.report(level, text, cells=router.layout.tree.count, influx_excess=router.excess)


def main() -> None:
    run("router", RouterNode)
