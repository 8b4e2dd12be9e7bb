"""Runs Crazyswarm2's launch file for real drones, and outlasts Ctrl-C for as long as one may be in the air.

The server relays motion capture. If it ended with everything else, the drones would lose their positions.
"""

import signal
import subprocess
import time
from typing import Any

from swarm_core.errors import InputError
from swarm_core.ros import topics
from swarm_core.ros.process import Process, run
from swarm_msgs.msg import FlightStatus

ADVICE = """drones may still be in the air, so Crazyswarm2 keeps running. To land them straight down:
    ros2 service call /all/land crazyflie_interfaces/srv/Land '{height: 0.0, duration: {sec: 4}}'
Once all are down, press Ctrl-C again."""
ECHO = 0.8
"""s within which a signal is not an answer to that: under `ros2 launch` each Ctrl-C comes twice."""


class Keeper:
    def __init__(self, process: Process) -> None:
        self._process, self._airborne = process, False
        self._deaf_until: float | None = None
        self._ignored = 0
        """How many signals had come by then."""
        topics.FLIGHT.subscribe(process.node, self._on_flight)
        try:
            # In a session of its own, which the terminal's Ctrl-C does not reach.
            command = process.parameter("command", [""])
            self._server = subprocess.Popen(command, stdin=subprocess.DEVNULL, start_new_session=True)
        except OSError as error:
            raise InputError(f"Crazyswarm2 could not be started: {error}") from None
        process.node.create_timer(0.5, self._watch)
        process.busy = self._needed

    def close(self) -> None:
        self._server.send_signal(signal.SIGINT)
        self._server.wait()

    def _on_flight(self, status: Any) -> None:
        self._airborne = FlightStatus.TAKING_OFF <= status.phase <= FlightStatus.LANDING

    def _watch(self) -> None:
        if (status := self._server.poll()) is not None and not self._process.stopping:
            self._process.warn(f"Crazyswarm2 has ended, with status {status}")
            self._process.exit(1)

    def _needed(self) -> bool:
        process = self._process
        if not self._airborne or self._server.poll() is not None:
            return False
        # Signals that come while the bridge is still at work are impatience, not an answer.
        if self._deaf_until is None and not process.node.count_publishers(topics.FLIGHT.name):
            self._deaf_until = time.monotonic() + ECHO
            process.warn(ADVICE)
        if self._deaf_until is None or time.monotonic() < self._deaf_until:
            self._ignored = process.signals
        return process.signals == self._ignored


def main() -> None:
    run("crazyswarm2", Keeper)
