"""All that the bridge can say to drones. Each command is one Crazyswarm2 service."""

from dataclasses import dataclass
from typing import Protocol, TypeAlias

from swarm_core.arrays import Floats, Ints

ALL = None
"""In place of a drone's number: every drone that the server knows, whether or not it is ours."""


@dataclass(frozen=True)
class Arm:
    armed: bool


@dataclass(frozen=True)
class Takeoff:
    """Straight up to an absolute height. A drone that is already flying ignores it."""

    height: float
    duration: float


@dataclass(frozen=True)
class Land:
    """Straight down from rest to an absolute height, and then motors off."""

    height: float
    duration: float


@dataclass(frozen=True, eq=False)
class GoTo:
    """One polynomial from the current setpoint to rest. It also lifts a drone that has landed."""

    goal: Floats
    duration: float
    relative: bool = False


@dataclass(frozen=True, eq=False)
class Upload:
    """Writes pieces to the drone's memory from piece `offset` on, and names them `trajectory`."""

    trajectory: int
    offset: int
    coefficients: Floats
    """(k, 3, 8), float32: monomials in seconds since each piece began, constant first."""
    durations: Floats
    """(k,), s."""


@dataclass(frozen=True)
class Start:
    """Flies an uploaded trajectory from the moment that the packet arrives."""

    trajectory: int
    relative: bool = False
    timescale: float = 1.0


@dataclass(frozen=True)
class EndStream:
    """Gives control back to the on-board planner, which cuts the motors unless it has a plan."""


@dataclass(frozen=True)
class Emergency:
    """Motors off, and locked until the drone is rebooted."""


Command: TypeAlias = Arm | Takeoff | Land | GoTo | Upload | Start | EndStream | Emergency


class Reply(Protocol):
    """Crazyswarm2's replies are empty: they say that the server is done, not that the drone obeyed."""

    def done(self) -> bool: ...


class Link(Protocol):
    """Drones are numbered as the scenario's robots. No method blocks."""

    def missing(self) -> list[str]:
        """The services and topics that the server does not offer yet."""

    def call(self, drone: int | None, command: Command) -> Reply: ...

    def stream(self, drones: Ints, states: Floats) -> None:
        """Send (k, 4, 3) setpoints: position, velocity, acceleration and body rates."""
