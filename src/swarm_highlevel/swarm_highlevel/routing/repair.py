"""Take out the excess that rounding a flow to whole robots has left."""

from collections.abc import Sequence

import numpy as np

from swarm_core.arrays import Floats
from swarm_highlevel.routing.flows import Column, Flow, FlowProblem

_FIRST_FINE = 0.02  # horizons for each entry above a limit
_GROWTH = 1.5
_STEPS = 200


def repair(
    problem: FlowProblem, flow: Flow, candidates: Sequence[Sequence[Column]], prices: Floats, target: int
) -> Flow:
    """Move one robot a step between `candidates`, until the excess is down to `target`.

    Fines for entries above a limit start at `prices` (cells,). Each step takes the move that saves most
    in cost and fines. Where none saves anything, the fines of the crowded cells grow. That pushes robots
    into full cells and others out of those, so chains of moves are found too. Returns the best flow seen.
    """
    from scipy.sparse import csr_matrix

    columns = [column for each in candidates for column in each]
    robots = np.array(
        [shares.get(column, 0) for shares, each in zip(flow, candidates, strict=True) for column in each]
    )
    owners = np.repeat(np.arange(len(candidates)), [len(each) for each in candidates])
    costs = np.array([column.cost for column in columns])
    rows = np.repeat(np.arange(len(columns)), [len(column.entries) for column in columns])
    cells = np.array([cell for column in columns for cell in column.entries])
    entries = csr_matrix((np.ones(len(rows)), (rows, cells)), shape=(len(columns), len(problem.room)))

    # A move takes a robot from the source to the destination, two routes of one commodity.
    membership = csr_matrix((np.ones(len(columns)), (np.arange(len(columns)), owners)))
    sources, destinations = (membership @ membership.T).sorted_indices().nonzero()
    # Moves between two unused routes are most of the work and seldom help.
    useful = (robots[sources] > 0) | (robots[destinations] > 0)
    sources, destinations = sources[useful], destinations[useful]
    overflow = problem.influx(flow) - problem.room
    fines = prices + _FIRST_FINE
    best, best_rank = robots.copy(), problem.rank(flow)
    changes = entries[destinations] - entries[sources]
    added, removed = changes.maximum(0), (-changes).maximum(0)
    detours = costs[destinations] - costs[sources]

    for _ in range(_STEPS):
        if best_rank[0] <= target:
            break
        savings = removed @ (fines * (overflow > 0)) - added @ (fines * (overflow >= 0)) - detours
        savings[robots[sources] == 0] = 0
        move = np.argmax(savings)
        if savings[move] < 1e-9:
            fines[overflow > 0] *= _GROWTH
            continue
        for index, change in ((sources[move], -1), (destinations[move], 1)):
            robots[index] += change
            np.add.at(overflow, list(columns[index].entries), change)
        rank = int(np.maximum(overflow, 0).sum()), float(costs @ robots)
        if rank < best_rank:
            best, best_rank = robots.copy(), rank

    repaired: Flow = [{} for _ in flow]
    for index in np.flatnonzero(best):
        repaired[owners[index]][columns[index]] = int(best[index])
    return repaired
