"""The map node. It publishes the world: the scenario, and the obstacles from every source.

Those are the scenario's shapes and OctoMap files, its timed events, drones that have stopped obeying,
an `octomap_msgs/Octomap` topic, and a depth camera's `PointCloud2` with its tracked pose.
"""

from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, Literal

import numpy as np
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data

from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_core.fields import as_choice
from swarm_core.ros import topics
from swarm_core.ros.convert import unpack
from swarm_core.ros.process import OK, WARN, Process, run
from swarm_core.ros.world import world_message
from swarm_core.scenario import Box, NewObstacle
from swarm_core.scenario_file import load_scenario
from swarm_core.timing import Timing
from swarm_map import VoxelMap, boxes_of, decode_message, obstacles_of
from swarm_map.clouds import CloudMapper, points_of

POSE_SKEW = 0.1
"""s between a cloud and the camera's nearest pose, beyond which the cloud is dropped."""
DRONE_SKEW = 0.3
"""s that a drone may have flown since the pose by which its returns are left out of a cloud."""
_UNKNOWN: tuple[Literal["free", "occupied"], ...] = ("free", "occupied")


class MapNode:
    def __init__(self, process: Process) -> None:
        self._process, node = process, process.node
        self._scenario = scenario = load_scenario(process.parameter("scenario", ""))
        boxes, hulls = obstacles_of(scenario)
        self._fixed, self._hulls = boxes, list(hulls)
        self._drones = dict.fromkeys((topics.HAZARDS, topics.WRECKS), boxes[:0])
        """The boxes of drones that have stopped obeying, and of those that rest in a new obstacle."""
        self._script = deque(event for event in scenario.events if isinstance(event, NewObstacle))
        self._first_round: int | None = None
        self._unknown = as_choice(process.parameter("unknown", "free"), ("map.unknown",), _UNKNOWN)
        self._sensed: dict[str, Floats | None] = {}
        """The boxes from each sensor's topic. Until all have spoken there is no world, and so no flight."""
        self._pending: dict[str, Callable[[], VoxelMap]] = {}
        self._version = 0
        self._worlds = topics.WORLD.publisher(node)
        for source in self._drones:
            source.subscribe(node, partial(self._on_drones, source))
        if self._script:
            topics.TICK.subscribe(node, self._on_tick)
        if topic := process.parameter("octomap_topic", ""):
            self._follow_octomap(topic)
        if topic := process.parameter("cloud_topic", ""):
            self._follow_clouds(topic)
        if self._sensed:
            node.create_timer(max(process.parameter("period", 2.0), 0.1), self._merge)
        self._publish()

    def _follow_octomap(self, topic: str) -> None:
        try:
            from octomap_msgs.msg import Octomap
        except ImportError:
            raise InputError("map.octomap_topic needs the package octomap_msgs") from None

        def on_map(message: Any) -> None:
            self._pending[topic] = lambda: decode_message(
                message.binary, message.id, message.resolution, message.data
            )

        self._sensed[topic] = None
        # A latched map reaches a late reader only if that asks for it, and such a reader hears no other kind.
        for durability in (DurabilityPolicy.TRANSIENT_LOCAL, DurabilityPolicy.VOLATILE):
            self._process.node.create_subscription(
                Octomap, topic, on_map, QoSProfile(depth=1, durability=durability)
            )

    def _follow_clouds(self, topic: str) -> None:
        from geometry_msgs.msg import PoseStamped
        from sensor_msgs.msg import PointCloud2

        process, robot = self._process, self._scenario.robot
        if not (camera := process.parameter("camera_topic", "")):
            raise InputError("map.cloud_topic needs map.camera_topic, the camera's PoseStamped")
        half = robot.half + DRONE_SKEW * robot.max_speed
        mapper = CloudMapper(process.parameter("resolution", 0.1), half, process.parameter("max_range", 10.0))
        poses: deque[Any] = deque(maxlen=300)
        drones: dict[int, Floats] = {}

        def on_cloud(cloud: Any) -> None:
            def skew(pose: Any) -> float:
                return abs(_seconds(pose.header.stamp) - _seconds(cloud.header.stamp))

            if (nearest := min(poses, key=skew, default=None)) is None or skew(nearest) > POSE_SKEW:
                process.report(WARN, f"a cloud was dropped: {camera} has no pose within {POSE_SKEW} s of it")
                return
            at, turn = nearest.pose.position, nearest.pose.orientation
            try:
                mapper.insert(
                    points_of(cloud),
                    (at.x, at.y, at.z),
                    (turn.x, turn.y, turn.z, turn.w),
                    list(drones.values()),
                )
            except InputError as error:
                self._refuse(topic, error)
            else:
                self._pending[topic] = mapper.voxels

        self._sensed[topic] = None
        topics.POSES.subscribe(
            process.node,
            lambda seen: drones.update(zip(seen.robots, unpack(seen.positions), strict=True)),
            depth=1,
        )
        process.node.create_subscription(
            PoseStamped, camera, lambda pose: poses.append(pose), qos_profile_sensor_data
        )
        newest = QoSProfile(depth=1, reliability=qos_profile_sensor_data.reliability)
        process.node.create_subscription(PointCloud2, topic, on_cloud, newest)

    def _merge(self) -> None:
        """At most once a period, since every change has the planners lay out a new roadmap."""
        changed = False
        while self._pending:
            topic, voxels = self._pending.popitem()
            try:
                boxes = boxes_of(voxels(), self._scenario.workspace, self._unknown)
            except InputError as error:
                self._refuse(topic, error)
                continue
            old, self._sensed[topic] = self._sensed[topic], boxes
            changed |= old is None or not np.array_equal(old, boxes)
        if changed:
            self._publish()

    def _refuse(self, topic: str, error: InputError) -> None:
        text = f"a message on {topic} was refused, and the map stays as it was: {error}"
        self._process.node.get_logger().warning(text, throttle_duration_sec=5.0)
        self._process.report(WARN, text)

    def _on_drones(self, source: topics.Topic, message: Any) -> None:
        if not np.array_equal(boxes := unpack(message).reshape(-1, 2, 3), self._drones[source]):
            self._drones[source] = boxes
            self._publish()

    def _on_tick(self, tick: Any) -> None:
        if not tick.mission:
            return
        if self._first_round is None:
            self._first_round = tick.round
        now, before = (tick.round - self._first_round) * Timing.of(self._scenario).period, len(self._script)
        while self._script and self._script[0].time <= now + 1e-9:
            obstacle = self._script.popleft().obstacle
            if isinstance(obstacle, Box):
                self._fixed = np.concatenate([self._fixed, [(obstacle.min, obstacle.max)]])
            else:
                self._hulls.append(np.array(obstacle.points))
        if len(self._script) < before:
            self._publish()

    def _publish(self) -> None:
        if silent := [topic for topic, boxes in self._sensed.items() if boxes is None]:
            self._process.say(f"waiting for a map from {', '.join(silent)}")
            self._process.report(WARN, f"waiting for a map from {', '.join(silent)}")
            return
        sensed = [boxes for boxes in self._sensed.values() if boxes is not None]
        boxes = np.concatenate([self._fixed, *self._drones.values(), *sensed])
        self._worlds.publish(
            world_message(self._version, self._scenario, boxes, self._hulls, sum(map(len, sensed)))
        )
        self._process.report(OK, "mapped", version=self._version, boxes=len(boxes), hulls=len(self._hulls))
        self._version += 1


def _seconds(stamp: Any) -> float:
    return float(stamp.sec + 1e-9 * stamp.nanosec)


def main() -> None:
    run("map", MapNode)
