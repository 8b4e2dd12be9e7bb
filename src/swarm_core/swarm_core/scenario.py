"""What a user asks for: a room, robots and settings. Metres and seconds, z up.

Field names are the keys of a scenario file, and `None` stands for `auto` or `null`.
Reading, checking and writing follow the annotations, so a new setting is one line here.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np

from swarm_core.arrays import Floats

Point: TypeAlias = tuple[float, float, float]

# Limits on input, far above real use. Robots that join and obstacles that appear count too.
MAX_ROBOTS = 20_000
MAX_OBSTACLES = 50_000
MAX_HULL_POINTS = 10_000
MAX_GOALS = 10_000
MAX_EVENTS = 50_000
MAX_CELLS = 4096
MAX_PIECES_PER_ROUND = 20
MAX_COORDINATE = 100_000.0  # m
MAX_TIME = 1e6  # s


@dataclass(frozen=True)
class Range:
    """Annotates a setting with the values that it may take, both ends included."""

    low: float
    high: float


AUTO = "auto"  # Annotates a setting whose `None` is spelt this way.


@dataclass(frozen=True)
class Box:
    """An axis-aligned box."""

    min: Point
    max: Point


@dataclass(frozen=True)
class Hull:
    """The convex hull of some points."""

    points: tuple[Point, ...]


@dataclass(frozen=True)
class OctoMapFile:
    """The occupied voxels of a `.bt` or `.ot` file."""

    file: Path
    unknown: Literal["free", "occupied"] = "free"


@dataclass(frozen=True)
class RobotModel:
    """The shape and limits that all robots share. Both limits are on the Euclidean norm."""

    half_extents: Annotated[Point, Range(0.001, 100)] = (0.12, 0.12, 0.2)
    margin: Annotated[float, Range(0, 100)] = 0.0
    max_speed: Annotated[float, Range(0.01, 100)] = 1.0
    max_acceleration: Annotated[float, Range(0.01, 1000)] = 2.0

    @property
    def half(self) -> Floats:
        """Half extents of the box that is planned for, margin included: (3,), m."""
        return np.array([extent + self.margin for extent in self.half_extents], float)


@dataclass(frozen=True)
class Robot:
    """One robot and the goals that it visits in order. It stays at the last."""

    name: str
    start: Point
    goals: tuple[Point, ...]


@dataclass(frozen=True)
class RoadmapSettings:
    """`connectivity` is 6 (the paper's grid), 18 (with face diagonals) or 26 (with all diagonals)."""

    spacing: Annotated[float | None, Range(0.01, 1000), AUTO] = None
    connectivity: Literal[6, 18, 26] = 18


@dataclass(frozen=True)
class PartitionSettings:
    """`cells` is the paper's Q; `regions` are cells drawn by the user instead.

    A point belongs to the first region that holds it. The rest of the room is one more cell, the last.
    """

    cells: Annotated[int | None, Range(1, MAX_CELLS), AUTO] = None
    regions: tuple[Box | Hull, ...] = ()


@dataclass(frozen=True)
class RoutingSettings:
    """The paper's θ (`influx_limit`, for all cells or for each), w_mcf and δh."""

    method: Literal["mcf", "one_shot", "greedy"] = "mcf"
    influx_limit: Annotated[int | tuple[int | None, ...] | None, Range(0, 1_000_000)] = None
    suboptimality: Annotated[float, Range(1, 100)] = 2.0
    period: Annotated[float, Range(0.05, MAX_TIME)] = 5.0


@dataclass(frozen=True)
class PathSettings:
    """`period` is the paper's δl; `crossing` switches the cell-crossing protocol."""

    initial_suboptimality: Annotated[float, Range(1, 100)] = 2.0
    refine_suboptimality: Annotated[float, Range(1, 100)] = 1.8
    period: Annotated[float, Range(0.05, 60)] = 1.0
    crossing: bool = True
    lns: bool = True


@dataclass(frozen=True)
class TrajectorySettings:
    """`piece_duration` is the paper's Δt. A round is a whole number of pieces.

    A trajectory is one round's pieces and `braking_pieces` more, within which it comes to rest.
    """

    piece_duration: Annotated[float, Range(0.05, 10)] = 0.5
    solver: Literal["builtin", "daqp", "osqp"] = "builtin"
    braking_pieces: Annotated[int | None, Range(2, 8), AUTO] = None


@dataclass(frozen=True)
class FaultSettings:
    """Faults injected in simulation.

    On every link, shares of the messages are lost, delayed or repeated. In every round, each link has a
    chance of an outage and each stage of a stall or a restart. A share of the proposals is garbage.
    """

    drop_rate: Annotated[float, Range(0, 1)] = 0.0
    delay_rate: Annotated[float, Range(0, 1)] = 0.0
    duplicate_rate: Annotated[float, Range(0, 1)] = 0.0
    outage_rate: Annotated[float, Range(0, 1)] = 0.0
    stall_rate: Annotated[float, Range(0, 1)] = 0.0
    restart_rate: Annotated[float, Range(0, 1)] = 0.0
    garbage_rate: Annotated[float, Range(0, 1)] = 0.0


@dataclass(frozen=True)
class NewGoals:
    """At `time`, the named robot's remaining goals are replaced."""

    time: float
    robot: str
    goals: tuple[Point, ...]


@dataclass(frozen=True)
class Cancel:
    """At `time`, the named robot's remaining goals are dropped."""

    time: float
    robot: str


@dataclass(frozen=True)
class Join:
    """At `time`, a robot asks to join. Its name has not been used before."""

    time: float
    robot: Robot


@dataclass(frozen=True)
class Leave:
    """At `time`, the named robot leaves for good."""

    time: float
    robot: str


@dataclass(frozen=True)
class NewObstacle:
    """At `time`, an obstacle appears."""

    time: float
    obstacle: Box | Hull


Event: TypeAlias = NewGoals | Cancel | Join | Leave | NewObstacle


@dataclass(frozen=True)
class Scenario:
    """Everything that decides a flight. The robots' boxes stay inside `workspace`.

    `events` are sorted by time; those at the same time take effect in the order given.
    """

    workspace: Box
    robots: tuple[Robot, ...]
    obstacles: tuple[Box | Hull | OctoMapFile, ...] = ()
    robot: RobotModel = RobotModel()
    roadmap: RoadmapSettings = RoadmapSettings()
    partition: PartitionSettings = PartitionSettings()
    routing: RoutingSettings = RoutingSettings()
    paths: PathSettings = PathSettings()
    trajectory: TrajectorySettings = TrajectorySettings()
    faults: FaultSettings = FaultSettings()
    seed: Annotated[int, Range(0, 2**31 - 1)] = 0
    events: tuple[Event, ...] = ()
