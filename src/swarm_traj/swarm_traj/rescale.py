"""The paper's rescaling by γ, for the whole swarm at once.

Robots are only separated while they share one clock, so all get the same γ. Stretching time by γ
divides speed by γ and acceleration by γ², so the least γ follows from the two peaks.
"""

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats

_HALVINGS = 6  # brings the control points within about 0.01% of the curve


def stretch_for(
    points: Floats, durations: Floats | float, max_speed: float, max_acceleration: float
) -> float:
    """The least γ >= 1 that keeps (..., 8, 3) pieces within both limits. It never errs low."""
    seconds = np.broadcast_to(durations, points.shape[:-2]).reshape(-1, 1, 1)
    pieces = points.reshape(-1, bezier.POINTS, 3)
    speed = _peak(bezier.derivative(pieces, 1.0, 1) / seconds)
    acceleration = _peak(bezier.derivative(pieces, 1.0, 2) / seconds**2)
    return max(1.0, speed / max_speed, float(np.sqrt(acceleration / max_acceleration)))


def stretched(durations: Floats, coefficients: Floats, gamma: float) -> tuple[Floats, Floats]:
    """Durations (p,) and monomials (p, 3, 8) of the same path, flown γ times as slowly."""
    return durations * gamma, coefficients / gamma ** np.arange(bezier.POINTS)


def _peak(curves: Floats) -> float:
    """An upper bound on the norm of (n, p, 3) Bézier curves."""
    count = curves.shape[1]
    first_half = np.zeros((count, count))
    for row in range(count):
        first_half[row, : row + 1] = bezier.bernstein(row, np.array([0.5]))[0]
    for _ in range(_HALVINGS):
        norms = np.linalg.norm(curves, axis=2)
        curves = curves[norms.max(1) >= norms[:, [0, -1]].max(initial=0.0)]
        curves = np.concatenate([first_half @ curves, first_half[::-1, ::-1] @ curves])
    return float(np.linalg.norm(curves, axis=2).max(initial=0.0))
