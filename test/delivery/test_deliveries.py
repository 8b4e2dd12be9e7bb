"""Whole flights of the real planner and the bridge against the strict model, judged by what was flown."""

import dataclasses

import numpy as np
import pytest
from strict_crazyswarm.bench import Bench
from strict_crazyswarm.rooms import crossing, pads_of

from swarm_bridge.delivery.link import Arm, Start, Takeoff, Upload
from swarm_core.scenario import Box, Robot


def there_and_back(times):
    """Long enough to need several legs."""
    scenario = crossing(2)
    robots = [
        dataclasses.replace(each, goals=(*(each.goals[0], each.start) * times, each.goals[0]))
        for each in scenario.robots
    ]
    return dataclasses.replace(scenario, robots=tuple(robots))


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"delivery": "stream"}, "streaming setpoints at 30 Hz"),
        ({"upload_rate": 4}, "too slow to replan in flight"),
        ({"upload_rate": 100}, "replanning in flight"),
        ({"upload_rate": 100, "backend": "cflib"}, "cannot double-buffer"),
        ({"upload_rate": 1000, "backend": "sim"}, "replanning in flight"),
        ({"delivery": "stream", "backend": "sim"}, "streaming setpoints"),
    ],
)
def test_from_pad_to_pad(settings, words):
    bench = Bench(crossing(), **settings).run()
    bench.assert_complete()
    assert words in bench.story and not bench.swarm.alarms
    assert ("radio budget" in bench.story) == (settings.get("backend") != "sim")
    assert all(drone.armed_at is None and not drone.locked for drone in bench.server.drones)
    mission = [tick.round for tick in bench.ticks if tick.mission]
    first = next(tick for tick in bench.ticks if tick.round == mission[1])
    assert first.points[:, 0, 0] == pytest.approx(np.array([robot.start for robot in bench.scenario.robots]))


def test_the_first_leg_is_uploaded_before_arming_and_later_ones_to_parked_drones():
    bench = Bench(there_and_back(1)).run()
    bench.assert_complete()
    kinds = [type(call.command) for _, call in bench.server.calls]
    assert (
        kinds.index(Arm) < kinds.index(Takeoff) < kinds.index(Start) < len(kinds) - kinds[::-1].index(Upload)
    )
    assert Upload not in kinds[kinds.index(Arm) : kinds.index(Start)]
    assert (
        max(len(call.command.durations) for _, call in bench.server.calls if isinstance(call.command, Upload))
        > 27
    )
    assert all(tick.flown < 8 for tick in bench.ticks[:12]), "planning runs ahead of the flight"


@pytest.mark.parametrize(
    ("backend", "upload_rate", "streams"), [("cflib", 4, True), ("cflib", 40, False), ("gazebo", 60, False)]
)
def test_cflib_is_never_left_uploading_for_long_in_the_air(backend, upload_rate, streams):
    bench = Bench(there_and_back(1), backend, upload_rate).run()
    bench.assert_complete()
    assert (
        (bench.server.setpoints_sent > 0) == streams == ("what follows this leg is streamed" in bench.story)
    )
    assert streams or bench.server.count(Start) > 1


def test_a_drone_that_is_not_in_the_scenario_hears_no_broadcast():
    scenario = crossing(2)
    bench = Bench(scenario, pads=pads_of(scenario) | {"spare": [2.5, 2.5, 0.03]})
    bench.server.missed[0, Start] = 1
    bench.run().assert_complete()
    assert {call.drone for _, call in bench.server.calls} == {0, 1}


@pytest.mark.parametrize("settings", [{"delivery": "stream"}, {"upload_rate": 100}])
def test_planners_that_are_always_late_still_get_there(settings):
    bench = Bench(crossing(2, radius=1.2), **settings)
    bench.planning_time = 1.3
    bench.run().assert_complete()


def test_uploads_that_slow_down_in_flight_are_given_up_drone_by_drone():
    bench = Bench(crossing(), upload_rate=100).run_to_full_speed()
    bench.server.upload_rate = 9
    bench.run().assert_complete()
    assert not bench.swarm.alarms


def test_a_stream_goes_on_from_where_a_stalled_bridge_left_it():
    bench = Bench(crossing(), delivery="stream").run_to_full_speed()
    before = bench.swarm.course.states(bench.now, 1)
    bench.server.advance(bench.now + 0.35)
    bench.step()
    assert bench.swarm.course.states(bench.now, 1) == pytest.approx(before, abs=0.02)
    bench.run().assert_complete()


@pytest.mark.parametrize("settings", [{"delivery": "stream"}, {"upload_rate": 100}, {"upload_rate": 20}])
def test_hold_resume_and_land(settings):
    bench = Bench(crossing(radius=4.0), stay=True, **settings).run_to_full_speed()
    bench.planners.holding = True
    bench.wait(5)
    assert bench.speeds.max() < 0.02 and len(bench.missed_goals) == 4
    bench.planners.holding = False
    bench.run(lambda: bench.planners.finished and bench.flight.rounds.flown >= bench.flight.rounds.last_move)
    assert all(bench.wait(3).airborne)
    assert bench.flight.land()[0]
    bench.run().assert_complete()
    assert not bench.swarm.alarms


@pytest.mark.parametrize("settings", [{"delivery": "stream"}, {"upload_rate": 100}, {"upload_rate": 20}])
def test_stopping_the_bridge_lands_the_drones_where_they_come_to_rest(settings):
    bench = Bench(crossing(), **settings).run_to_full_speed()
    bench.flight.release()
    bench.run(within=8.0).assert_landed()


@pytest.mark.parametrize("hung", [False, True])
def test_a_streamed_drone_above_an_obstacle_is_left_hovering_if_the_server_answers(hung):
    robots, table = (
        (Robot("cf1", (1.5, 0.0, 1.0), ((0.0, 0.0, 1.4),)),),
        Box((-0.5, -0.5, 0.0), (0.5, 0.5, 0.7)),
    )
    bench = Bench(
        dataclasses.replace(crossing(2), robots=robots, obstacles=(table,)), delivery="stream", stay=True
    )
    bench.run(lambda: bench.planners.finished)
    if hung:
        bench.server.hang()
    bench.flight.release()
    bench.run().server.advance(bench.now + 5)
    assert not bench.server.faults and bench.airborne == [not hung] and bench.landed == hung


@pytest.mark.parametrize(
    ("settings", "hovers"),
    [({"upload_rate": 4}, True), ({"upload_rate": 100}, True), ({"delivery": "stream"}, False)],
)
def test_when_the_bridge_dies(settings, hovers):
    bench = Bench(crossing(), **settings).run_to_full_speed()
    bench.server.advance(bench.now + 20)
    assert bench.airborne == [hovers] * 4
    if hovers:
        bench.assert_safe()
        assert bench.speeds.max() < 0.01
    else:
        assert all(drone.locked for drone in bench.server.drones)
