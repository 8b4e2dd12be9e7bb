"""Drones that come to rest in the box of one that is given up."""

import dataclasses
import math

import numpy as np
import pytest
from strict_crazyswarm.bench import Bench
from strict_crazyswarm.rooms import collisions, crossing

from swarm_bridge.delivery.link import GoTo, Land, Start
from swarm_bridge.fleet_dispatch import FleetDispatcher
from swarm_bridge.gate import Gate
from swarm_bridge.stopping import gentlest
from swarm_core import bezier
from swarm_core.exchange import Delivery
from swarm_core.scenario import Box, Robot, TrajectorySettings
from swarm_sim.preparation import add_obstacles, prepare

STREAM, BUFFERED, LEGS = {"delivery": "stream"}, {"upload_rate": 100}, {"upload_rate": 20}


def overpass():
    """cf1 crosses above the two others. The trajectories are short, unlike those of the other tests."""
    robots = (
        Robot("cf1", (-1.4, 0.0, 1.5), ((1.4, 0.0, 1.5),)),
        Robot("cf2", (1.4, 0.0, 0.6), ((-1.4, 0.0, 0.6),)),
        Robot("cf3", (0.0, -1.2, 0.6), ((0.0, 1.2, 0.6),)),
    )
    room, short = Box((-2.1, -1.8, 0.0), (2.1, 1.8, 2.0)), TrajectorySettings(braking_pieces=2)
    return dataclasses.replace(crossing(2), robots=robots, obstacles=(), workspace=room, trajectory=short)


def stacked(beside=0.0):
    """A bench on which cf1 hovers right above cf2, both at their goals."""
    robots = (
        Robot("cf1", (1.5, -2.0, 1.0), ((1.5, 1.0, 1.7),)),
        Robot("cf2", (-2.0, 1.0, 1.0), ((1.5 - beside, 1.0, 0.7),)),
    )
    bench = Bench(dataclasses.replace(crossing(2), robots=robots), stay=True, **STREAM)
    return bench.run(lambda: bench.planners.finished).wait(1)


def hovering(*goals, settings=STREAM, apart=1.4):
    """A small room in which drones hover at their goals, near their pads. By default cf1 is above cf2."""
    goals = goals or ((0.0, 0.0, 1.5), (0.0, 0.0, 0.7))
    robots = tuple(
        Robot(f"cf{i + 1}", (0.0, apart * (0.5 - i), 0.7), (goal,)) for i, goal in enumerate(goals)
    )
    room = Box((-1.1, -1.1, 0.0), (1.1, 1.1, 1.9))
    scenario = dataclasses.replace(crossing(2), robots=robots, obstacles=(), workspace=room)
    bench = Bench(
        scenario, pads={each.name: [*each.start[:2], 0.03] for each in robots}, stay=True, **settings
    )
    return bench.run(lambda: bench.flying and bench.at_goals.all() and bench.speeds.max() < 0.01)


def cruising(*others, settings=BUFFERED):
    """cf1 is at full speed along a lane. The others hover at their places."""
    trips = ((-2.2, -0.35, 1.1), (2.6, -0.35, 1.1)), *((place, place) for place in others)
    robots = tuple(Robot(f"cf{i + 1}", start, (goal,)) for i, (start, goal) in enumerate(trips))
    scenario = dataclasses.replace(
        crossing(2), robots=robots, obstacles=(), workspace=Box((-2.6, -1.6, 0), (3, 1.6, 1.5))
    )
    return Bench(scenario, stay=True, **settings).run_to_full_speed()


def next_round(bench):
    count = len(bench.ticks)
    return bench.run(lambda: len(bench.ticks) > count)


def displace(bench, index, offset):
    """Put a drone off its course at once, and keep it there."""
    drone = bench.server.drones[index]
    drone.position, drone.pushed = drone.position + offset, np.array(offset, float)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr("swarm_bridge.delivery.landings.TRAPPED", 3.0)
    monkeypatch.setattr("swarm_bridge.delivery.flight.STUCK", 8.0)


@pytest.mark.parametrize(
    ("settings", "delay"), [(STREAM, 0.4), (BUFFERED, 0.0), (LEGS, 0.45)], ids=["stream", "buffered", "legs"]
)
def test_drones_that_stop_inside_a_hazard_fly_out_and_finish(settings, delay):
    bench = Bench(overpass(), **settings).run_to_full_speed().wait(delay)
    bench.hidden = {0}
    bench.run(lambda: bench.swarm.hazards)
    boxes = [bench.swarm.hazards[0]]

    def over():
        if bench.swarm.hazards[0] is not boxes[-1]:
            boxes.append(bench.swarm.hazards[0])
        return bench.flight.over

    bench.run(over, within=40).assert_landed()
    assert bench.missed_goals == ["cf1"] and bench.on_pads[1:] == [True, True]
    assert bench.swarm.given_up.tolist() == [True, False, False]
    assert 1 < len(boxes) <= 4 and boxes[-1][0, 2] <= 0


def test_a_drone_that_was_off_course_when_it_vanished_is_taken_to_be_off_course_still():
    robots = Robot("cf1", (-1.4, 0, 1), ((1.4, 0, 1),)), Robot("cf2", (-2, 0, 1), ((2.6, 0.6, 1),))
    room = Box((-2.6, -1.6, 0), (3, 1.6, 1.5))
    bench = Bench(dataclasses.replace(crossing(2), robots=robots, obstacles=(), workspace=room), **BUFFERED)
    bench.run_to_full_speed().wait(0.5).server.missed[0, Land] = 1
    bench.server.drones[0].pushed = np.array([0, 0.6, 0])
    bench.run(lambda: bench.swarm.hazards).wait(0.9).hidden = {0}
    for _ in range(8):
        low, high = bench.wait(1).swarm.hazards[0]
        assert ((low <= bench.positions[0]) & (bench.positions[0] <= high)).all()
    bench.assert_safe()


def test_a_drone_that_sways_above_the_edge_of_another_still_comes_down(impatient):
    bench = stacked(beside=0.35)
    began = bench.now

    def landed():
        sway, lift = -0.025 * math.cos(2 * (bench.now - began)) - 0.005, 0.15 * (not bench.swarm.given_up[0])
        bench.server.drones[0].pushed = np.array([sway, 0, lift])
        return not bench.airborne[0]

    bench.run(landed, within=25).assert_safe()
    assert "cf2 stays below cf1; going home to land" in bench.swarm.alarms


def test_a_drone_whose_goal_is_below_one_that_must_land_goes_home_and_is_not_let_back(impatient):
    bench = stacked()
    bench.hidden, swarm, rounds = {0}, bench.swarm, bench.flight.rounds
    bench.run(lambda: "cf2 stays below cf1; going home to land" in swarm.alarms, within=10)
    bench.run(lambda: np.abs(bench.positions[1] - bench.positions[0])[:2].max() > 0.5, within=10)
    bench.run(lambda: rounds.delivery is not None and 1 in rounds.delivery.robots, within=2)
    assert swarm.hazards[0][0, 2] > 1.0 and bench.positions[0, 2] > 1.6

    # The map is open below cf1, so the gate would let this through.
    planned, below = rounds.delivery, bezier.resting(np.array([[1.5, 1.0, 0.7]]), rounds.timing.horizon)
    assert len(rounds.offered().robots) == 1
    rounds.delivery = Delivery(planned.round, planned.robots, planned.parents, below)
    assert len(rounds.offered().robots) == 0
    rounds.delivery = planned

    bench.run(within=20).assert_landed()
    assert bench.on_pads == [False, True]


@pytest.mark.parametrize(
    ("lost", "alarm"), [(0, "cf2 is trapped below cf1"), (1, "cf1 has waited 8 s for the way home")]
)
def test_with_no_way_out_the_lower_drone_lands_first_and_none_hovers_on(impatient, lost, alarm):
    bench = stacked()
    bench.hidden, bench.planning_time = {lost}, math.inf
    bench.flight.land()
    bench.run(lambda: not all(bench.airborne), within=20).assert_safe()
    assert bench.airborne == [True, False] and bench.positions[0, 2] > 1.6
    assert not any(bench.run(within=20).airborne)
    assert alarm in bench.story and "cf1 has to land on cf2" in bench.swarm.alarms


def test_a_drone_with_no_way_home_hovers_above_an_obstacle_until_its_battery_is_low(impatient):
    robots = (Robot("cf1", (1.0, 0.0, 1.4), ((0.0, 0.0, 1.4),)),)
    table = (Box((-0.5, -0.5, 0.0), (0.5, 0.5, 0.7)),)
    bench = Bench(dataclasses.replace(crossing(2), robots=robots, obstacles=table), stay=True, **STREAM)
    bench.run(lambda: bench.planners.finished).planning_time = math.inf
    bench.flight.land()
    bench.run(lambda: "cf1 cannot land, with an obstacle below" in bench.story, within=20).assert_safe()
    bench.server.drones[0].low_power = True
    bench.run(lambda: bench.swarm.given_up[0], within=2)
    assert not any(bench.run(within=20).airborne)


def test_a_drone_below_another_gets_its_full_time_to_leave_once_the_swarm_is_recalled(impatient):
    bench = hovering()
    bench.swarm.give_up_on(0, "is faulty")
    bench.run(lambda: bench.swarm.shafts).wait(2.95).flight.land()
    bench.run(lambda: bench.positions[0, 2] < 1.3, within=15).assert_safe()
    assert bench.swarm.given_up.tolist() == [True, False]


def test_a_drone_with_no_free_pad_lands_beside_the_one_that_waits_above_it(impatient):
    bench = hovering((0.0, 0.0, 1.5), (0.0, 0.0, 0.7), apart=0.5)
    bench.swarm.give_up_on(0, "is faulty")
    bench.run(within=40).assert_safe()
    assert not any(bench.airborne) and "cf2 has waited 8 s for the way home" in bench.story


def test_a_hold_does_not_keep_a_drone_below_one_whose_battery_is_low(impatient):
    bench = hovering()
    bench.planners.holding = True
    bench.swarm.give_up_on(0, "is faulty")
    assert not bench.wait(3.5).flight.rounds.itinerary.recalled
    bench.server.drones[0].low_power = True
    bench.run(lambda: bench.positions[0, 2] < 1.3, within=15).assert_safe()
    assert bench.swarm.given_up.tolist() == [True, False]


def test_a_drone_that_hovers_above_an_obstacle_makes_way_for_one_whose_battery_is_low():
    bench = hovering()
    bench.planners.added = np.array([[[-0.2, -0.2, 0.0], [0.2, 0.2, 0.2]]])
    for drone in 0, 1:
        bench.swarm.give_up_on(drone, "is faulty")
    assert bench.wait(1).positions[1, 2] > 0.65
    bench.server.drones[0].low_power = True
    bench.run(lambda: not all(bench.airborne), within=5).assert_safe()
    assert bench.airborne == [True, False]
    bench.run(lambda: not any(bench.airborne), within=10)


def test_a_low_battery_does_not_wait_for_ever_for_a_drone_that_is_not_seen_to_land():
    bench = hovering()
    bench.hidden, bench.mute = {1}, {1}
    bench.wait(0.5)
    for drone in 0, 1:
        bench.swarm.give_up_on(drone, "is faulty")
    bench.run(lambda: "cf2 was not seen to land" in bench.story, within=20)
    assert bench.wait(1).positions[0, 2] > 1.4
    bench.server.drones[0].low_power = True
    bench.run(lambda: bench.positions[0, 2] < 1.3, within=3)
    assert "cf1 has to land on cf2" in bench.swarm.alarms


@pytest.mark.parametrize("vanishes", [False, True])
def test_a_drone_that_has_strayed_up_and_over_another_does_not_descend_on_it(vanishes):
    bench = hovering((0.0, 0.7, 0.7), (0.0, 0.0, 0.7))
    displace(bench, 0, (0, -0.7, 0.8))
    bench.wait(0.1).hidden = {0} if vanishes else set()
    bench.wait(4.5).assert_safe()
    assert bench.swarm.given_up.tolist() == [True, False] and bench.positions[0, 2] > 1.4


def test_a_drone_waits_for_one_that_has_strayed_below_it():
    bench = hovering((0.0, 0.0, 1.5), (0.0, -0.7, 0.7))
    displace(bench, 1, (0, 0.7, 0))
    bench.run(lambda: bench.swarm.given_up[1]).swarm.give_up_on(0, "is faulty")
    bench.run(lambda: not bench.airborne[1], within=5)
    assert bench.positions[0, 2] > 1.4


def test_a_drone_that_has_strayed_above_an_obstacle_hovers():
    bench = hovering((0.0, 0.0, 1.5))
    bench.planners.added = np.array([[[-1.0, -0.2, 0.0], [-0.5, 0.2, 0.7]]])
    displace(bench, 0, (-0.7, 0, 0))
    assert bench.wait(2).positions[0, 2] > 1.3 and "cf1 has an obstacle below it" in bench.story


def test_the_flight_ends_when_the_last_drone_falls_on_the_obstacle_that_it_hovered_above():
    bench = hovering((0.0, 0.0, 1.5))
    bench.planners.added = np.array([[[-0.2, -0.2, 0.0], [0.2, 0.2, 0.7]]])
    bench.swarm.give_up_on(0, "is faulty")
    drone = bench.run(lambda: not bench.flying, within=5).server.drones[0]
    drone.floor, drone.tumbled, drone.locked = 0.7, True, True
    assert "cf1 has tumbled" in bench.run(within=5).story


def test_a_drone_that_sways_widely_does_not_keep_changing_the_map():
    """No leg is planned while the map changes, so the drone below could never leave."""
    bench = hovering(settings=LEGS).wait(1)
    began = bench.now
    bench.swarm.give_up_on(0, "is faulty")
    bench.flight.land()

    def left():
        bench.server.drones[0].pushed = np.array([0.15 * math.sin(3 * (bench.now - began)), 0, 0])
        return bench.swarm.given_up[1] or np.abs(bench.positions[1] - bench.positions[0])[:2].max() > 0.6

    bench.run(left, within=25).assert_safe()
    assert not bench.swarm.given_up[1]


def test_the_upload_of_the_leg_that_frees_a_drone_does_not_count_as_being_trapped(monkeypatch):
    monkeypatch.setattr("swarm_bridge.delivery.landings.TRAPPED", 5.0)
    bench = hovering(settings={"upload_rate": 2}).wait(1)
    bench.swarm.give_up_on(0, "is faulty")
    bench.flight.land()
    bench.run(lambda: bench.server.uploading, within=10).hidden = {1}
    bench.wait(0.6).hidden = set()
    bench.run(lambda: not bench.server.uploading, within=20).wait(0.5)
    assert bench.swarm.given_up.tolist() == [True, False]


@pytest.mark.parametrize("vanishes", [False, True])
def test_the_drone_behind_one_that_is_snagged_is_not_sent_on_into_it(vanishes):
    robots = Robot("cf1", (-1.0, 0, 1), ((2.4, 0, 1),)), Robot("cf2", (-2, 0, 1), ((0, 0, 1),))
    room = Box((-2.6, -1.6, 0), (3, 1.6, 1.5))
    bench = Bench(dataclasses.replace(crossing(2), robots=robots, obstacles=(), workspace=room), **STREAM)
    snagged = bench.run_to_full_speed().wait(0.3).server.drones[0]
    place, end = snagged.position, bench.now + 5.5
    while bench.now < end:
        snagged.position, snagged.velocity = place, np.zeros(3)
        bench.hidden = {0} if vanishes and bench.swarm.given_up[0] else set()
        bench.step()
    bench.assert_safe()
    assert bench.swarm.given_up.tolist() == [True, False]


def test_a_drone_does_not_take_its_own_box_as_a_wreck_for_an_obstacle_below_it():
    bench = hovering((0.0, 0.0, 1.5))
    half, place = bench.scenario.robot.half, np.array([0.0, 0.0, 1.5])
    bench.planners.added = np.array([[place - half, place + half]])
    bench.wait(0.1).swarm.give_up_on(0, "has no way home")
    bench.run(within=6).assert_landed()


@pytest.mark.parametrize(("rounds", "refused"), [(4, False), (10, True)])
def test_a_robot_keeps_its_goal_if_the_hazard_that_it_rests_in_gives_way_in_time(rounds, refused):
    """In the graph the missions see it rest there before the bridge does, and the new map takes a while."""
    clear = prepare(overpass())
    gate, dispatcher = Gate(clear[0]), FleetDispatcher(*clear)
    gate.begin(np.array([robot.start for robot in overpass().robots]))
    dispatcher.set_map(*add_obstacles(*clear, [Box((1.0, -0.4, 0.0), (1.8, 0.4, 0.9))]))
    for number in range(rounds + 2):
        if number == rounds:
            dispatcher.set_map(*clear)
        dispatcher.update(gate.open_round(number), flown=number)
    assert list(dispatcher.dropped) == list(dispatcher.wrecks) == [1] * refused


def test_a_drone_that_vanishes_as_it_misses_a_start_is_in_its_hazard_and_waits_for_one_below_it():
    bench = cruising((-0.75, -0.35, 0.4))
    bench.server.missed[0, Start] = 1
    next_round(bench).hidden = {0}
    bench.run(lambda: bench.swarm.hazards)
    for _ in range(4):
        low, high = bench.wait(0.7).swarm.hazards[0]
        assert ((low <= bench.positions[0]) & (bench.positions[0] <= high)).all()
    assert np.abs(bench.positions[0] - bench.positions[1])[:2].max() < 0.2 and bench.positions[0, 2] > 1
    bench.assert_safe()


@pytest.mark.parametrize("fault", ["missed", "held back"])
def test_an_unseen_drone_is_not_parked_at_the_end_of_a_trajectory_that_it_may_not_have_flown(fault):
    bench = cruising()
    bench.server.missed[0, Start], drone = int(fault == "missed"), bench.server.drones[0]
    next_round(bench).wait(0.9)
    if fault == "held back":
        drone.pushed = np.array([-0.3, 0, 0])
        bench.run(lambda: "cf1 missed a start" in bench.story, within=1)
    bench.hidden, drone.pushed, since = {0}, np.zeros(3), bench.now
    low, high = bench.run(lambda: bench.swarm.hazards).wait(0.5).swarm.hazards[0]
    assert not bench.server.count(GoTo, since)
    assert ((low <= drone.position) & (drone.position <= high)).all()


def test_a_drone_that_strays_over_another_while_the_swarm_lands_and_then_vanishes_does_not_descend_on_it():
    bench = hovering((0.0, 0.7, 1.5), (0.0, 0.0, 0.7))
    bench.planners.added = np.array([[[-0.2, -0.2, 0.0], [0.2, 0.9, 0.2]]])
    for drone in 0, 1:
        bench.swarm.give_up_on(drone, "is faulty")
    displace(bench.run(lambda: not bench.flying, within=5), 0, (0, -0.7, 0))
    bench.wait(0.2).hidden = {0}
    assert bench.wait(2).positions[0, 2] > 1.4


def test_a_brake_for_an_obstacle_is_flown_through_the_slack_of_a_newer_hazard_but_not_into_its_drone():
    bench = next_round(cruising((1.0, 1.2, 1.1), settings=STREAM)).wait(0.5)
    wall, rounds = Box((1.2, -0.7, 0.0), (1.5, -0.4, 1.5)), bench.flight.rounds
    bench.planners.added = np.array([[wall.min, wall.max]])
    planned = next_round(bench).wait(0.2).flight.rounds.delivery
    brake = planned.points[planned.robots == 0][0]
    displace(bench, 1, brake[-1, -1] + [0, 0.36, 0] - bench.positions[1])
    bench.run(lambda: bench.swarm.hazards, within=0.5)
    assert 0 in rounds.offered().robots

    # Nearer to it than the old trajectory, into it, and on into the wall.
    for shift in (0, 0.08, 0), (0, 0.2, 0), (0.3, -0.02, 0):
        rounds.delivery = dataclasses.replace(planned, points=planned.points + shift)
        assert 0 not in rounds.offered().robots
    rounds.delivery = planned

    server = bench.wait(2.5).server
    assert not collisions(dataclasses.replace(bench.scenario, obstacles=(wall,)), server.times, server.track)


def test_a_drone_may_swerve_within_a_hazard_if_it_would_otherwise_hit_the_drone_there():
    bench = next_round(cruising((1.0, 1.2, 1.1), settings=STREAM)).wait(0.2)
    rounds = bench.flight.rounds
    planned, old = rounds.delivery, rounds.points[0]
    displace(bench, 1, old[-1, -1] + [0, 0.2, 0] - bench.positions[1])
    bench.run(lambda: bench.swarm.hazards, within=0.5)
    for aside, flown in (0.02, False), (0.12, True):
        swerve = old - gentlest(3, len(old))[1][..., None] * [0, aside, 0]
        rounds.delivery = dataclasses.replace(planned, points=np.array([swerve] * len(planned.robots)))
        assert (0 in rounds.offered().robots) == flown
