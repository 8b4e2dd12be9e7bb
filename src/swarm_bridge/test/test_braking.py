"""A map that changes under committed trajectories. What is flown is judged by dense sampling."""

import numpy as np
import pytest

from swarm_bridge.braking import Brakes
from swarm_bridge.follower import Follower
from swarm_bridge.gate import Gate
from swarm_bridge.lookout import OBSTACLE, ROBOT
from swarm_bridge.stopping import gentlest, ways_to_stop
from swarm_core import bezier
from swarm_core.exchange import Delivery
from swarm_core.scenario import Box, RobotModel, Scenario
from swarm_core.world import World

# A tube along x in which no robot can swerve. The horizon is 7 pieces, and a round 2.
TUBE = Scenario(Box((-5, -0.12, 0.8), (5, 0.12, 1.2)), (), robot=RobotModel(max_speed=4.0))
TIMES = np.linspace(0, 3.5, 1401)


def world_with(*walls, scenario=TUBE):
    boxes = np.array([[(x, -0.1, 0), (x + 0.2, 0.1, 2)] for x in walls]).reshape(-1, 2, 3)
    return World.of(scenario, boxes, [])


def convoy(starts, scenario=TUBE):
    """Robots that fly 2 m along x in step, from round 0 on, with their gate and their bridge."""
    world = world_with(scenario=scenario)
    places, robots = np.array([(x, 0.0, 1.0) for x in starts]), np.arange(len(starts))
    points = places[:, None, None] + gentlest(7, world.timing.horizon)[1][..., None] * (2.0, 0, 0)
    gate, follower = Gate(world), Follower(world.timing)
    for robot, place in enumerate(places):
        follower.add(robot, place)
    follower.receive(Delivery(0, robots, robots * 0 - 1, points))
    gate.restore(0, robots, follower.close(0).flying, points)
    return gate, follower


def play(gate, follower, round_number, heard=slice(None)):
    gate.open_round(round_number)
    gate.issue([])
    sent = gate.commit([])
    follower.receive(Delivery(sent.round, sent.robots[heard], sent.parents[heard], sent.points[heard]))
    gate.confirm(follower.close(round_number))
    return sent


def tracks(follower):
    return bezier.evaluate(follower.trajectories(follower.closed)[1], 0.5, TIMES)


def alarms(gate):
    return [(alarm.robot, alarm.reason) for alarm in gate.alarms]


def test_every_way_to_stop_is_smooth_within_the_limits_and_ends_at_rest():
    scenario = Scenario(Box((-5, -5, -5), (5, 5, 5)), (), robot=TUBE.robot)
    committed = convoy([0.0], scenario)[1].trajectories(1)[1][0]
    ways = ways_to_stop(world_with(scenario=scenario), committed)
    assert len(ways) > 100
    for order in range(5):
        curves = bezier.derivative(ways, 0.5, order)
        assert np.allclose(curves[:, 0, 0], bezier.derivative(committed, 0.5, order)[0, 0], atol=1e-6)
        assert np.allclose(curves[:, 1:, 0], curves[:, :-1, -1], atol=1e-6)
        assert order == 0 or np.allclose(curves[:, -1, -1], 0, atol=1e-6)
    assert np.linalg.norm(bezier.evaluate(ways, 0.5, TIMES[::10], 2), axis=2).max() <= 2.0


def test_a_robot_brakes_short_of_a_wall_and_the_others_fly_on():
    gate, follower = convoy([0.0, -3.0])
    gate.set_world(world_with(1.5))
    assert play(gate, follower, 1).robots.tolist() == [0]
    assert tracks(follower)[0, :, 0].max() + 0.12 < 1.5
    assert (gate.state().claims[0] == tracks(follower)[0, -1]).all()
    assert not len(play(gate, follower, 2).robots)
    assert alarms(gate) == []


def test_those_behind_brake_too():
    gate, follower = convoy([0.0, -0.7, -1.4, -4.0])
    gate.set_world(world_with(1.1))
    assert play(gate, follower, 1).robots.tolist() == [0, 1, 2]
    along = tracks(follower)[..., 0]
    assert along[0].max() + 0.12 < 1.1
    assert (along[:-1] - along[1:]).min() > 0.24
    play(gate, follower, 2)
    assert alarms(gate) == []


def test_a_robot_that_cannot_stop_swerves_where_there_is_room():
    gate, follower = convoy([0.0], Scenario(Box((-5, -2, 0.8), (5, 2, 1.2)), (), robot=TUBE.robot))
    gate.set_world(World.of(gate.world.scenario, np.array([[(0.9, -2, 0), (3.0, -0.1, 2)]]), []))
    play(gate, follower, 1)
    x, y, _ = tracks(follower)[0].T
    assert ((x + 0.12 < 0.9) | (y - 0.12 > -0.1)).all()
    assert alarms(gate) == []


@pytest.mark.parametrize("wall", [0.2, 0.65])
def test_an_alarm_is_raised_once_where_no_brake_can_help(wall):
    gate, follower = convoy([0.0, -3.0])
    gate.set_world(world_with(wall))
    assert not len(play(gate, follower, 1).robots)
    assert alarms(gate) == [(0, OBSTACLE)]
    play(gate, follower, 2)
    assert len(gate.alarms) == 1


@pytest.mark.parametrize(("wall", "expected"), [(2.0, []), (1.2, [(0, OBSTACLE)])])
def test_a_lost_brake_is_sent_again_while_there_is_time_and_is_an_alarm_after(wall, expected):
    gate, follower = convoy([0.0])
    gate.set_world(world_with(wall))
    assert len(play(gate, follower, 1, heard=slice(0)).robots) == 1
    assert alarms(gate) == []
    play(gate, follower, 2)
    assert (tracks(follower)[0, :, 0].max() + 0.12 > wall) == bool(expected)
    assert alarms(gate) == expected


@pytest.mark.parametrize(("heard", "expected"), [(slice(None), []), (slice(0), [(0, ROBOT), (1, ROBOT)])])
def test_a_robot_that_misses_a_joint_brake_gets_it_again_or_is_an_alarm(heard, expected):
    gate, follower = convoy([0.0, -0.95])
    gate.set_world(world_with(1.45))
    assert play(gate, follower, 1, heard=slice(1)).robots.tolist() == [0, 1]
    play(gate, follower, 2, heard)
    along = tracks(follower)[..., 0]
    assert ((along[0] - along[1]).min() < 0.24) == bool(expected)
    play(gate, follower, 3, heard)
    play(gate, follower, 4, heard)
    assert alarms(gate) == expected


def test_the_gate_does_not_trust_the_search_for_brakes(monkeypatch):
    gate, follower = convoy([0.0, -0.7])
    search = Brakes.plan
    monkeypatch.setattr(Brakes, "plan", lambda *given: tuple(part[:1] for part in search(*given)))
    gate.set_world(world_with(1.45))
    assert not len(play(gate, follower, 1).robots)
    assert alarms(gate) == [(0, OBSTACLE)]


def test_a_restarted_gate_brakes_for_a_map_that_changed_while_it_was_away():
    _, follower = convoy([0.0])
    gate = Gate(world_with(1.5))
    gate.restore(0, np.array([0]), np.array([0]), follower.trajectories(0)[1])
    play(gate, follower, 1)
    assert tracks(follower)[0, :, 0].max() + 0.12 < 1.5


def test_a_restarted_gate_mends_a_joint_brake_that_was_taken_in_part():
    gate, follower = convoy([0.0, -0.95])
    gate.set_world(world_with(1.45))
    play(gate, follower, 1, heard=slice(1))
    gate = Gate(gate.world)
    gate.restore(1, np.arange(2), follower.close(1).flying, follower.trajectories(1)[1])
    play(gate, follower, 2)
    along = tracks(follower)[..., 0]
    assert (along[0] - along[1]).min() > 0.24


def test_a_robot_gets_a_second_alarm_though_another_still_rests_in_an_obstacle():
    gate, follower = convoy([0.0, -4.0])
    gate.set_world(world_with(2.0), flown=0.0)
    for round_number in range(1, 6):
        play(gate, follower, round_number, heard=slice(0))
    for round_number, walls in ((6, (2.0, -2.0)), (7, (2.0,)), (8, (2.0, -2.0))):
        gate.set_world(world_with(*walls), flown=0.0)
        play(gate, follower, round_number)
    assert alarms(gate) == [(0, OBSTACLE), (1, OBSTACLE), (1, OBSTACLE)]


def test_a_robot_backs_off_an_obstacle_that_all_but_touches_it():
    gate, follower = convoy([0.0])
    play(gate, follower, 5)
    gate.set_world(world_with(2.1202), flown=0.0)
    play(gate, follower, 6)
    assert gate.world.faults_of(tracks(follower)[:, -1]) == [None]
    assert alarms(gate) == []


@pytest.mark.parametrize(("flown", "expected"), [(None, [(0, OBSTACLE)]), (0.0, [])])
def test_the_round_before_counts_unless_it_is_known_to_be_over(flown, expected):
    gate, follower = convoy([0.0])
    play(gate, follower, 1)
    play(gate, follower, 2)
    gate.set_world(world_with(0.4), flown)
    play(gate, follower, 3)
    assert alarms(gate) == expected


def test_a_claim_that_is_cut_shrinks_to_its_anchor():
    gate, follower = convoy([0.0, -3.0])
    gate.ledger.claims[:, :, 1, 0] += 1.0
    gate.set_world(world_with(2.5))
    assert not len(play(gate, follower, 1).robots)
    assert np.allclose(gate.state().claims[:, 0, :, 0], [[2, 2], [-1, 0]])
