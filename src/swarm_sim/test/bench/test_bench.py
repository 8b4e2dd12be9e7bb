"""`swarm bench`, at its quick size."""

import csv
import importlib.util

import numpy as np
import pytest
from PIL import Image

from swarm_sim.bench import command, session
from swarm_sim.bench.instances import instance
from swarm_sim.bench.lab import Sample
from swarm_sim.bench.timed_flight import fly_timed
from swarm_sim.bench.trials import Store, Trial
from swarm_sim.cli import main
from swarm_sim.flight import fly_scenario

RESULT = {"instance": "x", "planner": "hierarchical", "changes": "", "passed": True, "planning_s": 0.01}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def test_every_experiment_runs_and_writes_a_table_a_csv_and_a_plot(tmp_path, capsys):
    assert main(["bench", "--quick", "--out", str(tmp_path)]) == 0
    printed = capsys.readouterr().out
    assert set(command.EXPERIMENTS) == set(session.EXPERIMENTS)
    for name in command.EXPERIMENTS:
        assert (tmp_path / f"{name}.md").read_text() in printed
        assert all(float(row["makespan_s"]) > 1 for row in rows_of(tmp_path / f"{name}.csv"))
        with Image.open(tmp_path / f"{name}.png") as picture:
            assert len(picture.getcolors()) > 20
    assert len({row["planner"] for row in rows_of(tmp_path / "robots.csv")}) == 5
    assert "–" not in (tmp_path / "ablations.md").read_text()


def test_an_interrupted_bench_reports_what_it_has_and_resumes(tmp_path, monkeypatch):
    flown = []

    def measure(trial):
        if trial.changes[0][0] == "partition":  # Not the flight that warms up.
            if len(flown) == 3:
                flown.append(None)
                raise KeyboardInterrupt
            flown.append(trial.name)
        return RESULT | {"seed": trial.seed}

    monkeypatch.setattr(session, "measure", measure)
    arguments = ["bench", "cells", "--quick", "--seeds", "3", "--out", str(tmp_path)]
    assert main(arguments) == 130
    assert sorted(row["seed"] for row in rows_of(tmp_path / "cells.csv")) == ["0", "0", "1"]
    (tmp_path / "trials" / f"{flown[0]}.json").write_text('{"damaged')
    assert main(arguments) == 0
    assert len(rows_of(tmp_path / "cells.csv")) == 6
    assert len(flown[4:]) == 4 and flown[4] == flown[0]


def test_a_flight_of_ours_that_fails_the_checker_fails_the_bench(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(session, "measure", lambda trial: RESULT | {"seed": trial.seed, "passed": False})
    assert main(["bench", "cells", "--quick", "--out", str(tmp_path)]) == 1
    assert "swarm check fails" in capsys.readouterr().err


def test_the_timed_flight_is_the_flight_of_swarm_run():
    scenario = instance("small-ring6", 0)
    timed, plain = fly_timed(scenario), fly_scenario(scenario)
    for name, trajectory in plain.trajectories.items():
        assert np.array_equal(timed.trajectories[name].coefficients, trajectory.coefficients)
    assert timed.summary.max_robots_per_cell == plain.summary.max_robots_per_cell
    assert {"routing_mean_s", "paths_worst_s", "trajectories_mean_s"} <= timed.summary.extra.keys()


def test_trials_share_a_result_only_if_they_are_the_same_flight(tmp_path):
    trial, store = Trial("small-ring6"), Store(tmp_path)
    store.put(trial.but("partition", "cells", 1), RESULT)
    assert store.get(trial.but("partition", "cells", None))["passed"]
    assert store.get(trial) is None
    assert store.get(Trial("small-ring6", "bvc").but("partition", "cells", 1)) is None


def test_a_figure_that_a_run_lacks_is_left_out():
    sample = Sample([{"t": 1.0}, {"t": None}, {"t": 2.0}, {"t": 9.0}, {}])
    assert (sample.mean("t"), sample.median("t"), sample.worst("t"), sample.mean("u")) == (4, 2, 9, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["flight_times"], "flight-times"),
        (["--seeds", "0"], "--seeds"),
        (["--out", __file__], "cannot write"),
    ],
)
def test_bad_input_is_refused(arguments, cause, capsys):
    assert main(["bench", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_without_matplotlib_it_says_what_to_install(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "matplotlib" else find(name)
    )
    assert main(["bench", "--quick"]) == 2
    assert "[bench]" in capsys.readouterr().err
