"""Every route within the bound that an optimal routing could need."""

import heapq
from collections import Counter

from swarm_highlevel.routing.flows import Column, FlowProblem
from swarm_highlevel.routing.problem import Route


def enumerate_routes(problem: FlowProblem, budget: int) -> list[list[Column]] | None:
    """Each commodity's undominated routes, shortest first, or None if that takes over `budget` steps.

    A route is dominated by one that is no longer and enters no limited cell more often. Leaving those out
    loses no optimum, and leaves few: mostly the routes that cannot skip a cell.
    """
    graph = problem.graph
    # Entries are counted in unary, one bit for each region of a cell, so that domination is a subset test.
    bits = [0] * len(graph.limits)
    position = 0
    for cell, regions in Counter(graph.cell_of).items():
        if problem.room[cell] < float("inf"):
            bits[cell] = ((1 << regions) - 1) << position
            position += regions

    # Most of the budget is handed out as the search goes, so that a hopeless one stops early.
    allowance, steps = 0.8 * budget / len(problem.commodities), 0.2 * budget
    candidates = []
    for commodity in problem.commodities:
        steps += allowance
        start, goal = commodity.shortest[0], commodity.shortest[-1]
        remaining = graph.distances_to(goal)
        exempt = graph.cell_of[start], graph.cell_of[goal]
        reached: dict[int, list[int]] = {goal: []}
        columns = []
        queue: list[tuple[float, float, Route, int]] = [(remaining[start], 0.0, (start,), 0)]
        while queue:
            _, length, route, entered = heapq.heappop(queue)
            region = route[-1]
            # A* order: whatever reached this region or the goal earlier is no longer than this will be.
            rivals = reached.setdefault(region, []) + reached[goal]
            steps -= 1 + len(rivals) // 16
            if steps < 0:
                return None
            if any(rival & entered == rival for rival in rivals):
                continue
            reached[region].append(entered)
            if region == goal:
                columns.append(problem.column(route))
                continue
            for head, step in graph.successors[region].items():
                estimate = length + step + remaining[head]
                if estimate <= commodity.bound and head not in route:
                    cell = graph.cell_of[head]
                    free = 0 if cell in exempt or cell == graph.cell_of[region] else bits[cell] & ~entered
                    heapq.heappush(queue, (estimate, length + step, (*route, head), entered | free & -free))
        candidates.append(columns)
    return candidates
