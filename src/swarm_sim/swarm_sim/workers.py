"""Objects that work side by side: the first in this process, and each other in a forked one."""

import gc
import multiprocessing
import os
import signal
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, Generic, TypeVar

from swarm_sim.stopwatch import Stopwatch

Worker = TypeVar("Worker")
Result = TypeVar("Result")

ROBOTS_A_PROCESS = 150


def processes_for(robots: int) -> int:
    """One a core for a large swarm. Starting one without `fork` would run the user's script again."""
    if sys.platform != "linux" or multiprocessing.current_process().daemon:
        return 1
    return max(min(len(os.sched_getaffinity(0)), robots // ROBOTS_A_PROCESS), 1)


class Workers(Generic[Worker]):
    """`make` is called with each index below `count`. The stopwatch also gets the others' CPU time."""

    def __init__(self, count: int, make: Callable[[int], Worker], stopwatch: Stopwatch) -> None:
        self._stopwatch = stopwatch
        self._pipes: list[Connection] = []
        self._processes: list[multiprocessing.process.BaseProcess] = []
        if count > 1:
            gc.freeze()  # A full collection would stall a round, and copy the pages that are shared.
        for index in range(1, count):
            ours, theirs = multiprocessing.Pipe()
            self._pipes.append(ours)
            process = multiprocessing.get_context("fork").Process(
                target=_serve, args=(make, index, theirs, self._pipes), daemon=True
            )
            with warnings.catch_warnings():
                # It warns of the progress bar's thread and BLAS's, whose locks the child never takes.
                warnings.simplefilter("ignore", DeprecationWarning)
                process.start()
            theirs.close()
            self._processes.append(process)
        self.local = make(0)

    def call(self, method: Callable[..., Result], arguments: Sequence[tuple[Any, ...]]) -> list[Result]:
        """Call a method of all at once, each with its own arguments."""
        for pipe, theirs in zip(self._pipes, arguments[1:], strict=True):
            with suppress(ConnectionError):  # Reading the answer tells of it.
                pipe.send((method, theirs))
        results = [method(self.local, *arguments[0])]
        for pipe in self._pipes:
            try:
                result, seconds, failure = pipe.recv()
            except (EOFError, ConnectionError):
                raise RuntimeError("a planning process has died, perhaps for lack of memory") from None
            if failure:
                raise RuntimeError(f"a planning process has failed:\n{failure}")
            self._stopwatch.elsewhere += seconds
            results.append(result)
        return results

    def close(self) -> None:
        for pipe, process in zip(self._pipes, self._processes, strict=True):
            pipe.close()
            process.kill()
            process.join()
        if self._processes:
            gc.unfreeze()


def _serve(make: Callable[[int], object], index: int, pipe: Connection, parents: list[Connection]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    for each in parents:
        each.close()  # Or the pipe would stay open when the parent dies.
    reported, worker = 0.0, make(index)
    with suppress(EOFError, ConnectionError):
        while True:
            method, arguments = pipe.recv()
            try:
                result, failure = method(worker, *arguments), ""
            except Exception:
                result, failure = None, traceback.format_exc()
            seconds = time.process_time() - reported
            reported += seconds
            pipe.send((result, seconds, failure))
