"""Scenario events, flown in process and judged by `swarm check`."""

import json
import os
import pickle
import resource
import types

import numpy as np
import pytest
import yaml

from swarm_bridge import missions
from swarm_bridge.dispatch import Kind
from swarm_core.scenario_file import dump_scenario, parse_scenario
from swarm_sim import flight, flown_pieces
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.flight import fly_scenario
from swarm_sim.preparation import prepare
from swarm_sim.stopwatch import Stopwatch
from swarm_sim.swarm import Swarm

ROOM = {"min": [-5, -3, 0], "max": [5, 3, 2]}
A = {"name": "a", "start": [-4, 0, 1], "goal": [4, 0, 1]}
B = {"name": "b", "start": [-4, 2, 1], "goal": [4, 2, 1]}


def box(low, high):
    return {"box": {"min": low, "max": high}}


def mapping(events, robots=(A, B), **keys):
    return {"workspace": ROOM, "robots": list(robots), "events": events, "roadmap": {"spacing": 0.5}, **keys}


def fly(events, robots=(A, B), **keys):
    run = fly_scenario(parse_scenario(mapping(events, robots, **keys)))
    assert check_run(run).faults == ()
    assert run.summary.alarms == run.summary.stuck == ()
    return run


def end_of(run, name):
    return pytest.approx(run.trajectories[name].control_points()[-1, -1].tolist(), abs=1e-6)


def refused(run):
    return [(refusal.robot, refusal.goal) for refusal in run.summary.refusals]


def test_new_goals_replace_the_old_ones_in_flight():
    run = fly([{"time": 2.5, "goal": {"robot": "a", "goals": [[0, -2, 1], [-4, -2, 0.5]]}}])
    assert end_of(run, "a") == [-4, -2, 0.5]
    assert run.summary.per_robot["a"].goals_reached == 2


def test_a_cancelled_robot_stops_and_gives_up_its_place():
    place = fly([{"time": 3, "cancel": "a"}]).trajectories["a"].control_points()[-1, -1].tolist()
    assert -3 < place[0] < 1
    run = fly([{"time": 3, "cancel": "a"}, {"time": 7, "goal": {"robot": "b", "goal": place}}])
    assert refused(run) == []
    assert end_of(run, "b") == place


def test_robots_sent_together_may_take_each_others_goals_after_a_long_wait():
    swap = [("a", B["goal"]), ("b", A["goal"])]
    run = fly([{"time": 100_000, "goal": {"robot": name, "goal": goal}} for name, goal in swap])
    assert (end_of(run, "a"), end_of(run, "b")) == (B["goal"], A["goal"])
    assert len(run.trajectories["a"].durations) < 60


@pytest.mark.parametrize(
    ("goal", "cause"),
    [
        ([0, -2.2, 1], "in an obstacle"),
        ([9, 0, 1], "outside the workspace"),
        ([0, -2.7, 1], "no way"),
        ([4, 2.1, 1], "where b is to stay"),
    ],
)
def test_an_impossible_goal_is_refused_and_the_rest_goes_on(goal, cause):
    wall = box([-5, -2.3, 0], [5, -2.1, 2])
    run = fly([{"time": 2, "goal": {"robot": "a", "goals": [[0, 1, 1], goal]}}], obstacles=[wall])
    assert refused(run) == [("a", tuple(goal))]
    assert cause in run.summary.refusals[0].reason
    assert (end_of(run, "a"), end_of(run, "b")) == ([0, 1, 1], B["goal"])


def test_a_joiner_waits_until_its_place_is_clear_and_keeps_goals_given_meanwhile():
    run = fly(
        [
            {"time": 0, "join": {"name": "c", "start": A["start"], "goal": [0, -2, 1]}},
            {"time": 0, "goal": {"robot": "c", "goal": [1, -2, 1]}},
        ]
    )
    assert 0 < run.trajectories["c"].start_time <= 2
    assert end_of(run, "c") == [1, -2, 1]


def test_a_robot_joins_where_another_leaves():
    run = fly(
        [
            {"time": 12, "join": {"name": "c", "start": A["goal"], "goal": [0, -2, 1]}},
            {"time": 20, "leave": "a"},
        ]
    )
    assert run.left("a") == run.trajectories["c"].start_time == 20


@pytest.mark.parametrize(("start", "cause"), [(A["goal"], "stays occupied"), ([0, 0, 7], "outside")])
def test_a_robot_that_can_never_join_is_turned_away(start, cause):
    run = fly(
        [
            {"time": 12, "join": {"name": "c", "start": start, "goal": [0, -2, 1]}},
            {"time": 13, "cancel": "c"},
        ]
    )
    assert refused(run) == [("c", None)]
    assert cause in run.summary.refusals[0].reason


def test_everybody_may_leave_at_any_time_and_others_come_later():
    run = fly(
        [
            {"time": 0, "leave": "a"},
            {"time": 3, "leave": "b"},
            {"time": 3, "join": {"name": "c", "start": [0, 0, 1], "goal": [1, 0, 1]}},
            {"time": 3, "leave": "c"},
            {"time": 20, "obstacle": box([3, 1, 0], [4, 2, 1])},
            {"time": 30, "join": {"name": "d", "start": [0, 0, 1], "goal": B["start"]}},
        ],
        partition={"cells": 2},
    )
    assert 3 < run.left("b") <= 6
    assert list(run.trajectories) == ["a", "b", "d"]


@pytest.mark.parametrize(
    "obstacle",
    [box([0, -1, 0], [0.3, 3, 2]), {"hull": [[0, -1, 0], [0, 3, 0], [0, -1, 2], [0, 3, 2], [1, 1, 1]]}],
)
def test_robots_go_round_an_obstacle_that_appears(obstacle):
    run = fly([{"time": 1.5, "obstacle": obstacle}], partition={"cells": 3})
    assert refused(run) == []
    assert run.trajectories["b"].control_points()[..., 1].min() < -1


def test_goals_that_a_new_obstacle_blocks_or_cuts_off_are_refused():
    c = {"name": "c", "start": [-4, -2, 1], "goals": [[-1, -2, 1], [-4, -1, 1]]}
    events = [
        {"time": 1, "obstacle": box([-1.5, -2.5, 0], [-0.5, -1.5, 2])},
        {"time": 2, "obstacle": box([3, -3, 0], [3.2, 3, 2])},
    ]
    run = fly(events, (A, {**B, "goal": [2, 2, 1]}, c))
    assert refused(run) == [("c", (-1, -2, 1)), ("a", (4, 0, 1))]
    assert (end_of(run, "b"), end_of(run, "c")) == ([2, 2, 1], [-4, -1, 1])


def test_a_robot_whose_trajectory_is_cut_brakes_and_then_flies_on():
    slow = {"robot": {"max_speed": 1.5, "max_acceleration": 0.5}}
    swarm = Swarm(*prepare(parse_scenario(mapping([], **slow))), Stopwatch())
    for round_number in range(2):
        swarm.play_round(swarm.open_round(round_number))
    x = float(swarm.open_round(2).claims[0, 0, 0, 0])
    run = fly([{"time": 2, "obstacle": box([x, -1, 0], [x + 0.2, 1, 2])}], **slow)
    assert end_of(run, "a") == A["goal"]


def test_the_others_go_round_a_robot_that_an_obstacle_has_caught():
    place = fly([], (A,)).trajectories["a"].at(np.array([5.0]))[0] + (0, 0.1, 0)
    caught = {"name": "b", "start": place.tolist(), "goal": place.tolist()}
    events = [{"time": 0, "obstacle": box(*(place + np.array([(0, 0.11, 0), (0.1, 0.2, 0.1)])).tolist())}]
    run = fly_scenario(parse_scenario(mapping(events, (A, caught))))
    assert [alarm.robots for alarm in run.summary.alarms] == [("b",)]
    assert [(fault.kind, fault.robots) for fault in check_run(run).faults] == [("obstacle", ("b",))]


def test_an_obstacle_behind_a_robot_is_no_alarm_though_it_was_there_in_the_same_round():
    x = float(fly([]).trajectories["a"].at(np.array([3.1]))[0, 0])
    fly([{"time": 3.9, "obstacle": box([x - 0.1, -0.5, 0], [x, 0.5, 2])}])


def test_a_robot_that_gets_nowhere_is_named_while_the_others_fly_on(monkeypatch):
    monkeypatch.setattr(missions, "FRUITLESS_ROUNDS", 4)
    swarm = Swarm(*prepare(parse_scenario(mapping([]))), Stopwatch())
    propose = swarm.shards.local.optimizer.propose
    monkeypatch.setattr(swarm.shards.local.optimizer, "propose", lambda orders, _: propose(orders, [1]))
    for round_number in range(6):
        swarm.play_round(swarm.open_round(round_number))
    assert [(event.kind, event.robot) for event in swarm.dispatcher.events] == [(Kind.STUCK, 0)]
    assert not swarm.dispatcher.finished


def test_exit_status_tells_of_refusals_and_alarms(tmp_path, capsys):
    def run(event):
        (tmp_path / "s.yaml").write_text(yaml.safe_dump(mapping([event])))
        return main(["run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "run"), "--no-report"])

    assert run({"time": 3, "cancel": "a"}) == 0
    assert run({"time": 3, "goal": {"robot": "a", "goal": [9, 0, 1]}}) == 3
    assert "for a, the goal [9, 0, 1]" in capsys.readouterr().err
    assert run({"time": 3.5, "obstacle": box([-2, -1, 0], [0, 1, 2])}) == 1
    assert "ALARM: at 4 s a could not be braked" in capsys.readouterr().err
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert summary["per_robot"]["b"]["arrival_s"] is not None


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWARM_SEEDS", "4"))))
def test_any_mix_of_events_is_flown_safely_or_raises_an_alarm(seed):
    random = np.random.default_rng(seed)

    def place():
        return random.uniform((-4.5, -2.5, 0.3), (4.5, 2.5, 1.7)).round(2).tolist()

    names, events = ["a", "b"], []
    for index, time in enumerate(np.sort(random.uniform(0, 12, 30)).round(1).tolist()):
        name, low = names[random.integers(len(names))], np.array(place())
        kind = random.choice(["goal", "goal", "join", "join", "cancel", "leave", "obstacle"])
        if kind == "leave" and len(names) == 1:
            continue
        actions = {
            "goal": {"robot": name, "goals": [place(), place()]},
            "join": {"name": f"j{index}", "start": place(), "goal": place()},
            "obstacle": box((low - 0.5).tolist(), (low + 0.5).tolist()),
        }
        events.append({"time": time, str(kind): actions.get(kind, name)})
        names = [each for each in names if (kind, each) != ("leave", name)]
        if kind == "join":
            names.append(f"j{index}")
    scenario = parse_scenario(mapping(events, partition={"cells": 2}, faults={"drop_rate": 0.1 * (seed % 2)}))
    run = fly_scenario(scenario)
    faults, alarmed = check_run(run).faults, {name for alarm in run.summary.alarms for name in alarm.robots}
    assert [fault for fault in faults if fault.kind != "obstacle" or fault.robots[0] not in alarmed] == []
    assert run.summary.stuck == ()


def traffic(robots, seconds, seed=0):
    """Random goals among columns, a fifth of them at four shared stations. Every 20 s a robot is replaced."""
    random = np.random.default_rng(seed)
    columns = np.array([(x, y) for x in (-4, 0, 4) for y in (-2, 2)])
    stations = [[x, y, 1.0] for x in (-6.0, 6.0) for y in (-4.0, 4.0)]
    homes = [[-7.0 + 0.56 * (slot // 2), (-5.5, 5.5)[slot % 2], 1.0] for slot in range(robots)]

    def place():
        point = random.uniform((-7.5, -5, 0.3), (7.5, 5, 2.7)).round(3)
        return place() if (np.abs(columns - point[:2]) < 0.55).all(axis=1).any() else point.tolist()

    def goals(slot, until):
        count = int(until / 7) + 1
        return [
            *(stations[random.integers(4)] if random.random() < 0.2 else place() for _ in range(count)),
            homes[slot],
        ]

    names, due, events = [f"r{slot}" for slot in range(robots)], random.uniform(10, 60, robots), []
    first = [
        {"name": names[slot], "start": homes[slot], "goals": goals(slot, due[slot])} for slot in range(robots)
    ]
    for time in range(1, seconds):
        if time % 20 == 0:
            slot = int(random.integers(robots))
            events.append({"time": time, "leave": names[slot]})
            names[slot] = f"j{time}"
            joiner = {"name": names[slot], "start": place(), "goals": goals(slot, max(due[slot] - time, 0))}
            events.append({"time": time, "join": joiner})
        for slot in np.flatnonzero(due <= time):
            if random.random() < 0.1:
                due[slot] = time + 10
                events.append({"time": time, "cancel": names[slot]})
            else:
                due[slot] = time + random.uniform(20, 60)
                events.append(
                    {"time": time, "goal": {"robot": names[slot], "goals": goals(slot, due[slot] - time)}}
                )
    return {
        "workspace": {"min": [-8, -6, 0], "max": [8, 6, 3]},
        "obstacles": [box([x - 0.4, y - 0.4, 0], [x + 0.4, y + 0.4, 3]) for x, y in columns.tolist()],
        "partition": {"cells": 4},
        "roadmap": {"spacing": 0.9},
        "robots": first,
        "events": events,
    }


def bytes_held(*stages):
    """The size of all that the stages refer to."""

    class Counter(pickle.Pickler):
        def reducer_override(self, value):
            code = isinstance(value, types.FunctionType | types.ModuleType)
            return (str, ()) if code and "<" in getattr(value, "__qualname__", "<") else NotImplemented

    sizes = []

    def count(data):
        sizes.append(memoryview(data).nbytes)

    # Protocol 5 hands over arrays without copying them.
    Counter(types.SimpleNamespace(write=count), 5, buffer_callback=count).dump(stages)
    return sum(sizes)


def test_random_traffic_is_safe_starves_nobody_and_does_not_grow(tmp_path, monkeypatch):
    """SWARM_TRAFFIC="50 3600" gives the figures in docs/lifelong.md."""
    robots, seconds = map(int, os.environ.get("SWARM_TRAFFIC", "12 60").split())
    sizes, peaks = [], []
    monkeypatch.setattr(flown_pieces, "MOST_BYTES", 100_000)

    class Weighed(flight.Swarm):
        def play_round(self, state):
            if 0 < state.round <= seconds and state.round % (seconds // 30) == 0:
                sizes.append(
                    bytes_held(self.router, self.shards.local, self.gate, self.follower, self.dispatcher)
                )
                peaks.append(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)
            return super().play_round(state)

    monkeypatch.setattr(flight, "Swarm", Weighed)
    (tmp_path / "s.yaml").write_text(dump_scenario(parse_scenario(traffic(robots, seconds)), tmp_path))
    assert main(["run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "run"), "--no-report"]) == 0
    assert main(["check", str(tmp_path / "run")]) == 0
    print("the planner's memory, MB:", *(f"{size / 1e6:.2f}" for size in sizes))
    print("the process's peak so far, kB:", *peaks)
    assert (
        json.loads((tmp_path / "run" / "summary.json").read_text())["goals_reached"] > robots * seconds / 20
    )
    assert max(sizes[20:]) < max(sizes[:20]) + 1e6
