"""The real node graph, over DDS, against the strict double. Each is judged by what the double flew."""

import signal
import time

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("crazyflie_interfaces")

from strict_crazyswarm.graph_bench import graph_bench
from strict_crazyswarm.rooms import convoy, crossing

from swarm_bringup.graph import RESPAWN_DELAY
from swarm_sim.check import check_run
from swarm_sim.run_folder import read_run

STREAM, BUFFERED, LEGS = {"delivery": "stream"}, {"upload_rate": 200}, {"upload_rate": 20}


@pytest.mark.parametrize(
    ("domain", "settings", "words"),
    [
        (50, BUFFERED, "replanning in flight"),
        (51, LEGS, "too slow to replan in flight"),
        (52, STREAM | {"backend": "cflib", "tracking": "pose"}, "streaming setpoints"),
    ],
    ids=["buffered", "legs", "stream"],
)
def test_from_pad_to_pad(tmp_path, domain, settings, words):
    with graph_bench(tmp_path, domain, crossing(3), **settings) as bench:
        bench.run().assert_complete()
        assert words in bench.story and "radio budget" in bench.story and not bench.alarms
        assert bench.exit_status() == 0
    run = read_run(tmp_path / "run")
    assert len(run.flown) == 3 and not check_run(run).faults


def test_the_drones_land_if_the_bridge_is_stopped(tmp_path):
    with graph_bench(tmp_path, 56, crossing(2), **STREAM) as bench:
        end_the_bridge(bench, signal.SIGINT).server.advance(bench.now + 5)
        bench.assert_safe()
        assert not any(bench.airborne) and bench.speeds.max() < 0.01


def test_if_the_bridge_is_killed_replanned_drones_come_to_rest_and_hover(tmp_path):
    with graph_bench(tmp_path, 57, convoy(), **BUFFERED) as bench:
        end_the_bridge(bench, signal.SIGKILL).server.advance(bench.now + 5)
        bench.assert_safe()
        assert all(bench.airborne) and bench.speeds.max() < 0.01 and len(bench.missed_goals) == 3


def test_if_the_bridge_is_killed_the_drones_finish_their_leg_and_hover(tmp_path):
    with graph_bench(tmp_path, 58, crossing(3), **LEGS) as bench:
        assert len(end_the_bridge(bench, signal.SIGKILL).missed_goals) == 3
        bench.server.advance(bench.now + 30)
        bench.assert_safe()
        assert all(bench.airborne) and bench.speeds.max() < 0.01 and not bench.missed_goals


def test_if_the_bridge_is_killed_streamed_drones_drift_and_fall(tmp_path):
    """No response is possible. This keeps the manual's warning true."""
    with graph_bench(tmp_path, 59, crossing(2), **STREAM) as bench:
        server = end_the_bridge(bench, signal.SIGKILL).server
        last = max(drone.streamed_at for drone in server.drones)
        server.advance(last + 1.9)
        assert all(bench.airborne) and all("the stream had a gap" in fault for fault in server.faults)
        server.advance(last + 3)
        assert not any(bench.airborne) and all(drone.locked for drone in server.drones)
        assert {"cf1: the motors stopped in the air", "cf2: the motors stopped in the air"} < {*server.faults}


def end_the_bridge(bench, number):
    """At full speed."""
    runner = bench.run_to_full_speed().runner
    bridge = runner.processes["bridge"]
    bridge.send_signal(number)
    if number == signal.SIGKILL:
        # The graph must outlive it, since the drones need their positions, and must not start another.
        bridge.wait()
        runner.poll()
        time.sleep(2 * RESPAWN_DELAY)
        assert runner.poll() is None and "bridge" not in runner.processes
    return bench.run(lambda: bridge.poll() is not None)
