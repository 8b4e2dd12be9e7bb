"""Do the jobs that some experiments still lack, and write what they found."""

import csv
import dataclasses
import sys
from collections import deque
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from tqdm import tqdm

from swarm_core.errors import InputError
from swarm_sim.bench import comparisons, grids, instance_tables, routing, scaling
from swarm_sim.bench.jobs import OURS, Job, JobFailed, Result, Store
from swarm_sim.bench.lab import Findings, Lab
from swarm_sim.bench.trials import Trial
from swarm_sim.staging import staged_file

EXPERIMENTS: dict[str, Callable[[Lab], Findings]] = {
    "main": instance_tables.main_table,
    "flight-times": instance_tables.flight_times,
    "cells": comparisons.cells,
    "robots": comparisons.robots,
    "corridor": comparisons.corridor,
    "lifelong": comparisons.lifelong,
    "ablations": instance_tables.ablations,
    "routing": routing.routing,
    "movingai": grids.movingai,
    "scaling": scaling.scaling,
}


def run_experiments(
    names: Sequence[str], folder: Path, seeds: int, quick: bool, movingai: Sequence[Sequence[Path]] = ()
) -> bool:
    """Whether every job gave a result, and every result of our own planner passed its check."""
    try:
        (folder / "trials").mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {folder}: {error.strerror}") from error
    store = Store(folder / "trials")
    # An experiment says which jobs it needs by asking for their results.
    lab = Lab(store, seeds, quick, movingai)
    for name in names:
        if note := EXPERIMENTS[name](lab).note:
            print(note, file=sys.stderr)
    # Seed by seed, so that a session that is cut short leaves every row with about as many.
    jobs = sorted(lab.asked.values(), key=lambda job: job.seed)
    missing = [job for job in jobs if store.get(job) is None]
    print(f"{len(jobs)} runs, of which {len(jobs) - len(missing)} are already done", file=sys.stderr)
    try:
        _do(missing, store, len(jobs))
    finally:
        with store.locked("tables"):
            for name in names:
                _write(name, dataclasses.replace(lab), folder)
    results = _results(jobs, store)
    failed = [each for each in results if each["planner"] == OURS and not each["passed"]]
    for result in failed:
        check = "swarm check fails" if "success" in result else "the solution is invalid for"
        print(f"{check} {result['instance']} seed={result['seed']} {result['changes']}", file=sys.stderr)
    print(f"results    {folder}")
    return not failed and len(results) == len(jobs)


def _do(jobs: Sequence[Job], store: Store, total: int) -> None:
    if jobs:
        _warm_up()
    # A job that another process is at goes to the back, and is waited for only then.
    queue = deque((job, False) for job in jobs)
    with tqdm(total=total, initial=total - len(jobs), unit="run", disable=None, leave=False) as bar:
        while queue:
            job, wait = queue.popleft()
            bar.set_postfix_str(label := f"{job.instance}, {job.planner}, seed {job.seed}")
            try:
                if not store.do(job, wait):
                    queue.append((job, True))
                    continue
            except JobFailed as error:
                bar.write(f"no result for {label}: {error}", sys.stderr)
            bar.update()


def _warm_up() -> None:
    """Whatever is loaded or compiled on first use must not count against the first job."""
    Trial("small-ring6").but("routing", "influx_limit", 1).measure()


def _write(name: str, lab: Lab, folder: Path) -> None:
    findings = EXPERIMENTS[name](lab)
    if not (results := _results(lab.asked.values(), lab.store)):
        return
    print("\n".join(table.markdown(aligned=True) for table in findings.tables))
    with staged_file(folder / f"{name}.md") as stage:
        stage.write_text("\n".join(table.markdown() for table in findings.tables), "utf-8")
    columns = dict.fromkeys(key for result in results for key in result if key not in ("drawing", "trial"))
    with staged_file(folder / f"{name}.csv") as stage, stage.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore")
        writer.writeheader()
        writer.writerows(results)
    findings.plot(folder / f"{name}.png")


def _results(jobs: Iterable[Job], store: Store) -> list[Result]:
    return [result for job in jobs if (result := store.get(job)) is not None]
