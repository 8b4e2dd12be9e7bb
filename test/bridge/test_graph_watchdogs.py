"""Each watchdog's response on the real node graph, in rooms where a wrong one would be a collision.

A take-off takes longer than most faults, so several share a flight.
"""

import numpy as np
import pytest

pytest.importorskip("rclpy")
pytest.importorskip("crazyflie_interfaces")

from strict_crazyswarm.graph_bench import graph_bench
from strict_crazyswarm.rooms import convoy, crossing, lanes

from swarm_bridge.delivery.link import Emergency, Land, Start, Takeoff, Upload

STREAM, BUFFERED, LEGS = {"delivery": "stream"}, {"upload_rate": 400}, {"upload_rate": 20}
FAULTS = "cf1 has tumbled", "cf2 is 0.", "cf3 has had no pose"
"""How the alarms begin for the three leaders of `lanes`."""


def disobey(bench, leader):
    drone = bench.server.drones[leader]
    if leader == 0:
        # Otherwise its fall might be seen first, as a tracking error.
        drone.tumbled = True
        bench.double.report_now()
    elif leader == 1:
        # It also misses its first landing, so that it hangs above the lane for a while.
        drone.pushed, bench.server.missed[leader, Land] = np.array([0.2, 0.0, 0.0]), 1
    else:
        bench.double.hidden = {leader}


def alarmed(bench, words):
    return any(alarm.startswith(words) for alarm in bench.alarms)


def finish_the_lanes(bench):
    """The followers pass their leaders. Then a low battery is all that sends them home, past them again."""
    bench.run(lambda: bench.at_goals[3:].all())
    bench.server.drones[4].low_power, since = True, bench.now
    bench.run().assert_landed()
    assert all(alarmed(bench, words) for words in (*FAULTS, "the battery of cf5 is low")), bench.story
    assert bench.missed_goals == ["cf1", "cf2", "cf3"] and bench.on_pads == [False] * 3 + [True] * 3

    track, size = np.array(bench.server.track), 2 * np.array(bench.scenario.robot.half_extents)
    for leader, follower in enumerate(bench.scenario.robots[3:]):
        fallen = track[-1, leader]
        assert follower.start[0] < fallen[0] < follower.goals[0][0]
        assert (np.abs(fallen - follower.start) < size)[1:].all(), "it is not in its follower's way"
        offsets = track[:, leader, None] - track[:, 3:]
        assert not ((np.abs(offsets) < size)[..., :2].all(axis=2) & (offsets[..., 2] > 0)).any()
    return since


def test_in_a_leg_the_swarm_stops_for_each_drone_that_stops_obeying(tmp_path):
    with graph_bench(tmp_path, 60, lanes(lead=1.6), stay=True, upload_rate=50) as bench:
        for leader, words in enumerate(FAULTS):
            bench.run(lambda: bench.flying and bench.speeds[leader] > 0.5)  # noqa: B023
            stops = bench.story.count("stopping the leg")
            disobey(bench, leader)
            assert leader or bench.unwatched(), "the leg would not have hit the tumbled drone"
            bench.run(lambda: alarmed(bench, words))  # noqa: B023
            assert bench.wait(1.5).speeds[3:].max() < 0.05, bench.story
            assert bench.story.count("stopping the leg") == stops + 1 and all(bench.airborne[3:])
        since = finish_the_lanes(bench)
        assert not bench.server.count(Upload, since + 1.2) and "streaming the rest" in bench.story


@pytest.mark.parametrize(
    ("domain", "settings", "words"),
    [(54, STREAM, "streaming setpoints"), (61, BUFFERED, "replanning in flight")],
    ids=["stream", "buffered"],
)
def test_the_others_route_around_drones_that_stop_obeying(tmp_path, domain, settings, words):
    with graph_bench(tmp_path, domain, lanes(), stay=True, **settings) as bench:
        bench.run(lambda: bench.flying and bench.speeds[:3].max() > 0.7)
        for leader in range(3):
            disobey(bench, leader)
        finish_the_lanes(bench)
        assert words in bench.story


def test_in_legs_a_missed_start_a_stale_pose_and_a_hung_upload(tmp_path):
    with graph_bench(tmp_path, 53, convoy(), **LEGS) as bench:
        server = bench.server
        server.missed[0, Start] = 1
        assert bench.run(lambda: not server.missed[0, Start]).wait(0.5).unwatched()
        bench.run(lambda: bench.alarms).wait(1.5)
        assert bench.alarms == ["cf1 missed the start of a leg; all were stopped"]
        assert np.ptp(np.array(server.track)[:, :, :2], axis=0).max() < 0.01

        bench.run_to_full_speed().double.hidden = {1}
        assert bench.wait(1.7).speeds.max() < 0.05
        bench.double.hidden = set()
        # Depending on where the convoy has stopped, cf2 may set off a round after its leader.
        bench.run(lambda: bench.flying and bench.speeds[1] > 0.7)
        assert bench.alarms[1:] == ["the pose of cf2 is stale; the swarm stops until it is back"]

        server.hangs_on, since = 0, bench.now
        assert bench.call("land").success
        bench.run().assert_landed()
        assert all(bench.on_pads) and server.count(Upload, since) == 1
        assert "streaming the swarm home" in bench.story


def test_in_flight_a_missed_start_a_stale_pose_a_low_battery_and_a_silent_radio(tmp_path):
    with graph_bench(tmp_path, 62, convoy(6.4), stay=True, **BUFFERED) as bench:
        server = bench.run_to_full_speed().server
        server.missed[0, Start] = 2
        bench.run(lambda: bench.alarms)
        assert bench.alarms == ["cf1 missed a start; the swarm stops and plans afresh"]
        since = bench.now
        bench.run(lambda: bench.speeds.max() < 0.02)
        assert not server.count(Start, since) and len(bench.missed_goals) == 3
        server.missed.clear()

        # The gap begins with a round, so that the next falls within it. A whole stop would outlast the gap.
        since = bench.run_to_full_speed().now
        bench.run(lambda: server.count(Start, since)).double.hidden = {1}
        since = bench.wait(0.5).now
        assert not bench.wait(1.2).server.count(Start, since)
        bench.double.hidden = set()
        assert bench.alarms[1:] == ["the pose of cf2 is stale; the swarm stops until it is back"]

        # At their goals all are above the table, so none may land where it is.
        bench.run(lambda: bench.at_goals.all())
        server.drones[0].voltage = 3.0
        bench.run(lambda: bench.alarms[2:])
        assert bench.alarms[2:] == ["the battery of cf1 is low; going home to land"]

        # An alarm is the whole response, since the drone obeys. The uploads of each round must not hide it.
        bench.double.mute = {2}
        assert not bench.wait(3).alarms[3:]
        bench.run().assert_complete()
        assert bench.alarms[3:] == ["cf3 has sent no status for 4 s; check its radio link"]


def test_an_upload_that_hangs_in_flight_has_the_swarm_streamed_home(tmp_path):
    with graph_bench(tmp_path, 63, convoy(), **BUFFERED) as bench:
        bench.run_to_full_speed().server.hangs_on = 0
        bench.run().assert_landed()
        assert all(bench.on_pads) and bench.server.setpoints_sent and "cf1" in bench.missed_goals
        assert alarmed(bench, "the upload call to cf1 has hung")


def test_an_upload_that_hangs_on_the_ground_ends_the_flight_there(tmp_path):
    with graph_bench(tmp_path, 64, crossing(2), **LEGS) as bench:
        bench.server.hangs_on = 1
        assert bench.exit_status() == 4 and "the upload call to cf2 has hung" in bench.story
        assert not bench.server.count(Takeoff) and not np.ptp(bench.server.track, axis=0).any()


def test_an_emergency_stop_passes_a_hung_upload_a_lost_packet_and_silent_planners(tmp_path):
    with graph_bench(tmp_path, 55, crossing(2), tracking="tf", **BUFFERED) as bench:
        server = bench.run_to_full_speed().server
        server.hangs_on, server.missed[0, Emergency] = 1, 1
        bench.run(lambda: server.uploading).wait(1.0)
        with bench.frozen_but("bridge"):
            assert server.uploading and all(bench.airborne) and bench.call("emergency").success
            assert all(drone.locked for drone in bench.wait(0.3).server.drones)
        assert bench.exit_status() == 4 and not any(bench.airborne)
