import numpy as np
import pytest
from scipy.optimize import linprog

from swarm_core.lanes import padded
from swarm_traj.active_set import begin, empty_active_set, enforce
from swarm_traj.solvers import solve_daqp


def solve(linear, rows, bounds, choose=np.argmax):
    size, idle = len(linear), (0, padded(len(linear)) - len(linear))
    linear, rows = np.pad(linear, idle), np.pad(rows, ((0, 0), idle))
    active, solution = empty_active_set(len(linear)), np.empty(len(linear))
    begin(active, linear, solution)
    for _ in range(1000):
        excesses = rows @ solution - bounds
        if not len(violated := np.flatnonzero(excesses > 1e-9)):
            return solution[:size]
        row = violated[choose(excesses[violated])]
        if not enforce(active, rows[row], bounds[row], solution):
            return None
    pytest.fail("it cycles")


@pytest.mark.parametrize("choose", [np.argmax, np.argmin])
def test_it_agrees_with_daqp_and_with_an_lp_on_what_is_feasible(choose):
    random, feasible = np.random.default_rng(0), 0
    for _ in range(150):
        size = int(random.integers(1, 18))
        linear, rows = 3 * random.normal(size=size), random.normal(size=(random.integers(1, 5 * size), size))
        bounds = random.normal(size=len(rows)) + 0.5
        solution = solve(linear, rows, bounds, choose)
        assert (solution is not None) == (linprog(0 * linear, rows, bounds, bounds=(None, None)).status == 0)
        if solution is not None:
            assert solution == pytest.approx(solve_daqp(linear, rows, bounds), abs=1e-7)
            feasible += 1
    assert 50 < feasible < 130


def test_it_finds_a_corner_where_far_more_planes_meet_than_there_are_variables():
    random = np.random.default_rng(1)
    for _ in range(50):
        corner, rows = random.normal(size=6), random.normal(size=(20, 6))
        rows = np.concatenate([rows, rows + 1e-7 * random.normal(size=rows.shape), -rows[:6]])
        assert solve(random.normal(size=6), rows, rows @ corner) == pytest.approx(corner, abs=1e-6)


def test_a_row_of_zeros_cannot_be_mended():
    assert solve(np.ones(2), np.zeros((1, 2)), -np.ones(1)) is None
