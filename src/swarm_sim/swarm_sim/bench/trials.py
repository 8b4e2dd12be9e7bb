"""One measured flight."""

import dataclasses
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any, ClassVar

import numpy as np

from swarm_core.cells import CellTree
from swarm_core.scenario import PartitionSettings, Scenario
from swarm_core.world import World
from swarm_highlevel.layout import cell_count
from swarm_sim.baselines import fly_and_check
from swarm_sim.baselines.outcome import CRASHES, success_of
from swarm_sim.bench.instances import instance
from swarm_sim.bench.jobs import OURS, Job, Result
from swarm_sim.bench.timed_flight import fly_timed, timing_lns
from swarm_sim.check import Verdict, check_run
from swarm_sim.preparation import prepare
from swarm_sim.record import Run


@dataclass(frozen=True)
class Trial(Job):
    """`changes` are (section, key, value) of the instance's settings. `drawn` keeps the tracks too."""

    changes: tuple[tuple[str, str, Any], ...] = ()
    drawn: bool = False

    SOURCES: ClassVar[tuple[str, ...]] = ("trials.py", "timed_flight.py", "effort.py", "outcome.py")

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

    def inputs(self) -> object:
        return self.scenario, self.drawn

    def measure(self) -> Result:
        """Fly it, and have the checker judge it."""
        with timing_lns() as lns:
            if self.planner == OURS:
                verdict = check_run(run := fly_timed(self.scenario))
            else:
                run, verdict = fly_and_check(self.planner, self.scenario)
        result = self.figures(run, verdict)
        paths, trajectory = result.get("paths_mean_s", 0.0), result.get("trajectories_mean_s", 0.0)
        if "paths_count" in result:
            refining = 0.0 if self.planner == "centralized" else sum(lns) / result["paths_count"]
            result["first_paths_mean_s"] = paths - refining
        result["planning_s"] = paths + trajectory
        result["first_planning_s"] = result.get("first_paths_mean_s", 0.0) + trajectory
        if run.summary.cells == 1:
            result["max_robots_per_cell"] = _fullest(self, run)
        return result | ({"drawing": _drawing(run, verdict)} if self.drawn else {})

    def figures(self, run: Run, verdict: Verdict) -> Result:
        summary = run.summary
        kept = ("robots", "arrived", "makespan_s", "free_flight_bound_s", "goals_reached", "rounds", "cells")
        return {
            **self.labels(" ".join(f"{section}.{key}={value}" for section, key, value in self.changes)),
            "passed": verdict.passed,
            **success_of(verdict),
            **{key: getattr(summary, key) for key in (*kept, "kept_previous", "max_robots_per_cell")},
            "top_acceleration": verdict.top_acceleration and verdict.top_acceleration.value,
            **{f"cpu_{stage}_s": seconds for stage, seconds in vars(summary.cpu_s).items()},
            "cpu_flight_s": sum(vars(summary.cpu_s).values()) - summary.cpu_s.setup,
            **summary.extra,
        }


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
