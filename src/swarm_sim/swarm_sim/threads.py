"""Work on several cores. Kernels and solvers release the GIL, and no result depends on who ran what."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

ROBOTS_A_THREAD = 64
MOST_THREADS = 4
"""More would only queue for the GIL."""


def threads_for(robots: int) -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(min(cores, MOST_THREADS, robots // ROBOTS_A_THREAD), 1)


def in_threads(threads: int, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """The results, in the order of the items."""
    if min(threads, len(items)) <= 1:
        return [function(item) for item in items]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, items))
