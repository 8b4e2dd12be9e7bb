import os
import sys

import pytest

from swarm_sim.stopwatch import Stopwatch
from swarm_sim.workers import Workers

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def divide(index, divisor):
    return index / divisor, os.getpid()


def die(index):
    return index and os._exit(1)


@pytest.fixture
def workers():
    workers = Workers(3, lambda index: index, Stopwatch())
    yield workers
    workers.close()


def test_each_answers_from_its_own_process(workers):
    results, processes = zip(*workers.call(divide, [(1,), (2,), (8,)]), strict=True)
    assert results == (0, 0.5, 0.25)
    assert processes[0] == os.getpid()
    assert len(set(processes)) == 3


def test_an_error_in_another_process_is_told_with_its_cause(workers):
    with pytest.raises(RuntimeError, match="ZeroDivisionError"):
        workers.call(divide, [(1,), (0,), (1,)])


def test_a_process_that_dies_does_not_hang_the_flight(workers):
    for _ in range(2):
        with pytest.raises(RuntimeError, match="has died"):
            workers.call(die, [()] * 3)
