"""The trajectory QP's cost and equalities, eliminated once for all robots.

Along each axis the control points are `fixed @ (initial points, end, target) + free @ y`. Any y gives
a curve that begins in the initial state, is continuous through snap and ends at rest, and y is scaled
so that its share of the cost is ½|y|².
"""

from dataclasses import dataclass
from math import comb

import numpy as np
from scipy.linalg import block_diag, cholesky, null_space, solve_triangular

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.timing import Timing

STATE = bezier.CONTINUITY + 1
"""So many control points at each end of a piece make up its state."""
END, TARGET = STATE, STATE + 1
"""Columns of `Spline.fixed`, after those of the initial points."""


@dataclass(frozen=True, eq=False)
class Spline:
    """Rows are the control points of position (8 a piece), then velocity (7), then acceleration (6)."""

    fixed: Floats
    """(rows, 7)."""
    free: Floats
    """(rows, 3M - 5)."""
    cost: Floats
    """(7, 7): the cost at y = 0 is ½ gᵀ·cost·g, for the values g that `fixed` takes."""


def _gram(degree: int) -> Floats:
    """Integrals over [0, 1] of the products of the Bernstein polynomials."""
    terms = range(degree + 1)
    products = [[comb(degree, i) * comb(degree, j) / comb(2 * degree, i + j) for j in terms] for i in terms]
    return np.array(products, np.float64) / (2.0 * degree + 1)


def build_spline(timing: Timing, weights: tuple[float, ...]) -> Spline:
    """The cost is the integral of Σ weights[j]·|j-th derivative|²: the paper's γ_j for j ≥ 1.

    For j = 0 it is the distance to a target, which makes a robot arrive early rather than just in time.
    """
    pieces, duration, size = timing.horizon, timing.piece_duration, timing.horizon * bezier.POINTS
    identity = np.eye(size).reshape(pieces, bezier.POINTS, size)
    derivatives = [bezier.derivative(identity, duration, order) for order in range(STATE)]
    terms = []
    for order, (weight, curve) in enumerate(zip(weights, derivatives, strict=True)):
        gram, flat = block_diag(*[_gram(bezier.DEGREE - order)] * pieces), curve.reshape(-1, size)
        terms.append(weight * duration * flat.T @ gram @ flat)
    hessian = np.sum(terms, axis=0)

    differences = [np.diff(identity, order, axis=1) for order in range(STATE)]
    joints = np.concatenate([curve[:-1, -1] - curve[1:, 0] for curve in differences])
    equalities = np.concatenate([identity[0, :STATE], identity[-1, -STATE:], joints])
    values = np.zeros((len(equalities), TARGET + 1))
    values[:STATE, :STATE], values[STATE : 2 * STATE, END] = np.eye(STATE), 1.0
    fixed, free = np.linalg.lstsq(equalities, values, rcond=None)[0], null_space(equalities)
    free = solve_triangular(cholesky(free.T @ hessian @ free, lower=True), free.T, lower=True).T

    target = np.zeros((size, TARGET + 1))
    target[:, TARGET] = 1.0
    fixed = fixed - free @ (free.T @ hessian @ (fixed - target))
    rows = np.concatenate([curve.reshape(-1, size) for curve in derivatives[:3]])
    free_rows = rows @ free
    free_rows[np.abs(free_rows).max(axis=1) < 1e-10 * np.abs(free_rows).max()] = 0.0
    return Spline(rows @ fixed, free_rows, (fixed - target).T @ hessian @ (fixed - target))
