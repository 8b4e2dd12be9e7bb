"""Goals and commands in flight, through the actions and services."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy")

from action_msgs.msg import GoalStatus
from geometry_msgs.msg import Point
from rclpy.action import ActionClient

from swarm_core.scenario import Cancel, NewGoals
from swarm_msgs.action import Navigate

Code = Navigate.Result
PILLAR = {"box": {"min": [-0.2, 1.4, 0], "max": [0.2, 2, 2]}}


def point(*values):
    return Point(**dict(zip("xyz", map(float, values), strict=True)))


@pytest.mark.domain(20)
def test_a_session_in_the_lab(pilot, launch, room, judged):
    clients = {name: ActionClient(pilot.node, Navigate, f"/swarm/{name}/navigate") for name in ("cf1", "cf2")}
    # The room is long, so that a flight to either end cannot be over before it is interrupted.
    hall = room(trips=0, count=3, obstacles=[PILLAR], workspace={"min": [-12, -2, 0], "max": [12, 2, 2]})
    launch(hall, autostart="false", stay="true")
    feedback = []

    def send(name, *goal):
        pilot.until(clients[name].server_is_ready)
        sent = clients[name].send_goal_async(
            Navigate.Goal(goal=point(*goal)), lambda said: feedback.append(said.feedback)
        )
        return pilot.result(sent)

    def outcome(handle):
        answer = pilot.result(handle.get_result_async())
        assert answer.result.message
        return answer.status, answer.result.code

    pilot.until_ready()
    assert pilot.positions_after(1)[:, 2].max() < 0.01 and pilot.call("takeoff").success
    pilot.until_phase("FLYING")

    for goal, code in [
        ((0, 1.7, 1), Code.INVALID_GOAL),
        ((19, 0, 1), Code.INVALID_GOAL),
        ((math.nan, 0, 1), Code.INVALID_GOAL),
        ((-2, -0.8, 1), Code.GOAL_TAKEN),
    ]:
        assert outcome(send("cf1", *goal)) == (GoalStatus.STATUS_ABORTED, code)

    first = send("cf1", -11, 1.5, 0.5)
    pilot.until_under_way()
    assert pilot.call("hold").success
    pilot.until_at_rest()
    held = pilot.positions_after(3)
    assert np.abs(pilot.positions_after(2) - held).max() < 0.002 and held[0, 0] > -10.8
    second = send("cf1", 1, 0.33, 1.21)
    assert outcome(first) == (GoalStatus.STATUS_ABORTED, Code.REPLACED) and pilot.call("resume").success
    assert outcome(second) == (GoalStatus.STATUS_SUCCEEDED, Code.OK)
    assert pilot.positions_after(0.2)[0] == pytest.approx([1, 0.33, 1.21], abs=0.05)
    pilot.until(lambda: feedback and feedback[-1].distance < 0.01)
    assert feedback[0].distance > 3

    third = send("cf2", 11, -1.5, 1.5)
    pilot.until(lambda: pilot.speeds[1] > 0.3)
    assert pilot.result(third.cancel_goal_async()).goals_canceling
    assert outcome(third) == (GoalStatus.STATUS_CANCELED, Code.CANCELED)

    # Each takes the other's place, which neither could be given alone.
    goals = [point(2, 0, 1), point(1, 0.33, 1.21), point(0, 0, 1)]
    answer = pilot.call("set_goals", robots=["cf1", "cf3", "cf9"], goals=goals)
    assert list(answer.codes) == [Code.OK, Code.OK, Code.UNKNOWN_ROBOT]
    assert list(pilot.call("set_goals", robots=["cf1"], goals=[]).codes) == [Code.INVALID_GOAL]
    pilot.until(lambda: np.abs(pilot.positions[[0, 2]] - [[2, 0, 1], [1, 0.33, 1.21]]).max() < 0.01)
    pilot.until_at_rest()
    assert pilot.positions[1, 0] < 10.8

    assert pilot.call("hold").success and pilot.call("land").success
    pilot.until_under_way()
    assert outcome(send("cf1", 0, 0, 1)) == (GoalStatus.STATUS_ABORTED, Code.NOT_FLYING)
    assert pilot.until_over() == 0
    run = judged()
    # The cancel and the next goals may fall in one round.
    events = sorted(run.scenario.events, key=lambda event: (event.time, not isinstance(event, Cancel)))
    assert [(type(event), event.robot) for event in events] == [
        (NewGoals, "cf1"),
        (NewGoals, "cf1"),
        (NewGoals, "cf2"),
        (Cancel, "cf2"),
        (NewGoals, "cf1"),
        (NewGoals, "cf3"),
    ]
    assert all(track[-1, 3] < 0.05 for track in run.flown.values())
