"""The built-in QP solver: the dual active-set method of Goldfarb and Idnani (1983), for ½|x|² + cᵀx.

It starts at the unconstrained minimum, and is given one violated inequality after another. After each,
x is the optimum under those that are still active. So only the few that matter are ever written as rows.
"""

import math
from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import inlined_kernel, lean_kernel
from swarm_core.lanes import LANES, copies, load, padded, store, times, times_plus, total, zeros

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
    pending: Floats
    """Memory for finding the shares."""


def empty_active_set(variables: int) -> ActiveSet:
    if variables != padded(variables):
        raise ValueError(f"the number of variables must be a multiple of {LANES}")
    room = padded(variables + 1)
    return ActiveSet(
        np.zeros(1, np.int64),
        zeros(room),
        zeros(room, variables),
        zeros(room, room),
        zeros(room),
        zeros(room),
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
    _, multipliers, basis, factor, shares, _ = active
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
        for index in range(size):
            multipliers[index] -= step * shares[index]
        multiplier += step
        if blocking < 0:
            break
        _release(active, blocking)
    length = math.sqrt(new)
    for first in range(0, len(solution), LANES):
        store(basis[size], first, times(load(basis[size], first), 1 / length))
    factor[size, size], multipliers[size], active.size[0] = length, multiplier, size + 1
    return True


@inlined_kernel
def _dot(a: Floats, b: Floats) -> float:
    sums = copies(0.0)
    for first in range(0, len(a), LANES):
        sums = times_plus(load(a, first), load(b, first), sums)
    return float(total(sums))


@inlined_kernel
def subtract(target: Floats, amount: float, values: Floats) -> None:
    """The last block of lanes is taken whole, even where it reaches beyond `values`."""
    for first in range(0, len(values), LANES):
        store(target, first, times_plus(-amount, load(values, first), load(target, first)))


@inlined_kernel
def _decompose(active: ActiveSet, row: Floats, whole: float) -> float:
    """Split a row into `shares` of the active ones and a rest, which follows the basis. Gives |rest|²."""
    _, _, basis, factor, shares, pending = active
    size, left, new = active.size[0], row, 0.0
    rest, along = basis[size], factor[size]
    for first in range(0, size, LANES):
        store(along, first, copies(0.0))
    # Where little is left, rounding spoils Gram-Schmidt, and a second pass mends it.
    for _ in range(2):
        for index in range(size):
            pending[index] = -_dot(basis[index], left)
            along[index] -= pending[index]
        for first in range(0, len(row), LANES):
            lanes = load(left, first)
            for index in range(size):
                lanes = times_plus(pending[index], load(basis[index], first), lanes)
            store(rest, first, lanes)
        left, new = rest, _dot(rest, rest)
        if new > 1e-3 * whole:
            break
    for first in range(0, size, LANES):
        store(pending, first, load(along, first))
    for index in range(size - 1, -1, -1):
        shares[index] = pending[index] * (1 / factor[index, index])
        subtract(pending, shares[index], factor[index, :index])
    return new


@inlined_kernel
def _release(active: ActiveSet, first: int) -> None:
    """Drop an active row. Givens rotations make the factor triangular again."""
    _, multipliers, basis, factor, _, _ = active
    size = active.size[0] = active.size[0] - 1
    for index in range(first, size):
        multipliers[index] = multipliers[index + 1]
        for column in range(0, index + 2, LANES):
            store(factor[index], column, load(factor[index + 1], column))
    for index in range(first, size):
        length = math.sqrt(factor[index, index] ** 2 + factor[index, index + 1] ** 2)
        cos, sin = factor[index, index] / length, factor[index, index + 1] / length
        for later in range(index, size):
            a, b = factor[later, index], factor[later, index + 1]
            factor[later, index], factor[later, index + 1] = cos * a + sin * b, cos * b - sin * a
        upper, lower = basis[index], basis[index + 1]
        for column in range(0, len(upper), LANES):
            x, y = load(upper, column), load(lower, column)
            store(upper, column, times_plus(cos, x, times(sin, y)))
            store(lower, column, times_plus(cos, y, times(-sin, x)))
