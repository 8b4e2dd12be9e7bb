"""What a user asks for: a room, robots and settings. Metres and seconds, z up.

Field names are the keys of a scenario file, and `None` stands for `auto` or `null`.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

import numpy as np

from swarm_core.arrays import Floats

Point: TypeAlias = tuple[float, float, float]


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

    half_extents: Point = (0.12, 0.12, 0.2)
    margin: float = 0.0
    max_speed: float = 1.0
    max_acceleration: float = 2.0

    @property
    def half(self) -> Floats:
        """Half extents of the box that is planned for, margin included: (3,), m."""
        return np.array(self.half_extents) + self.margin


@dataclass(frozen=True)
class Robot:
    """One robot and the goals that it visits in order. It stays at the last."""

    name: str
    start: Point
    goals: tuple[Point, ...]


@dataclass(frozen=True)
class RoadmapSettings:
    """`connectivity` is 6 (the paper's grid), 18 (with face diagonals) or 26 (with all diagonals)."""

    spacing: float | None = None
    connectivity: Literal[6, 18, 26] = 18


@dataclass(frozen=True)
class PartitionSettings:
    """`cells` is the paper's Q."""

    cells: int | None = None


@dataclass(frozen=True)
class RoutingSettings:
    """The paper's θ (`influx_limit`, for all cells or for each), w_mcf and δh."""

    method: Literal["mcf", "one_shot", "greedy"] = "mcf"
    influx_limit: int | tuple[int, ...] | None = None
    suboptimality: float = 2.0
    period: float = 5.0


@dataclass(frozen=True)
class PathSettings:
    """`period` is the paper's δl; `crossing` switches the cell-crossing protocol."""

    initial_suboptimality: float = 2.0
    refine_suboptimality: float = 1.8
    period: float = 1.0
    crossing: bool = True
    lns: bool = True


@dataclass(frozen=True)
class TrajectorySettings:
    """`piece_duration` is the paper's Δt. A round is a whole number of pieces."""

    piece_duration: float = 0.5
    solver: Literal["daqp", "osqp"] = "daqp"


@dataclass(frozen=True)
class FaultSettings:
    """Faults injected in simulation. `drop_rate` is the share of messages lost on every link."""

    drop_rate: float = 0.0


@dataclass(frozen=True)
class Scenario:
    """Everything that decides a flight. The robots' boxes stay inside `workspace`."""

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
    seed: int = 0
