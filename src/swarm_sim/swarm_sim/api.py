"""The public Python API, described in docs/python.md. Every other module may change between releases."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from swarm_core.errors import InputError
from swarm_core.scenario_file import load_scenario, parse_scenario
from swarm_sim.check import Verdict, check_run
from swarm_sim.flight import fly_scenario
from swarm_sim.record import Run
from swarm_sim.report import write_report
from swarm_sim.run_folder import read_run, write_run

__all__ = ["InputError", "Run", "Verdict", "check", "fly", "load", "save"]


def fly(scenario: str | Path | Mapping[str, Any], *overrides: str) -> Run:
    """Fly a scenario on a simulated clock, as `swarm run` does, and block until the flight is over.

    `scenario` is a file, a bundled name, or a mapping with a file's keys. `overrides` change keys of
    a file, as in `"partition.cells=4"` or `"seed=3"`. Raises `InputError` if the input is refused.
    Robots that cannot finish are no error: `run.summary.stuck` names them.
    """
    if not isinstance(scenario, Mapping):
        return fly_scenario(load_scenario(scenario, overrides))
    if overrides:
        raise InputError("overrides apply to a file; with a mapping, set the keys in it")
    return fly_scenario(parse_scenario(scenario))


def check(run: Run) -> Verdict:
    """Judge a run in continuous time, as `swarm check` does."""
    return check_run(run)


def save(run: Run, folder: str | Path, *, report: bool = True) -> None:
    """Write a run's folder. It replaces an earlier run, and refuses a folder that holds anything else."""
    write_run(run, Path(folder))
    if report:
        write_report(run, Path(folder, "report.html"))


def load(folder: str | Path) -> Run:
    """Read a run's folder."""
    return read_run(Path(folder))
