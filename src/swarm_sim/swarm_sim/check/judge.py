"""All the checks, in order."""

import math
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.scenario import MAX_COORDINATE, MAX_TIME
from swarm_sim.check import missions
from swarm_sim.check.curves import TOUCH, Pieces
from swarm_sim.check.dynamics import OVERSHOOT, continuity_faults, peaks
from swarm_sim.check.room import Room, obstacle_hits, workspace_exits
from swarm_sim.check.separation import closest_pairs
from swarm_sim.check.verdict import LIFELONG_MAX_WAIT, Extreme, Fault, Kind, Verdict
from swarm_sim.progress import Itinerary, follow_all, itineraries, summary_of
from swarm_sim.record import Run, Trajectory


def judge(run: Run, max_wait: float | None) -> Verdict:
    scenario, model = run.scenario, run.scenario.robot
    absurd = [name for name, trajectory in run.trajectories.items() if not _within_reason(trajectory)]
    absurd += [
        name for name, poses in run.flown.items() if not np.abs(poses[:, 1:]).max() < 100 * MAX_COORDINATE
    ]
    if absurd:
        faults = [
            Fault("workspace", f"{name} has places or times out of all range", (name,)) for name in absurd
        ]
        return Verdict(tuple(faults), len(run.trajectories))
    asked = itineraries(scenario)
    faults = list(missions.roster_faults(run, asked))
    if not run.trajectories:
        return Verdict(tuple(faults), 0)

    names, room, pieces = list(run.trajectories), Room.of(scenario), _planned_pieces(run)
    pairs = closest_pairs(pieces, model.half, names)
    faults += _contact_faults(pairs, obstacle_hits(pieces, model.half, room, names), flown=False)
    for out in workspace_exits(pieces, model.half, scenario.workspace, names):
        faults.append(_fault("workspace", out, f"leaves the workspace by {out.value:.3g} m"))
    speeds, accelerations = (
        peaks(pieces, 1, model.max_speed, names),
        peaks(pieces, 2, model.max_acceleration, names),
    )
    faults += _limit_faults("speed", speeds, model.max_speed, "m/s")
    faults += _limit_faults("acceleration", accelerations, model.max_acceleration, "m/s²")
    for name, trajectory in run.trajectories.items():
        faults += continuity_faults(name, trajectory)

    flown_pairs: list[Extreme] = []
    if run.flown:
        measured, bare = _flown_pieces(run, asked), np.array(model.half_extents)
        flown_pairs = closest_pairs(measured, bare, list(run.flown))
        faults += _contact_faults(
            flown_pairs, obstacle_hits(measured, bare, room, list(run.flown)), flown=True
        )
        faults += [
            Fault("flown", f"{name} has no measured poses", (name,))
            for name in names
            if name not in run.flown
        ]

    known = {name: trajectory for name, trajectory in run.trajectories.items() if name in asked}
    left = {name: time for name in known if (time := run.left(name)) is not None}
    progress = follow_all(scenario, known, left, run.summary.refusals)
    found = summary_of(scenario, known, left, run.summary.refusals, progress)
    faults += missions.summary_faults(run.summary, found)
    waits, end = [], run.duration
    for name, own in progress.items():
        faults += missions.goal_faults(name, own)
        waits.append(missions.longest_wait(name, known[name], own.visits, end))
    waits.sort(key=lambda wait: -wait.value)
    if max_wait is None:
        max_wait = LIFELONG_MAX_WAIT if scenario.events else math.inf
    for wait in waits:
        if wait.value > max_wait:
            faults.append(
                _fault("starvation", wait, f"gets no nearer a goal for {wait.value:.0f} s, beginning")
            )

    return Verdict(
        tuple(faults),
        found.robots,
        found.arrived,
        found.makespan_s,
        found.free_flight_bound_s,
        found.goals_reached,
        60 * found.goals_reached / end if end > 0 else 0.0,
        len(run.summary.refusals),
        *(next(iter(each), None) for each in (pairs, flown_pairs, speeds, accelerations, waits)),
    )


def _within_reason(trajectory: Trajectory) -> bool:
    """Whether the arithmetic of the checks can be trusted. Not so with a NaN, which passes any test."""
    with np.errstate(all="ignore"):
        return bool(
            (np.diff(trajectory.knots) > 1e-9).all()
            and np.abs(trajectory.knots).max() < 100 * MAX_TIME
            and np.abs(trajectory.control_points()).max() < 100 * MAX_COORDINATE
        )


def _planned_pieces(run: Run) -> Pieces:
    # Those that stay must also be clear of obstacles that appear after the last piece.
    forever = max([run.duration, *(event.time for event in run.scenario.events)]) + 1.0
    return Pieces.of(
        [trajectory.knots for trajectory in run.trajectories.values()],
        [trajectory.control_points() for trajectory in run.trajectories.values()],
        [forever if (left := run.left(name)) is None else left for name in run.trajectories],
    )


def _flown_pieces(run: Run, asked: Mapping[str, Itinerary]) -> Pieces:
    """Straight lines between the poses. A robot that neither joins nor leaves is there throughout."""
    begin = min(poses[0, 0] for poses in run.flown.values())
    end = max(poses[-1, 0] for poses in run.flown.values()) + 1e-3
    knots, lines, until = [], [], []
    for name, poses in run.flown.items():
        first: Floats = poses[:1].copy()
        if name in asked and not asked[name].joins:
            first[0, 0] = begin
        poses = np.concatenate([first, poses])
        knots.append(poses[:, 0])
        lines.append(np.stack([poses[:-1, 1:], poses[1:, 1:]], axis=1))
        until.append(end if run.left(name) is None else poses[-1, 0])
    return Pieces.of(knots, lines, until)


def _fault(kind: Kind, extreme: Extreme, what: str) -> Fault:
    message = f"{' and '.join(extreme.robots)} {what} at {extreme.time_s:.3f} s"
    return Fault(kind, message, extreme.robots, extreme.time_s)


def _contact_faults(
    pairs: Sequence[Extreme], hits: Sequence[tuple[str, Extreme]], flown: bool
) -> Iterator[Fault]:
    how = ", as measured," if flown else ""
    for pair in pairs:
        if pair.value < 1 - TOUCH:
            yield _fault(
                "flown" if flown else "collision", pair, f"collide ({pair.value:.4f} box widths){how}"
            )
    for label, hit in hits:
        yield _fault("flown" if flown else "obstacle", hit, f"is {hit.value:.3g} m inside {label}{how}")


def _limit_faults(kind: Kind, highest: Sequence[Extreme], limit: float, unit: str) -> Iterator[Fault]:
    for peak in highest:
        if peak.value > limit * (1 + OVERSHOOT):
            yield _fault(kind, peak, f"exceeds the {kind} limit of {limit:g} with {peak.value:.4f} {unit}")
