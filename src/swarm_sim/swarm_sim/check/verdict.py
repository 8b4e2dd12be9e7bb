"""What the checker found."""

from dataclasses import dataclass
from typing import Literal, TypeAlias

LIFELONG_MAX_WAIT = 180.0
"""s without getting nearer a goal, after which a robot in a run with events has starved."""

Kind: TypeAlias = Literal[
    "collision",
    "obstacle",
    "workspace",
    "speed",
    "acceleration",
    "continuity",
    "start",
    "roster",
    "summary",
    "files",
    "flown",
    "unfinished",
    "starvation",
]


@dataclass(frozen=True)
class Fault:
    """One thing that is wrong with a run. `time_s` is when it is worst."""

    kind: Kind
    message: str
    robots: tuple[str, ...] = ()
    time_s: float | None = None

    @property
    def late(self) -> bool:
        """The fault is one of progress, not of safety."""
        return self.kind in ("unfinished", "starvation")


@dataclass(frozen=True)
class Extreme:
    """The worst value of a quantity, and when and by whom it is reached."""

    value: float
    time_s: float
    robots: tuple[str, ...]


@dataclass(frozen=True)
class Verdict:
    """Separations are in box widths: the boxes of two robots touch at 1."""

    faults: tuple[Fault, ...]
    robots: int
    arrived: int = 0
    makespan_s: float | None = None
    free_flight_bound_s: float = 0.0
    goals_reached: int = 0
    goals_per_minute: float = 0.0
    refusals: int = 0
    closest: Extreme | None = None
    closest_flown: Extreme | None = None
    top_speed: Extreme | None = None
    top_acceleration: Extreme | None = None
    longest_wait: Extreme | None = None

    @property
    def passed(self) -> bool:
        return not self.faults

    @property
    def safe(self) -> bool:
        """Nothing is wrong, except perhaps that robots are late or do not finish."""
        return all(fault.late for fault in self.faults)
