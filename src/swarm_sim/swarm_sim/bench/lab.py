"""What an experiment works with: the results so far, and tables of them."""

import dataclasses
import statistics
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from swarm_sim.bench.jobs import Job, Result, Store

MISSING = "–"


@dataclass(frozen=True)
class Sample:
    """The results of one job over its seeds. A figure that none of them has is `None`."""

    results: Sequence[Result]

    def __len__(self) -> int:
        return len(self.results)

    def values(self, key: str) -> list[float]:
        return [result[key] for result in self.results if result.get(key) is not None]

    def mean(self, key: str) -> float | None:
        return statistics.fmean(values) if (values := self.values(key)) else None

    def median(self, key: str) -> float | None:
        return statistics.median(values) if (values := self.values(key)) else None

    def worst(self, key: str) -> float | None:
        return max(self.values(key), default=None)

    @property
    def passed(self) -> str:
        """How many pass their check, of how many."""
        return f"{sum(self.values('passed'))}/{len(self)}"


@dataclass
class Lab:
    """Gives an experiment the results that exist, and notes which jobs it asked for."""

    store: Store
    seeds: int
    quick: bool
    movingai: Sequence[Sequence[Path]] = ()
    """Pairs of a map and its tasks."""
    asked: dict[str, Job] = dataclasses.field(default_factory=dict, init=False)

    def sample(self, job: Job, most_seeds: int | None = None) -> Sample:
        jobs = [dataclasses.replace(job, seed=seed) for seed in range(self.seeds)[:most_seeds]]
        self.asked |= {each.name: each for each in jobs}
        return Sample([result for each in jobs if (result := self.store.get(each)) is not None])


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def markdown(self, aligned: bool = False) -> str:
        """As in the docs, or `aligned` for a terminal."""
        widths = [max(map(len, column)) * aligned for column in zip(self.header, *self.rows, strict=True)]
        rows = [self.header, ["-" * max(width, 3) for width in widths], *self.rows]
        lines = ["| " + " | ".join(map(str.ljust, row, widths)) + " |" for row in rows]
        return "\n".join([f"### {self.title}", "", *lines, ""])


@dataclass(frozen=True)
class Findings:
    tables: Sequence[Table]
    plot: Callable[[Path], None]
    note: str = ""
    """What the experiment has left out, and how to get it."""


def shown(value: float | None, digits: int = 1, scale: float = 1.0) -> str:
    return MISSING if value is None else f"{value * scale:.{digits}f}"


def ms(seconds: float | None) -> str:
    """In milliseconds, to two or three figures."""
    return shown(seconds, 0 if (seconds or 0) >= 0.00995 else 1 if (seconds or 0) >= 0.001 else 2, 1e3)


def ratio(above: float | None, below: float | None) -> float | None:
    return above / below if above is not None and below else None
