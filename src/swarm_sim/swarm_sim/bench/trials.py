"""One measured flight, and the folder in which finished ones are kept."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from swarm_core.cells import CellTree
from swarm_core.scenario import PartitionSettings, Scenario
from swarm_core.world import World
from swarm_highlevel.layout import cell_count
from swarm_sim.baselines import fly_baseline
from swarm_sim.baselines.outcome import CRASHES, success_of
from swarm_sim.bench.instances import instance
from swarm_sim.bench.timed_flight import fly_timed
from swarm_sim.check import Verdict, check_run
from swarm_sim.preparation import prepare
from swarm_sim.record import Run
from swarm_sim.staging import staged_file

OURS = "hierarchical"
Result: TypeAlias = dict[str, Any]
"""A flight's figures by name, as JSON values. docs/benchmarks.md explains them."""
_PACKAGES = ("core", "map", "highlevel", "cell_planner", "traj", "bridge", "sim")


@dataclass(frozen=True)
class Trial:
    """`changes` are (section, key, value) of the instance's settings. `drawn` keeps the tracks too."""

    instance: str
    planner: str = OURS
    changes: tuple[tuple[str, str, Any], ...] = ()
    seed: int = 0
    drawn: bool = False

    def but(self, section: str, key: str, value: Any) -> "Trial":
        return dataclasses.replace(self, changes=(*self.changes, (section, key, value)))

    @cached_property
    def scenario(self) -> Scenario:
        scenario = dataclasses.replace(instance(self.instance, self.seed), seed=self.seed)
        for section, key, value in self.changes:
            settings: Any = dataclasses.replace(getattr(scenario, section), **{key: value})
            scenario = dataclasses.replace(scenario, **{section: settings})
        # With `auto` spelt out, experiments that mean the same flight share it.
        cells = cell_count(World.of(scenario, np.zeros((0, 2, 3)), []))
        return dataclasses.replace(scenario, partition=PartitionSettings(cells))

    @cached_property
    def name(self) -> str:
        """It changes with the scenario and with the code, so that no stale result is taken up."""
        digest = hashlib.sha256(repr((self.scenario, self.drawn, _code(self.planner == OURS))).encode())
        return f"{self.instance}-{self.planner}-{self.seed}-{digest.hexdigest()[:12]}"


class Store:
    """A file for each finished trial, written all at once."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, trial: Trial) -> Result | None:
        """`None` if the trial has to be flown, as also when its file is damaged."""
        try:
            result = json.loads((self._folder / f"{trial.name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return result if isinstance(result, dict) and result.get("trial") == trial.name else None

    def put(self, trial: Trial, result: Result) -> None:
        with staged_file(self._folder / f"{trial.name}.json") as stage:
            stage.write_text(json.dumps(result | {"trial": trial.name}), "utf-8")


def measure(trial: Trial) -> Result:
    """Fly a trial, and have the checker judge it."""
    scenario = trial.scenario
    run = fly_timed(scenario) if trial.planner == OURS else fly_baseline(trial.planner, scenario)
    summary, verdict = run.summary, check_run(run)
    kept = ("robots", "arrived", "makespan_s", "free_flight_bound_s", "goals_reached", "rounds", "cells")
    result: Result = {
        "instance": trial.instance,
        "planner": trial.planner,
        "changes": " ".join(f"{section}.{key}={value}" for section, key, value in trial.changes),
        "seed": trial.seed,
        "passed": verdict.passed,
        **success_of(verdict),
        **{key: getattr(summary, key) for key in (*kept, "kept_previous")},
        "max_robots_per_cell": summary.max_robots_per_cell if summary.cells > 1 else _fullest(trial, run),
        "top_acceleration": verdict.top_acceleration and verdict.top_acceleration.value,
        **{f"cpu_{stage}_s": seconds for stage, seconds in vars(summary.cpu_s).items()},
        "cpu_flight_s": sum(vars(summary.cpu_s).values()) - summary.cpu_s.setup,
        **summary.extra,
    }
    result["planning_s"] = result.get("paths_mean_s", 0.0) + result.get("trajectories_mean_s", 0.0)
    return result | ({"drawing": _drawing(run, verdict)} if trial.drawn else {})


def _fullest(trial: Trial, run: Run) -> int | None:
    """As the paper does for a planner without cells: count in those of the instance, once a second."""
    if trial.planner not in (OURS, "centralized") or not instance(trial.instance, 0).partition.cells:
        return None
    times, tree = np.arange(run.duration + 1), _cells_of(trial.instance)
    places = np.array([trajectory.at(times) for trajectory in run.trajectories.values()])
    return max(int(np.bincount(tree.cell_of(moment)).max()) for moment in places.swapaxes(0, 1))


@cache
def _cells_of(name: str) -> CellTree:
    return prepare(instance(name, 0))[1].tree


def _drawing(run: Run, verdict: Verdict) -> dict[str, Any]:
    """Seen from above: each robot's track, where robots collide, and where they are stuck."""
    times = np.linspace(0, run.duration, min(int(10 * run.duration), 600) + 2)

    def place(robot: str, time: float | None) -> list[float]:
        when = run.duration if time is None else time
        return list(run.trajectories[robot].at(np.array([when]))[0, :2].tolist())

    return {
        "tracks": [each.at(times)[:, :2].round(2).tolist() for each in run.trajectories.values()],
        "crashes": [place(each.robots[0], each.time_s) for each in verdict.faults if each.kind in CRASHES],
        "stuck": [place(each.robots[0], None) for each in verdict.faults if each.late],
    }


@cache
def _code(ours: bool) -> str:
    """A digest of the source that decides a result. How results are shown is no part of it."""
    digest, measuring = hashlib.sha256(), ("trials.py", "timed_flight.py", "effort.py", "outcome.py")
    left_out = {"bench", "report", *(["baselines"] if ours else [])}
    for package in _PACKAGES:
        for path in sorted(Path(import_module(f"swarm_{package}").__path__[0]).rglob("*.py")):
            if path.parent.name not in left_out or path.name in measuring:
                digest.update(path.read_bytes())
    return digest.hexdigest()
