"""Crazyswarm2 outlasts Ctrl-C while drones may be up. A script stands in for its launch."""

import os
import signal
import subprocess

import pytest

pytest.importorskip("rclpy")

from swarm_core.ros import topics
from swarm_msgs.msg import FlightStatus

STAND_IN = """#!/bin/sh
trap 'touch "$0.stopped"; exit' INT
echo "$@" > "$0.started"
while sleep 0.1; do :; done
"""


@pytest.fixture
def lab(pilot, room, tmp_path):
    """`swarm-graph` with only the keeper, and the bridge's publisher once that has been heard."""
    (tmp_path / "share/crazyflie/launch").mkdir(parents=True)
    (tmp_path / "share/crazyflie/launch/launch.py").touch()
    (tmp_path / "ros2").write_text(STAND_IN)
    (tmp_path / "ros2").chmod(0o755)
    paths = {name: f"{tmp_path}:{os.environ[name]}" for name in ("PATH", "AMENT_PREFIX_PATH")}
    command = ["swarm-graph", room(), "backend:=cpp", "mocap_host:=none", "only:=crazyswarm2"]
    bridge = topics.FLIGHT.publisher(pilot.node)
    bridge.publish(FlightStatus(phase=FlightStatus.FLYING))
    with (tmp_path / "log").open("wb") as log:
        graph = subprocess.Popen(command, env=os.environ | pilot.environment | paths, stderr=log)
    try:
        pilot.until(lambda: (tmp_path / "ros2.started").exists() and bridge.get_subscription_count() > 1)
        pilot.until(bridge.wait_for_all_acked)
        pilot.pause(2)
        yield graph, bridge
    finally:
        pilot.node.destroy_publisher(bridge)
        pilot.until(lambda: graph.poll() is not None or graph.send_signal(signal.SIGINT))


@pytest.mark.domain(26)
def test_it_ends_once_the_bridge_has_landed(pilot, lab, tmp_path):
    graph, bridge = lab
    assert "crazyflie launch.py backend:=cpp" in (tmp_path / "ros2.started").read_text()
    for _ in range(3):
        graph.send_signal(signal.SIGINT)
        pilot.pause(0.7)
    assert graph.poll() is None and not (tmp_path / "ros2.stopped").exists()
    bridge.publish(FlightStatus(phase=FlightStatus.LANDED))
    assert graph.wait(120) == 130 and (tmp_path / "ros2.stopped").exists()


@pytest.mark.domain(27)
def test_it_waits_for_the_user_if_the_bridge_is_gone(pilot, lab, tmp_path):
    graph, bridge = lab
    pilot.node.destroy_publisher(bridge)
    graph.send_signal(signal.SIGINT)
    pilot.until(lambda: "/all/land" in (tmp_path / "log").read_text())
    pilot.pause(2)
    assert graph.poll() is None and not (tmp_path / "ros2.stopped").exists()
    graph.send_signal(signal.SIGINT)
    assert graph.wait(120) == 130 and (tmp_path / "ros2.stopped").exists()
