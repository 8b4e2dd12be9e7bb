"""`swarm bench`, at its quick size."""

import csv
import importlib.util
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from PIL import Image

from swarm_sim.bench import command, session
from swarm_sim.bench.instances import instance
from swarm_sim.bench.jobs import Store
from swarm_sim.bench.lab import Sample
from swarm_sim.bench.timed_flight import fly_timed
from swarm_sim.bench.trials import Trial
from swarm_sim.cli import main
from swarm_sim.flight import fly_scenario

RESULT = {
    "instance": "x",
    "success": 1.0,
    "planner": "hierarchical",
    "changes": "",
    "passed": True,
    "planning_s": 0.01,
}


def rows_of(path):
    with path.open(newline="") as file:
        return list(csv.DictReader(file))


def words(table):
    return table.replace(" ", "").replace("-", "")


def test_every_experiment_runs_and_writes_a_table_a_csv_and_a_plot(tmp_path, capsys):
    ballast = np.ones(80_000_000)
    assert main(["bench", "--quick", "--out", str(tmp_path)]) == 0
    printed, notes = capsys.readouterr()
    assert set(command.EXPERIMENTS) == set(session.EXPERIMENTS)
    assert "--movingai MAP SCEN" in notes and not (tmp_path / "movingai.md").exists()
    assert 50e6 < 1e6 * float(rows_of(tmp_path / "scaling.csv")[0]["peak_memory_mb"]) < ballast.nbytes
    for name in set(command.EXPERIMENTS) - {"movingai"}:
        assert words((tmp_path / f"{name}.md").read_text()) in words(printed)
        key = "peak" if name == "routing" else "makespan_s"
        assert all(float(row[key]) > 1 for row in rows_of(tmp_path / f"{name}.csv"))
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

    monkeypatch.setattr(Trial, "measure", measure)
    arguments = ["bench", "cells", "--quick", "--seeds", "3", "--out", str(tmp_path)]
    assert main(arguments) == 130
    assert sorted(row["seed"] for row in rows_of(tmp_path / "cells.csv")) == ["0", "0", "1"]
    (tmp_path / "trials" / f"{flown[0]}.json").write_text('{"damaged')
    assert main(arguments) == 0
    assert len(rows_of(tmp_path / "cells.csv")) == 6
    assert len(flown[4:]) == 4 and flown[4] == flown[0]


def test_a_flight_of_ours_that_fails_the_checker_fails_the_bench(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Trial, "measure", lambda trial: RESULT | {"seed": trial.seed, "passed": False})
    assert main(["bench", "cells", "--quick", "--out", str(tmp_path)]) == 1
    assert "swarm check fails" in capsys.readouterr().err


def test_sessions_that_share_a_folder_do_each_job_once_and_a_lone_one_alone(tmp_path, monkeypatch):
    running, company, both = set(), [], threading.Barrier(2, timeout=60)

    def measure(trial):
        running.add(trial.name)
        if len(company) < 2 and not trial.ALONE:
            both.wait()  # The first two jobs can only end if they run side by side.
        time.sleep(0.01)
        company.append((trial.name, trial.ALONE and len(running) > 1))
        running.remove(trial.name)
        return RESULT | {"seed": trial.seed}

    monkeypatch.setattr(session, "_warm_up", lambda: None)
    monkeypatch.setattr(Trial, "measure", measure)
    monkeypatch.setattr(Trial, "ALONE", property(lambda trial: trial.seed % 2 == 1))
    with ThreadPoolExecutor(2) as pool:
        assert all(pool.map(lambda _: session.run_experiments(["cells"], tmp_path, 4, True), range(2)))
    names, disturbed = zip(*company, strict=True)
    assert len(names) == len(set(names)) == len(rows_of(tmp_path / "cells.csv")) == 8
    assert not any(disturbed)


def test_a_flight_whose_process_dies_fails_the_bench_and_spares_the_rest(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(Trial, "measure", lambda trial: RESULT | {"seed": trial.seed})
    monkeypatch.setattr(sys, "executable", "false")
    assert main(["bench", "scaling", "cells", "--quick", "--out", str(tmp_path)]) == 1
    assert "no result for small-ring6" in capsys.readouterr().err
    assert len(rows_of(tmp_path / "cells.csv")) == 2


def test_lns_is_left_out_of_the_time_for_a_first_plan():
    result = Trial("small-ring6").measure()
    assert 0 < result["first_paths_mean_s"] < result["paths_mean_s"]
    assert result["trajectories_mean_s"] * result["trajectories_count"] <= result["cpu_trajectories_s"] + 1e-9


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
        (["cells", "--movingai", "a.map", "a.scen"], "not among those named"),
        (["movingai", "--movingai", "absent.map", "a.scen", "--out", "out"], "absent.map"),
        (["--seeds", "0"], "--seeds"),
        (["--out", __file__], "cannot write"),
    ],
)
def test_bad_input_is_refused(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(["bench", *arguments]) == 2
    assert cause in capsys.readouterr().err


def test_without_matplotlib_it_says_what_to_install(monkeypatch, capsys):
    find = importlib.util.find_spec
    monkeypatch.setattr(
        importlib.util, "find_spec", lambda name: None if name == "matplotlib" else find(name)
    )
    assert main(["bench", "--quick"]) == 2
    assert "[bench]" in capsys.readouterr().err
