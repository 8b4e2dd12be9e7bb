"""Experiments that sweep a setting or draw a flight: cells, robots, the corridor and lifelong delivery."""

from functools import partial

from swarm_sim.baselines import BASELINES
from swarm_sim.bench import plots
from swarm_sim.bench.jobs import OURS
from swarm_sim.bench.lab import Findings, Lab, Sample, Table, ms, ratio, shown
from swarm_sim.bench.trials import Trial

PLANNERS = (OURS, *BASELINES)
_OUTCOME = ("Success, %", "Arrived, %", "Collisions", "Obstacle hits", "Planning, ms", "Makespan, s", "Runs")
_PLANNING = plots.Axis("planning_s", "Planning time, ms", 1e3, logarithmic=True)
_MAKESPAN = plots.Axis("makespan_s", "Makespan, s")


def cells(lab: Lab) -> Findings:
    trial, counts = (Trial("small-ring6"), (1, 3)) if lab.quick else (Trial("ring70"), (1, 2, 4, 8, 15, 24))
    samples = {count: lab.sample(trial.but("partition", "cells", count)) for count in counts}
    rows = [
        [
            str(count),
            ms(sample.median("planning_s")),
            *map(shown, map(sample.median, ("cpu_flight_s", "makespan_s"))),
            sample.passed,
        ]
        for count, sample in samples.items()
    ]
    header = ["Cells", "Planning, ms", "Flight, CPU s", "Makespan, s", "Runs that pass"]
    table = Table(f"Number of cells on {trial.instance}: medians", header, rows)
    return Findings([table], partial(plots.curves, "Cells", [_PLANNING, _MAKESPAN], {OURS: samples}))


def robots(lab: Lab) -> Findings:
    family, counts = ("small-ring", (3, 6)) if lab.quick else ("ring", range(10, 91, 10))
    samples = {
        planner: {count: lab.sample(Trial(f"{family}{count}", planner)) for count in counts}
        for planner in PLANNERS
    }
    rows = [
        [
            str(count),
            *(_cell(samples[planner][count]) for planner in PLANNERS),
            str(min(len(each[count]) for each in samples.values())),
        ]
        for count in counts
    ]
    title = "Number of robots: mean success in % / median planning time in ms / median makespan in s"
    axes = [plots.Axis("success", "Success, %", 100, mean=True), _PLANNING, _MAKESPAN]
    return Findings(
        [Table(title, ["Robots", *PLANNERS, "Runs"], rows)], partial(plots.curves, "Robots", axes, samples)
    )


def corridor(lab: Lab) -> Findings:
    name = "small-corridor4" if lab.quick else "corridor48"
    samples = {planner: lab.sample(Trial(name, planner, drawn=True), 1) for planner in PLANNERS}
    rows = [[planner, *_outcome(sample)] for planner, sample in samples.items()]
    table = Table(f"The narrow corridor: {name}", ["Planner", *_OUTCOME], rows)
    return Findings([table], partial(plots.tracks, Trial(name).scenario, samples))


def lifelong(lab: Lab) -> Findings:
    trial = Trial("small-shuttle3" if lab.quick else "delivery25", drawn=True)
    sample = lab.sample(trial)
    goals, makespan = sample.mean("goals_reached"), sample.median("makespan_s")
    flight = (
        shown(goals, 0),
        shown(makespan),
        shown(sample.mean("free_flight_bound_s")),
        shown(ratio(goals, makespan), 0, 60),
    )
    row = [
        trial.instance,
        *flight,
        shown(sample.median("cpu_flight_s")),
        shown(sample.worst("round_worst_s"), 2),
        sample.passed,
    ]
    header = [
        "Instance",
        "Goals reached",
        "Median makespan, s",
        "Alone, s",
        "Goals a minute",
        "Flight, CPU s",
    ]
    table = Table("Lifelong delivery", [*header, "Worst round, CPU s", "Runs that pass"], [row])
    return Findings([table], partial(plots.tracks, trial.scenario, {trial.instance: sample}))


def _cell(sample: Sample) -> str:
    return " / ".join(
        [
            shown(sample.mean("success"), 0, 100),
            ms(sample.median("planning_s")),
            shown(sample.median("makespan_s")),
        ]
    )


def _outcome(sample: Sample) -> list[str]:
    return [
        shown(sample.mean("success"), 0, 100),
        shown(ratio(sample.mean("arrived"), sample.mean("robots")), 0, 100),
        shown(sample.mean("collisions"), 0),
        shown(sample.mean("obstacle_hits"), 0),
        ms(sample.median("planning_s")),
        shown(sample.median("makespan_s")),
        str(len(sample)),
    ]
