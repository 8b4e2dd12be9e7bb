"""Whole flights through doors and tunnels, and how those end that cannot finish."""

import json

import numpy as np
import pytest
import yaml

from swarm_core.scenario_file import parse_scenario
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.flight import fly_scenario


def flat(length, width, walls, trips, **more):
    """One flight level. Walls are (x0, y0, x1, y1), and each trip is a start and goals in the plane."""
    return {
        "format": 1,
        "workspace": {"min": [0, 0, 0], "max": [length, width, 0.5]},
        "obstacles": [{"box": {"min": [a, b, 0], "max": [c, d, 1]}} for a, b, c, d in walls],
        "robots": [
            {"name": name, "start": [*start, 0.25], "goals": [[*goal, 0.25] for goal in goals]}
            for name, (start, *goals) in trips.items()
        ],
        **more,
    }


def assert_all_arrive(data):
    assert check_run(fly_scenario(parse_scenario(data))).faults == ()


@pytest.mark.parametrize("cells", [1, 4])
def test_a_swap_in_a_closed_tube_exits_3_with_both_names_while_others_finish(tmp_path, capsys, cells):
    trips = {"left": [(1, 0.22), (3, 0.22)], "right": [(3, 0.22), (1, 0.22)]}
    trips |= {f"other{i}": [(0.5 + i, 1.2), (4.5 - i, 3.5)] for i in range(5)}
    scenario = tmp_path / "tube.yaml"
    scenario.write_text(yaml.safe_dump(flat(5, 4, [(0, 0.44, 5, 0.7)], trips, partition={"cells": cells})))
    assert main(["run", str(scenario), "--out", str(tmp_path / "run"), "--no-report"]) == 3
    said = "".join(capsys.readouterr())
    assert "left" in said
    assert "right" in said
    assert "proved impossible" in said
    summary = json.loads((tmp_path / "run" / "summary.json").read_text())
    assert (summary["arrived"], len(summary["stuck"])) == (5, 2)
    assert summary["rounds"] < 40


def test_a_chain_backs_out_of_a_dead_end_and_returns_in_reverse():
    places = [(2.4 + 0.4 * i, 1.12) for i in range(5)]
    trips = {f"cf{i}": [places[i], places[4 - i]] for i in range(5)}
    assert_all_arrive(flat(4.3, 2, [(2, 0, 4.3, 0.9), (2, 1.34, 4.3, 2)], trips, partition={"cells": 3}))


def test_a_robot_that_rests_in_the_only_door_steps_aside_and_returns():
    trips = {"porter": [(2, 1.12), (2, 1.12)], "guest": [(0.5, 0.5), (3.5, 1.5)]}
    assert_all_arrive(flat(4, 2, [(1.5, 0, 2.5, 0.9), (1.5, 1.34, 2.5, 2)], trips, partition={"cells": 2}))


def test_a_visit_behind_a_resting_robot_is_not_taken_for_impossible():
    assert_all_arrive(
        flat(4, 0.44, [], {"a": [(0.3, 0.22), (2.5, 0.22), (0.3, 0.22)], "b": [(2, 0.22), (2, 0.22)]})
    )


def test_a_packed_formation_off_the_grid_turns_over():
    places = [(0.61 + 0.28 * x, 0.57 + 0.28 * y) for x, y in np.ndindex(4, 4)]
    assert_all_arrive(flat(2, 2, [], {f"cf{i}": [places[i], places[15 - i]] for i in range(16)}))
