"""The model behind Crazyswarm2's real service, topic and message types."""

import math
import time
from functools import partial

import numpy as np
import rclpy
from crazyflie_interfaces import msg, srv
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Transform, TransformStamped, Vector3
from motion_capture_tracking_interfaces.msg import NamedPose, NamedPoseArray
from rclpy.experimental import EventsExecutor
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.time import Time
from std_msgs.msg import Header
from std_srvs.srv import Empty
from tf2_msgs.msg import TFMessage

from swarm_bridge.delivery import link

TYPES = {
    "takeoff": srv.Takeoff,
    "land": srv.Land,
    "go_to": srv.GoTo,
    "start_trajectory": srv.StartTrajectory,
    "upload_trajectory": srv.UploadTrajectory,
    "notify_setpoints_stop": srv.NotifySetpointsStop,
    "arm": srv.Arm,
    "emergency": Empty,
}


def seconds(duration):
    return duration.sec + duration.nanosec * 1e-9


def xyz(vector):
    return [vector.x, vector.y, vector.z]


def command_of(service, request, faults):
    if getattr(request, "group_mask", 0) or getattr(request, "reversed", False):
        faults.append(
            f"{service}: cflib swaps group_mask and reversed, and a drone without a mask obeys none"
        )
    match service:
        case "takeoff" | "land":
            return {"takeoff": link.Takeoff, "land": link.Land}[service](
                request.height, seconds(request.duration)
            )
        case "go_to":
            return link.GoTo(np.array(xyz(request.goal)), seconds(request.duration), request.relative)
        case "start_trajectory":
            return link.Start(request.trajectory_id, request.relative, request.timescale)
        case "upload_trajectory":
            axes = [[piece.poly_x, piece.poly_y, piece.poly_z, piece.poly_yaw] for piece in request.pieces]
            if any(len(axis) != 8 for piece in axes for axis in piece):
                faults.append("upload_trajectory: a polynomial does not have 8 coefficients")
                axes = []
            coefficients = np.array(axes, np.float32).reshape(-1, 4, 8)[:, :3]
            durations = np.array([seconds(piece.duration) for piece in request.pieces[: len(axes)]])
            return link.Upload(request.trajectory_id, request.piece_offset, coefficients, durations)
        case "arm":
            return link.Arm(request.arm)
    return link.Emergency() if service == "emergency" else link.EndStream()


class Double:
    """Serves a `Server`. Positions go out on one of `poses`, `pose` and `tf`, stamped from `epoch`."""

    def __init__(self, server, context, tracking="poses", epoch=0.0):
        self.server, self.tracking, self.epoch = server, tracking, epoch
        self.node = node = rclpy.create_node(
            "crazyflie_server", context=context, start_parameter_services=False
        )
        # The default executor's cost for each message grows with the services, of which a drone has eight.
        self.executor = EventsExecutor(context=context)
        self.executor.add_node(node)
        self.hidden, self.mute, self.heard = set(), set(), 0
        """The drones whose poses are withheld, those whose status is, and a count of messages."""
        self._unanswered, self._reported_at = [], -math.inf
        names = [drone.name for drone in server.drones]
        for index, name in [*enumerate(names), (None, "all")]:
            for service in TYPES:
                absent = service == "arm" and server.backend == "sim"
                absent |= index is None and service == "upload_trajectory"
                absent |= index is None and service == "notify_setpoints_stop" and server.backend != "cpp"
                if not absent:
                    self._offer(index, name, service)
        for index, name in enumerate(names):
            node.create_subscription(
                msg.FullState, f"/{name}/cmd_full_state", partial(self._stream, index), 10
            )
        best_effort = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
        # As from single markers, which have no attitude.
        turn = Quaternion(x=math.nan, y=math.nan, z=math.nan, w=math.nan)
        self._markers = [NamedPose(name=name, pose=Pose(orientation=turn)) for name in names]
        self._poses = node.create_publisher(NamedPoseArray, "/poses", best_effort)
        self._tf = node.create_publisher(TFMessage, "/tf", 100)
        self._pose = [node.create_publisher(PoseStamped, f"/{name}/pose", 10) for name in names]
        self._status = [node.create_publisher(msg.Status, f"/{name}/status", 10) for name in names]

    def listen(self, timeout=0.0):
        """Serve all that has come, waiting up to `timeout` for the first."""
        end = time.monotonic() + 0.1 + timeout
        while time.monotonic() < end:
            before = self.heard
            self.executor.spin_once(timeout_sec=timeout)
            if self.heard == before:
                break
            timeout = 0.0
        for call, respond in self._unanswered:
            if call.done():
                respond()
        self._unanswered = [each for each in self._unanswered if not each[0].done()]

    def advance(self, until):
        server = self.server
        server.advance(until)
        header = Header(stamp=Time(seconds=self.epoch + server.now).to_msg(), frame_id="world")
        blocked = server.uploading and server.backend == "cpp"
        seen = [(index, drone) for index, drone in enumerate(server.drones) if index not in self.hidden]
        places = {index: dict(zip("xyz", drone.position.tolist(), strict=True)) for index, drone in seen}
        if self.tracking == "poses":
            for index, place in places.items():
                self._markers[index].pose.position = Point(**place)
            self._poses.publish(NamedPoseArray(header=header, poses=[self._markers[i] for i in places]))
        elif self.tracking == "tf":
            moves = {drone.name: Transform(translation=Vector3(**places[index])) for index, drone in seen}
            stamped = [
                TransformStamped(header=header, child_frame_id=n, transform=t) for n, t in moves.items()
            ]
            self._tf.publish(TFMessage(transforms=stamped))
        elif not blocked:
            for index, place in places.items():
                self._pose[index].publish(PoseStamped(header=header, pose=Pose(position=Point(**place))))
        if server.backend != "sim" and not blocked and server.now >= self._reported_at + 1:
            self._reported_at = server.now
            for index, drone in enumerate(server.drones):
                status = msg.Status(supervisor_info=drone.supervisor_info, battery_voltage=drone.voltage)
                status.pm_state = 3 * drone.low_power
                if index not in self.mute:
                    self._status[index].publish(status)

    def report_now(self):
        """Have the next status come with the next step, rather than within a second."""
        self._reported_at = -math.inf

    def _offer(self, drone, name, service):
        calls = []

        def serve(request, response):
            self.heard += 1
            calls.append(self.server.call(drone, command_of(service, request, self.server.faults)))
            return response

        offered = self.node.create_service(TYPES[service], f"/{name}/{service}", serve)
        # The reply is held back until the model has done the work.
        send = offered.send_response
        offered.send_response = lambda *reply: self._unanswered.append((calls.pop(), partial(send, *reply)))

    def _stream(self, drone, message):
        self.heard += 1
        vectors = message.pose.position, message.twist.linear, message.acc, message.twist.angular
        self.server.stream([drone], np.array([[xyz(vector) for vector in vectors]]))
