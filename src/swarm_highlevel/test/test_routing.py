"""Routing against brute force, which shares no code with it."""

import itertools
import math
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy.spatial import Delaunay

from swarm_core.errors import InputError
from swarm_highlevel.routing import RegionGraph, solve, solver


def graph_of(links, limits, cells=None):
    """`links` are (from, to, length)."""
    cells = range(len(limits)) if cells is None else cells
    table = np.array(links, float).reshape(-1, 3)
    return RegionGraph(np.array(cells), table[:, :2].astype(int), table[:, 2], np.array(limits, float))


def length(graph, route):
    lengths = dict(zip(map(tuple, graph.links.tolist()), graph.lengths.tolist(), strict=True))
    return sum(lengths[link] for link in itertools.pairwise(route))


def influx(graph, routes):
    entries = Counter()
    for route in filter(None, routes):
        cells = [cell for cell, _ in itertools.groupby(graph.cells[list(route)].tolist())]
        entries.update(cell for cell in cells if cell not in (cells[0], cells[-1]))
    return entries


def excess(graph, routes):
    return sum(max(entries - graph.limits[cell], 0) for cell, entries in influx(graph, routes).items())


def bounded_routes(graph, start, goal, bound):
    routes, stack, links = [], [(start,)], graph.links.tolist()
    while stack:
        route = stack.pop()
        if route[-1] == goal:
            routes.append(route)
        else:
            stack += [(*route, head) for tail, head in links if tail == route[-1] and head not in route]
    least = min((length(graph, route) for route in routes), default=0)
    return [route for route in routes if length(graph, route) <= bound * least + 1e-9] or [()]


def paper_cost(graph, routes):
    longest = Counter()
    for route in filter(None, routes):
        longest[route[0], route[-1]] = max(longest[route[0], route[-1]], length(graph, route))
    return longest.total()


def small_case(seed):
    """Eight regions in six cells, one-way links, tied lengths, a limit for each cell, and a fixed route."""
    random = np.random.default_rng(seed)
    pairs = [pair for pair in itertools.permutations(range(8), 2) if random.random() < 0.36]
    links = [(*pair, random.integers(4, 9) / 4) for pair in pairs]
    cells = [*range(6), *random.integers(6, size=2)]
    graph = graph_of(links, random.choice([0, 1, 1, 2, 2, 3, np.inf], 6), cells)
    far = [pair for pair in itertools.permutations(range(8), 2) if pair not in pairs]
    ends = [far[index] for index in random.choice(len(far), 4, replace=False)]
    demands = [ends[index] for index in (0, 1, 0, 2, 1)]
    bound, fixed = float(random.choice([1.3, 1.6, 2.0])), bounded_routes(graph, *ends[3], 1)[:1]
    if seed % 3:
        # Random limits can seldom be kept, so these are what some random routing just keeps.
        allowed = [bounded_routes(graph, *demand, bound) for demand in demands]
        planted = influx(graph, [*(routes[random.integers(len(routes))] for routes in allowed), *fixed])
        graph = graph_of(links, [planted[cell] for cell in range(6)], cells)
    return graph, demands, bound, fixed


@pytest.fixture(scope="module")
def small_cases():
    """Each case with its allowed routes, its least excess, and every routing that has it."""
    cases = []
    for seed in range(100):
        graph, demands, bound, fixed = small_case(seed)
        allowed = [bounded_routes(graph, *demand, bound) for demand in demands]
        if math.prod(map(len, allowed)) <= 600:
            scores = {routes: excess(graph, [*routes, *fixed]) for routes in itertools.product(*allowed)}
            least = min(scores.values())
            best = [routes for routes, score in scores.items() if score == least]
            cases.append((graph, demands, bound, fixed, allowed, least, best))
    return cases


def test_greedy_takes_shortest_routes(small_cases):
    for graph, demands, bound, fixed, _, least, _ in small_cases:
        routing = solve(graph, demands, "greedy", bound, fixed)
        for route, demand in zip(routing.routes, demands, strict=True):
            assert route in bounded_routes(graph, *demand, 1)
        assert routing.excess == excess(graph, [*routing.routes, *fixed])
        assert routing.excess == least or not routing.proved
        assert graph.influx(routing.routes).tolist() == [influx(graph, routing.routes)[c] for c in range(6)]


def test_one_shot_has_the_least_excess_and_then_the_least_cost(small_cases):
    kinds = Counter()
    for graph, demands, bound, fixed, allowed, least, best in small_cases:
        routing = solve(graph, demands, "one_shot", bound, fixed)
        assert routing.routes in best
        assert (routing.excess, routing.proved) == (least, True)
        horizon = max(min(length(graph, route) for route in routes) for routes in [*allowed, fixed]) or 1
        shares = np.array([[length(graph, route) for route in routes] for routes in best]) / horizon
        costs = (shares + 4 * np.maximum(shares - 1, 0) ** 2).sum(axis=1)
        assert costs[best.index(routing.routes)] == pytest.approx(costs.min())
        kinds[routing.method, least > 0] += 1
    assert min(kinds["one_shot", False], kinds["one_shot", True]) >= 15


def test_mcf_od_is_optimal_in_the_papers_cost(small_cases):
    detoured = 0
    for graph, demands, bound, fixed, _, least, best in small_cases:
        routing = solve(graph, demands, "mcf", bound, fixed)
        assert routing.routes in best
        assert (routing.excess, routing.proved) == (least, True)
        if least == excess(graph, fixed):
            assert routing.method != "one_shot"
            assert paper_cost(graph, routing.routes) == min(paper_cost(graph, routes) for routes in best)
            detoured += routing.method == "mcf"
    assert detoured >= 15


def test_column_generation_never_claims_a_false_proof(small_cases, monkeypatch):
    monkeypatch.setattr(solver, "ENUMERATION_STEPS", 0)
    missed = 0
    for graph, demands, bound, fixed, allowed, least, _ in small_cases:
        routing = solve(graph, demands, "one_shot", bound, fixed)
        assert all(route in routes for route, routes in zip(routing.routes, allowed, strict=True))
        assert routing.excess == excess(graph, [*routing.routes, *fixed])
        assert routing.excess == least or not routing.proved
        missed += routing.excess > least
    assert missed <= 0.05 * len(small_cases)


@pytest.mark.parametrize("limits", [(0, 1), (1, 0)])
def test_mcf_od_detours_a_robot_that_is_in_no_congested_cell(limits):
    """0 → 1 can pass through 4 or 5, and 2 → 3 must leave whichever is open and take 6."""
    shared = 4 + limits.index(1)
    links = [(0, 4, 1), (4, 1, 1), (0, 5, 1), (5, 1, 1), (2, shared, 1), (shared, 3, 1), (2, 6, 2), (6, 3, 1)]
    routing = solve(graph_of(links, [0, 0, 0, 0, *limits, 1]), [(0, 1), (2, 3)], "mcf", 2)
    assert (routing.routes, routing.method) == (((0, shared, 1), (2, 6, 3)), "mcf")


@pytest.mark.parametrize(("spare", "least"), [(1, 0), (0, 1)])
def test_limits_that_only_half_robots_could_keep(spare, least):
    """Each route of one robot shares a cell with each route of the other, except for a long one through 8."""
    routes = [(0, 4, 5, 1), (0, 6, 7, 1), (2, 9, 11, 3), (2, 10, 12, 3)]
    links = [(*link, 1) for route in routes for link in itertools.pairwise(route)] + [(0, 8, 2), (8, 1, 2)]
    graph = graph_of(links, [0, 0, 0, 0, 1, 1, 1, 1, spare], [*range(9), 4, 5, 6, 7])
    routing = solve(graph, [(0, 1), (2, 3)], "mcf", 2)
    assert (routing.excess, routing.proved, routing.method) == (least, True, "one_shot" if least else "mcf")


def test_one_shot_answers_when_the_budget_runs_out(monkeypatch):
    graph = graph_of([(0, 1, 1), (1, 3, 1), (0, 2, 1), (2, 3, 2)], [1] * 4)
    assert solve(graph, [(0, 3)] * 2, "mcf", 1.5).method == "mcf"
    monkeypatch.setattr(solver, "DETOUR_WORK", 10)
    routing = solve(graph, [(0, 3)] * 2, "mcf", 1.5)
    assert (routing.routes, routing.method) == (((0, 1, 3), (0, 2, 3)), "one_shot")
    assert solve(graph, [(0, 3)] * 2, "mcf", 1.499).excess == 1


def crossing(cells, robots, seed, share):
    """Robots cross a disc of cells, whose limit is a `share` of the peak influx of shortest routes."""
    random = np.random.default_rng(seed)
    turns = np.arange(cells)
    centres = np.sqrt((turns + 0.5) / cells) * np.exp(2.4j * turns) + random.normal(0, 0.02, cells)
    triangles = Delaunay(np.c_[centres.real, centres.imag]).simplices.tolist()
    pairs = sorted({pair for triangle in triangles for pair in itertools.permutations(triangle, 2)})
    links = [(tail, head, abs(centres[tail] - centres[head])) for tail, head in pairs]
    rim = np.exp(2j * np.pi * random.random(robots))[:, None]
    demands = np.c_[abs(centres - rim).argmin(axis=1), abs(centres + rim).argmin(axis=1)].tolist()
    free = graph_of(links, [np.inf] * cells)
    peak = free.influx(solve(free, demands, "greedy", 1).routes).max()
    return graph_of(links, [int(share * peak)] * cells), demands


@pytest.mark.parametrize("share", [0.7, 0.5, 0.25])
@pytest.mark.parametrize("seed", range(2))
def test_column_generation_is_close_to_the_exact_answer(seed, share, monkeypatch):
    graph, demands = crossing(16, 142, seed, share)
    monkeypatch.setattr(solver, "ENUMERATION_STEPS", 10**7)
    exact = solve(graph, demands, "one_shot", 2)
    monkeypatch.setattr(solver, "ENUMERATION_STEPS", 0)
    generated = solve(graph, demands, "one_shot", 2)
    assert exact.proved
    assert exact.excess <= generated.excess <= math.ceil(1.03 * exact.excess)
    assert sum(map(graph.length, generated.routes)) <= 1.03 * sum(map(graph.length, exact.routes))


@pytest.mark.parametrize("cells", [64, 256])
def test_large_partitions_keep_limits_and_bound_repeatably_and_silently(cells, capfd):
    graph, demands = crossing(cells, 1000, 0, 0.7)
    routing = solve(graph, demands, "mcf", 1.5)
    assert excess(graph, routing.routes) == routing.excess == 0
    for route in set(routing.routes):
        assert length(graph, route) <= 1.5 * length(graph, graph.shortest(route[0], route[-1])) + 1e-6
    assert [[route[0], route[-1]] for route in routing.routes] == demands
    assert solve(graph, demands, "mcf", 1.5) == routing
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("method", ["mcf", "one_shot", "greedy"])
def test_trivial_demands(method):
    graph = graph_of([], [0, 0])
    assert solve(graph, [(0, 0), (0, 1)], method, 2).routes == ((0,), ())
    assert solve(graph, [], method, 2).routes == ()
    assert graph.shortest(0, 1) is None


def test_links_of_no_length():
    graph = graph_of([(0, 1, 0), (1, 3, 0), (0, 2, 0), (2, 3, 0)], [1] * 4)
    assert set(solve(graph, [(0, 3)] * 2, "mcf", 1).routes) == {(0, 1, 3), (0, 2, 3)}


def test_shortest_routes_that_keep_the_limits_load_no_solver():
    script = """
import sys, numpy as np
from swarm_highlevel.routing import RegionGraph, solve
graph = RegionGraph(np.arange(3), np.array([[0, 1], [1, 2]]), np.ones(2), np.ones(3))
assert solve(graph, [(0, 2)], "mcf", 2).routes == ((0, 1, 2),)
assert not {"ortools", "networkx"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda graph: solve(graph, [], "fastest", 2), "method"),
        (lambda graph: solve(graph, [], "mcf", 0.9), "suboptimality"),
        (lambda graph: solve(graph, [], "mcf", math.nan), "suboptimality"),
        (lambda graph: solve(graph, [(0, 1), (-1, 1)], "mcf", 2), "demand 1"),
        (lambda graph: solve(graph, [], "mcf", 2, [(0, 1), (1, 0)]), "fixed route 1"),
        (lambda graph: solve(graph, [], "mcf", 2, [(2,)]), "fixed route 0"),
        (lambda _: graph_of([(0, 2, 1)], [1, 1]), "link names"),
        (lambda _: graph_of([(0, 1, -1)], [1, 1]), "length"),
        (lambda _: graph_of([], [1], [0, 1]), "cell"),
        (lambda _: graph_of([], [math.nan]), "limit"),
    ],
)
def test_bad_input_names_its_cause(call, cause):
    with pytest.raises(InputError, match=cause):
        call(graph_of([(0, 1, 1)], [1, 1]))
