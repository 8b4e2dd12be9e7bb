"""CPU time as the paper reports it: for one routing, one cell's paths and one robot's trajectory."""

import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from swarm_sim.stopwatch import Stopwatch


@dataclass
class Call:
    """How many cells or robots share one timed call. With none, it is left out of the figures."""

    units: int = 1
    seconds: float = 0.0
    """What it took, once it is over."""


class Effort:
    def __init__(self) -> None:
        self.stopwatch = Stopwatch()
        self._calls: defaultdict[str, list[tuple[float, int]]] = defaultdict(list)

    @contextmanager
    def timing(self, stage: str) -> Iterator[Call]:
        """Time a call, less any set-up that happens inside it."""
        call, seconds = Call(), self.stopwatch.seconds
        began = time.process_time() - seconds["setup"]
        yield call
        call.seconds = time.process_time() - seconds["setup"] - began
        seconds[stage] += call.seconds
        self.add(stage, call.seconds, call.units)

    def add(self, stage: str, seconds: float, units: int = 1) -> None:
        if units:
            self._calls[stage].append((seconds, units))

    def figures(self) -> dict[str, float]:
        """Each stage's mean time for a unit and that of its worst call, s, and how many units there were."""
        figures: dict[str, float] = {}
        for stage, calls in self._calls.items():
            figures[f"{stage}_count"] = count = sum(units for _, units in calls)
            figures[f"{stage}_mean_s"] = sum(took for took, _ in calls) / count
            figures[f"{stage}_worst_s"] = max(took / units for took, units in calls)
        return figures
