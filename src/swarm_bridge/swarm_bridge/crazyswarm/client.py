"""The `Link` to a Crazyswarm2 server."""

from collections.abc import Sequence
from typing import Any

from builtin_interfaces.msg import Duration
from crazyflie_interfaces import msg, srv
from geometry_msgs.msg import Point
from std_srvs.srv import Empty

from swarm_bridge.crazyswarm.polled import PolledNode
from swarm_bridge.delivery.backends import Backend
from swarm_bridge.delivery.link import (
    ALL,
    Arm,
    Command,
    Emergency,
    EndStream,
    GoTo,
    Land,
    Reply,
    Start,
    Takeoff,
    Upload,
)
from swarm_core.arrays import Floats, Ints

SERVICES: dict[type[Command], tuple[str, Any]] = {
    Arm: ("arm", srv.Arm),
    Takeoff: ("takeoff", srv.Takeoff),
    Land: ("land", srv.Land),
    GoTo: ("go_to", srv.GoTo),
    Upload: ("upload_trajectory", srv.UploadTrajectory),
    Start: ("start_trajectory", srv.StartTrajectory),
    EndStream: ("notify_setpoints_stop", srv.NotifySetpointsStop),
    Emergency: ("emergency", Empty),
}


class Client:
    def __init__(self, names: Sequence[str], backend: Backend) -> None:
        self._polled = PolledNode("bridge_commands")
        node = self._polled.node
        own: list[type[Command]] = [
            Takeoff,
            Land,
            GoTo,
            Upload,
            Start,
            *([Arm, EndStream] * backend.firmware),
        ]
        wanted: list[tuple[int | None, type[Command]]] = [(ALL, Emergency), (ALL, GoTo), (ALL, Start)]
        wanted += [(drone, kind) for drone in range(len(names)) for kind in own]
        self._clients = {
            (drone, kind): node.create_client(
                SERVICES[kind][1], f"/{'all' if drone is None else names[drone]}/{SERVICES[kind][0]}"
            )
            for drone, kind in wanted
        }
        # Reliable, as two back ends demand, but only the newest setpoint is worth resending.
        self._streams = [node.create_publisher(msg.FullState, f"/{name}/cmd_full_state", 1) for name in names]
        self._setpoint = msg.FullState()
        self._setpoint.pose.orientation.w = 1.0
        self._pending: list[Reply] = []

    def poll(self) -> None:
        """Take in the replies that have come."""
        if self._unanswered():
            self._polled.serve()

    def missing(self) -> list[str]:
        services = [client.srv_name for client in self._clients.values() if not client.service_is_ready()]
        return services + [
            stream.topic_name for stream in self._streams if not stream.get_subscription_count()
        ]

    def call(self, drone: int | None, command: Command) -> Reply:
        self._pending.append(self._clients[drone, type(command)].call_async(_request_of(command)))
        return self._pending[-1]

    def stream(self, drones: Ints, states: Floats) -> None:
        setpoint = self._setpoint
        vectors = setpoint.pose.position, setpoint.twist.linear, setpoint.acc, setpoint.twist.angular
        for drone, state in zip(drones.tolist(), states.tolist(), strict=True):
            for vector, values in zip(vectors, state, strict=True):
                vector.x, vector.y, vector.z = values
            self._streams[drone].publish(setpoint)

    def _unanswered(self) -> int:
        self._pending = [reply for reply in self._pending if not reply.done()]
        return len(self._pending)


def _request_of(command: Command) -> Any:
    """`group_mask` and `reversed` stay 0: with a recent cflib they end up in each other's fields."""
    request = SERVICES[type(command)][1].Request()
    match command:
        case Arm():
            request.arm = command.armed
        case Takeoff() | Land():
            request.height, request.duration = float(command.height), _duration_of(command.duration)
        case GoTo():
            x, y, z = command.goal.tolist()
            request.goal, request.relative = Point(x=x, y=y, z=z), command.relative
            request.duration = _duration_of(command.duration)
        case Start():
            request.trajectory_id, request.relative = command.trajectory, command.relative
            request.timescale = command.timescale
        case Upload():
            request.trajectory_id, request.piece_offset = command.trajectory, command.offset
            request.pieces = [
                msg.TrajectoryPolynomialPiece(
                    poly_x=x, poly_y=y, poly_z=z, poly_yaw=[0.0] * 8, duration=_duration_of(duration)
                )
                for (x, y, z), duration in zip(command.coefficients.tolist(), command.durations, strict=True)
            ]
    return request


def _duration_of(seconds: float) -> Any:
    whole, nanoseconds = divmod(round(float(seconds) * 1e9), 10**9)
    return Duration(sec=whole, nanosec=nanoseconds)
