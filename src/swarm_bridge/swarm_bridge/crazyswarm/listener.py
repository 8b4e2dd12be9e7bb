"""Feeds the `Tracker` from /poses, /NAME/pose or /tf, whichever there is, and from /NAME/status."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from math import isfinite
from typing import Any

from crazyflie_interfaces.msg import Status
from geometry_msgs.msg import PoseStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from tf2_msgs.msg import TFMessage

from swarm_bridge.crazyswarm.polled import PolledNode
from swarm_bridge.delivery.tracker import Health, Source, Tracker
from swarm_core.arrays import Bools

LOW_POWER, SHUTDOWN = 3, 4
"""Values of `Status.pm_state`."""
EARLY, FOREIGN_CLOCK = 0.1, 1.0
"""s: a stamp that is further ahead, or older, is from another clock, and the time of arrival is used."""


class Listener:
    def __init__(self, names: Sequence[str], tracker: Tracker) -> None:
        self._tracker, self._numbers = tracker, {name: drone for drone, name in enumerate(names)}
        self._polled, self._heard = PolledNode("bridge_tracker"), 0
        self._now = self._ros_now = 0.0
        self._names = names
        self._transforms = self._subscribe(TFMessage, "/tf", self._on_transforms, len(names))
        self._estimates = {drone: self._hear_estimate(drone) for drone in range(len(names))}
        for name, drone in self._numbers.items():
            self._subscribe(Status, f"/{name}/status", partial(self._on_status, drone))
        # A machine that only simulates need not have the motion capture package.
        with suppress(ImportError):
            from motion_capture_tracking_interfaces.msg import NamedPoseArray

            self._subscribe(NamedPoseArray, "/poses", self._on_poses)

    def poll(self, now: float, ros_now: float, airborne: Bools) -> None:
        """`now` is on the bridge's clock, and `ros_now` is the same instant on that of the stamps."""
        self._now, self._ros_now, node = now, ros_now, self._polled.node
        self._polled.drain(lambda: self._heard, 3 * len(self._numbers) + 1)
        best = self._tracker.sources.min()
        if self._transforms is not None and airborne.any() and best > Source.TRANSFORM:
            node.destroy_subscription(self._transforms)
            self._transforms = None
        # On the ground a drone's own estimate is checked against motion capture.
        for drone, wanted in enumerate((~airborne | (best <= Source.ON_BOARD)).tolist()):
            if wanted and drone not in self._estimates:
                self._estimates[drone] = self._hear_estimate(drone)
            elif not wanted and drone in self._estimates:
                node.destroy_subscription(self._estimates.pop(drone))

    def _hear_estimate(self, drone: int) -> Any:
        return self._subscribe(PoseStamped, f"/{self._names[drone]}/pose", partial(self._on_pose, drone))

    def _subscribe(self, kind: Any, topic: str, callback: Any, depth: int = 1) -> Any:
        # Best effort hears every publisher, and /poses has no other kind.
        qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
        return self._polled.node.create_subscription(kind, topic, callback, qos)

    def _on_poses(self, message: Any) -> None:
        time = self._time_of(message.header)
        for named in message.poses:
            if (drone := self._numbers.get(named.name)) is not None:
                # A single marker has no attitude, and its quaternion is NaN.
                place, oriented = named.pose.position, isfinite(named.pose.orientation.w)
                self._tracker.see(drone, time, (place.x, place.y, place.z), Source.MOTION_CAPTURE, oriented)

    def _on_pose(self, drone: int, message: Any) -> None:
        place = message.pose.position
        self._tracker.see(drone, self._time_of(message.header), (place.x, place.y, place.z), Source.ON_BOARD)

    def _on_transforms(self, message: Any) -> None:
        for transform in message.transforms:
            time, place = self._time_of(transform.header), transform.transform.translation
            if (drone := self._numbers.get(transform.child_frame_id)) is not None:
                self._tracker.see(drone, time, (place.x, place.y, place.z), Source.TRANSFORM)

    def _on_status(self, drone: int, message: Any) -> None:
        self._heard += 1
        low = message.pm_state in (LOW_POWER, SHUTDOWN)
        self._tracker.health[drone] = Health(message.supervisor_info, message.battery_voltage, low, self._now)

    def _time_of(self, header: Any) -> float:
        self._heard += 1
        age: float = self._ros_now - (header.stamp.sec + header.stamp.nanosec * 1e-9)
        return self._now - age if -EARLY < age < FOREIGN_CLOCK else self._now
