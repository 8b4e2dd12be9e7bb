"""Whole flights over real DDS, with the built-in drones."""

import os
import signal
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

from geometry_msgs.msg import Point

from swarm_bringup.places import bundled
from swarm_bringup.visualizer import FLIGHT, MAP
from swarm_core.layout import Layout
from swarm_core.ros import topics
from swarm_core.ros.convert import layout_from
from swarm_highlevel.teams import JAM
from swarm_msgs import msg
from swarm_sim.cli import main as swarm


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture
def command(pilot, tmp_path):
    """Start `swarm-graph` as a terminal would."""
    started = []

    def start(*words):
        started.append(
            subprocess.Popen(
                ["swarm-graph", *map(str, words)],
                env=os.environ | pilot.environment | {"TMPDIR": str(tmp_path)},
                start_new_session=True,
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.terminate()
        process.wait()


@pytest.mark.domain(10)
def test_lab24(pilot, command, judged, tmp_path, capfd):
    process = command("lab24", f"octomap:={bundled('lab24.bt')}", f"out:={tmp_path / 'run'}")
    pilot.until(lambda: process.poll() is not None or pilot.under_way)
    expected = {"map", "router", "gate", "missions", "bridge", "visualizer", "recorder"}
    expected |= {f"cell_planner_{cell}" for cell in range(4)} | {f"optimizer_cf{n}" for n in range(1, 25)}
    pilot.until(lambda: process.poll() is not None or expected <= set(pilot.node.get_node_names()))
    assert process.poll() is None and len(pilot.latest["WORLD"].boxes.data) > 6 * 10
    children = children_of(process.pid)
    assert process.wait(600) == 0 and not any(map(alive, children))
    run = judged()
    assert "did not commit" not in capfd.readouterr().err
    assert run.summary.arrived == 24 and run.summary.cells == 4 and run.summary.cpu_s.paths > 0
    assert all(track[0, 3] < 0.05 > track[-1, 3] for track in run.flown.values())
    assert (tmp_path / "run/report.html").stat().st_size


@pytest.mark.domain(11)
def test_each_planning_node_is_killed_in_flight(pilot, launch, room, judged):
    # cf1 and cf2 shuttle within a cell each, and cf3 and cf4 between the cells.
    ends = [((x, -1.2, 1), (x, 1.2, 1)) for x in (3.4, -3.4)]
    ends += [((2 * y, y, 1), (-2 * y, y, 1)) for y in (1.2, -1.2)]
    robots = [
        {"name": f"cf{index + 1}", "start": list(start), "goals": [list(end), list(start)] * 100}
        for index, (start, end) in enumerate(ends)
    ]
    scenario = room(workspace={"min": [-4, -2, 0], "max": [4, 2, 2]}, robots=robots)
    runner = launch(scenario, cell_planners="2", optimizers="2", autostart="false")
    pilot.keep(topics.LAYOUT, "LAYOUT")
    pilot.keep(topics.STATE, "STATE")
    pilot.keep(topics.ROUTES, "ROUTES")
    answers = {"cell_planners_0": set(), "optimizers_0": set()}
    topics.GRANTS.subscribe(
        pilot.node, lambda sent: sent.cell == 0 and answers["cell_planners_0"].add(sent.round)
    )
    topics.PROPOSALS.subscribe(
        pilot.node, lambda sent: 0 in sent.answered and answers["optimizers_0"].add(sent.round)
    )

    def last_round(name):
        if name in answers:
            return max(answers[name], default=-1)
        return pilot.latest["STATE"].round if name == "gate" else pilot.latest["ROUTES"].answers

    layout = layout_from(pilot.latest["LAYOUT"], Layout)
    first, second = layout.cell_of(np.array(ends[:2], float)[:, 0]).argsort()
    assert layout.cell_of(np.array(ends[first] + ends[second], float)).tolist() == [0, 0, 1, 1]
    pilot.take_off()
    # The cell planner goes first, since any other outage may jam the face and make the two cells a team.
    for name, moving, resting in [
        ("cell_planners_0", [second], [first]),
        ("router", [0, 1], []),
        ("optimizers_0", [1, 3], [0, 2]),
        ("gate", [], [0, 1, 2, 3]),
    ]:
        pilot.until(lambda: pilot.speeds[resting or moving].max() > 0.5)  # noqa: B023
        # The restart is held back until the drones have shown what they do without the node.
        victim, pilot.supervising = runner.processes[name], False
        victim.kill()
        if name == "cell_planners_0":
            # Its death jams the face, which must not stop the other cell.
            pilot.until(lambda: max(pilot.latest["STATE"].waited[2:]) > 3 * JAM)
        pilot.until_only_moving(moving, resting)
        assert pilot.positions[:, 2].min() > 0.2
        pilot.supervising = True
        pilot.until(lambda: runner.processes.get(name, victim) is not victim)  # noqa: B023
        since = last_round(name)
        pilot.until(lambda: last_round(name) > since)  # noqa: B023

    # Every robot has to change cells once more, which takes all the nodes that came back.
    sides = [-1.5 if x > 0 else 1.5 for x in pilot.positions[:, 0]]
    goals = [Point(x=x, y=0.8 * index - 1.2, z=1.0) for index, x in enumerate(sides)]
    assert not any(pilot.call("set_goals", robots=["cf1", "cf2", "cf3", "cf4"], goals=goals).codes)
    assert pilot.until_over() == 0
    assert judged().summary.arrived == 4


@pytest.mark.domain(12)
def test_the_others_fly_on_while_an_optimizer_is_silent(pilot, launch, room, judged):
    runner = launch(room(count=3, partition={"cells": 1}), optimizers="3", autostart="false")
    drawn = set()
    for topic in MAP, FLIGHT:
        topic.subscribe(
            pilot.node, lambda array: drawn.update(each.ns for each in array.markers if each.points)
        )
    pilot.until_ready()
    silent = runner.processes["optimizers_2"]
    silent.send_signal(signal.SIGSTOP)
    try:
        assert pilot.call("takeoff").success
        pilot.until(lambda: list(pilot.latest["PROGRESS"].arrived) == [0, 1])
        assert pilot.positions[2, :2] == pytest.approx([2.0, 0.0], abs=0.01)
        # The silent robot is offered moves in every round, so there is always something to draw.
        pilot.until(lambda: drawn >= {"cells", "routes", "paths", "corridors", "trajectories", "drones"})
    finally:
        silent.send_signal(signal.SIGCONT)
    assert pilot.until_over() == 0
    assert judged().summary.extra["late_rounds"] > 0


@pytest.mark.domain(13)
def test_ctrl_c_leaves_no_process_and_spares_an_earlier_run(pilot, command, room, judged, tmp_path):
    assert swarm(["run", str(room(count=1)), "--out", str(tmp_path / "run"), "--no-report"]) == 0
    earlier = (tmp_path / "run/summary.json").read_bytes()
    process = command(room(trips=50, count=2), f"out:={tmp_path / 'run'}")
    pilot.until_under_way()
    children = children_of(process.pid)
    for _ in range(2):
        os.killpg(process.pid, signal.SIGINT)
        time.sleep(0.05)
    assert process.wait(120) == 130 and len(children) == 9 and not any(map(alive, children))
    assert (tmp_path / "run/summary.json").read_bytes() == earlier
    (partial,) = tmp_path.glob("run-partial-*")
    assert "before a landing" in judged(partial, complete=False).summary.warnings[-1].message


@pytest.mark.domain(14)
def test_the_record_survives_when_the_recorder_and_the_launcher_are_killed(
    pilot, command, room, watch, judged, tmp_path
):
    process = command(room(trips=50, count=2), f"out:={tmp_path / 'run'}")
    saved = watch(lambda track: track[:, 1].min() < -1.5)
    children = children_of(process.pid)
    (recorder,) = [
        pid for pid in children if b"__node:=recorder" in Path(f"/proc/{pid}/cmdline").read_bytes()
    ]
    process.send_signal(signal.SIGSTOP)
    os.kill(recorder, signal.SIGKILL)
    process.kill()
    pilot.until(lambda: not any(map(alive, children)))
    run = judged(complete=False)
    assert run.flown["cf1"][: len(saved), 1:] == pytest.approx(saved[:, 1:])
    assert run.flown["cf1"][:, 1].min() < -1.5 and run.summary.rounds > 3
    assert run.trajectories["cf1"].at(np.arange(60.0))[:, 0].min() < 0


@pytest.mark.domain(16)
def test_the_recorder_is_not_ready_until_it_hears_the_bridge(pilot, launch, room):
    # The drones take off on its word, and the first rounds are not sent again.
    pilot.keep(topics.DIAGNOSTICS, "DIAGNOSTICS")
    launch(room(), only="recorder")
    poses = topics.POSES.publisher(pilot.node)
    pilot.until(lambda: poses.get_subscription_count() > 1)
    pilot.pause(1.5)
    assert "DIAGNOSTICS" not in pilot.latest
    pilot.node.create_timer(0.1, lambda: poses.publish(msg.Poses()))
    status = pilot.latest["DIAGNOSTICS"].status[0]
    assert (status.name, status.message) == ("/swarm/recorder", "ready")


@pytest.mark.domain(15)
def test_a_goal_in_an_obstacle_ends_the_graph_on_the_ground(command, room, tmp_path, capfd):
    scenario = room(obstacles=[{"box": {"min": [-2.2, -1, 0], "max": [-1.8, -0.8, 2]}}], count=1)
    assert command(scenario, f"out:={tmp_path / 'run'}").wait(400) == 2
    said = capfd.readouterr().err
    assert "robot cf1: its goal [-2, -0.9, 1]" in said and "Traceback" not in said
    assert not (tmp_path / "run").exists()
