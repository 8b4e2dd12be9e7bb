"""Write a run to its folder and read it back. docs/runs.md describes the files."""

import dataclasses
import json
import shutil
import warnings
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_core.scenario import OctoMapFile, Scenario
from swarm_core.scenario_file import dump_scenario, load_scenario
from swarm_sim.record import (
    FORMAT,
    CpuSeconds,
    Notice,
    Refusal,
    RobotResult,
    Run,
    Stuck,
    Summary,
    Trajectory,
)
from swarm_sim.staging import check_replaceable, staged_folder
from swarm_sim.trace import Chart, Sketches, Trace

REPORT = "report.html"
_ENTRIES = {"trajectories", "flown", "maps", "scenario.yaml", "summary.json", "trace.npz", REPORT}
_PIECES_HEADER = ",".join(["duration", *(f"{axis}^{k}" for axis in ("x", "y", "z", "yaw") for k in range(8))])


def check_target(folder: Path) -> None:
    """Raise `InputError` unless a run can be written to `folder`. Call it before a flight."""
    check_replaceable(folder)
    if folder.is_dir() and any(folder.iterdir()) and not is_run_folder(folder):
        raise InputError(f"{folder} is not empty and is not a run's folder; choose another")


def is_run_folder(folder: Path) -> bool:
    """Whether `folder` was written by `write_run`."""
    try:
        summary = json.loads((folder / "summary.json").read_bytes())
    except (OSError, ValueError, RecursionError):
        return False
    known = isinstance(summary, dict) and {"format", "robots", "per_robot"} <= summary.keys()
    return known and (folder / "trajectories").is_dir()


def write_run(run: Run, folder: Path) -> None:
    """Put `run` in `folder` all at once. It replaces an earlier run, and keeps files added beside that."""
    check_target(folder)
    with staged_folder(folder, replaced=_ENTRIES) as stage:
        (stage / "trajectories").mkdir()
        for name, trajectory in run.trajectories.items():
            rows = np.column_stack([trajectory.durations, trajectory.coefficients.reshape(-1, 24)])
            _write_csv(_robot_file(stage / "trajectories", name), _PIECES_HEADER, rows, ",0.0" * 8)
        for name, poses in run.flown.items():
            (stage / "flown").mkdir(exist_ok=True)
            _write_csv(_robot_file(stage / "flown", name), "t,x,y,z", poses)
        scenario = _with_maps_copied(run.scenario, stage)
        (stage / "scenario.yaml").write_text(dump_scenario(scenario, stage), "utf-8")
        summary = json.dumps(dataclasses.asdict(run.summary), indent=2, default=lambda value: value.tolist())
        (stage / "summary.json").write_text(summary + "\n", "utf-8")
        if run.trace is not None:
            np.savez_compressed(stage / "trace.npz", **_flatten(run.trace))


def require_run(folder: Path) -> None:
    """Raise `InputError` if `folder` is not even a damaged run."""
    with _reading(folder):
        if not (folder / "summary.json").is_file():
            cause = "it has no summary.json" if folder.is_dir() else "there is no such folder"
            raise InputError(f"{folder} is not a run's folder: {cause}")


def read_run(folder: Path) -> Run:
    """Read what `write_run` wrote. A missing or damaged file raises `InputError`."""
    require_run(folder)
    with _reading(folder / "summary.json") as path:
        summary = _summary_from(json.loads(path.read_bytes()))
    scenario = load_scenario(folder / "scenario.yaml")
    trajectories, flown, trace = {}, {}, None
    for name in dict.fromkeys([*summary.per_robot, *_names_in(folder / "trajectories")]):
        with _reading(_robot_file(folder / "trajectories", name)) as path:
            rows = _read_csv(path, 25)
            if (rows[:, 0] <= 0).any():
                raise ValueError("a piece's duration is not positive")
        start = summary.per_robot.get(name, RobotResult()).start_s
        trajectories[name] = Trajectory(start, rows[:, 0], rows[:, 1:].reshape(-1, 3, 8))
    for name in _names_in(folder / "flown"):
        with _reading(_robot_file(folder / "flown", name)) as path:
            flown[name] = _read_csv(path, 4)
            if (np.diff(flown[name][:, 0]) < 0).any():
                raise ValueError("its times go backwards")
    if (folder / "trace.npz").exists():
        with _reading(folder / "trace.npz") as path, np.load(path) as arrays:
            trace = _trace_from(dict(arrays))
    return Run(scenario, trajectories, summary, trace, flown)


@contextmanager
def _reading(path: Path) -> Iterator[Path]:
    try:
        yield path
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    except KeyError as error:
        raise InputError(f"{path} is damaged: {error} is missing") from error
    except (
        ValueError,
        TypeError,
        AttributeError,
        EOFError,
        RecursionError,
        zipfile.BadZipFile,
        zlib.error,
    ) as error:
        raise InputError(f"{path} is damaged: {error}") from error


def _names_in(folder: Path) -> list[str]:
    return sorted(path.stem for path in folder.glob("*.csv") if not path.name.startswith("."))


def _robot_file(folder: Path, name: str) -> Path:
    if not name or name.startswith(".") or any(character in name for character in "/\\\0"):
        raise InputError(f"the robot name {name!r} cannot be a file name")
    return folder / f"{name}.csv"


def _write_csv(path: Path, header: str, rows: Floats, suffix: str = "") -> None:
    # Mode "x": two names that differ only by case must not share a file on any system.
    with path.open("x", encoding="ascii", newline="\n") as file:
        file.write(header + "\n")
        file.writelines(",".join(map(repr, row.tolist())) + suffix + "\n" for row in rows)


def _read_csv(path: Path, columns: int) -> Floats:
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(columns), ndmin=2, encoding="utf-8")
    if not len(rows):
        raise ValueError("it has no rows")
    if not np.isfinite(rows).all():
        raise ValueError("it holds a number that is not finite")
    return rows


def _with_maps_copied(scenario: Scenario, stage: Path) -> Scenario:
    """Copy each OctoMap file into the folder, and name the copies instead."""
    obstacles = list(scenario.obstacles)
    for index, obstacle in enumerate(obstacles):
        if isinstance(obstacle, OctoMapFile):
            copy = stage / "maps" / obstacle.file.name
            if copy.exists():
                copy = copy.with_name(f"{index}-{copy.name}")
            copy.parent.mkdir(exist_ok=True)
            shutil.copyfile(obstacle.file, copy)
            obstacles[index] = dataclasses.replace(obstacle, file=copy)
    return dataclasses.replace(scenario, obstacles=tuple(obstacles))


def _summary_from(fields: dict[str, Any]) -> Summary:
    if fields["format"] != FORMAT:
        raise ValueError(f"it has format {fields['format']!r}, and this version reads format {FORMAT}")
    lists = {"stuck": Stuck, "refusals": Refusal, "alarms": Notice, "warnings": Notice}
    nested: dict[str, Any] = {
        key: tuple(_build(kind, item) for item in fields[key]) for key, kind in lists.items()
    }
    nested["cpu_s"] = _build(CpuSeconds, fields["cpu_s"])
    nested["per_robot"] = {name: _build(RobotResult, item) for name, item in fields["per_robot"].items()}
    summary: Summary = _build(Summary, fields | nested)
    return summary


def _build(kind: Any, fields: dict[str, Any]) -> Any:
    """A dataclass from JSON. Keys that a later version adds are skipped."""
    values = {}
    for field in dataclasses.fields(kind):
        if field.name in fields:
            value = fields[field.name]
            if field.type in (int, float, float | None) and not _fits(value, field.type == float | None):
                raise ValueError(f"{field.name} is {value!r}, not a number")
            values[field.name] = tuple(value) if isinstance(value, list) else value
    return kind(**values)


def _fits(value: object, optional: bool) -> bool:
    return optional if value is None else isinstance(value, int | float) and bool(np.isfinite(value))


def _flatten(value: Any, prefix: str = "") -> dict[str, Any]:
    arrays = {}
    for key, part in vars(value).items():
        if dataclasses.is_dataclass(part):
            arrays.update(_flatten(part, f"{key}."))
        elif part is not None:
            arrays[prefix + key] = np.asarray(part)
    return arrays


def _trace_from(arrays: dict[str, Any]) -> Trace:
    def part(kind: Any, prefix: str) -> Any:
        return kind(*(arrays[f"{prefix}.{field.name}"] for field in dataclasses.fields(kind)))

    return Trace(
        tuple(arrays["names"].tolist()),
        part(Chart, "chart") if "chart.points" in arrays else None,
        arrays["times"],
        arrays["compute_s"],
        arrays["robots_per_cell"],
        *(part(Sketches, key) for key in ("stops", "paths", "corridors")),
    )
