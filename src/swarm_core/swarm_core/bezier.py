"""Bézier curves of degree 7. A piece is `(8, 3)` control points, and a trajectory `(pieces, 8, 3)`."""

from math import comb

import numpy as np

from swarm_core.arrays import Floats

DEGREE = 7
POINTS = DEGREE + 1
CONTINUITY = 4
"""Trajectories are continuous through this derivative (snap): the paper's C."""


def derivative(points: Floats, duration: float, order: int = 1) -> Floats:
    """Control points of a derivative: (..., p, 3) becomes (..., p - order, 3)."""
    for _ in range(order):
        points = np.diff(points, axis=-2) * ((points.shape[-2] - 1) / duration)
    return points


def bernstein(degree: int, fractions: Floats) -> Floats:
    """The Bernstein basis at fractions of a piece: (fractions, degree + 1)."""
    index, along = np.arange(degree + 1), fractions[:, None]
    basis: Floats = (
        np.array([comb(degree, i) for i in index]) * along**index * (1 - along) ** (degree - index)
    )
    return basis


def evaluate(trajectory: Floats, duration: float, times: Floats, order: int = 0) -> Floats:
    """A derivative of (..., pieces, 8, 3) at times since its start: (..., times, 3).

    Before the start and after the end it holds the first and the last value.
    """
    points, pieces = derivative(trajectory, duration, order), trajectory.shape[-3]
    along = np.clip(times / duration, 0, pieces)
    piece = np.minimum(along.astype(np.int64), pieces - 1)
    values: Floats = np.einsum(
        "tp,...tpa->...ta", bernstein(DEGREE - order, along - piece), points[..., piece, :, :]
    )
    return values


def to_monomials(points: Floats, duration: float) -> Floats:
    """Coefficients in seconds since each piece began, constant first: (..., 8, 3) becomes (..., 3, 8)."""
    terms = [comb(DEGREE, k) * np.diff(points, k, axis=-2)[..., 0, :] / duration**k for k in range(POINTS)]
    return np.stack(terms, axis=-1)


def from_monomials(coefficients: Floats, duration: float) -> Floats:
    """The inverse of `to_monomials`."""
    weights = [[comb(i, k) / comb(DEGREE, k) * duration**k for k in range(POINTS)] for i in range(POINTS)]
    points: Floats = np.array(weights) @ coefficients.swapaxes(-1, -2)
    return points


def resting(positions: Floats, pieces: int) -> Floats:
    """Trajectories that stay at (..., 3) positions: (..., pieces, 8, 3)."""
    return np.tile(positions[..., None, None, :], (pieces, POINTS, 1)).astype(np.float64)


def shifted(trajectory: Floats, pieces: int) -> Floats:
    """Drop the first pieces of (..., M, 8, 3), and append as many that rest at its end."""
    pieces = min(pieces, trajectory.shape[-3])
    return np.concatenate(
        [trajectory[..., pieces:, :, :], resting(trajectory[..., -1, -1, :], pieces)], axis=-3
    )
