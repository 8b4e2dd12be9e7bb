"""Local goal assignment, with the paper's objective solved exactly."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from swarm_core.arrays import Floats, Ints


def assign_local_goals(costs: Floats, queue_cost: float, longest_queue_cost: float) -> Ints:
    """A goal for each robot that minimizes Σ costs + α·Σ u_j + β·max u_j, where u_j robots queue at goal j.

    `costs` is (robots, goals), and infinite where a robot cannot go; each robot needs a finite one.
    For a fixed longest queue U this is a linear assignment, with one slot a goal at no extra cost and
    U more at α. The total is convex in U, so the sweep stops when it rises.
    """
    robots, goals = costs.shape
    if not np.isfinite(costs).any(axis=1).all():
        raise ValueError("a robot can reach no local goal")
    nearest: Ints = costs.argmin(axis=1)
    if len(set(nearest.tolist())) == robots:
        return nearest
    best, least = np.zeros(0, np.int64), np.inf
    for longest in range(max(-(-robots // max(goals, 1)) - 1, 0), robots):
        slots = np.hstack([costs, *[costs + queue_cost] * longest])
        try:
            rows, columns = linear_sum_assignment(slots)
        except ValueError:  # Too few slots among the goals that some robots can reach.
            continue
        total = slots[rows, columns].sum() + longest_queue_cost * longest
        if total >= least:
            break
        best, least = columns % goals, total
    return best
