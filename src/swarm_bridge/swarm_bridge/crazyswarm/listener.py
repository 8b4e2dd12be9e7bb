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

LOW_POWER, SHUTDOWN = 3, 4
"""Values of `Status.pm_state`."""
EARLY, FOREIGN_CLOCK = 0.1, 1.0
"""s: a stamp that is further ahead, or older, is from another clock, and the time of arrival is used."""


class Listener:
    def __init__(self, names: Sequence[str], tracker: Tracker) -> None:
        self._tracker, self._numbers = tracker, {name: drone for drone, name in enumerate(names)}
        self._polled, self._heard = PolledNode("bridge_tracker"), 0
        self._now = self._ros_now = 0.0
        node = self._polled.node

        def subscribe(kind: Any, topic: str, callback: Any, depth: int = 1) -> Any:
            # Best effort hears every publisher, and /poses has no other kind.
            qos = QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)
            return node.create_subscription(kind, topic, callback, qos)

        self._fallbacks = {
            Source.TRANSFORM: [subscribe(TFMessage, "/tf", self._on_transforms, len(names))],
            Source.ON_BOARD: [
                subscribe(PoseStamped, f"/{name}/pose", partial(self._on_pose, drone))
                for name, drone in self._numbers.items()
            ],
        }
        for name, drone in self._numbers.items():
            subscribe(Status, f"/{name}/status", partial(self._on_status, drone))
        # A machine that only simulates need not have the motion capture package.
        with suppress(ImportError):
            from motion_capture_tracking_interfaces.msg import NamedPoseArray

            subscribe(NamedPoseArray, "/poses", self._on_poses)

    def poll(self, now: float, ros_now: float, airborne: bool) -> None:
        """`now` is on the bridge's clock, and `ros_now` is the same instant on that of the stamps."""
        self._now, self._ros_now = now, ros_now
        self._polled.drain(lambda: self._heard, 3 * len(self._numbers) + 1)
        # Until take-off the drones' own estimates are checked against motion capture.
        best = self._tracker.sources.min() if airborne else Source.NOTHING
        for source in [source for source in self._fallbacks if source < best]:
            for subscription in self._fallbacks.pop(source):
                self._polled.node.destroy_subscription(subscription)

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
