"""Routes for where the robots really are.

The flow problem sees only the regions' centres. So it sends all robots between two cells the same way,
even where another is as short, or shorter from their own starts. This pass moves robots one by one to a
route that is shorter or emptier for them, and never adds to the excess.
"""

import heapq
import math
from collections import Counter
from itertools import pairwise
from typing import TypeAlias

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.layout import Layout
from swarm_highlevel.routing import RegionGraph, Route

SAMPLES = 9
"""Points that stand for a face."""
CROSSING, QUEUE = 1.0, 2.0
"""Rounds that a robot is taken to lose at a face, and for each other robot a local goal of it."""

Place: TypeAlias = list[float]


class Straightener:
    def __init__(
        self, layout: Layout, graph: RegionGraph, suboptimality: float, round_distance: float
    ) -> None:
        self._graph, self._suboptimality, self._limits = graph, suboptimality, graph.limits.tolist()
        self._crossing = CROSSING * round_distance
        self._samples: dict[tuple[int, int], list[Place]] = {}
        self._tolls: dict[tuple[int, int], float] = {}
        for a, b in graph.links.tolist():
            # A weld has no local goals.
            goals = layout.faces.get((a, b))
            points = layout.centres[[a, b]].mean(axis=0)[None] if goals is None else layout.points[goals]
            self._samples[a, b] = _spread_over(points)
            self._tolls[a, b] = 0.0 if goals is None else QUEUE * round_distance / len(goals)

    def straighten(self, routes: dict[int, Route], ends: dict[int, tuple[Place, Place]]) -> dict[int, Route]:
        """New routes for the robots whose start and goal are given. The farthest chooses first."""
        graph, changed = self._graph, {}
        influx = graph.influx(routes.values()).tolist()
        loads = Counter(link for robot in routes.keys() - ends.keys() for link in pairwise(routes[robot]))
        for robot in sorted(ends, key=lambda robot: -math.dist(*ends[robot])):
            if len(route := routes[robot]) < 2:
                continue
            for cell in graph.entries(route):
                influx[cell] -= 1
            found = self._search(route[0], route[-1], *ends[robot], influx, loads)
            if found and all(
                influx[c] + n <= self._limits[c] for c, n in Counter(graph.entries(found)).items()
            ):
                route = changed[robot] = found
            for cell in graph.entries(route):
                influx[cell] += 1
            loads.update(pairwise(route))
        return changed

    def _search(
        self,
        first: int,
        last: int,
        start: Place,
        goal: Place,
        influx: list[int],
        loads: Counter[tuple[int, int]],
    ) -> Route:
        """A* over the regions, which crosses each face at the sample that lies most nearly on the way."""
        graph, remaining = self._graph, self._graph.distances_to(last)
        longest, own = (
            self._suboptimality * remaining[first] + 1e-9,
            (graph.cell_of[first], graph.cell_of[last]),
        )
        front: list[tuple[float, float, float, Place, Route]] = [(0.0, 0.0, 0.0, start, (first,))]
        done = set()
        while front:
            _, cost, length, here, route = heapq.heappop(front)
            if route[-1] == last:
                return route
            if route[-1] in done:
                continue
            done.add(route[-1])
            for region, step in graph.successors[route[-1]].items():
                cell, link = graph.cell_of[region], (route[-1], region)
                full = influx[cell] >= self._limits[cell] and cell not in own
                if region in done or full or length + step + remaining[region] > longest:
                    continue
                through, point = min(
                    (math.dist(here, point) + math.dist(point, goal), point) for point in self._samples[link]
                )
                tolled = cost + self._crossing + self._tolls[link] * loads[link]
                entry = (
                    tolled + through,
                    tolled + math.dist(here, point),
                    length + step,
                    point,
                    (*route, region),
                )
                heapq.heappush(front, entry)
        return ()


def _spread_over(points: Floats) -> list[Place]:
    """Some of (n, 3) points: the most central, and then always the farthest from those taken."""
    gaps, taken = -np.linalg.norm(points - points.mean(axis=0), axis=1), []
    for index in range(min(SAMPLES, len(points))):
        taken.append(points[gaps.argmax()].tolist())
        gaps = np.minimum(gaps if index else np.inf, np.linalg.norm(points - taken[-1], axis=1))
    return taken
