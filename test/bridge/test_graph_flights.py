"""The real node graph, over DDS, against the strict double. Each is judged by what the double flew."""

import signal

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("crazyflie_interfaces")

from strict_crazyswarm.graph_bench import graph_bench
from strict_crazyswarm.rooms import crossing

from swarm_bridge.delivery.link import Start, Upload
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
        assert words in bench.story and "radio budget" in bench.story and not bench.status.alarms
        assert bench.run(lambda: bench.runner.poll() is not None).runner.status == 0
    run = read_run(tmp_path / "run")
    assert len(run.flown) == 3 and not check_run(run).faults


def test_a_missed_start_and_then_a_hung_upload(tmp_path):
    with graph_bench(tmp_path, 53, crossing(3), **LEGS) as bench:
        bench.server.missed[2, Start] = 1
        bench.run_to_full_speed()
        assert list(bench.status.alarms) == ["cf3 missed the start of a leg; all were stopped"]
        bench.server.hangs_on, since = 0, bench.now
        assert bench.call("land").success
        bench.run().assert_landed()
        assert all(bench.on_pads) and bench.server.count(Upload, since) == 1
        assert "streaming the swarm home" in bench.story


def test_drones_that_stop_obeying_and_then_a_low_battery(tmp_path):
    with graph_bench(tmp_path, 54, crossing(5, radius=3.4), **STREAM) as bench:
        bench.run_to_full_speed()
        drones, bench.double.hidden = bench.server.drones, {0}
        drones[1].pushed, drones[3].tumbled = np.array([0.2, 0.0, 0.0]), True
        bench.run(lambda: "cf5" not in bench.missed_goals)
        drones[2].low_power = True
        bench.run().assert_landed()
        assert bench.on_pads == [False, False, True, False, True]
        for words in "cf1 has had no pose", "cf2 is 0.", "cf4 has tumbled", "the battery of cf3 is low":
            assert words in bench.story


def test_an_emergency_stop_passes_a_hung_upload(tmp_path):
    with graph_bench(tmp_path, 55, crossing(2), tracking="tf", **BUFFERED) as bench:
        bench.run_to_full_speed().server.hangs_on = 1
        bench.run(lambda: bench.server.uploading).wait(1.0)
        assert bench.server.uploading and bench.call("emergency").success
        assert all(drone.locked for drone in bench.run().server.drones)
        assert bench.run(lambda: bench.runner.poll() is not None).runner.status == 4


@pytest.mark.parametrize(
    ("domain", "settings", "number"),
    [(56, STREAM, signal.SIGINT), (57, BUFFERED, signal.SIGKILL)],
    ids=["ctrl-c", "kill"],
)
def test_the_drones_land_if_the_bridge_is_stopped_and_hover_if_it_is_killed(
    tmp_path, domain, settings, number
):
    with graph_bench(tmp_path, domain, crossing(2), **settings) as bench:
        bridge = bench.run_to_full_speed().runner.processes["bridge"]
        bridge.send_signal(number)
        bench.run(lambda: bridge.poll() is not None)
        bench.server.advance(bench.now + 5)
        bench.assert_safe()
        assert bench.airborne == [number == signal.SIGKILL] * 2 and bench.speeds.max() < 0.01
