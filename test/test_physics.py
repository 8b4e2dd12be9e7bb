"""`swarm run --physics`, in a process of its own because crazyflow must be prepared for before scipy."""

import importlib.util
import json
import subprocess
import sys

import pytest

from swarm_sim.cli import main

INSTALLED = importlib.util.find_spec("crazyflow") is not None


@pytest.mark.skipif(not INSTALLED, reason="PHYSICS IS NOT TESTED: pip install '.[physics]' to test it")
def test_lab24_is_tracked_within_its_margin(tmp_path):
    program = "import sys; from swarm_sim.cli import main; sys.exit(main())"
    command = [sys.executable, "-c", program, "run", "lab24", "--physics", "--no-report", "--out", "run"]
    subprocess.run(command, check=True, cwd=tmp_path)
    figures = json.loads((tmp_path / "run" / "summary.json").read_text())["extra"]["physics"]
    assert 0.01 < figures["rms_error_m"] < figures["margin_needed_m"] < 0.1
    assert figures["closest_box_widths"] > 1
    assert len(list((tmp_path / "run" / "flown").iterdir())) == 24
    assert main(["check", str(tmp_path / "run")]) == 0
    assert [path.name for path in tmp_path.iterdir()] == ["run"]


def test_without_crazyflow_the_run_is_refused_before_it_flies(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "crazyflow", None)
    assert main(["run", "lab24", "--physics", "--out", str(tmp_path / "run")]) == 2
    assert "[physics]" in capsys.readouterr().err
    assert not (tmp_path / "run").exists()
