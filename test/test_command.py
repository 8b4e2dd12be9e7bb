"""The `swarm` command, the example, and the installed wheel."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml

from swarm_sim import api
from swarm_sim.cli import main

ROOT = Path(__file__).parents[1]
BLOCK = {"box": {"min": [1, 1, 0], "max": [2, 2, 2]}}
WALL = {"box": {"min": [-0.1, -3, 0], "max": [0.1, 3, 2]}}


def scenario_file(folder, a=(), b=(), **keys):
    robots = [
        {"name": "ada", "start": [-2, 0, 1], "goal": [2, 0, 1], **dict(a)},
        {"name": "bo", "start": [-2, -1, 1], "goal": [-2, 2, 1], **dict(b)},
    ]
    path = folder / "room.yaml"
    path.write_text(
        yaml.safe_dump({"workspace": {"min": [-3, -3, 0], "max": [3, 3, 2]}, "robots": robots, **keys})
    )
    return path


def trajectories(folder):
    return {path.name: path.read_bytes() for path in (folder / "trajectories").iterdir()}


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"b": {"start": [-2, 0.2, 1.3]}}, ["ada and bo", "starts", "overlap"]),
        ({"b": {"goal": [2.1, 0, 1]}}, ["ada and bo", "final goals", "overlap"]),
        ({"b": {"start": [0.9, 1.5, 1]}, "obstacles": [BLOCK]}, ["bo", "start", "obstacle"]),
        ({"b": {"goal": [1.5, 1.5, 1]}, "obstacles": [BLOCK]}, ["bo", "goal", "obstacle"]),
        ({"a": {"start": [-2, 0, 0.1]}}, ["ada", "start", "outside the workspace"]),
        ({"a": {"goal": [9, 0, 1]}}, ["ada", "goal", "outside the workspace"]),
        ({"obstacles": [WALL]}, ["ada", "unreachable"]),
        ({"obstacles": [WALL], "partition": {"cells": 5}}, ["ada", "unreachable"]),
        ({"robot": {"max_sped": 2}}, ["max_sped", "max_speed"]),
        (
            {"workspace": {"min": [-3, -3, 0], "max": [3000, 3, 2]}, "trajectory": {"piece_duration": 0.05}},
            ["piece_duration", "origin"],
        ),
        ({"roadmap": {"spacing": 0.01}}, ["roadmap.spacing", "limit"]),
    ],
)
def test_bad_input_exits_2_with_the_file_the_robot_or_key_and_the_cause(tmp_path, capsys, changes, words):
    assert main(["run", str(scenario_file(tmp_path, **changes)), "--out", str(tmp_path / "out")]) == 2
    message = capsys.readouterr().err
    assert all(word in message for word in ["room.yaml", *words]), message
    assert not (tmp_path / "out").exists()


def test_a_run_is_checked_and_repeats_from_its_folder_in_another_process(tmp_path, capsys):
    first, second, third = (tmp_path / name for name in ("first", "second", "third"))
    assert main(["run", "lab24", "--seed", "3", "--out", str(first)]) == 0
    assert "24 of 24" in (printed := capsys.readouterr().out)
    assert "free flight: 10.5 s" in printed
    assert main(["check", str(first)]) == 0
    assert (first / "report.html").stat().st_size > 10_000
    assert json.loads((first / "summary.json").read_text())["cpu_s"].keys() == {
        "setup",
        "routing",
        "paths",
        "trajectories",
        "gate",
    }

    again = [
        sys.executable,
        "-c",
        "import swarm_sim.cli as c; exit(c.main())",
        "run",
        str(first / "scenario.yaml"),
    ]
    subprocess.run(
        [*again, "--no-report", "--out", str(second)], check=True, env=os.environ | {"PYTHONHASHSEED": "7"}
    )
    assert trajectories(first) == trajectories(second)
    api.save(api.fly("lab24", "seed=4"), third, report=False)
    assert trajectories(first) != trajectories(third)


def test_the_example(tmp_path):
    subprocess.run(
        [sys.executable, ROOT / "examples" / "swap_around_a_pillar.py", tmp_path / "run"], check=True
    )
    run = api.load(tmp_path / "run")
    assert run.summary.arrived == 8
    assert api.check(run).passed


def test_the_wheel_holds_every_file_that_the_packages_need(tmp_path):
    uv = shutil.which("uv", path=Path(sys.executable).parent)
    if uv is None:
        pytest.skip("uv, which `make test` installs, is needed to build the wheel")
    subprocess.run([uv, "build", "--quiet", "--wheel", "--out-dir", tmp_path, ROOT], check=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    files = [
        path for path in ROOT.glob("src/*/swarm_*/**/*") if path.is_file() and "__pycache__" not in path.parts
    ]
    needed = {"/".join(path.relative_to(ROOT).parts[2:]) for path in files}
    assert needed | {"swarm_core/config/lab24.yaml"} <= packed
