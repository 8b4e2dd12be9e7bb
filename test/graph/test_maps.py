"""Obstacles that come over topics, before a flight and during it."""

import dataclasses

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import PointCloud2, PointField

from swarm_bringup.visualizer import MAP
from swarm_core.ros import topics
from swarm_core.ros.convert import message_of, pack, unpack
from swarm_core.scenario import Box, NewObstacle
from swarm_core.scenario_file import load_scenario
from swarm_map import encode_message
from swarm_map.voxelize import voxelize
from swarm_msgs import msg

PILLAR = Box((0.8, -1.2, 0.0), (1.2, -0.6, 2.0))
WALL = Box((-4.2, -2.0, 0.0), (-4.0, 0.6, 2.0))


def blocked(world, point):
    boxes = unpack(world.boxes)
    return bool(((boxes[:, 0] <= point) & (point <= boxes[:, 1])).all(axis=1).any())


@pytest.mark.domain(30)
def test_an_octomap_topic_that_changes_in_flight(pilot, launch, room, judged):
    octomap = pytest.importorskip("octomap_msgs.msg").Octomap
    robots = [
        {"name": "cf1", "start": [2, -0.9, 1], "goal": [-5, -0.9, 1]},
        {"name": "cf2", "start": [2, 0.2, 1], "goal": [-5, 0.2, 1]},
    ]
    path = room(workspace={"min": [-6, -2, 0], "max": [3, 2, 2]}, robots=robots)
    publisher = topics.Topic("/octomap_binary", octomap, latched=True).publisher(pilot.node)

    def publish(*obstacles, cut=None):
        voxels = voxelize(dataclasses.replace(load_scenario(path), obstacles=obstacles), 0.1)
        publisher.publish(
            octomap(binary=True, id="OcTree", resolution=0.1, data=encode_message(voxels)[:cut])
        )

    warnings = set()
    topics.DIAGNOSTICS.subscribe(
        pilot.node, lambda array: warnings.update(each.message for each in array.status)
    )
    pilot.keep(MAP, "MAP")
    publish(PILLAR, cut=-9)
    launch(path, autostart="false", **{"map.octomap_topic": "/octomap_binary", "map.period": "0.2"})
    pilot.until(lambda: any("was refused" in text for text in warnings))
    assert pilot.latest["FLIGHT"].phase == msg.FlightStatus.PREFLIGHT and "WORLD" not in pilot.latest

    publish(PILLAR)
    pilot.take_off()
    pilot.until_under_way()
    publish(PILLAR, WALL)
    pilot.until(
        lambda: (
            {each.ns for each in pilot.latest["MAP"].markers if each.points} >= {"obstacles", "local_goals"}
        )
    )
    assert pilot.until_over() == 0
    run = judged()
    assert run.scenario.obstacles and any(isinstance(event, NewObstacle) for event in run.scenario.events)
    for track in run.flown.values():
        assert track[np.abs(track[:, 1] + 4.1) < 0.15, 2].min() > 0.6
        assert not (np.abs(track[:, 1:3] - [1.0, -0.9]) < [0.3, 0.4]).all(axis=1).any()


@pytest.mark.domain(31)
def test_point_clouds_become_obstacles_but_for_the_drones(pilot, launch, room):
    pytest.importorskip("octomap")
    launch(
        room(),
        only="map",
        **{"map.cloud_topic": "/cloud", "map.camera_topic": "/camera", "map.period": "0.2"},
    )
    clouds, cameras = (
        pilot.node.create_publisher(*each, 1) for each in ((PointCloud2, "/cloud"), (PoseStamped, "/camera"))
    )
    poses = topics.POSES.publisher(pilot.node)
    # The camera is at (0, 0, 1), and looks along y.
    camera = PoseStamped()
    camera.pose.position.z = 1.0
    camera.pose.orientation.z = camera.pose.orientation.w = 0.5**0.5
    returns = np.array([[1.55, 0.05, 0.05], [0.05, 1.05, 0.05]], np.float32)
    fields = [PointField(name=name, offset=4 * axis, datatype=7, count=1) for axis, name in enumerate("xyz")]
    cloud = PointCloud2(height=1, width=2, fields=fields, point_step=12, row_step=24, data=returns.tobytes())
    pilot.until(lambda: poses.get_subscription_count() > 1 and clouds.get_subscription_count())
    for _ in range(5):
        poses.publish(message_of(msg.Poses, robots=[0], positions=[[-1.05, 0.05, 1.05]]))
        pilot.pause(0.2)
    pilot.node.create_timer(0.2, lambda: (cameras.publish(camera), clouds.publish(cloud)))
    world = pilot.latest["WORLD"]
    assert blocked(world, [-0.05, 1.55, 1.05]) and not blocked(world, [-1.05, 0.05, 1.05])
    assert world.sensed == 1

    for number, source in enumerate((topics.HAZARDS, topics.WRECKS)):
        source.publisher(pilot.node).publish(pack([[[number, -1, 0], [number + 0.5, -0.5, 1]]]))
    pilot.until(lambda: all(blocked(pilot.latest["WORLD"], [x, -0.7, 0.5]) for x in (0.2, 1.2)))
