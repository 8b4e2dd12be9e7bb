"""Who flies when, and whether everybody gets somewhere."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from swarm_core.scenario import Leave, Point
from swarm_sim.check.verdict import Extreme, Fault
from swarm_sim.progress import Itinerary, Progress, Visit
from swarm_sim.record import Run, Summary, Trajectory

_AT_START = 1e-4  # m
_SAME_TIME = 1e-6  # s
_HEADWAY = 0.1  # m nearer a goal than ever before ends a wait
_WAIT_STEP = 0.25  # s between looks at a robot's distance from its goal
_MAX_LOOKS = 100_000


def roster_faults(run: Run, asked: Mapping[str, Itinerary]) -> Iterator[Fault]:
    """Robots that are missing or unknown, or that start, join or leave other than as asked."""
    leaving = {event.robot: event.time for event in run.scenario.events if isinstance(event, Leave)}
    turned_away = {refusal.robot for refusal in run.summary.refusals if refusal.goal is None}
    for name in sorted({*run.trajectories, *run.flown} - asked.keys()):
        yield Fault("roster", f"{name} flies, but is not in the scenario", (name,))
    for name, itinerary in asked.items():
        trajectory, due = run.trajectories.get(name), itinerary.missions[0][0]
        if trajectory is None:
            if not itinerary.joins:
                yield Fault("roster", f"{name} has no trajectory", (name,))
            elif name not in turned_away and name not in leaving:
                yield Fault("unfinished", f"{name} asks to join at {due:g} s, and never does", (name,), due)
            continue
        began = trajectory.start_time
        if began < due - _SAME_TIME or (not itinerary.joins and began > _SAME_TIME):
            yield Fault("roster", f"{name} begins at {began:g} s, but is due at {due:g} s", (name,), began)
        if (miss := math.dist(trajectory.coefficients[0, :, 0], itinerary.start)) > _AT_START:
            yield Fault("start", f"{name} begins {miss:.3g} m from its start", (name,), began)
        left = run.left(name)
        if left is None and name in leaving:
            message = f"{name} is asked to leave at {leaving[name]:g} s, and never does"
            yield Fault("unfinished", message, (name,), leaving[name])
        elif left is not None and left < leaving.get(name, math.inf) - _SAME_TIME:
            yield Fault("roster", f"{name} leaves at {left:g} s without being asked to", (name,), left)
        elif left is not None and _moves_after(trajectory, left):
            yield Fault("roster", f"{name} still moves after it leaves at {left:g} s", (name,), left)


def _moves_after(trajectory: Trajectory, time: float) -> bool:
    points = trajectory.control_points()
    return bool((np.abs(points[trajectory.knots[1:] > time + _SAME_TIME] - points[-1, -1]) > _AT_START).any())


def goal_faults(name: str, progress: Progress) -> Iterator[Fault]:
    if not progress.finished:
        visit = progress.visits[-1]
        verb = "does not stay at" if visit.reached else "never reaches"
        yield Fault(
            "unfinished", f"{name} {verb} its goal ({', '.join(f'{x:g}' for x in visit.goal)})", (name,)
        )


def summary_faults(claimed: Summary, found: Summary) -> Iterator[Fault]:
    for key in ("robots", "arrived", "makespan_s", "goals_reached"):
        claim, truth = getattr(claimed, key), getattr(found, key)
        if claim != truth and (None in (claim, truth) or abs(claim - truth) > 0.011):
            yield Fault("summary", f"the summary gives {key} as {claim}, but the trajectories give {truth}")


def longest_wait(name: str, trajectory: Trajectory, visits: Sequence[Visit], end: float) -> Extreme:
    """The longest time in which a robot had a goal and got no nearer it, and when that time began.

    A new goal does not end a wait, so that a robot whose goals keep changing can starve too.
    """
    longest, waiting_since, previous_end = (0.0, trajectory.start_time), 0.0, -math.inf
    nearest: dict[Point, float] = {}
    for visit in visits:
        until = max(min(visit.until, end), visit.since)
        if visit.since > previous_end + _SAME_TIME:
            waiting_since = visit.since
        times = np.linspace(visit.since, until, min(int((until - visit.since) / _WAIT_STEP), _MAX_LOOKS) + 2)
        distances = np.linalg.norm(trajectory.at(times) - visit.goal, axis=1)
        records = np.minimum(np.minimum.accumulate(distances), nearest.get(visit.goal, math.inf))
        gains = np.floor((records[0] - records) / _HEADWAY)
        nearest = {} if visit.reached else nearest | {visit.goal: float(records[-1])}
        marks = np.array([waiting_since, *times[1:][np.diff(gains) > 0], until])
        worst = int(np.diff(marks).argmax())
        longest = max(longest, (float(marks[worst + 1] - marks[worst]), float(marks[worst])))
        waiting_since, previous_end = (until if visit.reached else float(marks[-2])), until
    return Extreme(*longest, (name,))
