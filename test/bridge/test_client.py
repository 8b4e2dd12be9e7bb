"""The bridge's client against the double, over DDS, with a swarm of the lab's size."""

import pytest

pytest.importorskip("rclpy")
pytest.importorskip("crazyflie_interfaces")

import rclpy
from rclpy.signals import SignalHandlerOptions
from strict_crazyswarm.double import Double
from strict_crazyswarm.server import Server

from swarm_bridge.crazyswarm.client import Client
from swarm_bridge.delivery.backends import BACKENDS
from swarm_bridge.delivery.legs import START_SPREAD
from swarm_bridge.delivery.link import ALL, Arm, Start
from swarm_bridge.delivery.swarm import STEP


@pytest.fixture
def context():
    rclpy.init(args=[], domain_id=65, signal_handler_options=SignalHandlerOptions.NO)
    yield rclpy.get_default_context()
    rclpy.shutdown()


def test_a_reply_does_not_wait_a_step_for_each_earlier_one(context):
    pads = {f"cf{number}": [number, 0, 0] for number in range(24)}
    double, client = Double(Server(pads), context), Client(list(pads), BACKENDS["cpp"])

    def steps_until(condition):
        for steps in range(1200):
            if condition():
                return steps
            double.listen(0.1)
            client.poll()
        raise AssertionError("nothing came of waiting")

    def steps_for(calls):
        replies = [client.call(*call) for call in calls]
        return steps_until(lambda: all(reply.done() for reply in replies))

    steps_until(lambda: not client.missing())
    counts = []
    # The best of a few, since a packet may be lost, and sent again only seconds later.
    for _ in range(3):
        steps_for([(drone, Arm(True)) for drone in range(24)])
        counts.append(steps_for([(ALL, Start(0))]))
    assert min(counts) * STEP < START_SPREAD
