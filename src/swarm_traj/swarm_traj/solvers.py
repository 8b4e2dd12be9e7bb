"""The libraries' QP solvers, chosen by name. Each minimizes ½|x|² + cᵀx subject to A·x <= b."""

import functools
from collections.abc import Callable
from dataclasses import dataclass

import daqp
import numpy as np

from swarm_core.arrays import Floats, Ints

_identity = functools.cache(np.eye)


@dataclass(frozen=True)
class Solver:
    """`solve(c, A, b)` gives x or `None`. x may break a constraint by `tolerance`, in its own unit."""

    solve: Callable[[Floats, Floats, Floats], Floats | None]
    tolerance: float


def solve_daqp(linear: Floats, rows: Floats, bounds: Floats) -> Floats | None:
    hessian, lower, kinds = _constants(*rows.shape)
    solution, _, status, _ = daqp.solve(
        hessian, linear, rows, bounds, lower, kinds, primal_tol=1e-10, eq_reduction=-1
    )
    return np.asarray(solution) if status > 0 else None


@functools.cache
def _constants(rows: int, variables: int) -> tuple[Floats, Floats, Ints]:
    """DAQP would make these anew, which takes as long as most solves do."""
    return _identity(variables), np.full(rows, -1e30), np.zeros(rows, np.intc)


def solve_osqp(linear: Floats, rows: Floats, bounds: Floats) -> Floats | None:
    import osqp
    from scipy import sparse

    problem = osqp.OSQP()
    problem.setup(
        sparse.identity(len(linear), format="csc"),
        linear,
        sparse.csc_matrix(rows),
        np.full(len(bounds), -np.inf),
        bounds,
        eps_abs=1e-8,
        eps_rel=1e-9,
        max_iter=10_000,
        # By default the interval follows the clock, and results would not repeat.
        adaptive_rho_interval=50,
        verbose=False,
    )
    result = problem.solve(raise_error=False)
    return np.asarray(result.x) if result.info.status == "solved" else None


LIBRARIES = {"daqp": Solver(solve_daqp, 1e-8), "osqp": Solver(solve_osqp, 1e-7)}
