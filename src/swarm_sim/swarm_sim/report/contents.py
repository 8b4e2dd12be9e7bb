"""What a page shows, as JSON and arrays. The scripts in web/ read these keys."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.scenario import Point, Scenario
from swarm_sim.check.verdict import Verdict
from swarm_sim.progress import Itinerary, follow_all, itineraries
from swarm_sim.record import Run
from swarm_sim.report.scenery import Scenery, drone_shape, first_view, framing, robot_colours
from swarm_sim.report.tracks import (
    Tracks,
    curve_of,
    highest_norms,
    least_separations,
    measured_positions,
    presentation,
)
from swarm_sim.trace import Chart, Sketches, Trace

_MAX_VERTICES, _MAX_EDGES = 250_000, 120_000
MAX_NOTES = 200  # of each kind
NEVER = 1e30  # s; JSON has no infinity


def room_contents(
    scenario: Scenario, starts: Sequence[Point], places: Floats, chart: Chart | None
) -> dict[str, Any]:
    """The part that a report shares with the view of a scenario. It opens with `places` in sight."""
    scenery, (triangles, tints) = Scenery.of(scenario), drone_shape()
    return {
        "room": vars(scenario.workspace),
        "half": scenario.robot.half.tolist(),
        "droneSize": min(scenario.robot.half_extents[:2]),
        "drone": {"triangles": triangles, "tints": tints},
        "colours": robot_colours(np.array(starts).reshape(-1, 3)),
        "view": first_view(scenario, scenery),
        "framing": framing(scenario.workspace, scenery, places).tolist(),
        "scenery": vars(scenery),
        "chart": None if chart is None else _chart_contents(chart),
    }


def vertex_step(chart: Chart) -> int:
    """Of a huge roadmap, a page gets only every so many vertices, and no edges."""
    return len(chart.points) // _MAX_VERTICES + 1


def _chart_contents(chart: Chart) -> dict[str, Any]:
    step = vertex_step(chart)
    edges = chart.edges if len(chart.edges) <= _MAX_EDGES and step == 1 else chart.edges[:0]
    return vars(chart) | {"points": chart.points[::step], "cells": chart.cells[::step], "edges": edges}


def note(
    level: str, text: str, robots: Sequence[str] = (), time: float | None = None, **more: Any
) -> dict[str, Any]:
    """A line beside the picture. A click on it goes to its first robot and its time."""
    return {"level": level, "text": text, "robots": list(robots), "time": time, **more}


def size_text(robots: int, cells: int) -> str:
    return f"{robots} robot{'s' * (robots != 1)} · {cells} cell{'s' * (cells != 1)}"


def place_text(place: Point) -> str:
    return f"({', '.join(f'{value:.2f}' for value in place)})"


def run_contents(run: Run, verdict: Verdict) -> dict[str, Any]:
    names, tracks, summary, trace = list(run.trajectories), Tracks.of(run), run.summary, run.trace
    trail, opening = presentation(run)
    starts = [tuple(each.coefficients[0, :, 0]) for each in run.trajectories.values()]
    late = (
        "Unfinished"
        if verdict.arrived < verdict.robots
        else "Safe, but robots starved or never joined or left"
    )
    return room_contents(run.scenario, starts, tracks.positions, trace.chart if trace else None) | {
        "subtitle": f"{size_text(len(names), summary.cells)} · {summary.planner} · seed {summary.seed}",
        "verdict": {
            "level": "good" if verdict.passed else "warn" if verdict.safe else "bad",
            "word": "Passed" if verdict.passed else late if verdict.safe else "Failed",
            "text": f"{verdict.arrived} of {verdict.robots} arrived. "
            + (f"Requests refused: {verdict.refusals}. " if verdict.refusals else "")
            + ("No collision, all limits kept." if verdict.safe else "The checker found the faults below."),
        },
        "figures": _figures(run, verdict),
        "notes": _notes(run, verdict),
        "duration": run.duration,
        "trail": trail,
        "opening": opening,
        "robots": _robots(run),
        "tracks": {"rate": tracks.rate, "firsts": tracks.firsts, "offsets": tracks.offsets},
        "planned": _quantized(tracks.positions),
        "measured": _quantized(measured_positions(run, tracks)) if run.flown else None,
        "plots": _plots(run, verdict, tracks),
        "sketches": _sketches(trace, names) if trace and len(trace.stops.times) else None,
    }


def _quantized(positions: Floats) -> dict[str, Any]:
    """Each axis in 16 bits, as steps from the sample before."""
    low, high = (positions.min(0), positions.max(0)) if len(positions) else np.zeros((2, 3))
    unit = np.maximum((high - low) / 65535, 1e-4)
    steps = np.diff(np.rint((positions - low) / unit).astype(np.int64), axis=0, prepend=0)
    return {"low": low.tolist(), "unit": unit.tolist(), "steps": steps.T.astype(np.uint16)}


def _robots(run: Run) -> list[dict[str, Any]]:
    asked: dict[str, Itinerary] = itineraries(run.scenario)
    known = {name: each for name, each in run.trajectories.items() if name in asked}
    left = {name: time for name in known if (time := run.left(name)) is not None}
    progress = follow_all(run.scenario, known, left, run.summary.refusals)
    return [
        {
            "name": name,
            "since": trajectory.start_time,
            "until": left.get(name, NEVER),
            "arrival": progress[name].arrival if name in known else None,
            "goals": [
                {
                    "place": visit.goal,
                    "since": visit.since,
                    "until": min(visit.until, NEVER),
                    "reached": visit.reached,
                }
                for visit in (progress[name].visits if name in known else ())
            ],
        }
        for name, trajectory in run.trajectories.items()
    ]


def _figures(run: Run, verdict: Verdict) -> list[tuple[str, str, str]]:
    makespan, bound = verdict.makespan_s, verdict.free_flight_bound_s
    ratio = f"{makespan / bound:.2f} × " if makespan and bound and verdict.arrived == verdict.robots else ""
    figures = [
        (
            "Makespan" if verdict.arrived == verdict.robots else "Last arrival",
            "–" if makespan is None else f"{makespan:.1f} s",
            f"{ratio}free flight, {bound:.1f} s",
        )
    ]
    if verdict.closest:
        figures.append(("Closest", f"{verdict.closest.value:.3f}", "box widths"))
    if verdict.closest_flown:
        figures.append(("Closest, measured", f"{verdict.closest_flown.value:.3f}", "bare box widths"))
    if slowest := run.summary.slowest_round_s:
        figures.append(
            (
                "Slowest round",
                f"{slowest:.2f} s",
                f"of {run.summary.rounds}; δl is {run.scenario.paths.period:g} s",
            )
        )
    if verdict.goals_reached > verdict.robots or run.scenario.events:
        figures.append(("Goals", str(verdict.goals_reached), f"{verdict.goals_per_minute:.1f} per minute"))
        if verdict.longest_wait:
            wait = verdict.longest_wait
            figures.append(
                ("Longest wait", f"{wait.value:.1f} s", f"{wait.robots[0]}, from {wait.time_s:.0f} s")
            )
    return figures


def _notes(run: Run, verdict: Verdict) -> list[dict[str, Any]]:
    summary, explained = run.summary, {(stuck.name,) for stuck in run.summary.stuck}
    faults = [
        fault for fault in verdict.faults if fault.kind != "unfinished" or fault.robots not in explained
    ]
    kinds = [
        [note("warn" if each.late else "bad", each.message, each.robots, each.time_s) for each in faults],
        [
            note(
                "warn",
                f"{each.name} is stuck at {place_text(each.place)}: {each.reason.rstrip('.')}."
                + (f" It waits for {', '.join(each.waiting_for)}." if each.waiting_for else ""),
                (each.name, *each.waiting_for),
                run.duration,
                stuck=True,
            )
            for each in summary.stuck
        ],
        [note("bad", f"Alarm: {each.message}", each.robots, each.time_s) for each in summary.alarms],
        [
            note("info", f"Refused, {each.robot}: {each.reason}", (each.robot,), each.time_s)
            for each in summary.refusals
        ],
        [note("info", each.message, each.robots, each.time_s) for each in summary.warnings],
    ]
    notes = [each for kind in kinds for each in kind[:MAX_NOTES]]
    if hidden := sum(map(len, kinds)) - len(notes):
        notes.append(
            note("info", f"{hidden} more are in summary.json and in the output of swarm check --json.")
        )
    return notes


def _plots(run: Run, verdict: Verdict, tracks: Tracks) -> list[dict[str, Any]]:
    model, rate, plots = run.scenario.robot, tracks.rate, []
    if verdict.closest:
        curve = curve_of(least_separations(run, tracks), rate, np.minimum, verdict.closest)
        plots.append(
            {"title": "Closest separation", "unit": "box widths", "limit": 1, "floor": True, **curve}
        )
    for order, title, unit, limit, exact in (
        (1, "Highest speed", "m/s", model.max_speed, verdict.top_speed),
        (2, "Highest acceleration", "m/s²", model.max_acceleration, verdict.top_acceleration),
    ):
        curve = curve_of(highest_norms(run, tracks, order), rate, np.maximum, exact)
        plots.append({"title": title, "unit": unit, "limit": limit, "order": order, **curve})
    if (trace := run.trace) is not None and len(trace.times):
        counts, rounds = trace.robots_per_cell, {"times": trace.times, "steps": True}
        plots.append(
            {
                "title": "Robots per cell",
                "unit": "in the fullest",
                "values": counts.max(1),
                "cells": counts.T,
                **rounds,
            }
        )
        period = run.scenario.paths.period
        plots.append(
            {
                "title": "Computing per round",
                "unit": "s",
                "limit": period,
                "limitName": "δl",
                "values": trace.compute_s,
                **rounds,
            }
        )
    return plots


def _sketches(trace: Trace, names: Sequence[str]) -> dict[str, Any]:
    numbers = {name: number for number, name in enumerate(names)}
    renumbered = np.array([numbers.get(name, -1) for name in trace.names], np.int64)

    def packed(sketches: Sketches) -> dict[str, Any]:
        # Rounding to a quarter of a millimetre empties the low bytes.
        return vars(sketches) | {
            "robots": renumbered[sketches.robots],
            "values": np.rint(sketches.values * 4096) / 4096,
        }

    return {"stops": packed(trace.stops), "paths": packed(trace.paths), "corridors": packed(trace.corridors)}
