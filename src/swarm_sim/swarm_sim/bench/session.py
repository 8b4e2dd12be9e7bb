"""Fly the trials that some experiments still lack, and write what they found."""

import csv
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tqdm import tqdm

from swarm_core.errors import InputError
from swarm_sim.bench import comparisons, instance_tables
from swarm_sim.bench.lab import Findings, Lab
from swarm_sim.bench.trials import OURS, Result, Store, Trial, measure
from swarm_sim.staging import staged_file

EXPERIMENTS: dict[str, Callable[[Lab], Findings]] = {
    "main": instance_tables.main_table,
    "flight-times": instance_tables.flight_times,
    "cells": comparisons.cells,
    "robots": comparisons.robots,
    "corridor": comparisons.corridor,
    "lifelong": comparisons.lifelong,
    "ablations": instance_tables.ablations,
    "scaling": instance_tables.scaling,
}


def run_experiments(names: Sequence[str], folder: Path, seeds: int, quick: bool) -> bool:
    """Whether every flight of the hierarchical planner passed the checker."""
    try:
        (folder / "trials").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from error
    store = Store(folder / "trials")
    # An experiment says which trials it needs by asking for their results.
    lab = Lab(store, seeds, quick)
    for name in names:
        EXPERIMENTS[name](lab)
    # Seed by seed, so that a session that is cut short leaves every row with about as many.
    trials = sorted(lab.asked.values(), key=lambda trial: trial.seed)
    missing = [trial for trial in trials if store.get(trial) is None]
    print(f"{len(trials)} flights, of which {len(trials) - len(missing)} are already done", file=sys.stderr)
    try:
        _fly(missing, store, len(trials))
    finally:
        for name in names:
            _write(name, Lab(store, seeds, quick), store, folder)
    failed = [each for each in _results(trials, store) if each["planner"] == OURS and not each["passed"]]
    for result in failed:
        print(
            f"swarm check fails {result['instance']} seed={result['seed']} {result['changes']}",
            file=sys.stderr,
        )
    print(f"results    {folder}")
    return not failed


def _fly(trials: Sequence[Trial], store: Store, total: int) -> None:
    if trials:
        # Whatever is loaded or compiled on first use must not count against the first flight.
        measure(Trial("small-ring6").but("routing", "influx_limit", 1))
    with tqdm(total=total, initial=total - len(trials), unit="flight", disable=None, leave=False) as bar:
        for trial in trials:
            bar.set_postfix_str(f"{trial.instance}, {trial.planner}, seed {trial.seed}")
            store.put(trial, measure(trial))
            bar.update()


def _write(name: str, lab: Lab, store: Store, folder: Path) -> None:
    findings = EXPERIMENTS[name](lab)
    if not (results := _results(lab.asked.values(), store)):
        return
    text = "\n".join(table.markdown() for table in findings.tables)
    print(text)
    with staged_file(folder / f"{name}.md") as stage:
        stage.write_text(text, "utf-8")
    columns = dict.fromkeys(key for result in results for key in result if key not in ("drawing", "trial"))
    with staged_file(folder / f"{name}.csv") as stage, stage.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(results)
    findings.plot(folder / f"{name}.png")


def _results(trials: Iterable[Trial], store: Store) -> list[Result]:
    return [result for trial in trials if (result := store.get(trial)) is not None]
