"""Starts a graph without `ros2 launch`, which is not on PyPI."""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from typing import IO, Self

from swarm_bringup.crazyswarm import launch_command
from swarm_bringup.graph import RESPAWN_DELAY, SERVER, Graph
from swarm_bringup.places import installed
from swarm_core.errors import InputError

_PR_SET_PDEATHSIG = 1


class Runner:
    """As a context manager it starts the processes, and leaves none behind. Call `poll` to supervise them."""

    def __init__(
        self, graph: Graph, environment: Mapping[str, str] | None = None, log: IO[bytes] | None = None
    ) -> None:
        self.graph = graph
        self.processes: dict[str, subprocess.Popen[bytes]] = {}
        self.status: int | None = None
        """The flight's exit status, once it is over."""
        self._environment, self._log = {**os.environ, **graph.environment, **(environment or {})}, log
        self._commands = _commands_of(graph)
        self._respawned = {program.name for program in graph.programs if program.respawn}
        self._due: dict[str, float] = {}

    def __enter__(self) -> Self:
        try:
            for name in self._commands:
                self._start(name)
        except BaseException:
            self.stop()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def poll(self) -> int | None:
        """Restart what has died, and return `status`."""
        for name, process in list(self.processes.items()):
            if (status := process.poll()) is None or self.status is not None:
                continue
            del self.processes[name]
            self.status = self.graph.ends_with(name, status)
            if self.status is None and name in self._respawned:
                self._due[name] = time.monotonic() + RESPAWN_DELAY
            if self.status != status:
                again = "; restarting it" if name in self._due else ""
                print(f"swarm-graph: {name} ended with status {status}{again}", file=sys.stderr, flush=True)
        for name in [name for name, due in self._due.items() if due <= time.monotonic()]:
            del self._due[name]
            self._start(name)
        return self.status

    def stop(self) -> None:
        """The bridge goes first and Crazyswarm2 last: one needs the other to bring the drones down."""
        self._due.clear()
        for names in ({"bridge"}, self.processes.keys() - {"bridge", SERVER}, {SERVER}):
            stopping, began = names & self.processes.keys(), time.monotonic()
            for name in stopping:
                self.processes[name].send_signal(signal.SIGINT)
            for name in stopping:
                process = self.processes[name]
                try:
                    process.wait(max(began + self.graph.grace_of(name) - time.monotonic(), 0))
                except subprocess.TimeoutExpired:
                    with contextlib.suppress(ProcessLookupError):
                        os.killpg(process.pid, signal.SIGKILL)
                    process.wait()
                del self.processes[name]

    def insist(self) -> None:
        """Pass a further Ctrl-C on to a keeper that has outlasted all the rest."""
        if self.processes.keys() == {SERVER}:
            self.processes[SERVER].send_signal(signal.SIGINT)

    def _start(self, name: str) -> None:
        # Its own session keeps Ctrl-C from it until its turn.
        self.processes[name] = subprocess.Popen(
            self._commands[name],
            env=self._environment,
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            start_new_session=True,
            preexec_fn=_prepare_child,
        )


def _commands_of(graph: Graph) -> dict[str, list[str]]:
    commands = {}
    for program in graph.programs:
        if (path := installed(f"lib/{program.package}/{program.executable}")) is None:
            raise InputError(
                f"{program.package} is not in a sourced workspace; see docs/ros.md, or run `make graph`"
            )
        commands[program.name] = [str(path), *program.arguments]
    if graph.server:
        if shutil.which("ros2") is None:
            raise InputError(
                "starting Crazyswarm2 needs `ros2 launch`; or start it yourself and add server:=false"
            )
        commands.setdefault(SERVER, launch_command(graph.server))
    return commands


_libc = ctypes.CDLL(None)


def _prepare_child() -> None:
    """Have the kernel stop the child if the runner is killed. A shell's background job ignores SIGINT."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    if sys.platform == "linux":
        _libc.prctl(_PR_SET_PDEATHSIG, signal.SIGINT)
