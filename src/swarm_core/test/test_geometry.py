import itertools

import daqp
import numpy as np
import pytest
from scipy.optimize import linprog

from swarm_core import bezier
from swarm_core.conflicts import annotate
from swarm_core.geometry import meeting_boxes, segments_meet, separate
from swarm_core.obstacles import index_obstacles, obstacle_hit, segments_clear

CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))


def grown(points, half):
    return (points[:, None] + CORNERS * half).reshape(-1, 3)


def hulls_meet(a, b, half):
    """By linear programming: some mean of a and some mean of b differ by no more than the box."""
    between = np.hstack([a.T, -b.T])
    sums = [[1] * len(a) + [0] * len(b), [0] * len(a) + [1] * len(b)]
    return linprog(
        np.zeros(len(a) + len(b)), np.vstack([between, -between]), [*half, *half], sums, [1, 1]
    ).success


def svm(a, b):
    """The hard-margin SVM as a QP, its offset eliminated: the width of its margin and its unit normal."""
    rows = (b[:, None] - a).reshape(-1, 3)
    weights, _, status, _ = daqp.solve(np.eye(3), np.zeros(3), rows, np.full(len(rows), -2.0))
    assert status > 0
    return 2 / np.linalg.norm(weights), weights / np.linalg.norm(weights)


def cloud(random):
    """Points that span a solid, a plane, a line or nothing, often repeated or on a grid."""
    rank, count = random.integers(4), random.integers(1, 12)
    points = random.normal(size=(count, rank)) @ random.normal(size=(rank, 3)) * 0.6 + random.normal(size=3)
    return np.round(points * 2) / 2 if random.random() < 0.3 else points


def test_the_separating_plane_is_the_svm():
    random, apart = np.random.default_rng(0), 0
    for _ in range(300):
        a, b, half = cloud(random), cloud(random), random.uniform(0.05, 0.3, 3)
        gap, normal = separate(a, b, tuple(2 * half), np.inf)
        assert (gap > 0) != hulls_meet(a, b, 2 * half)
        if gap > 1e-3:
            width, direction = svm(grown(a, half), grown(b, half))
            assert gap == pytest.approx(width, abs=1e-5)
            assert normal == pytest.approx(direction, abs=1e-4)
            apart += 1
    assert 100 < apart < 290


@pytest.mark.parametrize("wanted", [1e-3, 1e-5, 1e-6])
def test_a_hairline_gap_between_large_hulls_is_found(wanted):
    random, half = np.random.default_rng(1), (0.24, 0.24, 0.4)
    for _ in range(300):
        a, b = 4 * cloud(random), 4 * cloud(random) + 60
        gap, normal = separate(a, b, half, np.inf)
        found = separate(a - (gap - wanted) * np.array(normal), b, half, np.inf)[0]
        # Rounding tilts the normal, which costs about 1e-16 · size² / gap and can only understate it.
        assert wanted - 1e-10 - 2e-13 / wanted < found < wanted + 1e-10


def test_swept_boxes_against_linear_programming():
    random, half, met = np.random.default_rng(2), (0.24, 0.24, 0.4), 0
    for _ in range(300):
        ends = (
            random.integers(-2, 3, (4, 3)) * 0.37
            if random.random() < 0.5
            else random.normal(size=(4, 3)) * 0.7
        )
        if random.random() < 0.3:
            ends[3] = ends[2]
        meet = segments_meet(*map(tuple, ends), half)
        assert meet == hulls_meet(ends[:2], ends[2:], half)
        met += meet
    assert 50 < met < 250


def test_conflicts_are_all_pairs_that_meet_also_when_added_later():
    random, pair = np.random.default_rng(3), (0.24, 0.24, 0.4)
    starts = random.uniform(0, 4, (150, 3))
    segments = np.stack(
        [starts, starts + random.normal(size=(150, 3)) * random.choice([0, 0.5, 2], (150, 1))], axis=1
    )
    for conflicts in (annotate(segments, pair), annotate(segments, pair, annotate(segments[:90], pair))):
        for index, own in enumerate(segments):
            expected = [
                other for other, theirs in enumerate(segments) if separate(own, theirs, pair, 1e-9)[0] <= 0
            ]
            assert sorted(conflicts.of(index)) == expected


def test_meeting_boxes_against_all_pairs():
    random = np.random.default_rng(4)
    lows = random.uniform(0, 5, (80, 3))
    highs = lows + random.uniform(0, 2, (80, 3))
    offsets, others = meeting_boxes(lows, highs)
    expected = ((lows[:, None] <= highs) & (lows <= highs[:, None])).all(axis=2) & ~np.eye(80, dtype=bool)
    for index in range(80):
        assert sorted(others[offsets[index] : offsets[index + 1]]) == np.flatnonzero(expected[index]).tolist()


def test_the_obstacle_index_misses_nothing():
    random, half = np.random.default_rng(5), (0.12, 0.12, 0.2)
    lows = random.uniform(-4, 4, (40, 3))
    boxes = np.stack([lows, lows + random.uniform(0, 1.5, (40, 3))], axis=1)
    hulls = [cloud(random) * 1.5 for _ in range(8)]
    obstacles = index_obstacles(boxes, hulls)
    shapes = [grown(box.mean(axis=0)[None], (box[1] - box[0]) / 2) for box in boxes] + hulls
    starts = random.uniform(-4, 4, (200, 3))
    ends = starts + random.normal(size=(200, 3))
    clear = segments_clear(obstacles, starts, ends, half)
    for segment, free in zip(np.stack([starts, ends], axis=1), clear, strict=True):
        hit = [index for index, shape in enumerate(shapes) if separate(segment, shape, half, 1e-9)[0] <= 0]
        assert free == (not hit)
        assert obstacle_hit(obstacles, segment, half, 1e-9) in (hit or [-1])
    assert 20 < clear.sum() < 180


def test_bezier_curves_agree_with_their_polynomials():
    points, times = np.random.default_rng(6).normal(size=(1, 8, 3)), np.linspace(0, 0.7, 9)
    coefficients = bezier.to_monomials(points, 0.7)
    for order in range(5):
        polynomials = [np.polynomial.Polynomial(axis).deriv(order)(times) for axis in coefficients[0]]
        assert bezier.evaluate(points, 0.7, times, order) == pytest.approx(
            np.transpose(polynomials), abs=1e-6
        )
    assert bezier.from_monomials(coefficients, 0.7) == pytest.approx(points)
