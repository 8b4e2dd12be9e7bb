"""A `Runner` whose nodes are forked from a process that has imported them all.

Each node is still its installed executable, in a process of its own with its own DDS participant.
The tests that call `swarm-graph` cover the start from nothing.
"""

import multiprocessing
import os
import runpy
import select
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

from swarm_bringup.runner import Runner

FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload([__name__, "warm_start.preload"])


class WarmRunner(Runner):
    def _start(self, name):
        self.processes[name] = Fork(self._commands[name], self._environment, self._log)


class Fork:
    """As much of `subprocess.Popen` as a runner and the tests use."""

    def __init__(self, command, environment, log):
        self.args, self.returncode = command, None
        # The first start also starts the fork server, which does not inherit sys.path.
        path = os.pathsep.join([str(Path(__file__).parents[1]), os.environ["PYTHONPATH"]])
        with (
            mock.patch.dict(os.environ, PYTHONPATH=path, OPENBLAS_NUM_THREADS="1"),
            Connection(os.dup(log.fileno() if log else 2)) as output,
        ):
            self._process = FORKS.Process(target=_execute, args=(command, environment, output))
            self._process.start()
        self.pid = self._process.pid
        # A bench polls every node at every step, for which `exitcode` alone is too slow.
        self._ended = select.poll()
        self._ended.register(self._process.sentinel, select.POLLIN)

    def poll(self):
        if self.returncode is None and self._ended.poll(0):
            self.wait()
        return self.returncode

    def wait(self, timeout=None):
        self._process.join(timeout)
        if self._process.exitcode is None:
            raise subprocess.TimeoutExpired(self.args, timeout)
        self.returncode = self._process.exitcode
        return self.returncode

    def send_signal(self, number):
        if self.poll() is None:
            # The fork server may have collected it before it has told us.
            with suppress(ProcessLookupError):
                os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


def _execute(command, environment, output):
    assert "warm_start.preload" in sys.modules, "the fork server could not import warm_start.preload"
    os.setsid()
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for stream in 1, 2:
        os.dup2(output.fileno(), stream)
    os.environ.clear()
    os.environ.update(environment)
    threading.Thread(target=_end_with_the_test, daemon=True).start()
    sys.argv = command
    runpy.run_path(command[0], run_name="__main__")


def _end_with_the_test():
    multiprocessing.parent_process().join()
    os._exit(1)
