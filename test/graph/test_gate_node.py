"""The gate node alone, with the test in the place of the bridge and of the planners."""

import numpy as np
import pytest

pytest.importorskip("rclpy")

from swarm_core import bezier
from swarm_core.exchange import NONE, Confirmation, Delivery, Orders, Proposals
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message, message_of, to_message
from swarm_msgs import msg

ROBOT = np.array([0])


@pytest.mark.domain(25)
def test_the_gate_goes_by_what_the_bridge_flies(pilot, launch, room):
    launch(room(count=1), only="map,gate")
    ticks, proposals = topics.TICK.publisher(pilot.node), topics.PROPOSALS.publisher(pilot.node)
    pilot.keep(topics.ORDERS, "ORDERS")
    pilot.keep(topics.DELIVERY, "DELIVERY")

    def tick(number, flying, points, budget):
        confirmation = Confirmation(number - 1, ROBOT, np.array([flying]))
        ticks.publish(
            message_of(msg.Tick, round=number, budget=budget, confirmation=confirmation, points=points)
        )

    def heard(name, kind, number):
        pilot.until(lambda: name in pilot.latest and pilot.latest[name].round == number)
        return from_message(pilot.latest[name], kind)

    # With nobody else there, each tick still gets its delivery, which is empty.
    hovering, number = bezier.resting(np.array([[2.0, -0.9, 1.0]]), 4), 0
    while not {"ORDERS", "DELIVERY"} <= pilot.latest.keys() or not proposals.get_subscription_count():
        number += 1
        assert number < 2000
        tick(number, NONE, hovering, 0.1)
        pilot.pause(0.3)
    assert not len(pilot.latest["DELIVERY"].robots)

    number += 1
    tick(number, NONE, hovering, 8.0)
    orders = heard("ORDERS", Orders, number)
    proposals.publish(msg.Proposals(round=number, points=msg.FloatArray(shape=[7], data=[1.0])))
    offer = Proposals(number, ROBOT, orders.parents, hovering, np.array([0]), ROBOT[:0])
    proposals.publish(to_message(offer, msg.Proposals, answered=[0]))
    assert heard("DELIVERY", Delivery, number).robots.tolist() == [0]

    # The drone has taken another gate's trajectory of that round, which has the same name.
    tick(number + 1, number, hovering - 0.3, 0.1)
    np.testing.assert_array_equal(heard("ORDERS", Orders, number + 1).committed, hovering - 0.3)
