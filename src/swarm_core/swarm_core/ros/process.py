"""A process of the graph: its nodes on one thread, its signals and its diagnostics."""

import os
import signal
import socket
import time
import traceback
from collections.abc import Callable, Mapping
from typing import Any, NoReturn, TypeVar, cast

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.executors import SingleThreadedExecutor
from rclpy.parameter import Parameter
from rclpy.signals import SignalHandlerOptions

from swarm_core.errors import InputError
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message
from swarm_core.ros.exiting import exit_within

OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR
CRASHED = 1
REFUSED = 2
"""The exit status after an `InputError`, which ends the whole graph."""
HEARTBEAT = 1.0
"""s between diagnostics."""
FAREWELL = 2.0
"""s in which DDS may take its leave, so that the other nodes need not wait for its lease to end."""

Value = TypeVar("Value")


def bare_node(name: str) -> Any:
    """A node without parameter services or /rosout, which at one node a robot would swamp discovery."""
    return rclpy.create_node(
        name,
        namespace="swarm",
        use_global_arguments=False,
        enable_rosout=False,
        start_parameter_services=False,
        parameter_overrides=[Parameter("start_type_description_service", value=False)],
    )


class Process:
    """`node` is the process's own. Nodes that share it, one a cell or a robot, come from `add_node`."""

    def __init__(self, name: str) -> None:
        self.stopping = False
        """A signal has come, or `exit` was called."""
        self.busy: Callable[[], bool] = lambda: False
        """While stopping, the process keeps spinning as long as this is true."""
        self.status = self.signals = 0
        self.executor = SingleThreadedExecutor()
        self.node = rclpy.create_node(
            name, namespace="swarm", automatically_declare_parameters_from_overrides=True
        )
        self.executor.add_node(self.node)
        self._statuses: dict[str, Any] = {}
        self._diagnostics = topics.DIAGNOSTICS.publisher(self.node)
        self._beat = 0.0
        self._setup_cpu: float | None = None

    def add_node(self, name: str) -> Any:
        node = bare_node(name)
        self.executor.add_node(node)
        return node

    def parameter(self, name: str, default: Value) -> Value:
        if not self.node.has_parameter(name):
            return cast(Value, self.node.declare_parameter(name, default).value)
        value = self.node.get_parameter(name).value
        if isinstance(default, float) and type(value) is int:
            value = float(value)
        if type(value) is not type(default):
            raise InputError(f"the parameter {name} is {value!r}; expected a value such as {default!r}")
        return value

    def receive(
        self,
        topic: topics.Topic,
        kind: type[Value],
        callback: Callable[[Value, Any], object],
        node: Any = None,
    ) -> None:
        """Call back with each message as a dataclass, and with the message. A malformed one is dropped."""

        def convert(message: Any) -> None:
            try:
                value = from_message(message, kind)
            except ValueError as error:
                self.warn(f"a malformed message on {topic.name} was dropped: {error}")
            else:
                callback(value, message)

        topic.subscribe(node or self.node, convert)

    def report(self, level: bytes, message: str, node: Any = None, **values: object) -> None:
        """Set what /diagnostics says of a node from now on."""
        name = (node or self.node).get_fully_qualified_name()
        if name not in self._statuses or self._statuses[name].level != level:
            self._beat = 0.0
        if level == OK and self._setup_cpu is None:
            self._setup_cpu = time.process_time()
        self._statuses[name] = _status(name, level, message, values)

    def say(self, text: str) -> None:
        self.node.get_logger().info(text)

    def warn(self, text: str) -> None:
        self.node.get_logger().warning(text)

    def exit(self, status: int) -> None:
        self.status, self.stopping = status, True

    def on_signal(self, *_: object) -> None:
        self.signals, self.stopping = self.signals + 1, True

    def spin(self) -> None:
        while not self.stopping or self.busy():
            self.executor.spin_once(timeout_sec=0.2)
            if self._statuses and time.monotonic() >= self._beat:
                self._publish_diagnostics()

    def _publish_diagnostics(self) -> None:
        self._beat = time.monotonic() + HEARTBEAT
        usage = {
            "setup_cpu_s": self._setup_cpu or 0.0,
            "cpu_s": time.process_time() - (self._setup_cpu or 0.0),
        }
        name = f"{self.node.get_fully_qualified_name()}: process"
        array = DiagnosticArray(status=[*self._statuses.values(), _status(name, OK, "running", usage)])
        array.header.stamp = self.node.get_clock().now().to_msg()
        self._diagnostics.publish(array)


def _status(name: str, level: bytes, message: str, values: Mapping[str, object]) -> Any:
    return DiagnosticStatus(
        level=level,
        name=name,
        message=message,
        hardware_id=f"{socket.gethostname()}:{os.getpid()}",
        values=[KeyValue(key=key, value=str(value)) for key, value in values.items()],
    )


class Alarm:
    """A one-shot timer on the steady clock, so that a deadline needs no agreement between hosts."""

    def __init__(self, node: Any, callback: Callable[[], object]) -> None:
        self._callback = callback
        steady = rclpy.clock.Clock(clock_type=rclpy.clock.ClockType.STEADY_TIME)
        self._timer = node.create_timer(1.0, self._ring, clock=steady)
        self._timer.cancel()

    def set(self, seconds: float) -> None:
        self._timer.timer_period_ns = int(min(max(seconds, 1e-4), 3600) * 1e9)
        self._timer.reset()

    def cancel(self) -> None:
        self._timer.cancel()

    def _ring(self) -> None:
        self._timer.cancel()
        self._callback()


def run(name: str, build: Callable[[Process], object]) -> NoReturn:
    """Build a process's nodes and spin until it is stopped. If what was built has `close`, call that last."""
    # rclpy's own handlers would shut ROS down under a node that still has something to say.
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    process = Process(name)
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, process.on_signal)
    try:
        built = build(process)
        try:
            process.spin()
        finally:
            getattr(built, "close", lambda: None)()
    except InputError as error:
        process.node.get_logger().error(str(error))
        process.status = REFUSED
    except Exception:
        # A node that hung in its exit would never be restarted.
        traceback.print_exc()
        process.status = CRASHED
    rclpy.try_shutdown()
    exit_within(FAREWELL, process.status)
