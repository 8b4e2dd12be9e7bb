"""Each fault in flight, and the response that docs/bridge.md states for it."""

import dataclasses
import math

import numpy as np
import pytest
from strict_crazyswarm.bench import Bench
from strict_crazyswarm.rooms import collisions, crossing

from swarm_bridge.delivery import legs, watchdog
from swarm_bridge.delivery.link import Emergency, Land, Start, Takeoff, Upload
from swarm_core.scenario import Box, Robot

STREAM, BUFFERED, LEGS = {"delivery": "stream"}, {"upload_rate": 100}, {"upload_rate": 20}
every_delivery = pytest.mark.parametrize(
    "settings", [STREAM, BUFFERED, LEGS], ids=["stream", "buffered", "legs"]
)


def test_a_missed_start_stops_the_leg_within_its_opening():
    bench = Bench(crossing(), **LEGS)
    bench.server.missed[2, Start] = 1
    bench.run(lambda: bench.swarm.alarms)
    assert bench.swarm.alarms == ["cf3 missed the start of a leg; all were stopped"]
    assert np.abs(np.array(bench.server.track)[:, :, :2] - bench.swarm.pads[:, :2]).max() < 0.01
    bench.run().assert_complete()


@pytest.mark.parametrize(("lateness", "stopped"), [(0.04, False), (0.2, True), (0.5, True)])
def test_a_late_start_counts_as_missed(lateness, stopped):
    bench = Bench(crossing(3), **LEGS)
    bench.server.late[2, Start] = lateness
    bench.run(lambda: bench.swarm.alarms or "flying a leg" in bench.story)
    assert bench.swarm.alarms == ["cf3 missed the start of a leg; all were stopped"] * stopped


def test_a_delivery_for_an_abandoned_plan_is_not_flown():
    bench = Bench(crossing(2), **STREAM).run_to_full_speed()
    rounds = bench.flight.rounds
    bench.run(lambda: rounds.delivery is not None)
    stale = rounds.delivery
    rounds.restart(bench.swarm.homes)
    rounds.open(1.0)
    rounds.receive(stale)
    assert rounds.ticks[-1].round > stale.round and rounds.delivery is None


def test_the_flight_does_not_end_while_an_unseen_drone_may_be_up():
    bench = Bench(crossing(2), **BUFFERED).run_to_full_speed()
    bench.hidden, bench.server.missed[0, Land] = {0}, 3
    bench.run(lambda: "cf1 was not seen to land" in bench.story).wait(5)
    assert bench.airborne[0] and not bench.flight.over
    bench.server.call(0, Land(0.03, 2.0))
    bench.run().assert_landed()


def test_if_the_services_hang_before_landing_the_descent_is_streamed():
    bench = Bench(crossing(2), **BUFFERED)
    bench.run(lambda: bench.server.count(Takeoff)).server.hang()
    bench.run().assert_safe()
    assert all(bench.on_pads) and bench.server.setpoints_sent


def test_a_streamed_drone_that_stays_up_is_given_a_landing_before_the_stream_ends():
    bench = Bench(crossing(2), **STREAM)
    bench.run(lambda: bench.swarm.phase.name == "LANDING").server.drones[0].pushed = np.array([0, 0, 0.4])
    bench.run(lambda: bench.server.count(Land)).wait(1).assert_safe()
    assert bench.airborne[0] and not bench.flight.over


def test_a_drone_that_is_given_up_above_an_obstacle_hovers_until_its_battery_is_low():
    robots = (Robot("cf1", (1.5, 0.0, 1.0), ((0.0, 0.0, 1.4),)),)
    table = (Box((-0.5, -0.5, 0.0), (0.5, 0.5, 0.7)),)
    bench = Bench(dataclasses.replace(crossing(2), robots=robots, obstacles=table), stay=True, **BUFFERED)
    drone = bench.run(lambda: bench.planners.finished).wait(1).server.drones[0]
    drone.pushed = np.array([0.15, 0, 0])
    bench.wait(8).assert_safe()
    assert bench.airborne == [True] and "cf1 has an obstacle below it" in bench.story
    drone.low_power = True
    assert bench.wait(0.5).server.count(Land)


def test_a_bug_in_the_bridge_does_not_drop_a_stream(monkeypatch):
    bench = Bench(crossing(2), **STREAM).run_to_full_speed()
    monkeypatch.setattr(bench.flight.rounds, "offered", None)
    bench.run().assert_safe()
    assert not any(bench.airborne) and "has a bug" in bench.swarm.message


def test_without_the_opening_check_a_missed_start_is_a_collision(monkeypatch):
    monkeypatch.setattr(legs.Legs, "_watch_nods", lambda *_: (yield) or (0.0, set()))
    monkeypatch.setattr("swarm_bridge.delivery.watchdog.ASTRAY", math.inf)
    bench = Bench(crossing(), **LEGS)
    bench.server.missed[2, Start] = 1
    bench.run()
    assert collisions(bench.scenario, bench.server.times, bench.server.track)


def test_a_drone_that_never_starts_is_left_behind():
    bench = Bench(crossing(3), **LEGS)
    bench.server.missed[2, Start] = 99
    bench.run().assert_landed()
    assert bench.missed_goals == ["cf3"] and "cf3 missed 3 starts" in bench.story


@pytest.mark.parametrize("misses", [1, 2])
def test_a_missed_start_in_flight_brings_all_to_rest_and_they_go_on(misses):
    bench = Bench(crossing(), **BUFFERED).run_to_full_speed()
    fastest = int(bench.speeds.argmax())
    bench.server.missed[fastest, Start] = misses
    bench.run().assert_complete()
    assert f"cf{fastest + 1} missed a start" in bench.story and bench.ticks[-1].epoch > bench.ticks[0].epoch


@every_delivery
def test_a_short_gap_in_the_poses_only_stops_the_swarm_for_a_while(settings, monkeypatch):
    bench = Bench(crossing(), **settings).run_to_full_speed()
    bench.hidden, since, timing = {1}, bench.now, bench.swarm.world.timing
    stops = bench.wait(watchdog.STALE + 0.1).swarm.course.latest.points[:, -1, -1].copy()
    assert not bench.wait(since + watchdog.GONE - 0.2 - bench.now).swarm.given_up.any()
    # A trajectory may outlast the longest gap, so the rest of the stop is seen with a more patient watchdog.
    monkeypatch.setattr(watchdog, "GONE", math.inf)
    bench.wait(since + watchdog.STALE + timing.horizon * timing.piece_duration + 0.2 - bench.now)
    assert bench.speeds.max() < 0.05 and np.abs(bench.positions - stops).max() < 0.02
    assert not bench.at_goals.any()
    bench.hidden = set()
    bench.run().assert_complete()
    assert bench.swarm.alarms == ["the pose of cf2 is stale; the swarm stops until it is back"]


@every_delivery
@pytest.mark.parametrize("fault", ["hidden", "pushed", "tumbled"])
def test_a_drone_that_stops_obeying_comes_down_and_the_others_go_round(settings, fault):
    bench = Bench(crossing(3, radius=2.6), **settings).run_to_full_speed()
    drone = bench.server.drones[0]
    if fault == "hidden":
        bench.hidden = {0}
    drone.pushed, drone.tumbled = np.array([0.0, 0.2, 0.0]) * (fault == "pushed"), fault == "tumbled"
    bench.run().assert_landed()
    assert bench.missed_goals == ["cf1"] and bench.on_pads == [False, True, True]
    ((low, high),) = bench.swarm.hazard_boxes
    assert (low <= drone.position).all() and (drone.position <= high).all() and low[2] <= 0
    assert 0 not in bench.ticks[-1].confirmation.robots


def test_an_error_within_the_margin_is_no_fault():
    bench = Bench(crossing(), **BUFFERED)
    for drone in bench.server.drones:
        drone.pushed = np.array([0.0, 0.0, -0.07])
    bench.run().assert_landed()
    assert not bench.swarm.alarms


@every_delivery
def test_without_any_poses_all_come_to_rest_and_land(settings):
    bench = Bench(crossing(), **settings).run_to_full_speed()
    bench.hidden = {0, 1, 2, 3}
    bench.run(within=15).assert_landed()


@every_delivery
def test_a_low_battery_sends_the_swarm_home(settings):
    bench = Bench(crossing(radius=4.0), **settings).run_to_full_speed()
    bench.server.drones[3].low_power, since = True, bench.now
    bench.run(within=20).assert_landed()
    assert all(bench.on_pads) and "the battery of cf4 is low" in bench.story
    assert settings != LEGS or not bench.server.count(Upload, since)


def test_an_upload_that_hangs_on_the_ground_ends_the_flight_there():
    bench = Bench(crossing())
    bench.server.hangs_on = 1
    bench.run()
    assert bench.swarm.phase.name == "FAILED" and "the upload call to cf2 has hung" in bench.swarm.message
    assert not bench.server.count(Takeoff)


@pytest.mark.parametrize("settings", [BUFFERED, LEGS], ids=["buffered", "legs"])
def test_after_an_upload_hangs_in_the_air_the_swarm_is_streamed_home(settings):
    bench = Bench(crossing(radius=4.0), **settings).run_to_full_speed()
    bench.server.hangs_on = 1
    # A short hold ends the leg, so that another is uploaded.
    bench.planners.holding = True
    bench.wait(0.1).planners.holding = False
    bench.run().assert_landed()
    assert all(bench.on_pads) and "streaming the swarm home" in bench.story


def test_an_emergency_stop_passes_a_hung_upload_and_a_lost_packet():
    bench = Bench(crossing(), **BUFFERED).run_to_full_speed()
    bench.server.hangs_on, bench.server.missed[0, Emergency] = 1, 1
    bench.wait(1.5)
    assert bench.server.uploading
    bench.flight.emergency()
    assert all(drone.locked for drone in bench.wait(0.2).server.drones)
    assert bench.run().swarm.phase.name == "FAILED" and not any(bench.wait(1).airborne)


@every_delivery
def test_the_swarm_can_be_landed_with_the_planners_dead(settings):
    bench = Bench(crossing(2), **settings).run_to_full_speed()
    bench.planning_time = math.inf
    bench.flight.land()
    bench.run(within=60).assert_landed()


def test_a_new_obstacle_in_a_leg_stops_it_and_the_next_goes_round():
    bench = Bench(crossing(2, radius=4.0), **LEGS).run_to_full_speed()
    bench.planners.added = np.array([[[4.5, 4.5, 0], [4.6, 4.6, 1]]])
    assert not bench.wait(0.1).swarm.alarms
    bench.planners.added = np.array([[[-0.1, -1.5, 0], [0.1, 1.5, 2.2]]])
    assert bench.wait(1.5).speeds.max() < 0.05 and "a new obstacle is in the way" in bench.story
    bench.run().assert_complete()
    walled = crossing(2, radius=4.0, obstacles=(Box((-0.1, -1.5, 0), (0.1, 1.5, 2.2)),))
    assert not collisions(walled, bench.server.times, bench.server.track)


def test_if_one_drone_does_not_take_off_all_land():
    bench = Bench(crossing(), **STREAM)
    bench.server.missed[1, Takeoff] = 1
    bench.run().assert_safe()
    assert bench.swarm.phase.name == "FAILED" and "cf2 did not take off" in bench.swarm.message
    assert all(bench.on_pads)


def test_a_missed_landing_is_repeated_and_the_drone_is_not_disarmed_in_the_air():
    bench = Bench(crossing(2), **BUFFERED)
    bench.server.missed[1, Land] = 1
    bench.run().assert_complete()
    assert bench.server.count(Land) == 3


def test_a_landing_in_place_goes_by_the_latest_map():
    robots = (Robot("cf1", (1.5, 0.0, 1.0), ((0.0, 0.0, 1.4),)),)
    bench = Bench(dataclasses.replace(crossing(2), robots=robots, obstacles=()), stay=True, **BUFFERED)
    drone = bench.run(lambda: bench.planners.finished).wait(1).server.drones[0]
    bench.planners.added = np.array([[[-0.5, -0.5, 0.0], [0.5, 0.5, 0.7]]])
    drone.pushed = np.array([0.15, 0, 0])
    assert bench.wait(6).airborne == [True] and "cf1 has an obstacle below it" in bench.story
    bench.planners.added = np.zeros((0, 2, 3))
    assert bench.wait(5).airborne == [False]
