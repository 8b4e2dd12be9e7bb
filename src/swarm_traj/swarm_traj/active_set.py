"""The built-in QP solver: the dual active-set method of Goldfarb and Idnani (1983), for ½|x|² + cᵀx.

It starts at the unconstrained minimum, and is given one violated inequality after another. After each,
x is the optimum under those that are still active. So only the few that matter are ever written as rows.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import inlined_kernel, lean_kernel, summing_kernel

DEPENDENT = 1e-10
"""A row counts as a combination of the active ones if less than this share of its length is new."""


class ActiveSet(NamedTuple):
    """The rows that hold with equality. The j-th is Σ `factor[j, i]`·`basis[i]` over i <= j.

    Each array has room for one more, the candidate.
    """

    size: Ints
    """(1,)."""
    multipliers: Floats
    basis: Floats
    """Orthonormal rows."""
    factor: Floats
    shares: Floats
    """How much of each active row the candidate consists of."""


def empty_active_set(variables: int) -> ActiveSet:
    room = variables + 1
    return ActiveSet(
        np.zeros(1, np.int64),
        np.zeros(room),
        np.zeros((room, variables)),
        np.zeros((room, room)),
        np.zeros(room),
    )


@lean_kernel
def begin(active: ActiveSet, linear: Floats, solution: Floats) -> None:
    """Start on a new program, whose c is `linear`."""
    active.size[0] = 0
    for column in range(len(solution)):
        solution[column] = -linear[column]


@inlined_kernel
def enforce(active: ActiveSet, row: Floats, bound: float, solution: Floats) -> bool:
    """Move `solution` onto the violated `row · x <= bound`, or give False if the active rows forbid it.

    An active row that would have to pull is released on the way, and may be violated again later.
    """
    _, multipliers, basis, factor, shares = active
    whole, multiplier = _dot(row, row), 0.0
    while True:
        size, new = active.size[0], _decompose(active, row, whole)
        step, blocking = np.inf, -1
        if size < len(solution) and new > DEPENDENT**2 * whole:
            step = max(_dot(row, solution) - bound, 0.0) / new
        for index in range(size):
            if shares[index] > 0 and multipliers[index] < step * shares[index]:
                step, blocking = max(multipliers[index], 0.0) / shares[index], index
        if not step < np.inf:
            return False
        subtract(solution, step, basis[size])
        subtract(multipliers, step, shares[:size])
        multiplier += step
        if blocking < 0:
            break
        _release(active, blocking)
    length = math.sqrt(new)
    for column in range(len(solution)):
        basis[size, column] *= 1 / length
    factor[size, size], multipliers[size], active.size[0] = length, multiplier, size + 1
    return True


@summing_kernel
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for index in range(len(a)):
        total += a[index] * b[index]
    return total


@summing_kernel
def subtract(target: Floats, amount: float, values: Floats) -> None:
    for index in range(len(values)):
        target[index] -= amount * values[index]


@inlined_kernel
def _decompose(active: ActiveSet, row: Floats, whole: float) -> float:
    """Split a row into `shares` of the active ones and a rest, which follows the basis. Gives |rest|²."""
    size, basis, factor, shares = active.size[0], active.basis, active.factor, active.shares
    rest, along, new = basis[size], factor[size], 0.0
    for column in range(len(row)):
        rest[column] = row[column]
    for index in range(size):
        along[index] = 0.0
    # Where little is left, rounding spoils Gram-Schmidt, and a second pass mends it.
    for _ in range(2):
        for index in range(size):
            shares[index] = _dot(basis[index], rest)
        for index in range(size):
            along[index] += shares[index]
            subtract(rest, shares[index], basis[index])
        new = _dot(rest, rest)
        if new > 1e-3 * whole:
            break
    for index in range(size):
        shares[index] = along[index]
    for index in range(size - 1, -1, -1):
        shares[index] /= factor[index, index]
        subtract(shares, shares[index], factor[index, :index])
    return new


@inlined_kernel
def _release(active: ActiveSet, first: int) -> None:
    """Drop an active row. Givens rotations make the factor triangular again."""
    _, multipliers, basis, factor, _ = active
    size = active.size[0] = active.size[0] - 1
    for index in range(first, size):
        multipliers[index] = multipliers[index + 1]
        for column in range(index + 2):
            factor[index, column] = factor[index + 1, column]
    for index in range(first, size):
        length = math.sqrt(factor[index, index] ** 2 + factor[index, index + 1] ** 2)
        cos, sin = factor[index, index] / length, factor[index, index + 1] / length
        for later in range(index, size):
            a, b = factor[later, index], factor[later, index + 1]
            factor[later, index], factor[later, index + 1] = cos * a + sin * b, cos * b - sin * a
        upper, lower = basis[index], basis[index + 1]
        for column in range(len(upper)):
            a, b = upper[column], lower[column]
            upper[column], lower[column] = cos * a + sin * b, cos * b - sin * a
