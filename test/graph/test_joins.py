"""Drones join and leave the real graph, while the gate and the missions node are killed."""

import json

import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point

from swarm_bridge.delivery.roster import Answer
from swarm_bridge.delivery.swarm import Role
from swarm_core.ros import topics
from swarm_msgs.msg import Roster
from swarm_msgs.srv import JoinOrLeave


@pytest.mark.parametrize(("codes", "message"), [(Answer, JoinOrLeave.Response), (Role, Roster)])
def test_the_codes_are_those_of_the_messages(codes, message):
    assert [getattr(message, code.name) for code in codes] == list(codes)


@pytest.mark.domain(40)
def test_one_joins_by_the_scenario_and_one_leaves_and_comes_back(pilot, launch, room, judged):
    joiner = {"name": "cf4", "start": [0, 1, 1], "goal": [0.3, 1, 1]}
    settings = {"events": [{"time": 0, "join": joiner}], "paths": {"period": 0.5}, "partition": {"cells": 1}}
    rosters = []
    topics.ROSTER.subscribe(pilot.node, lambda roster: rosters.append(roster.roles))
    scenario = room(trips=0, count=3, **settings)
    runner = launch(scenario, autostart="false", stay="true", standby="cf3", skip="visualizer")

    def ask(service, *robots):
        answer = pilot.call(service, robots=robots)
        assert all(answer.messages)
        return list(answer.codes)

    def until_roles(robot, *roles):
        """The robot has had these, in this order, and may have moved on."""

        def had():
            history = (roster[robot] for roster in rosters)
            return all(role in history for role in roles)

        pilot.until(had)

    pilot.until(lambda: rosters)
    pilot.take_off()
    assert ask("leave", "cf1", "cf3", "cf9") == [Answer.OK, Answer.NOT_FLYING, Answer.UNKNOWN_ROBOT]
    assert ask("join", "cf2") == [Answer.NOT_PARKED]
    goals = [Point(x=-2.0, y=-0.6, z=1.0), Point(z=1.0)]
    assert list(pilot.call("set_goals", robots=["cf2", "cf3"], goals=goals).codes) == [0, 7]
    until_roles(0, Role.LANDING)
    until_roles(3, Role.CLIMBING)
    for name in "gate", "missions":
        runner.processes[name].kill()
    until_roles(0, Role.LANDING, Role.PARKED)
    assert pilot.positions_after(0)[0, 2] < 0.05 and ask("join", "cf1") == [Answer.OK]
    until_roles(0, Role.LANDING, Role.PARKED, Role.FLYING)
    pilot.until(lambda: list(pilot.latest["PROGRESS"].arrived) == [0, 1, 3] and pilot.positions[3, 0] > 0.299)
    assert pilot.call("land").success and pilot.until_over() == 0

    run = judged()
    results = run.summary.per_robot
    assert set(results) == {"cf1", "cf1_2", "cf2", "cf4"}
    assert 0 < results["cf1"].leave_s <= results["cf1_2"].start_s and results["cf4"].start_s > 2
    assert run.flown["cf4"][0, 3] < 0.05 and run.flown["cf1"][:, 3].min() < 0.05


@pytest.mark.domain(41)
def test_a_restart_of_the_missions_does_not_lift_a_hold_for_a_moment(pilot, launch, room, tmp_path):
    # With no map, the node gets no further than its first word. A waiting drone would take off on it.
    runner = launch(room(), only="missions")
    pilot.until(lambda: pilot.latest.pop("PROGRESS", None))
    (tmp_path / "missions.json").write_text(json.dumps({"node": [1, True, False, True]}))
    runner.processes["missions"].kill()
    assert pilot.latest["PROGRESS"].holding
