"""The QP of every baseline, solved as the product does with DAQP: only violated inequalities become rows.

The values of a curve are `base + free @ y`, and y is scaled so that the cost is ½|y|².
"""

from typing import NamedTuple

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel
from swarm_traj.solvers import solve_daqp

HARD = -1
TOLERANCE = 1e-7
"""m, by which a value may pass a plane."""
INSET = 0.97
"""A ball is cut by tangents this far inside it, so that a few of them suffice."""
STIFFNESS = 1e3
"""A soft plane that is passed by d metres costs ½(STIFFNESS·d)²."""
MOST_PASSES = 60


class Walls(NamedTuple):
    """Plane i keeps `normal · x <= bound` for the values `spans[i, 0]:spans[i, 1]`."""

    planes: Floats
    """(h, 4): a unit normal and a bound, m."""
    spans: Ints
    slacks: Ints
    """(h,): the slack variable that softens the plane, or `HARD`."""


def hard_walls(planes: Floats, first: Ints | int, end: Ints | int) -> Walls:
    spans = np.empty((len(planes), 2), np.int64)
    spans[:, 0], spans[:, 1] = first, end
    return Walls(planes, spans, np.full(len(planes), HARD))


def joined(*walls: Walls) -> Walls:
    return Walls(*(np.concatenate(parts) for parts in zip(*walls, strict=True)))


def solve(base: Floats, free: Floats, walls: Walls, radii: Floats) -> Floats | None:
    """The cheapest y, (w, 3), for (p, 3) `base` and (p, w) `free`; `None` if there is none.

    Each of the last `len(radii)` values also has to stay within its radius.
    """
    width = free.shape[1]
    x = linear = np.zeros(3 * width + walls.slacks.max(initial=HARD) + 1)
    rows, bounds, count = np.empty((4 * len(base), len(x))), np.empty(4 * len(base)), 0
    for _ in range(MOST_PASSES):
        if count + len(base) > len(rows):
            rows, bounds = np.concatenate([rows, rows]), np.concatenate([bounds, bounds])
        added = _add_violated(base, free, *walls, radii, x, rows, bounds, count)
        if added == count:
            return x[: 3 * width].reshape(3, width).T
        if added < 0 or (found := solve_daqp(linear, rows[:added], bounds[:added])) is None:
            break
        x, count = found, added
    return None


@kernel
def _add_violated(
    base: Floats,
    free: Floats,
    planes: Floats,
    spans: Ints,
    slacks: Ints,
    radii: Floats,
    x: Floats,
    rows: Floats,
    bounds: Floats,
    count: int,
) -> int:
    """Add each value's most violated inequality. Gives the new count, or -1 if no y can help."""
    size, width = free.shape
    values, worst, which = np.empty((size, 3)), np.full(size, TOLERANCE), np.full(size, -1)
    for point in range(size):
        for axis in range(3):
            total = base[point, axis]
            for column in range(width):
                total += free[point, column] * x[axis * width + column]
            values[point, axis] = total
    for plane in range(len(planes)):
        bound = planes[plane, 3] + (x[3 * width + slacks[plane]] / STIFFNESS if slacks[plane] >= 0 else 0.0)
        for point in range(spans[plane, 0], spans[plane, 1]):
            beyond = -bound
            for axis in range(3):
                beyond += planes[plane, axis] * values[point, axis]
            if beyond > worst[point]:
                worst[point], which[point] = beyond, plane
    for point in range(size):
        plane, ball = which[point], point - (size - len(radii))
        norm = (values[point, 0] ** 2 + values[point, 1] ** 2 + values[point, 2] ** 2) ** 0.5
        if plane < 0 and (ball < 0 or norm <= radii[ball]):
            continue
        bounds[count], leverage = (planes[plane, 3] if plane >= 0 else INSET * radii[ball]), 0.0
        for axis in range(3):
            normal = planes[plane, axis] if plane >= 0 else values[point, axis] / norm
            bounds[count] -= normal * base[point, axis]
            for column in range(width):
                rows[count, axis * width + column] = normal * free[point, column]
                leverage += abs(normal * free[point, column])
        for column in range(3 * width, len(x)):
            rows[count, column] = (
                -1 / STIFFNESS if plane >= 0 and column == 3 * width + slacks[plane] else 0.0
            )
            leverage -= rows[count, column]
        if leverage < 1e-10:
            return -1
        count += 1
    return count
