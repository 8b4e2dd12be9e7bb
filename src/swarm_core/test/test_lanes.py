import numba
import numpy as np
import pytest

from swarm_core import lanes
from swarm_core.lanes import LANES


@numba.njit
def compute(values, first, into):
    a, b = lanes.load(values, first), lanes.load(values, first + LANES)
    lanes.store(into[0], 0, lanes.times_plus(a, b, 3))
    lanes.store(into[1], 0, lanes.larger(lanes.absolute(a), lanes.times(2.0, b)))
    lanes.store(into[2], 0, lanes.over(lanes.minus(a, b), lanes.copies(4.0)))
    return lanes.total(a), lanes.largest(a)


def test_the_operations_agree_with_numpy_at_any_offset():
    values, into = np.random.default_rng(0).normal(size=5 * LANES), np.zeros((3, LANES))
    for first in range(3 * LANES):
        a, b = values[first : first + 2 * LANES].reshape(2, LANES)
        assert compute(values, first, into) == pytest.approx((a.sum(), a.max()))
        assert into == pytest.approx(np.array([a * b + 3, np.maximum(abs(a), 2 * b), (a - b) / 4]))


@pytest.mark.parametrize("values", [np.zeros(64)[::2], np.zeros(32, np.float32)])
def test_an_array_that_would_be_misread_is_refused(values):
    with pytest.raises(TypeError, match="contiguous row of float64"):
        compute(values, 0, np.zeros((3, LANES)))


def test_an_aligned_copy_begins_with_a_cache_line():
    for size in range(1, 20):
        copy = lanes.aligned(values := np.arange(2.0 * size).reshape(size, 2).T)
        assert copy.ctypes.data % 64 == 0 and copy.flags.c_contiguous and (copy == values).all()
