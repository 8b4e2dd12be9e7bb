import numpy as np
import pytest
from numpy.polynomial import polynomial

from swarm_core import bezier
from swarm_traj.rescale import stretch_for, stretched


@pytest.mark.parametrize(("speed", "acceleration"), [(0.5, 1000.0), (100.0, 0.5), (1.0, 1.0)])
def test_the_stretched_swarm_just_keeps_both_limits(speed, acceleration):
    points = np.random.default_rng(0).normal(size=(5, 4, 8, 3)).cumsum(axis=2)
    gamma = stretch_for(points, 0.5, speed, acceleration)
    durations, coefficients = stretched(
        np.full(20, 0.5), bezier.to_monomials(points, 0.5).reshape(-1, 3, 8), gamma
    )
    times = np.linspace(0, durations[0], 2001)
    shares = [
        np.linalg.norm(polynomial.polyval(times, polynomial.polyder(coefficients.T, order)), axis=0).max()
        / limit
        for order, limit in ((1, speed), (2, acceleration))
    ]
    assert 0.999 < max(shares) <= 1 + 1e-9
    assert (
        pytest.approx(points[:, :, -1].reshape(-1, 3)) == polynomial.polyval(durations[0], coefficients.T).T
    )


def test_a_peak_inside_a_piece():
    step = np.repeat([[0.0, 0, 0], [1.0, 0, 0]], 4, axis=0)
    assert stretch_for(step, 1.0, 1.0, 100.0) == pytest.approx(35 / 16, rel=1e-4)


def test_nothing_is_ever_sped_up():
    assert stretch_for(bezier.resting(np.ones((2, 3)), 3), 0.5, 1.0, 1.0) == 1.0
