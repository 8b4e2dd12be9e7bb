"""The experiment `routing`: the router alone, for 1,000 robots in 64 cells, under ever tighter limits."""

import dataclasses
import math
import time
from collections import Counter
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import cKDTree

from swarm_bridge.gate import Gate
from swarm_core.arrays import Ints
from swarm_core.exchange import Routes, SwarmState
from swarm_core.layout import Layout, Locator
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_highlevel.router import Router
from swarm_highlevel.routing import RegionGraph
from swarm_sim.bench import plots
from swarm_sim.bench.jobs import Job, Result
from swarm_sim.bench.lab import Findings, Lab, Table, shown
from swarm_sim.bench.trials import Trial
from swarm_sim.preparation import prepare

SHARES = (0.75, 0.5, 0.25)
"""The influx limits, as shares of the peak influx of the shortest routes."""
MOST_SEEDS = 3


def routing(lab: Lab) -> Findings:
    name, cells, shares = ("small-ring12", 6, SHARES[1:2]) if lab.quick else ("forest1000", 64, SHARES)
    rows, bars = [], {}
    for goals, opposite in (("the file's", False), ("opposite", True)):
        for share in shares:
            sample = lab.sample(RoutingJob(name, cells=cells, opposite=opposite, share=share), MOST_SEEDS)
            influx = (sample.mean(key) for key in ("shortest_peak", "limit", "peak", "excess"))
            rows.append(
                [
                    goals,
                    f"{share:.0%}",
                    *(shown(value, 0) for value in influx),
                    f"{sample.values('excess').count(0)}/{len(sample)}",
                    shown(sample.mean("stretch"), 2),
                    shown(sample.median("routing_s"), 2),
                    shown(sample.worst("routing_s"), 2),
                    shown(sample.mean("period_s"), 0),
                    sample.passed,
                ]
            )
            group = f"{goals} goals\nlimit at {share:.0%}"
            bars[group, "routing"], bars[group, "δh"] = sample.worst("routing_s"), sample.mean("period_s")
    limits = [
        "Goals",
        "Limit, share",
        "Peak of the shortest routes",
        "Limit",
        "Peak",
        "Excess",
        "Limits kept",
    ]
    times = ["Length ÷ shortest", "Median, CPU s", "Worst, CPU s", "δh, s", "Runs that pass"]
    table = Table(f"Routing {name} in {cells} cells: means", [*limits, *times], rows)
    return Findings([table], partial(plots.bars, "Worst routing, CPU s", bars))


@dataclass(frozen=True)
class RoutingJob(Job):
    """With `opposite` goals every robot crosses the middle of the room. `share` sets the influx limit."""

    cells: int = 1
    opposite: bool = False
    share: float = 1.0

    SOURCES = ("routing.py",)

    def inputs(self) -> object:
        return _scenario(self.instance, self.cells, self.seed), self.opposite, self.share

    def measure(self) -> Result:
        world, layout, state = _room(self.instance, self.cells, self.seed)
        if self.opposite:
            mirrored = np.where(
                [True, True, False], world.low + world.high - state.positions, state.positions
            )
            state = dataclasses.replace(state, goals=layout.points[cKDTree(layout.points).query(mirrored)[1]])
        locator, settings = Locator(world, layout), world.scenario.routing
        ends = np.column_stack([locator.regions_of(state.positions), locator.regions_of(state.goals)])
        free = _router(world, layout, None)
        shortest_peak = max(_influx(free.graph, free.update(state)).values(), default=0)
        limit = math.ceil(self.share * shortest_peak)

        router, seconds = _router(world, layout, limit), []
        # The first routing, and the renewal after δh, which weighs new routes against the old.
        for number in (0, math.ceil(settings.period / world.timing.period)):
            began = time.process_time()
            routes = router.update(dataclasses.replace(state, round=number))
            seconds.append(time.process_time() - began)
        return {
            **self.labels(f"cells={self.cells} opposite={self.opposite} share={self.share}"),
            "robots": len(ends),
            "routing_s": max(seconds),
            "period_s": settings.period,
            "shortest_peak": shortest_peak,
            "limit": limit,
            **judge_routes(router.graph, routes, ends, limit, settings.suboptimality),
        }


def judge_routes(graph: RegionGraph, routes: Routes, ends: Ints, limit: int, suboptimality: float) -> Result:
    """Recount without the router's code. `ends` are the (n, 2) regions of the starts and goals."""
    links = dict(zip(map(tuple, graph.links.tolist()), graph.lengths.tolist(), strict=True))
    matrix = csr_matrix(
        (list(links.values()), tuple(zip(*links, strict=True))), shape=(len(graph.cells),) * 2
    )
    least, lengths = dijkstra(matrix)[ends[:, 0], ends[:, 1]], np.full(len(ends), np.inf)
    for robot, route in enumerate(_each(routes)):
        if route[:1] + route[-1:] == ends[robot].tolist():
            lengths[robot] = sum(links.get(link, np.inf) for link in pairwise(route))
    influx, routable = _influx(graph, routes).values(), np.isfinite(least)
    excess = sum(max(entries - limit, 0) for entries in influx)
    return {
        "passed": bool((lengths <= suboptimality * least + 1e-6).all()) and excess == routes.excess,
        "peak": max(influx, default=0),
        "excess": excess,
        "stretch": float(lengths[routable].sum() / max(least[routable].sum(), 1e-12)),
    }


def _each(routes: Routes) -> list[list[int]]:
    return [routes.regions[begin:end].tolist() for begin, end in pairwise(routes.offsets)]


def _influx(graph: RegionGraph, routes: Routes) -> Counter[int]:
    """By cell, the entries of robots that neither start nor end in it."""
    trips = (graph.cells[route].tolist() for route in _each(routes))
    return Counter(
        cell for trip in trips for last, cell in pairwise(trip) if cell not in (last, trip[0], trip[-1])
    )


def _router(world: World, layout: Layout, limit: int | None) -> Router:
    settings = dataclasses.replace(world.scenario.routing, influx_limit=limit)
    scenario = dataclasses.replace(world.scenario, routing=settings)
    return Router(dataclasses.replace(world, scenario=scenario), layout)


def _scenario(name: str, cells: int, seed: int) -> Scenario:
    return Trial(name, seed=seed).but("partition", "cells", cells).scenario


@lru_cache(1)
def _room(name: str, cells: int, seed: int) -> tuple[World, Layout, SwarmState]:
    """The jobs of one seed share it, since it takes longer than they do."""
    world, layout = prepare(_scenario(name, cells, seed))
    gate = Gate(world)
    gate.begin(np.array([robot.start for robot in world.scenario.robots], np.float64))
    goals = np.array([robot.goals[-1] for robot in world.scenario.robots])
    return world, layout, dataclasses.replace(gate.open_round(0), goals=goals)
