"""Bézier pieces of many robots, and the minimum of a function along them in continuous time."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from math import comb

import numpy as np

from swarm_core.arrays import Bools, Floats, Ints

TOUCH = 1e-6
"""Overlap that is put down to rounding: m, or box widths between robots."""
_ABSOLUTE, _RELATIVE = 1e-8, 1e-4  # accuracy of a minimum
_MAX_DEPTH = 60


@dataclass(frozen=True, eq=False)
class Pieces:
    """Piece i is flown by `robots[i]` during `spans[i]`."""

    robots: Ints
    spans: Floats
    """(n, 2), s."""
    points: Floats
    """(n, degree + 1, 3), m."""

    @staticmethod
    def of(knots: Sequence[Floats], points: Sequence[Floats], until: Sequence[float]) -> "Pieces":
        """From each robot's pieces. It then hovers `until` a time."""
        spans, curves = [], []
        for own_knots, own_points, end in zip(knots, points, until, strict=True):
            edges = np.append(own_knots, max(end, own_knots[-1]))
            spans.append(np.column_stack([edges[:-1], edges[1:]]))
            curves += [own_points, np.broadcast_to(own_points[-1, -1], own_points[:1].shape)]
        robots = np.repeat(np.arange(len(knots)), [len(each) for each in knots])
        return Pieces(robots, np.concatenate(spans), np.concatenate(curves))

    @cached_property
    def low(self) -> Floats:
        return lowest(self.points)

    @cached_property
    def high(self) -> Floats:
        return highest(self.points)

    def during(self, index: Ints, spans: Floats) -> Floats:
        """Control points of the pieces `index`, cut to `spans` that lie within theirs."""
        points, own = self.points[index], self.spans[index]
        cut = np.flatnonzero((spans != own).any(1))
        if len(cut):
            begin, end = ((spans[cut] - own[cut, :1]) / np.diff(own[cut])).T
            head = split(points[cut], end[:, None, None])[0]
            points[cut] = split(head, (begin / np.maximum(end, 1e-300))[:, None, None])[1]
        return points


def lowest(curves: Floats) -> Floats:
    """The least control point of (n, p, k) curves: (n, k). Far quicker than `min` over a short axis."""
    least = curves[:, 0].copy()
    for point in range(1, curves.shape[1]):
        np.minimum(least, curves[:, point], out=least)
    return least


def highest(curves: Floats) -> Floats:
    return -lowest(-curves)


def split(curves: Floats, fraction: Floats | float) -> tuple[Floats, Floats]:
    """De Casteljau's algorithm: the two parts of (n, p, k) curves."""
    first, second = np.empty_like(curves), np.empty_like(curves)
    for level in range(curves.shape[1]):
        first[:, level], second[:, -1 - level] = curves[:, 0], curves[:, -1]
        curves = curves[:, :-1] + fraction * (curves[:, 1:] - curves[:, :-1])
    return first, second


def squared_norm(curves: Floats) -> Floats:
    """The squared length of (n, p, 3) curves, which is again a Bézier curve: (n, 2p - 1, 1)."""
    degree = curves.shape[1] - 1
    weights = np.zeros((degree + 1, degree + 1, 2 * degree + 1))
    for i, j in np.ndindex(degree + 1, degree + 1):
        weights[i, j, i + j] = comb(degree, i) * comb(degree, j) / comb(2 * degree, i + j)
    squared: Floats = np.tensordot(curves @ curves.swapaxes(1, 2), weights)[:, :, None]
    return squared


def minima(
    curves: Floats, spans: Floats, groups: Ints, limit: float, known: float = -np.inf
) -> list[tuple[int, float, float]]:
    """Minimize over time the largest of the k components of (n, p, k) curves, by branch and bound.

    Returns (group, value, time), lowest first, for each group of curves that goes below `limit`,
    and for the lowest of all if it goes below `known`.
    """
    labels, groups = np.unique(groups, return_inverse=True)
    best, times = np.full(len(labels), np.inf), np.zeros(len(labels))
    for _ in range(_MAX_DEPTH):
        if not len(curves):
            break
        for end in (0, -1):
            values = curves[:, end].max(1)
            before = best.copy()
            np.minimum.at(best, groups, values)
            times[best < before] = np.inf
            record: Bools = values == best[groups]
            np.minimum.at(times, groups[record], spans[record, end])
        # A curve stays within its control points, so none of it is below `bound`.
        bound, own = lowest(curves).max(1), best[groups]
        least = min(known, best.min())
        undecided = (bound < limit) & (own >= limit) & (bound < own - _ABSOLUTE)
        inexact = (bound < max(limit, least)) & (bound < own - _ABSOLUTE - _RELATIVE * np.abs(own))
        keep = undecided | inexact
        curves, spans, groups = curves[keep], spans[keep], np.tile(groups[keep], 2)
        curves, middle = np.concatenate(split(curves, 0.5)), spans.mean(1)
        spans = np.concatenate(
            [np.column_stack([spans[:, 0], middle]), np.column_stack([middle, spans[:, 1]])]
        )
    order = np.argsort(best, kind="stable")
    count = max(int((best < limit).sum()), int((best < known).any()))
    return [(int(labels[group]), float(best[group]), float(times[group])) for group in order[:count]]
