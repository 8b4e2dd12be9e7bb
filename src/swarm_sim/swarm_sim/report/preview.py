"""A scenario before anything flies, with every start and goal that `swarm run` would refuse."""

from typing import Any

import numpy as np
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from swarm_core.admission import Reachability, describe, overlapping
from swarm_core.arrays import Floats
from swarm_core.layout import Layout
from swarm_core.roadmap import visible_vertices
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_highlevel.layout import build_layout
from swarm_map import obstacles_of
from swarm_sim.chart import chart_of
from swarm_sim.report.contents import MAX_NOTES, NEVER, note, room_contents, size_text, vertex_step


def scenario_contents(scenario: Scenario) -> dict[str, Any]:
    """What the page of `swarm view SCENARIO` shows."""
    world, robots = World.of(scenario, *obstacles_of(scenario)), scenario.robots
    places = _array([place for robot in robots for place in (robot.start, *robot.goals)])
    faults = dict(zip(map(tuple, places.tolist()), world.faults_of(places), strict=True))
    layout = build_layout(
        world, _array([place for place in map(tuple, places.tolist()) if not faults[place]])
    )
    chart, notes = chart_of(layout), _problems(world, layout, faults)

    parts = (
        connected_components(layout.roadmap.matrix(), directed=False)[1] if len(chart.points) else chart.cells
    )
    seen = visible_vertices(world, cKDTree(layout.points), _array([robot.start for robot in robots]))
    reached: list[set[int]] = [set() for _ in robots]
    for robot, vertex in seen.tolist():
        reached[robot].add(int(parts[vertex]))
    return room_contents(scenario, [robot.start for robot in robots], layout.points, chart) | {
        "subtitle": f"{size_text(len(robots), layout.tree.count)} · before the flight",
        "verdict": {
            "level": "bad" if notes else "good",
            "word": "Cannot be flown" if notes else "Every goal can be reached",
            "text": "Click a problem to see it." if notes else "The roadmap joins each start to its goals.",
        },
        "figures": [
            ("Roadmap", f"{len(chart.points):,}", f"vertices, {len(chart.edges):,} edges"),
            ("Spacing", f"{layout.roadmap.spacing:.2f} m", "of the grid"),
            ("Local goals", str(len(chart.local_goals)), "between cells"),
            ("Connected parts", str(len(np.unique(parts))), "of the roadmap"),
        ],
        "notes": notes[:MAX_NOTES],
        "chosen": notes[0]["robots"][0] if notes else None,
        "duration": 0,
        "opening": 0,
        "plots": [],
        "parts": parts[:: vertex_step(chart)],
        "robots": [
            {
                "name": robot.name,
                "start": robot.start,
                "since": 0,
                "until": NEVER,
                "parts": sorted(own),
                "goals": [{"place": goal, "since": 0, "until": NEVER} for goal in robot.goals],
            }
            for robot, own in zip(robots, reached, strict=True)
        ],
    }


def _array(places: Any) -> Floats:
    return np.array(places, np.float64).reshape(-1, 3)


def _problems(world: World, layout: Layout, faults: dict[Any, str | None]) -> list[dict[str, Any]]:
    robots, notes, legs = world.scenario.robots, [], []

    def problem(text: str, names: list[str], place: Any = None) -> None:
        notes.append(note("bad", text, names, 0.0, stuck=True, place=place))

    for robot in robots:
        for index, place in enumerate((robot.start, *robot.goals)):
            if faults[place]:
                kind = "goal" if index else "start"
                problem(f"{robot.name}: its {kind} {describe(place)} {faults[place]}", [robot.name], place)
            elif index and not faults[robot.start]:
                legs.append((robot, place))
    joined = Reachability(world, layout).joined(
        _array([robot.start for robot, _ in legs]), _array([goal for _, goal in legs])
    )
    for (robot, goal), reachable in zip(legs, joined, strict=True):
        if not reachable:
            problem(f"{robot.name}: the roadmap has no way to its goal {describe(goal)}", [robot.name], goal)
    for kind, end in (("starts", 0), ("final goals", -1)):
        places = [(robot.start, *robot.goals)[end] for robot in robots]
        for a, b in overlapping(world, _array(places))[:MAX_NOTES]:
            names = [robots[a].name, robots[b].name]
            problem(f"{' and '.join(names)}: their {kind} overlap at {describe(places[a])}", names, places[a])
    return notes
