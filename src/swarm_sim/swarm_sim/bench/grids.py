"""The experiment `movingai`: our discrete solver beside pymapf, on the files that the user names."""

import hashlib
import importlib.metadata
import importlib.util
import math
import textwrap
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path

import numpy as np

from swarm_core.errors import InputError
from swarm_sim.bench import plots
from swarm_sim.bench.grid_problem import GridProblem, sum_of_costs
from swarm_sim.bench.grid_solvers import SOLVERS
from swarm_sim.bench.jobs import OURS, Job, Result
from swarm_sim.bench.lab import MISSING, Findings, Lab, Sample, Table, ms, ratio, shown
from swarm_sim.movingai import read_map, read_tasks, scenario_of

AGENTS, BUDGET = (100, 200, 300), 1.0
QUICK_AGENTS, QUICK_BUDGET = (10,), 0.1
MOST_SEEDS = 3
LACAM3 = {
    ("random-32-32-10", 100, 2324): 2384,
    ("random-32-32-10", 200, 4388): 5005,
    ("random-32-32-10", 300, 6371): 8658,
}
"""Sums of costs of the C++ solver after 1 CPU s, by map, agents and lower bound, which tells the tasks."""
NO_FILES = (
    "movingai is skipped: it needs --movingai MAP SCEN. Get a map and its scenarios, such as "
    "random-32-32-10.map and random-32-32-10-random-1.scen, from https://movingai.com/benchmarks/mapf.html"
)
NO_PYMAPF = (
    "movingai runs without pymapf: to compare with it, run pip install '.[bench]' in the project's folder"
)


def movingai(lab: Lab) -> Findings:
    if not lab.movingai:
        return Findings([], lambda _: None, NO_FILES)
    counts, budget = (QUICK_AGENTS, QUICK_BUDGET) if lab.quick else (AGENTS, BUDGET)
    peer, times, costs, bars = importlib.util.find_spec("pymapf") is not None, [], [], {}
    for map_path, tasks_path in lab.movingai:
        whole, alone = _read(map_path, tasks_path, max(counts))
        for count in dict.fromkeys(min(count, len(alone)) for count in counts):
            job = partial(GridJob, tasks_path.stem[:80], problem=whole.first(count), budget=budget)
            ours = lab.sample(job(OURS), MOST_SEEDS)
            theirs = lab.sample(job("pymapf"), MOST_SEEDS) if peer else Sample([])
            row, bound, both = [tasks_path.stem, str(count)], sum(alone[:count]), (ours, theirs)
            firsts, sums = ([each.median(key) for each in both] for key in ("first_s", "sum_of_costs"))
            lacam3 = LACAM3.get((map_path.stem, count, bound))
            first_sums = (shown(each.median("first_sum_of_costs"), 0) for each in both)
            times.append(
                [*row, *map(ms, firsts), shown(ratio(firsts[1], firsts[0])), *first_sums, *map(_valid, both)]
            )
            after = (
                "none" if len(each) and cost is None else shown(cost, 0)
                for each, cost in zip(both, sums, strict=True)
            )
            costs.append([*row, str(bound), *after, shown(lacam3, 0), shown(ratio(sums[0], lacam3), 3)])
            for solver, cost in zip(("ours", "pymapf", "LaCAM3"), (*sums, lacam3), strict=True):
                bars[f"{textwrap.fill(tasks_path.stem, 16)}\n{count} agents", solver] = ratio(cost, bound)
    speed = [
        "Ours, ms",
        "pymapf, ms",
        "pymapf ÷ ours",
        "Our cost",
        "pymapf's cost",
        "Ours valid",
        "pymapf valid",
    ]
    quality = ["Lower bound", "Ours", "pymapf", "LaCAM3", "Ours ÷ LaCAM3"]
    tables = [
        Table("First solution: medians of CPU time and sum of costs", ["Tasks", "Agents", *speed], times),
        Table(f"Sum of costs after {budget:g} CPU s: medians", ["Tasks", "Agents", *quality], costs),
    ]
    return Findings(
        tables, partial(plots.bars, "Sum of costs ÷ lower bound", bars), "" if peer else NO_PYMAPF
    )


@dataclass(frozen=True)
class GridJob(Job):
    problem: GridProblem = field(kw_only=True)
    budget: float = field(kw_only=True)

    SOURCES = ("grids.py", "grid_problem.py", "grid_solvers.py")

    def inputs(self) -> object:
        problem = self.problem
        digest = hashlib.sha256(
            b"".join(each.tobytes() for each in (problem.blocked, problem.starts, problem.goals))
        )
        version = "" if self.planner == OURS else importlib.metadata.version(self.planner)
        return problem.blocked.shape, digest.hexdigest(), self.budget, version

    def measure(self) -> Result:
        _warm_up(self.planner)
        record = SOLVERS[self.planner](self.problem, self.seed, self.budget)
        faults = [
            fault
            for paths in (record.first, record.best)
            if paths and (fault := self.problem.fault_of(paths))
        ]
        # An invalid solution has no figures.
        first, best = (None, None) if faults else (record.first, record.best)
        return {
            **self.labels(f"agents={len(self.problem.starts)}"),
            "passed": not faults,
            "fault": "; ".join(faults),
            "lower_bound": int(sum(self.problem.alone())),
            "first_s": first and record.first_s,
            "first_sum_of_costs": first and sum_of_costs(first),
            "sum_of_costs": best and sum_of_costs(best),
        }


@cache
def _warm_up(solver: str) -> None:
    """Import it, and load or compile its kernels."""
    ends = np.array([[0, 0], [0, 2]])
    for budget in (0.0, 0.01):
        SOLVERS[solver](GridProblem(np.zeros((2, 3), np.bool_), ends, ends[::-1]), 0, budget)


def _read(map_path: Path, tasks_path: Path, most: int) -> tuple[GridProblem, list[int]]:
    """The first tasks, and the steps that each needs alone."""
    blocked, tasks = read_map(map_path), read_tasks(tasks_path)[:most]
    scenario_of(blocked, tasks)  # It refuses tasks that do not fit the map.
    problem = GridProblem(
        blocked, *np.array([(task.start[::-1], task.goal[::-1]) for task in tasks]).swapaxes(0, 1)
    )
    alone = problem.alone()
    if math.inf in alone:
        raise InputError(f"{tasks[alone.index(math.inf)].where}: no way leads from the start to the goal")
    return problem, list(map(int, alone))


def _valid(sample: Sample) -> str:
    """How many runs found a solution that passes the check, of how many."""
    return f"{len(sample.values('first_s'))}/{len(sample)}" if len(sample) else MISSING
