"""Experiments on the bundled instances: the paper's main table, flight times and ablations."""

from functools import partial

from swarm_sim.bench import plots
from swarm_sim.bench.lab import MISSING, Findings, Lab, Sample, Table, ms, ratio, shown
from swarm_sim.bench.paper import PAPER, PaperRow
from swarm_sim.bench.trials import Trial

INSTANCES = ("circle74", "circle142", "horizontal48", "swap48")
QUICK = "small-ring6"
TARGETS = {"circle74": (23, 14), "circle142": (29, 18), "horizontal48": (20, 14), "swap48": (15.5, 11)}
"""s: the median makespans aimed at, with the file's cells and with `auto`."""
OTHER_TARGETS = {"lab24": 17.0, "forest100": None}
SPEED_UP_TARGETS = {"circle142": ("65", "65", "5")}
OSQP_SEEDS = 2
"""A flight with it costs more than those of all the other variants together."""
_STAGES = ("routing", "paths", "trajectories")


def main_table(lab: Lab) -> Findings:
    flights, times, bars = [], [], {}
    for name in [QUICK] if lab.quick else INSTANCES:
        trial = Trial(name)
        samples = {
            "centralized": _centralized(lab, name),
            "one cell": lab.sample(_unlimited(trial, 1)),
            "greedy": lab.sample(trial.but("routing", "method", "greedy")),
            "mcf": lab.sample(trial),
        }
        for method, sample in samples.items():
            paper = PAPER.get((name, method), PaperRow())
            sizes = [_beside(sample, paper, key, 0) for key in ("roadmap_vertices", "roadmap_edges")]
            figures = [_beside(sample, paper, key, 1) for key in ("max_robots_per_cell", "makespan_s")]
            flights.append([name, method, shown(sample.mean("cells"), 0), *sizes, *figures, sample.passed])
            keys = [f"{stage}_{which}_s" for stage in _STAGES for which in ("mean", "worst")]
            keys.insert(2, "first_paths_mean_s")
            times.append([name, method, *(_beside(sample, paper, key, None) for key in keys)])
            bars[name, method] = sample.mean("makespan_s")
            if paper.makespan_s and method != "greedy":
                bars[name, f"paper's {method}"] = paper.makespan_s
    header = ["Cells", "Vertices", "Edges", "Most robots in a cell", "Makespan, s", "Runs that pass"]
    stages = ["Routing", "worst", "Paths, a cell", "with LNS", "worst", "Trajectory, a robot", "worst"]
    tables = [
        Table("Main table: means, with the paper's in brackets", ["Instance", "Method", *header], flights),
        Table(
            "Main table: CPU time in ms, with the paper's in brackets", ["Instance", "Method", *stages], times
        ),
    ]
    return Findings(tables, partial(plots.bars, "Mean makespan, s", bars))


def flight_times(lab: Lab) -> Findings:
    rows, speed_ups, bars = [], [], {}
    for name in [QUICK] if lab.quick else [*INSTANCES, *OTHER_TARGETS]:
        trials = {"file": Trial(name)} | (
            {} if name in OTHER_TARGETS else {"auto": _unlimited(Trial(name), None)}
        )
        for (setting, trial), target in zip(
            trials.items(), TARGETS.get(name, [OTHER_TARGETS.get(name)] * 2), strict=False
        ):
            sample = lab.sample(trial)
            median, cpu = sample.median("makespan_s"), sample.median("cpu_flight_s")
            makespans = median, sample.worst("makespan_s"), target, sample.mean("free_flight_bound_s")
            computing = sample.median("cpu_setup_s"), cpu, ratio(cpu, median), sample.worst("round_worst_s")
            cells = f"{shown(sample.mean('cells'), 0)} ({setting})"
            rows.append(
                [name, cells, *map(shown, makespans), *(shown(each, 2) for each in computing), sample.passed]
            )
            bars[name, f"cells: {setting}"] = median
        if name not in OTHER_TARGETS:
            speed_ups.append(_speed_ups(lab, name))
    flights = ["Median, s", "Worst, s", "Target, s", "Alone, s"]
    cpu_header = ["Set-up, CPU s", "Flight, CPU s", "CPU s a second flown", "Worst round, CPU s"]
    ratios = ["Planning: centralized ÷ ours", "without LNS", "Trajectory: published ÷ ours"]
    published = ["Published: makespan, s", "relaxed QPs, %", "collisions", "success, %", "runs"]
    tables = [
        Table("Flight times", ["Instance", "Cells", *flights, *cpu_header, "Runs that pass"], rows),
        Table(
            "Against the paper's planners, with the file's cells",
            ["Instance", *ratios, *published],
            speed_ups,
        ),
    ]
    return Findings(tables, partial(plots.bars, "Median makespan, s", bars))


def ablations(lab: Lab) -> Findings:
    trial, rows, bars = Trial(QUICK if lab.quick else "circle74"), [], {}
    variants = {
        "as it is": trial,
        "no cell crossing": trial.but("paths", "crossing", False),
        "no LNS": trial.but("paths", "lns", False),
        "one-shot MCF": trial.but("routing", "method", "one_shot"),
        "DAQP": trial.but("trajectory", "solver", "daqp"),
        "OSQP": trial.but("trajectory", "solver", "osqp"),
    }
    for label, variant in variants.items():
        sample = lab.sample(variant, OSQP_SEEDS if label == "OSQP" else None)
        flight = sample.median("makespan_s"), sample.worst("makespan_s"), sample.mean("max_robots_per_cell")
        times = [ms(sample.mean(f"{stage}_mean_s")) for stage in _STAGES]
        rows.append([label, *map(shown, flight), *times, shown(sample.mean("kept_previous")), sample.passed])
        bars[label, trial.instance] = flight[0]
    header = [
        "Variant",
        "Median makespan, s",
        "Worst, s",
        "Most robots in a cell",
        "Routing, ms",
        "Paths, ms",
    ]
    table = Table(
        f"Ablations on {trial.instance}", [*header, "Trajectory, ms", "Failed QPs", "Runs that pass"], rows
    )
    return Findings([table], partial(plots.bars, "Median makespan, s", bars))


def _speed_ups(lab: Lab, name: str) -> list[str]:
    ours, published = lab.sample(Trial(name)), lab.sample(Trial(name, "published"), 3)
    centralized = _centralized(lab, name).mean("planning_s")
    ratios = (
        ratio(centralized, ours.mean("planning_s")),
        ratio(centralized, ours.mean("first_planning_s")),
        ratio(published.mean("trajectories_mean_s"), ours.mean("trajectories_mean_s")),
    )
    targets = [f" (target {target})" for target in SPEED_UP_TARGETS.get(name, ())] or [""] * 3
    return [
        name,
        *(shown(value) + target for value, target in zip(ratios, targets, strict=True)),
        shown(published.median("makespan_s")),
        shown(ratio(published.mean("relaxed"), published.mean("optimizations")), 1, 100),
        shown(published.mean("collisions")),
        shown(published.mean("success"), 1, 100),
        str(len(published)),
    ]


def _centralized(lab: Lab, name: str) -> Sample:
    """It draws no random numbers, so one seed is all of them."""
    return lab.sample(Trial(name, "centralized"), 1)


def _unlimited(trial: Trial, cells: int | None) -> Trial:
    return trial.but("partition", "cells", cells).but("routing", "influx_limit", None)


def _beside(sample: Sample, paper: PaperRow, key: str, digits: int | None) -> str:
    """Our mean and the paper's. Without `digits` they are times."""
    ours, theirs = (
        ms(each) if digits is None else shown(each, digits)
        for each in (sample.mean(key), getattr(paper, key, None))
    )
    return ours if theirs == MISSING else f"{ours} ({theirs})"
