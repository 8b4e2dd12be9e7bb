"""Choose a solver, and turn its flow into a route for each robot."""

from collections import Counter
from collections.abc import Sequence
from typing import get_args

from swarm_core.errors import InputError
from swarm_highlevel.routing.candidates import enumerate_routes
from swarm_highlevel.routing.flows import FlowProblem
from swarm_highlevel.routing.problem import Method, RegionGraph, Route, Routing
from swarm_highlevel.routing.program import best_flow

ENUMERATION_STEPS = 40_000


def solve(
    graph: RegionGraph,
    demands: Sequence[tuple[int, int]],
    method: Method,
    suboptimality: float,
    fixed: Sequence[Route] = (),
) -> Routing:
    """Route each demand, a start and a goal region, within `suboptimality` (w) of its shortest route.

    `fixed` are other robots' routes. They stay as they are, and count towards the influx and the excess.
    """
    _check(graph, demands, method, suboptimality)
    shortest = [graph.shortest(start, goal) or () for start, goal in demands]
    excess = graph.excess([*shortest, *fixed])
    unavoidable = excess == graph.excess(fixed)
    if method == "greedy" or unavoidable:
        return Routing(tuple(shortest), excess, "greedy", unavoidable)

    robots = Counter(route for route in shortest if graph.entries(route))
    problem = FlowProblem(graph, robots, suboptimality, fixed)
    candidates = enumerate_routes(problem, ENUMERATION_STEPS)
    if candidates is None:
        return Routing(tuple(shortest), excess, "greedy", False)
    flow, proved = best_flow(problem, candidates)
    shares = {route: Counter(each).elements() for route, each in zip(robots, flow, strict=True)}
    routes = tuple(next(shares[route]).route if route in shares else route for route in shortest)
    return Routing(routes, graph.excess([*routes, *fixed]), "one_shot", proved)


def _check(graph: RegionGraph, demands: Sequence[tuple[int, int]], method: str, suboptimality: float) -> None:
    if method not in get_args(Method):
        raise InputError(f"routing.method: {method!r} is not one of {', '.join(get_args(Method))}")
    if not 1 <= suboptimality < float("inf"):
        raise InputError(f"routing.suboptimality: {suboptimality} is not a finite number from 1 up")
    for index, demand in enumerate(demands):
        if not all(0 <= region < len(graph.cells) for region in demand):
            raise InputError(f"routing: demand {index} names a region outside 0 to {len(graph.cells) - 1}")
