"""Choose a solver, and turn its flow into a route for each robot."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import get_args

from swarm_core.errors import InputError
from swarm_highlevel.routing.candidates import enumerate_routes
from swarm_highlevel.routing.detours import optimal_detours
from swarm_highlevel.routing.flows import Flow, FlowProblem
from swarm_highlevel.routing.generation import generate_flow
from swarm_highlevel.routing.problem import Method, RegionGraph, Route, Routing
from swarm_highlevel.routing.program import best_flow

ENUMERATION_STEPS = 40_000
DETOUR_WORK = 15_000
# Up to this size, an unproved excess is worth a longer attempt to list every route.
SECOND_TRY_CELLS = 32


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
    _check(graph, demands, method, suboptimality, fixed)
    shortest = [graph.shortest(start, goal) or () for start, goal in demands]
    excess = graph.excess([*shortest, *fixed])
    unavoidable = excess == graph.excess(fixed)
    if method == "greedy" or unavoidable:
        return Routing(tuple(shortest), excess, "greedy", unavoidable)

    problem = FlowProblem(graph, shortest, suboptimality, fixed)
    flow, proved = _one_shot(problem)
    # One-shot MCF goes first, since it may prove that MCF/OD has nothing to find.
    hopeless = proved and problem.excess(flow) > 0
    if method == "mcf" and not hopeless and (detours := optimal_detours(problem, DETOUR_WORK)):
        flow, proved = detours, True
    else:
        method = "one_shot"
    routes = _share_out(problem, flow, shortest)
    return Routing(routes, graph.excess([*routes, *fixed]), method, proved)


def _one_shot(problem: FlowProblem) -> tuple[Flow, bool]:
    """The flow of least excess that the budgets allow, and whether it is proved least."""
    if candidates := enumerate_routes(problem, ENUMERATION_STEPS):
        return best_flow(problem, candidates)
    flow, proved = generate_flow(problem)
    if proved or len(problem.room) > SECOND_TRY_CELLS:
        return flow, proved
    if candidates := enumerate_routes(problem, 10 * ENUMERATION_STEPS):
        exact, proved = best_flow(problem, candidates)
        flow = min(flow, exact, key=problem.rank)
    return flow, proved


def _share_out(problem: FlowProblem, flow: Flow, shortest: list[Route]) -> tuple[Route, ...]:
    """Within a commodity, earlier demands get the shorter routes."""
    columns = {
        commodity.shortest: iter(sorted(Counter(shares).elements(), key=lambda column: column.length))
        for commodity, shares in zip(problem.commodities, flow, strict=True)
    }
    return tuple(next(columns[route]).route if route in columns else route for route in shortest)


def _check(
    graph: RegionGraph,
    demands: Sequence[tuple[int, int]],
    method: str,
    suboptimality: float,
    fixed: Sequence[Route],
) -> None:
    if method not in get_args(Method):
        raise InputError(f"routing.method: {method!r} is not one of {', '.join(get_args(Method))}")
    if not 1 <= suboptimality < float("inf"):
        raise InputError(f"routing.suboptimality: {suboptimality} is not a finite number from 1 up")
    for index, demand in enumerate(demands):
        if not all(0 <= region < len(graph.cells) for region in demand):
            raise InputError(f"routing: demand {index} names a region outside 0 to {len(graph.cells) - 1}")
    for index, route in enumerate(fixed):
        starts_inside = not route or 0 <= route[0] < len(graph.cells)
        if not starts_inside or not all(head in graph.successors[tail] for tail, head in pairwise(route)):
            raise InputError(f"routing: fixed route {index} does not follow the links between regions")
