"""Drones that join and leave while others fly, judged by what was flown and by the run's record."""

import dataclasses

import numpy as np
import pytest
from fleet_bench import BUFFERED, EAST, LEGS, NEWCOMER, STREAM, WEST, FleetBench, disarmed, hall
from strict_crazyswarm.rooms import collisions

from swarm_bridge.delivery import rounds
from swarm_bridge.delivery.builtin import builtin_pads
from swarm_bridge.delivery.link import Arm, Takeoff
from swarm_bridge.delivery.pads import homes_above
from swarm_bridge.delivery.roster import Answer
from swarm_bridge.delivery.swarm import Role
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Join, Leave, NewGoals, Robot
from swarm_core.world import World

every_delivery = pytest.mark.parametrize(
    "settings", [STREAM, BUFFERED, LEGS], ids=["stream", "buffered", "legs"]
)


def shuttle(trips):
    """It flies to and fro through the column of the newcomer, below its home."""
    return Robot("cf1", WEST, ((EAST, WEST) * trips)[:trips])


@every_delivery
def test_a_scenario_has_one_join_and_another_leave(settings):
    events = Join(1.0, NEWCOMER), Leave(5.0, "cf1"), NewGoals(14.0, "cf2", ((0.5, 0.7, 1.4),))
    bench = FleetBench(hall(shuttle(3), events=events), **settings)
    bench.until_role("cf2", "WAITING")
    assert not bench.airborne[1]
    bench.until_role("cf1", "PARKED")
    assert bench.wait(0.1).airborne == [False, True] and bench.server.drones[0].armed_at is None
    bench.run().assert_landed()
    assert all(bench.on_pads) and disarmed(bench) and not bench.swarm.alarms, bench.story
    run = bench.record()
    first, second = run.summary.per_robot["cf1"], run.summary.per_robot["cf2"]
    assert first.leave_s > 5 and second.start_s > 4 and second.leave_s is None and second.arrival_s
    assert run.scenario.events[0].robot.start == pytest.approx(NEWCOMER.start, abs=1e-4)
    # The plan's clock is the drones', from the moment of joining on.
    times, poses = run.flown["cf2"][:, 0], run.flown["cf2"][:, 1:]
    during = (times > second.start_s) & (times < second.arrival_s)
    assert np.abs(run.trajectories["cf2"].at(times[during]) - poses[during]).max() < 0.1


def test_without_the_reservation_a_take_off_is_a_collision(monkeypatch):
    def fly():
        joins = (Join(0.0, dataclasses.replace(NEWCOMER, goals=())),)
        scenario = hall(Robot("cf1", WEST, ()), events=joins, width=0.42, height=1.75)
        bench = FleetBench(scenario, **STREAM).until_role("cf2", "CLIMBING")
        bench.planners.dispatcher.request({0: np.array(EAST)})
        bench.run(lambda: bench.server.drones[0].position[0] > 0.6)
        return collisions(bench.scenario, bench.server.times, bench.server.track)

    # So long that the two would meet halfway up.
    monkeypatch.setattr("swarm_bridge.delivery.ground.SPIN_UP", 2.1)
    assert not fly()
    monkeypatch.setattr(rounds, "entering", lambda _, points, __: np.zeros(len(points), np.bool_))
    monkeypatch.setattr("swarm_bridge.delivery.columns.Columns._second_thoughts", lambda *_: None)
    assert fly()


@every_delivery
def test_a_drone_leaves_and_joins_again_while_the_gate_and_the_missions_keep_restarting(settings):
    bench = FleetBench(hall(shuttle(2), NEWCOMER), stay=True, **settings).run_to_full_speed()
    bench.planners.restarting, change = True, bench.flight.change
    assert [change("cf2", True)[0], change("cf9", True)[0]] == [Answer.NOT_PARKED, Answer.UNKNOWN_ROBOT]
    assert change("cf2", False)[0] == Answer.OK
    bench.until_role("cf2", "PARKED")
    assert [change("cf2", False)[0], change("cf2", True)[0]] == [Answer.NOT_FLYING, Answer.OK]
    bench.until_role("cf2", "FLYING").until_idle()
    assert not bench.planners.dispatcher.request({1: np.array([0.0, -0.6, 1.4])})
    bench.until_idle().flight.land()
    assert change("cf1", False)[0] == Answer.NOT_FLYING
    bench.run().assert_landed()
    assert all(bench.on_pads) and not bench.swarm.alarms, bench.story
    results = bench.record().summary.per_robot
    assert results["cf1"].goals_reached == 2 and results["cf2_2"].arrival_s > results["cf2_2"].start_s
    assert results["cf2"].leave_s <= results["cf2_2"].start_s


def test_in_a_low_room_the_others_go_round_a_parked_drone():
    low = Robot("cf1", (-0.9, 0.0, 0.35), ((0.9, 0.0, 0.35),))
    events = (Join(4.0, Robot("cf2", (0.0, 0.0, 0.35), ())),)
    bench = FleetBench(hall(low, events=events, height=0.7), stay=True, **BUFFERED)
    bench.until_role("cf2", "FLYING").until_idle().flight.change("cf2", False)
    bench.until_role("cf2", "PARKED").wait(2.5).flight.land()
    bench.run().assert_landed()
    assert not bench.swarm.alarms and not bench.planners.gate.alarms
    assert bench.record().summary.goals_reached == 2


def test_the_flight_goes_on_with_no_one_in_the_air():
    events = Leave(0.0, "cf1"), Join(8.0, NEWCOMER)
    bench = FleetBench(hall(shuttle(1), events=events), **BUFFERED).until_role("cf1", "PARKED")
    assert not any(bench.airborne)
    bench.run().assert_landed()
    assert bench.record().summary.per_robot["cf2"].arrival_s > 8


def test_a_leaver_takes_a_pad_above_which_no_one_stays():
    robots = Robot("cf1", WEST, ((-0.9, 0.7, 0.7),)), Robot("cf2", EAST, (WEST,))
    bench = FleetBench(hall(*robots), stay=True, **BUFFERED).until_idle()
    bench.flight.change("cf1", False)
    bench.until_role("cf1", "PARKED").flight.land()
    bench.run().assert_landed()
    assert all(bench.on_pads) and bench.server.drones[0].position[0] > 0.7


def test_a_joiner_below_a_robot_that_stays_is_turned_away():
    scenario = hall(Robot("cf1", WEST, ((0.0, 0.0, 0.8),)), events=(Join(2.0, NEWCOMER),))
    bench = FleetBench(scenario, **LEGS).run()
    bench.assert_landed()
    (refusal,) = bench.record().summary.refusals
    assert (refusal.robot, refusal.reason, refusal.goal) == ("cf2", "cf1 stays above its pad", None)
    assert all(call.drone != 1 for _, call in bench.server.calls if isinstance(call.command, Arm))


def test_a_joiner_whose_start_is_taken_begins_above_its_pad():
    scenario = hall(Robot("cf1", WEST, (NEWCOMER.start,)), events=(Join(1.0, NEWCOMER),))
    bench = FleetBench(scenario, pads={"cf2": [1.5, 1.0, 0.03]}, **BUFFERED).run()
    bench.assert_complete()
    assert bench.record().scenario.events[0].robot.start == pytest.approx((1.5, 1.0, 1.4), abs=0.01)


def test_a_parked_drone_is_checked_again_and_may_be_switched_off_meanwhile():
    bench = FleetBench(hall(Robot("cf1", WEST, ()), NEWCOMER), standby=("cf2",), stay=True, **BUFFERED)
    drone, pad = bench.until_idle().server.drones[1], bench.server.drones[1].position

    def answer():
        code, text = bench.wait(0.1).flight.change("cf2", True)
        return code.name, text

    drone.voltage = 3.5
    assert answer() == ("UNFIT", "the battery of cf2 is too low to fly, at 3.50 V")
    bench.mute, drone.voltage = {1}, 4.1
    bench.wait(4.5)
    assert "has stopped sending its status" in answer()[1]
    bench.mute, drone.position = set(), pad + np.array([0.2, 0, 0])
    assert "has moved from its pad" in answer()[1]
    drone.position, bench.planners.added = pad, np.array([[[-0.3, -0.3, 0.8], [0.3, 0.3, 0.9]]])
    assert answer() == ("BLOCKED", "an obstacle is above the pad of cf2")
    bench.planners.added = np.zeros((0, 2, 3))
    assert answer()[0] == "OK" and bench.flight.change("cf2", False)[0] == Answer.OK
    bench.wait(2).flight.land()
    bench.run().assert_landed()
    assert not bench.swarm.alarms and list(bench.record().trajectories) == ["cf1"]


@pytest.mark.parametrize("fault", ["missed", "pushed"])
def test_a_take_off_that_fails_does_not_end_the_others_flight(fault):
    bench = FleetBench(
        hall(Robot("cf1", WEST, ((-0.9, 0.7, 0.7),)), events=(Join(0.0, NEWCOMER),)), **BUFFERED
    )
    bench.server.missed[1, Takeoff] = int(fault == "missed")
    bench.server.drones[1].pushed = np.array([0.0, 0.25, 0.0]) * (fault == "pushed")
    bench.run().assert_landed()
    assert bench.missed_goals == ["cf2"] and disarmed(bench) and len(bench.swarm.alarms) == 1
    assert bench.swarm.roles[1] == (Role.PARKED if fault == "missed" else Role.GIVEN_UP)


@pytest.mark.parametrize(("settings", "ending"), [(STREAM, "release"), (BUFFERED, "land")])
def test_the_flight_ends_while_a_drone_takes_off(settings, ending):
    bench = FleetBench(hall(Robot("cf1", WEST, ()), events=(Join(0.0, NEWCOMER),)), **settings)
    getattr(bench.run(lambda: bench.airborne[1]).flight, ending)()
    bench.run(within=30).assert_landed()
    assert disarmed(bench) and bench.on_pads[1]


def test_a_joiner_whose_leg_is_stopped_still_goes_to_its_start():
    scenario = hall(Robot("cf1", WEST, ()), events=(Join(0.0, NEWCOMER),))
    bench = FleetBench(scenario, pads={"cf2": [0.7, -0.7, 0.03]}, **LEGS).until_role("cf2", "FLYING")
    bench.planners.holding = True
    bench.until_role("cf2", "OUTBOUND").planners.holding = False
    bench.run().assert_complete()
    assert bench.record().scenario.events[0].robot.start == pytest.approx(NEWCOMER.start, abs=1e-4)


def test_a_joiner_that_is_called_back_on_its_way_up_keeps_its_goals_for_the_next_time():
    events = Join(0.0, NEWCOMER), Leave(3.0, "cf2")
    bench = FleetBench(hall(Robot("cf1", WEST, ()), events=events), stay=True, **BUFFERED)
    bench.until_role("cf2", "LEAVING").until_role("cf2", "PARKED").flight.change("cf2", True)
    bench.until_role("cf2", "FLYING").until_idle().flight.land()
    bench.run().assert_complete()
    assert bench.record().summary.per_robot["cf2"].goals_reached == 1


def test_a_built_in_drone_that_starts_where_another_did_gets_a_pad_of_its_own():
    scenario = with_joiners(hall(shuttle(1), events=(Join(5.0, Robot("cf2", WEST, ())),)))
    world = World.of(scenario, np.zeros((0, 2, 3)), [])
    pads = builtin_pads(world)
    assert (pads[:, 2] == 0).all() and 0.44 < np.abs(pads[0] - pads[1]).max() < 0.7
    assert homes_above(world, pads)[:, 2].tolist() == [0.7, 0.7]
