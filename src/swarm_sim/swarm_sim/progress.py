"""Which goals the trajectories reach, and when. Only the trajectories and the scenario decide."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.scenario import Cancel, Join, Leave, NewGoals, Point, RobotModel, Scenario
from swarm_sim.record import Refusal, RobotResult, Summary, Trajectory

ARRIVED = 0.05
"""m: a robot this near a goal has reached it."""
_RATE = 200.0  # Hz; arrival times are multiples of its period
_BLOCK = 4096  # samples taken at once


@dataclass(frozen=True)
class Itinerary:
    """What the scenario asks of one robot. Each of `missions` replaces the one before, at its time."""

    start: Point
    missions: list[tuple[float, tuple[Point, ...]]]
    joins: bool


@dataclass(frozen=True)
class Visit:
    """A goal was a robot's next from `since` until it was reached, or dropped (`inf` if neither)."""

    goal: Point
    since: float
    until: float
    reached: bool


@dataclass(frozen=True)
class Progress:
    """`finished`: the robot settled at its last goal (at `arrival`), or has none any more."""

    visits: tuple[Visit, ...]
    arrival: float | None
    finished: bool


def summarize(
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    leave_times: Mapping[str, float] | None = None,
    refusals: Sequence[Refusal] = (),
) -> Summary:
    """The figures that the trajectories decide. Add the planner's with `dataclasses.replace`."""
    left = leave_times or {}
    return summary_of(
        scenario, trajectories, left, refusals, follow_all(scenario, trajectories, left, refusals)
    )


def follow_all(
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    leave_times: Mapping[str, float],
    refusals: Sequence[Refusal],
) -> dict[str, Progress]:
    asked = itineraries(scenario, refusals)
    return {name: follow(each, asked[name], leave_times.get(name)) for name, each in trajectories.items()}


def summary_of(
    scenario: Scenario,
    trajectories: Mapping[str, Trajectory],
    leave_times: Mapping[str, float],
    refusals: Sequence[Refusal],
    progress: Mapping[str, Progress],
) -> Summary:
    results, bound, asked = {}, 0.0, itineraries(scenario, refusals)
    for name, own in progress.items():
        reached = sum(visit.reached for visit in own.visits)
        began = float(trajectories[name].start_time)
        results[name] = RobotResult(began, own.arrival, leave_times.get(name), reached)
        bound = max(bound, free_flight_bound(asked[name], scenario.robot))
    arrivals = [result.arrival_s for result in results.values() if result.arrival_s is not None]
    return Summary(
        seed=scenario.seed,
        robots=len(results),
        arrived=sum(own.finished for own in progress.values()),
        makespan_s=max(arrivals, default=None),
        free_flight_bound_s=bound,
        goals_reached=sum(result.goals_reached for result in results.values()),
        refusals=tuple(refusals),
        per_robot=results,
    )


def itineraries(scenario: Scenario, refusals: Sequence[Refusal] = ()) -> dict[str, Itinerary]:
    """Every robot that the scenario names, those that join included, without the goals that were refused."""
    asked = {robot.name: Itinerary(robot.start, [(0.0, robot.goals)], False) for robot in scenario.robots}
    for event in scenario.events:
        if isinstance(event, Join):
            asked[event.robot.name] = Itinerary(event.robot.start, [(event.time, event.robot.goals)], True)
        elif isinstance(event, NewGoals | Cancel | Leave):
            asked[event.robot].missions.append(
                (event.time, event.goals if isinstance(event, NewGoals) else ())
            )
    for refusal in refusals:
        if refusal.goal is not None and refusal.robot in asked:
            _strike(asked[refusal.robot].missions, refusal, scenario.paths.period)
    return asked


def _strike(missions: list[tuple[float, tuple[Point, ...]]], refusal: Refusal, period: float) -> None:
    """A refusal answers the missions in force within a round of it, not a later one with the same goal."""
    ends = [given for given, _ in missions[1:]] + [math.inf]
    for index, ((given, goals), end) in enumerate(zip(missions, ends, strict=True)):
        if given - period <= refusal.time_s <= end + period:
            missions[index] = given, tuple(goal for goal in goals if goal != refusal.goal)


def free_flight_bound(itinerary: Itinerary, model: RobotModel) -> float:
    """When the robot would finish alone in an empty room, stopping at each goal, s.

    Where new goals find it in flight, only the legs between them count.
    """
    given, stops = itinerary.missions[-1]
    if not stops:
        return 0.0
    speed, acceleration = model.max_speed, model.max_acceleration
    legs = [
        math.dist(*ends)
        for ends in pairwise((itinerary.start, *stops) if len(itinerary.missions) == 1 else stops)
    ]
    return given + sum(
        leg / speed + speed / acceleration
        if leg * acceleration > speed**2
        else 2 * math.sqrt(leg / acceleration)
        for leg in legs
    )


def follow(trajectory: Trajectory, itinerary: Itinerary, left: float | None = None) -> Progress:
    """Tick off a robot's goals in order."""
    points = trajectory.control_points()
    low, high = points.min(1), points.max(1)
    visits: list[Visit] = []
    ends = [given for given, _ in itinerary.missions[1:]] + [math.inf]
    for (given, goals), end in zip(itinerary.missions, ends, strict=True):
        since, end = max(given, trajectory.start_time), min(end, math.inf if left is None else left)
        for goal in goals if since <= end else ():
            touch = _first_touch(trajectory, low, high, np.array(goal), since, end)
            visits.append(Visit(goal, since, end if touch is None else touch, touch is not None))
            if touch is None:
                break
            since = touch
    arrival = None
    if visits and visits[-1].reached:
        arrival = _settling(trajectory, points, np.array(visits[-1].goal), visits[-1].until)
    excused = left is not None or not itinerary.missions[-1][1]
    return Progress(tuple(visits), arrival, arrival is not None or excused)


def _ticks(begin: float, end: float) -> range:
    return range(math.ceil(begin * _RATE - 1e-6), math.ceil(end * _RATE - 1e-6) + 1)


def _near(trajectory: Trajectory, goal: Floats, ticks: range) -> list[bool]:
    offsets = trajectory.at(np.arange(ticks.start, ticks.stop, ticks.step) / _RATE) - goal
    near: list[bool] = (np.linalg.norm(offsets, axis=1) < ARRIVED).tolist()
    return near


def _first_touch(
    trajectory: Trajectory, low: Floats, high: Floats, goal: Floats, since: float, until: float
) -> float | None:
    first, last = trajectory.piece_at(np.array([since, until]))
    pieces = slice(first, last + 1)
    gaps = np.linalg.norm(np.clip(goal, low[pieces], high[pieces]) - goal, axis=1)
    for piece in first + np.flatnonzero(gaps < ARRIVED):
        ticks = _ticks(
            max(since, trajectory.knots[piece]), max(since, min(until, trajectory.knots[piece + 1]))
        )
        for block in (ticks[k : k + _BLOCK] for k in range(0, len(ticks), _BLOCK)):
            if True in (near := _near(trajectory, goal, block)):
                return block[near.index(True)] / _RATE
    return None


def _settling(trajectory: Trajectory, points: Floats, goal: Floats, touch: float) -> float | None:
    """When the robot comes within `ARRIVED` of the goal for good."""
    if np.linalg.norm(points[-1, -1] - goal) >= ARRIVED:
        return None
    may_stray = (np.linalg.norm(points - goal, axis=2).max(1) >= ARRIVED) & (trajectory.knots[1:] > touch)
    for piece in np.flatnonzero(may_stray)[::-1]:
        ticks = _ticks(trajectory.knots[piece], trajectory.knots[piece + 1])[::-1]
        for block in (ticks[k : k + _BLOCK] for k in range(0, len(ticks), _BLOCK)):
            if False in (near := _near(trajectory, goal, block)):
                return max(touch, (block[near.index(False)] + 1) / _RATE)
    return touch
