"""The gate node alone, with the test in the place of the bridge and of the planners."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from swarm_core import bezier
from swarm_core.exchange import NONE, Confirmation, Delivery, Orders, Proposals
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message, message_of, pack, to_message
from swarm_core.scenario_file import load_scenario
from swarm_core.timing import Timing
from swarm_msgs import msg

ROBOT = np.array([0])
PIECES = Timing.of(load_scenario("lab24")).horizon


@pytest.mark.domain(25)
def test_the_gate_goes_by_what_the_bridge_flies(pilot, launch, room):
    launch(room(count=2), only="map,gate", **{"map.period": "0.2"})
    ticks, proposals = topics.TICK.publisher(pilot.node), topics.PROPOSALS.publisher(pilot.node)
    pilot.keep(topics.ORDERS, "ORDERS")
    pilot.keep(topics.DELIVERY, "DELIVERY")

    def tick(number, flying, points, budget, robot=0):
        confirmation = Confirmation(number - 1, np.array([robot]), np.array([flying]))
        ticks.publish(
            message_of(msg.Tick, round=number, budget=budget, confirmation=confirmation, points=points)
        )

    def heard(name, kind, number):
        pilot.until(lambda: pilot.latest[name].round == number)
        return from_message(pilot.latest[name], kind)

    # With nobody else there, each tick still gets its delivery, which is empty.
    hovering, number = bezier.resting(np.array([[2.0, -0.9, 1.0]]), PIECES), 0
    while not {"ORDERS", "DELIVERY"} <= pilot.latest.keys() or not proposals.get_subscription_count():
        number += 1
        assert number < 2000
        tick(number, NONE, hovering, 0.1)
        pilot.pause(0.3)
    assert not len(pilot.latest["DELIVERY"].robots)

    # A tick from a bridge with another horizon does not use up its round.
    number += 1
    tick(number, NONE, hovering[:, 1:], 0.1)
    pilot.pause(0.3)
    tick(number, NONE, hovering, 8.0)
    orders = heard("ORDERS", Orders, number)
    proposals.publish(msg.Proposals(round=number, points=msg.FloatArray(shape=[7], data=[1.0])))
    offer = Proposals(number, ROBOT, orders.parents, hovering, np.array([0]), ROBOT[:0])
    proposals.publish(to_message(offer, msg.Proposals, answered=[0]))
    assert heard("DELIVERY", Delivery, number).robots.tolist() == [0]

    # The drone has taken another gate's trajectory of that round, which has the same name.
    tick(number + 1, number, hovering - 0.3, 0.1)
    np.testing.assert_array_equal(heard("ORDERS", Orders, number + 1).committed, hovering - 0.3)

    # An obstacle on a robot is an alarm, unless it is the box round a drone that the bridge has given up.
    events, hazards = [], topics.HAZARDS.publisher(pilot.node)
    topics.EVENTS.subscribe(pilot.node, events.append)
    boxes = np.array([[[1.4, -1.5, 0], [2, -0.9, 1]], [[-1.3, -0.3, 0], [-0.7, 0.3, 1.3]]])

    def block(count):
        hazards.publish(pack(boxes[:count]))
        pilot.until(lambda: len(pilot.latest["WORLD"].boxes.data) == 6 * count)
        pilot.pause(0.5)

    block(1)
    nobody = Confirmation(number + 1, ROBOT[:0], ROBOT[:0])
    joiner = {"joiners": [1], "join_positions": [[-1.0, 0.0, 1.0]]}
    ticks.publish(
        message_of(msg.Tick, round=number + 2, budget=0.1, confirmation=nobody, points=hovering[:0], **joiner)
    )
    heard("DELIVERY", Delivery, number + 2)
    block(2)
    number += 2
    while not events:
        number += 1
        assert number < 2000
        tick(number, NONE, bezier.resting(np.array(joiner["join_positions"]), PIECES), 0.1, robot=1)
        pilot.pause(0.3)
    assert (events[0].kind, events[0].robot) == (msg.Event.ALARM, 1)
