"""A node that is served once a step, rather than at every message."""

from collections.abc import Callable
from contextlib import suppress

from rclpy.executors import SingleThreadedExecutor, TimeoutException

from swarm_core.ros.process import bare_node


class PolledNode:
    """rclpy's cost for each message grows with the entities that it waits on, and there are ten a drone."""

    def __init__(self, name: str) -> None:
        self.node = bare_node(name)
        self._executor = SingleThreadedExecutor()
        self._executor.add_node(self.node)

    def serve(self) -> None:
        """Serve all that is ready. Each reply leaves a task behind, which would end a `drain` early."""
        with suppress(TimeoutException):
            while True:
                handler, _, _ = self._executor.wait_for_ready_callbacks(timeout_sec=0)
                handler()
                handler.result()

    def drain(self, progress: Callable[[], int], limit: int) -> None:
        """Serve up to `limit` messages, until one pass leaves `progress` unchanged."""
        for _ in range(limit):
            before = progress()
            self._executor.spin_once(timeout_sec=0)
            if progress() == before:
                return
