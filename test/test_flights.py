"""Whole flights, judged by the project's checker."""

import multiprocessing
import sys

import numpy as np
import pytest

from swarm_sim import api

ROOM = {"min": [-4, -4, 0], "max": [4, 4, 2.5]}
PILLARS = [
    {"box": {"min": [x - 0.3, y - 0.3, 0], "max": [x + 0.3, y + 0.3, 2.5]}}
    for x, y in ((0, 0.2), (1.4, -1.2))
]
RING = [
    {"name": f"cf{index}", "start": [x, y, 1], "goal": [-x, -y, 1]}
    for index, (x, y) in enumerate(
        (3 * np.cos(angle), 3 * np.sin(angle)) for angle in np.arange(10) * np.pi / 5
    )
]


def assert_clean(run):
    verdict = api.check(run)
    assert verdict.passed, verdict.faults
    assert (run.summary.arrived, run.summary.gate_rejections) == (len(run.scenario.robots), 0)


@pytest.mark.parametrize(
    ("name", "centralized"),
    [("circle74", 35.8), ("circle142", 44.8), ("horizontal48", 31.1), ("swap48", 23.9)],
)
def test_the_paper_s_instances_beat_its_centralized_baseline(name, centralized):
    run = api.fly(name)
    assert_clean(run)
    assert run.summary.kept_previous == 0
    assert run.summary.free_flight_bound_s < run.summary.makespan_s < centralized
    assert bool(run.summary.influx_excess) == bool(run.summary.warnings)
    assert name != "circle142" or run.summary.influx_excess == 0


def test_lab24_as_one_cell_without_lns():
    assert_clean(api.fly("lab24", "paths.lns=false", "partition.cells=1"))


@pytest.mark.parametrize(
    "settings",
    [
        {"roadmap": {"connectivity": 6, "spacing": 1.0}},
        {"roadmap": {"connectivity": 26}, "routing": {"method": "greedy"}},
        {"routing": {"method": "one_shot", "influx_limit": [1, None, 2, 3]}},
        {"paths": {"crossing": False}},
        {"trajectory": {"solver": "osqp"}},
        {"trajectory": {"piece_duration": 1.0}},
        {"trajectory": {"piece_duration": 0.25}, "paths": {"period": 0.5}},
        {"robot": {"max_speed": 0.3, "max_acceleration": 5}},
        {"robot": {"max_speed": 8, "max_acceleration": 1}},
        {"workspace": {"min": [-4, -4, 0.8], "max": [4, 4, 1.2]}},
        {
            "partition": {"regions": [{"box": {"min": [-1, -1, 0], "max": [1, 1, 2.5]}}]},
            "routing": {"influx_limit": [0, None]},
        },
    ],
    ids=str,
)
def test_every_setting_flies(settings):
    run = api.fly(
        {"workspace": ROOM, "obstacles": PILLARS, "robots": RING, "partition": {"cells": 4}} | settings
    )
    assert_clean(run)
    assert run.summary.kept_previous == 0


def test_the_crossing_protocol_spares_the_stops_at_the_faces():
    hall = {
        "workspace": {"min": [0, 0, 0], "max": [40, 4, 3]},
        "robot": {"max_speed": 5, "max_acceleration": 5},
        "robots": [{"name": "a", "start": [1, 2, 1], "goal": [39, 2, 1]}],
        "partition": {"cells": 6},
    }
    with_it, without = (
        api.fly(hall | {"paths": {"crossing": crossing}}).summary for crossing in (True, False)
    )
    assert with_it.makespan_s < without.makespan_s - 0.5


def test_starts_and_goals_closer_than_the_grid_and_on_the_floor():
    robots = [
        {"name": f"r{k}", "start": [0.25 * k, 0, 0.2], "goal": [1.25 - 0.25 * k, 0.3, 0.2]} for k in range(6)
    ]
    assert_clean(
        api.fly({"workspace": ROOM, "robots": robots, "partition": {"cells": 3}, "roadmap": {"spacing": 1}})
    )


def test_robots_that_are_already_there():
    run = api.fly({"workspace": ROOM, "robots": [{"name": "a", "start": [0, 0, 1], "goal": [0, 0, 1]}]})
    assert_clean(run)
    assert run.summary.makespan_s == 0


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")
def test_the_number_of_processes_changes_nothing(monkeypatch):
    runs = []
    for count in (1, 3):
        monkeypatch.setattr("swarm_sim.flight.processes_for", lambda robots, count=count: count)
        runs.append(api.fly("lab24", "faults={drop_rate: 0.03, delay_rate: 0.03, restart_rate: 0.05}"))
    for name, trajectory in runs[0].trajectories.items():
        assert np.array_equal(trajectory.coefficients, runs[1].trajectories[name].coefficients)
    assert np.array_equal(runs[0].trace.paths.values, runs[1].trace.paths.values)
    assert not multiprocessing.active_children()
