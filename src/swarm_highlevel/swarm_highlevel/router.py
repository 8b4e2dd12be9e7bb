"""The router: a route over the regions for every robot, renewed every δh."""

from collections.abc import Collection

import numpy as np

from swarm_core.arrays import Ints, offsets_of
from swarm_core.exchange import NONE, Routes, SwarmState
from swarm_core.layout import Layout, shared_locator
from swarm_core.world import World
from swarm_highlevel.faces import lanes_of, worth_routing
from swarm_highlevel.routing import RegionGraph, Route, solve
from swarm_highlevel.straightening import Straightener
from swarm_highlevel.teams import Teams

CLEARLY_SHORTER = 0.9
"""New routes with no less excess replace the old ones only if they are this much shorter in sum."""


class Router:
    """Call `update` with every state. Between two solves it routes only the robots that have no route."""

    def __init__(self, world: World, layout: Layout) -> None:
        self.world, self.layout = world, layout
        self._locator, self._teams = shared_locator(world, layout), Teams(layout)
        limit = world.scenario.routing.influx_limit
        limits = [
            np.inf if each is None else each
            for each in (limit if isinstance(limit, tuple) else [limit] * layout.tree.count)
        ]
        lengths = np.linalg.norm(
            layout.centres[layout.links[:, 0]] - layout.centres[layout.links[:, 1]], axis=1
        )
        lanes = lanes_of(layout)
        kept = worth_routing(layout.links, lengths, np.array([lanes[a, b] for a, b in layout.links.tolist()]))
        self.graph = RegionGraph(
            layout.region_cells, layout.links[kept], lengths[kept], np.array(limits, np.float64)
        )
        self._straightener = Straightener(
            layout, self.graph, world.scenario.routing.suboptimality, world.round_distance
        )
        self.excess = 0
        """Entries of the current routes over the influx limits."""
        self._routes: dict[int, Route] = {}
        self._published: Routes | None = None
        self._due = -np.inf

    def update(self, state: SwarmState, silent: Collection[int] = ()) -> Routes:
        """The current routes: the same object as before if nothing has changed.

        `silent` are the cells whose planners do not answer.
        """
        starts, goals = self._locator.locate(state)
        old, old_leaders = self._routes, self._teams.leaders
        self._teams.silent = list(silent)
        self._teams.update(state, starts)
        demands = dict(
            zip(state.robots.tolist(), zip(starts.tolist(), goals.tolist(), strict=True), strict=True)
        )
        routes = {robot: self._remainder(old.get(robot, ()), *demand) for robot, demand in demands.items()}
        demands = {robot: demand for robot, demand in demands.items() if NONE not in demand}

        time = state.round * self.world.timing.period
        renewing = time >= self._due - 1e-9
        missing = [
            robot for robot in demands if not routes[robot] or (renewing and self._too_long(routes[robot]))
        ]
        routes |= self._solve({robot: demands[robot] for robot in missing}, routes)
        routes |= self._straightened(routes, missing, state)
        if renewing:
            self._due = time + self.world.scenario.routing.period
        # A limit that the newcomers would break may be kept if the others make room.
        due = len(missing) < len(demands) and (renewing or self.graph.excess(routes.values()) > self.excess)
        if due and (fresh := self._renewed(routes, demands)):
            routes = fresh | self._straightened(fresh, list(demands), state)

        self._teams.relieve(routes.values(), state.claims[:, 0, 0], state.waited)
        self._routes, leaders = routes, self._teams.leaders
        if self._published is None or routes != old or (leaders != old_leaders).any():
            regions: Ints = np.array([region for route in routes.values() for region in route], np.int64)
            offsets, self.excess = (
                offsets_of([len(route) for route in routes.values()]),
                self.graph.excess(routes.values()),
            )
            self._published = Routes(state.round, state.robots.copy(), offsets, regions, leaders, self.excess)
        return self._published

    def _remainder(self, route: Route, start: int, goal: int) -> Route:
        """What is left of a route, or nothing if it no longer fits. Within a team a robot may stray."""
        if not route or route[-1] != goal or start == NONE:
            return ()
        if start in route:
            return route[route.index(start) :]
        teams = self._teams.leaders[self.layout.region_cells[[start, *route]]]
        strayed = (
            teams[1] == teams[0] and self.layout.region_cells[start] != self.layout.region_cells[route[0]]
        )
        return route if strayed else ()

    def _too_long(self, route: Route) -> bool:
        bound = self.world.scenario.routing.suboptimality * self.graph.distances_to(route[-1])[route[0]]
        return self.graph.length(route) > bound + 1e-9

    def _solve(self, demands: dict[int, tuple[int, int]], routes: dict[int, Route]) -> dict[int, Route]:
        if not demands:
            return {}
        settings = self.world.scenario.routing
        fixed = [route for robot, route in routes.items() if route and robot not in demands]
        routing = solve(self.graph, list(demands.values()), settings.method, settings.suboptimality, fixed)
        return dict(zip(demands, routing.routes, strict=True))

    def _renewed(self, routes: dict[int, Route], demands: dict[int, tuple[int, int]]) -> dict[int, Route]:
        """Route everyone afresh, and give the new routes if they are clearly better."""
        fresh = routes | self._solve(demands, routes)
        (excess, length), (old_excess, old_length) = (
            (self.graph.excess(each.values()), sum(map(self.graph.length, each.values())))
            for each in (fresh, routes)
        )
        return fresh if (excess, length) < (old_excess, CLEARLY_SHORTER * old_length) else {}

    def _straightened(
        self, routes: dict[int, Route], robots: list[int], state: SwarmState
    ) -> dict[int, Route]:
        if not robots or self.world.scenario.routing.method == "greedy":
            return {}
        rows = np.searchsorted(state.robots, robots)
        ends = zip(state.claims[rows, 0, 1].tolist(), state.goals[rows].tolist(), strict=True)
        return self._straightener.straighten(routes, dict(zip(robots, ends, strict=True)))
