"""One measurement of an experiment, and the folder in which finished ones are kept."""

import fcntl
import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any, ClassVar, TypeAlias

from swarm_core.errors import InputError
from swarm_sim.staging import staged_file

OURS = "hierarchical"
Result: TypeAlias = dict[str, Any]
"""A job's figures by name, as JSON values. docs/benchmarks.md explains them."""
_PACKAGES = ("core", "map", "highlevel", "cell_planner", "traj", "bridge", "sim")


class JobFailed(Exception):
    """A job gave no result. The others can still be done."""


@dataclass(frozen=True)
class Job(ABC):
    instance: str
    planner: str = OURS
    seed: int = field(default=0, kw_only=True)

    SOURCES: ClassVar[tuple[str, ...]]
    """The files of `bench` and `baselines` that decide the result."""
    ALONE: ClassVar[bool] = False
    """It is timed by the wall clock, so other processes in the same folder wait for it."""

    @abstractmethod
    def inputs(self) -> object:
        """All else that decides the result, as something with a full `repr`."""

    @abstractmethod
    def measure(self) -> Result:
        """The figures. `passed` is an independent check's verdict."""

    @cached_property
    def name(self) -> str:
        """It changes with the inputs and with the code, so that no stale result is taken up."""
        digest = hashlib.sha256(repr((self.inputs(), _code(self.SOURCES, self.planner != OURS))).encode())
        return f"{self.instance}-{self.planner}-{self.seed}-{digest.hexdigest()[:12]}"

    def labels(self, changes: str = "") -> Result:
        return {"instance": self.instance, "planner": self.planner, "changes": changes, "seed": self.seed}


class Store:
    """A file for each finished job, written all at once. Several processes may share the folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def get(self, job: Job) -> Result | None:
        """`None` if the job has to be done, as also when its file is damaged."""
        try:
            result = json.loads((self._folder / f"{job.name}.json").read_bytes())
        except (OSError, ValueError):
            return None
        return result if isinstance(result, dict) and result.get("trial") == job.name else None

    def put(self, job: Job, result: Result) -> None:
        with staged_file(self._folder / f"{job.name}.json") as stage:
            stage.write_text(json.dumps(result | {"trial": job.name}), "utf-8")

    def do(self, job: Job, wait: bool) -> bool:
        """See that a job has its result. False if another process is at it, and this one is not to wait."""
        with self.locked(job.name, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB)) as ours:
            if ours and self.get(job) is None:
                with self._cores(job.ALONE):
                    self.put(job, job.measure())
            return ours

    @contextmanager
    def locked(self, name: str, mode: int = fcntl.LOCK_EX) -> Iterator[bool]:
        """Whether the lock was got. The system releases it however the process ends."""
        path = self._folder / "locks" / name
        try:
            path.parent.mkdir(exist_ok=True)
            file = path.open("a+")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        with file:
            try:
                fcntl.flock(file, mode)
                got = True
            except BlockingIOError:
                got = False
            yield got

    @contextmanager
    def _cores(self, alone: bool) -> Iterator[None]:
        # A job that waits to be alone holds the door, or a stream of others could keep it out for ever.
        with ExitStack() as held:
            with self.locked("door"):
                held.enter_context(self.locked("cores", fcntl.LOCK_EX if alone else fcntl.LOCK_SH))
            yield


@cache
def _code(sources: tuple[str, ...], baselines: bool) -> str:
    """A digest of the source that decides a result. How results are shown is no part of it."""
    digest, left_out = hashlib.sha256(), {"bench", "report", *([] if baselines else ["baselines"])}
    for package in _PACKAGES:
        for path in sorted(Path(import_module(f"swarm_{package}").__path__[0]).rglob("*.py")):
            if path.parent.name not in left_out or path.name in sources:
                digest.update(path.read_bytes())
    return digest.hexdigest()
