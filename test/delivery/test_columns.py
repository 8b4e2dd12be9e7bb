"""Whatever else may happen while a drone is in its column, or on its way there."""

import numpy as np
import pytest
from fleet_bench import BUFFERED, EAST, LEGS, NEWCOMER, STREAM, WEST, FleetBench, hall
from strict_crazyswarm.bench import prepared

from swarm_bridge.delivery.link import Land, Takeoff
from swarm_bridge.delivery.pieces import straight
from swarm_bridge.delivery.swarm import Role
from swarm_bridge.fleet_dispatch import FleetDispatcher
from swarm_core.exchange import NONE, Delivery
from swarm_core.scenario import Leave, Robot
from swarm_core.scenario_file import check_scenario
from swarm_core.world import World

IDLER = Robot("cf1", WEST, ())
PAIR = hall(IDLER, NEWCOMER)


def joining(settings=BUFFERED):
    """cf2 has just been armed."""
    bench = FleetBench(PAIR, standby=("cf2",), stay=True, **settings)
    bench.flight.change("cf2", True)
    return bench.run(lambda: bench.server.drones[1].armed_at is not None)


def leaving(settings=BUFFERED):
    """cf2 is to land as soon as the mission begins."""
    bench = FleetBench(PAIR, stay=True, **settings)
    bench.flight.change("cf2", False)
    return bench.run(lambda: bench.flying)


def sent(bench, drone, kind):
    return any(call.drone == drone and isinstance(call.command, kind) for _, call in bench.server.calls)


def test_a_leave_that_is_planned_on_the_ground_does_not_move_the_pads():
    robots = Robot("cf1", WEST, ((-0.9, 0.7, 0.7),)), Robot("cf2", EAST, (WEST,))
    bench = FleetBench(hall(*robots, events=(Leave(1.0, "cf1"),)), stay=True, **LEGS)
    bench.run(lambda: bench.flight.over or bench.swarm.roles[0] == Role.PARKED).assert_safe()
    assert bench.airborne == [False, True] and bench.on_pads[0] and bench.positions[0, 0] > 0.7, bench.story


def test_a_landing_that_fails_does_not_keep_the_others_in_the_air(monkeypatch):
    monkeypatch.setattr("swarm_bridge.delivery.ground.ATTEMPTS", 1)
    bench = leaving(LEGS)
    bench.server.missed[1, Land] = 1
    bench.until_role("cf2", "LANDING").flight.land()
    bench.run(lambda: not bench.airborne[0], within=40).wait(1.5).assert_safe()
    assert bench.on_pads[0] and bench.swarm.roles[1] == Role.GIVEN_UP


@pytest.mark.parametrize("fault", ["pushed", "hidden"])
def test_a_drone_is_watched_on_its_way_down(fault):
    bench = leaving().until_role("cf2", "LANDING")
    bench.server.drones[1].pushed = np.array([0.0, 0.4, 0.0]) * (fault == "pushed")
    bench.hidden = {1} if fault == "hidden" else set()
    bench.run(lambda: bench.swarm.alarms, within=1).until_role("cf2", "GIVEN_UP").wait(0.1)
    assert bench.airborne[1] and 1 in bench.swarm.hazards


def test_a_drone_whose_take_off_hangs_is_not_streamed_into_the_air():
    bench = joining()
    bench.planners.dispatcher.request({0: np.array([-0.9, 0.9, 0.7])})
    bench.server.hangs_on = 0
    bench.run(lambda: bench.server.uploading, within=5)
    assert not sent(bench, 1, Takeoff)
    bench.run(within=40).assert_landed()
    assert np.array(bench.server.track)[:, 1, 2].max() < 0.2


@pytest.mark.parametrize("word", ["land", "leave"])
def test_a_drone_that_is_called_off_while_it_arms_stays_down(word):
    bench = joining()
    bench.flight.land() if word == "land" else bench.flight.change("cf2", False)
    bench.wait(1.5)
    assert not sent(bench, 1, Takeoff) and bench.server.drones[1].armed_at is None
    assert bench.swarm.roles[1] == Role.PARKED


def test_a_trespasser_is_withheld_with_only_the_brakes_that_rely_on_it():
    # cf2 is to stop where cf1 is, and cf3 where cf2 is. cf4 has nothing to do with them.
    places = np.array([[-0.6, 0, 1], [-1.2, 0, 1], [-1.8, 0, 1], [-1.8, 1, 1]])
    robots = [Robot(f"cf{index + 1}", tuple(place), ()) for index, place in enumerate(places.tolist())]
    bench = FleetBench(hall(*robots), **STREAM)
    swarm, rounds, drones = bench.swarm, bench.flight.rounds, np.arange(4)
    rounds.restart(places)
    rounds.admit(rounds.round, drones)
    points = np.repeat(straight(places, places + np.array([0.3, 0, 0])), rounds.timing.horizon, axis=1)
    rounds.receive(Delivery(rounds.round, drones, np.full(4, NONE), points))
    # A new obstacle, for which cf4 has to brake.
    swarm.world = World.of(bench.scenario, np.array([[[-2.2, 0.8, 0], [-1.9, 1.2, 2]]]), [])
    assert rounds.braking and rounds.offered().robots.tolist() == [0, 1, 2, 3]
    swarm.reserved[4] = np.array([[-0.2, -0.2, 0], [0.2, 0.2, 2]])
    assert rounds.offered().robots.tolist() == [3]


def test_a_leaver_that_cannot_reach_its_pad_is_named(monkeypatch):
    monkeypatch.setattr("swarm_bridge.delivery.roster.NO_WAY", 4)
    bench = FleetBench(hall(Robot("cf1", WEST, (EAST,))), stay=True, **STREAM).until_idle()
    bench.planners.added = np.array([[[-0.1, -1.6, 0.0], [0.1, 1.6, 2.0]]])
    bench.flight.change("cf1", False)
    bench.run(lambda: "cf1 has found no way to its pad" in bench.story, within=10)
    assert "no way" in bench.swarm.notes[0]


def test_old_rosters_do_not_cost_a_joiner_its_goals_when_the_missions_restart():
    before, after = (FleetDispatcher(*prepared(check_scenario(PAIR))) for _ in range(2))
    places = np.array([WEST, NEWCOMER.start])
    rosters = [np.array([Role.FLYING, role]) for role in (Role.CLIMBING, Role.OUTBOUND, Role.FLYING)]
    for number, roles in enumerate(rosters):
        before.muster(number, roles, places)
    after.recall(before.memory() | {"round": 2})
    for number, roles in enumerate(rosters):
        after.muster(number, roles, places)
    assert np.array_equal(after.missions.goals[1], NEWCOMER.goals)


def test_the_hazard_of_a_joiner_that_strays_over_another_on_its_way_up_lets_that_one_out():
    bench = joining()
    joiner = bench.run(lambda: bench.positions[1, 2] > 1.35).server.drones[1]
    bench.swarm.give_up_on(1, "is faulty")
    joiner.pushed = (bench.positions[0] - joiner.position) * [1, 1, 0]
    bench.wait(1).assert_safe()
    assert bench.swarm.hazards[1][0, 2] > 1.0
