"""What all baselines share: the input that they take, their goals, and the verdict on what they flew."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from swarm_core.admission import check_places
from swarm_core.arrays import Bools, Floats
from swarm_core.errors import InputError
from swarm_core.scenario import FaultSettings, Scenario
from swarm_core.world import World
from swarm_map import obstacles_of
from swarm_sim.baselines.effort import Effort
from swarm_sim.check import Verdict, check_run
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Notice, Run, Stuck, Trajectory

VISITED = 0.03
"""m: a robot this close to a goal has reached it."""
HEADWAY = 0.1
"""m nearer its goal than a robot has ever been counts as progress."""
PATIENCE = 30.0
"""s without progress by any robot, after which a flight ends. More for robots slower than 1 m/s."""
CRASHES = ("collision", "obstacle")


@dataclass(frozen=True, eq=False)
class Flown:
    """What a baseline hands back. The trajectories are in the order of the scenario's robots."""

    trajectories: Sequence[Trajectory]
    effort: Effort
    rounds: int
    slowest_round_s: float
    cells: int = 1
    fullest_cell: int | None = None
    extra: Mapping[str, Any] = field(default_factory=dict)
    why_stuck: str = "the planner made no more progress"


class Goals:
    """Each robot's goals in order, and whether the swarm still gets anywhere."""

    def __init__(self, scenario: Scenario) -> None:
        self._waiting = [list(robot.goals[1:]) for robot in scenario.robots]
        self.current: Floats = np.array([(*robot.goals, robot.start)[0] for robot in scenario.robots], float)
        self.reached: Bools = np.zeros(len(self.current), np.bool_)
        """The robot is at its last goal."""
        self.hopeless = False
        self._nearest, self._progress = np.full(len(self.current), np.inf), 0.0
        self._patience = PATIENCE / min(scenario.robot.max_speed, 1.0)

    @property
    def last(self) -> Bools:
        return np.array([not goals for goals in self._waiting])

    def update(self, time: float, positions: Floats) -> None:
        near = np.linalg.norm(positions - self.current, axis=1) < VISITED
        self.reached = near & self.last
        for robot in np.flatnonzero(near & ~self.reached):
            self.current[robot], self._nearest[robot] = self._waiting[robot].pop(0), np.inf
        distances = np.linalg.norm(positions - self.current, axis=1)
        if (nearer := distances < self._nearest - HEADWAY).any():
            self._nearest[nearer], self._progress = distances[nearer], time
        self.hopeless = time - self._progress > self._patience


def require_plain(name: str, scenario: Scenario) -> None:
    """Raise `InputError` for what only the hierarchical planner can fly."""
    for key, given in (("events", scenario.events), ("faults", scenario.faults != FaultSettings())):
        if given:
            raise InputError(f"{key}: the baseline {name} cannot fly a scenario with {key}")


def world_of(scenario: Scenario) -> World:
    world = World.of(scenario, *obstacles_of(scenario))
    check_places(world)
    return world


def starts_of(scenario: Scenario) -> Floats:
    return np.array([robot.start for robot in scenario.robots], float)


def success_of(verdict: Verdict) -> dict[str, float]:
    """The paper's success rate, the share of robots that arrive without a collision, and the collisions."""
    failed = {
        name for fault in verdict.faults if fault.kind in CRASHES or fault.late for name in fault.robots
    }
    return {
        "success": 1 - len(failed) / verdict.robots,
        "collisions": sum(fault.kind == "collision" for fault in verdict.faults),
        "obstacle_hits": sum(fault.kind == "obstacle" for fault in verdict.faults),
    }


def judged(name: str, scenario: Scenario, flown: Flown) -> tuple[Run, Verdict]:
    """The run and its verdict. No gate has seen it, so the checker supplies its alarms and warnings."""
    trajectories = dict(zip((robot.name for robot in scenario.robots), flown.trajectories, strict=True))
    summary = summarize(scenario, trajectories)
    verdict = check_run(Run(scenario, trajectories, summary))
    stuck = []
    for robot in (robot for fault in verdict.faults if fault.late for robot in fault.robots):
        x, y, z = trajectories[robot].at(np.array([np.inf]))[0].tolist()
        stuck.append(Stuck(robot, (x, y, z), flown.why_stuck))
    summary = dataclasses.replace(
        summary,
        planner=name,
        rounds=flown.rounds,
        cells=flown.cells,
        max_robots_per_cell=flown.fullest_cell or summary.robots,
        slowest_round_s=flown.slowest_round_s,
        cpu_s=CpuSeconds(**flown.effort.stopwatch.seconds),
        stuck=tuple(stuck),
        alarms=_notices(verdict, CRASHES),
        warnings=_notices(verdict, ("workspace", "speed", "acceleration", "continuity")),
        extra={**success_of(verdict), **flown.extra, **flown.effort.figures()},
    )
    return Run(scenario, trajectories, summary), verdict


def _notices(verdict: Verdict, kinds: Sequence[str]) -> tuple[Notice, ...]:
    """One for each kind of fault, since there may be hundreds."""
    notices = []
    for kind in kinds:
        if faults := [fault for fault in verdict.faults if fault.kind == kind]:
            more = f" ({len(faults) - 1} more like it)" if len(faults) > 1 else ""
            robots = tuple(dict.fromkeys(robot for fault in faults for robot in fault.robots))
            time = round(faults[0].time_s or 0.0, 3)
            notices.append(Notice(time, faults[0].message.replace(f" at {time:.3f} s", "") + more, robots))
    return tuple(notices)
