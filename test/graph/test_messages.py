"""The messages and the dataclasses say the same."""

import dataclasses

import numpy as np
import pytest

pytest.importorskip("rclpy")

from rclpy.serialization import deserialize_message, serialize_message

from swarm_bridge.dispatch import Code, Kind
from swarm_bridge.follower import Follower
from swarm_bridge.gate import Gate
from swarm_cell_planner.planner import CellPlanner
from swarm_core import exchange
from swarm_core.layout import Layout
from swarm_core.ros.convert import from_message, layout_from, layout_message, to_message
from swarm_core.ros.world import world_from, world_message
from swarm_core.scenario_file import load_scenario
from swarm_highlevel.router import Router
from swarm_map import obstacles_of
from swarm_msgs import msg
from swarm_msgs.action import Navigate
from swarm_sim.preparation import prepare
from swarm_traj.optimizer import Optimizer


def sent(message):
    return deserialize_message(serialize_message(message), type(message))


def assert_same(received, original):
    """To the bit, and in a form for which numba does not compile a second time."""
    if dataclasses.is_dataclass(original):
        for part in dataclasses.fields(original):
            assert_same(getattr(received, part.name), getattr(original, part.name))
    elif isinstance(original, np.ndarray):
        np.testing.assert_array_equal(received, original, strict=True)
        assert received.flags.writeable and received.flags.c_contiguous
    else:
        assert received == original


@pytest.fixture(scope="module")
def lab():
    return prepare(load_scenario("lab24"))


@pytest.mark.parametrize("count", [0, 24])
def test_every_value_of_a_round_survives_the_wire(lab, count):
    world, layout = lab
    gate, follower = Gate(world), Follower(world.timing)
    for number, robot in enumerate(world.scenario.robots[:count]):
        gate.join(number, np.array(robot.start))
        gate.set_goal(number, np.array(robot.goals[0]), True)
        follower.add(number, np.array(robot.start))
    state = gate.open_round(0)
    routes = Router(world, layout).update(state)
    grants = CellPlanner(world, layout, 0).plan(state, routes)
    orders = gate.issue([grants])
    proposals = Optimizer(world).propose(orders, range(count))
    values = state, routes, grants, orders, proposals, gate.commit([proposals]), follower.close(0)
    assert {type(value) for value in values} == {
        each for each in vars(exchange).values() if dataclasses.is_dataclass(each)
    }
    assert bool(len(proposals.robots)) == bool(count)
    for value in values:
        kind = type(value)
        assert_same(from_message(sent(to_message(value, getattr(msg, kind.__name__))), kind), value)


def test_the_layout_and_the_world_survive_the_wire(lab):
    world, layout = lab
    assert_same(layout_from(sent(layout_message(layout)), Layout), layout)
    received = world_from(sent(world_message(0, world.scenario, *obstacles_of(world.scenario))))
    assert received.scenario == dataclasses.replace(world.scenario, obstacles=())
    for theirs, ours in zip(received.obstacles, world.obstacles, strict=True):
        assert_same(theirs, ours)


def test_an_array_that_does_not_fill_its_shape_is_refused():
    message = msg.Delivery(points=msg.FloatArray(shape=[2, 3], data=[1.0]))
    with pytest.raises(ValueError, match="reshape"):
        from_message(message, exchange.Delivery)


@pytest.mark.parametrize(("codes", "message"), [(Code, Navigate.Result), (Kind, msg.Event)])
def test_the_codes_are_those_of_the_messages(codes, message):
    assert [getattr(message, code.name) for code in codes] == list(codes)
