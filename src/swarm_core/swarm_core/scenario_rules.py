"""The checks that relate one value of a scenario to another."""

import numpy as np

from swarm_core import scenario as model
from swarm_core.fields import FieldError, Keys, suggestion
from swarm_core.scenario import Hull, Join, Leave, NewGoals, NewObstacle, Scenario

_ROUNDING = 1e-9


def check_rules(scenario: Scenario) -> None:
    """Raise `FieldError` where values that are each valid do not go together."""
    _check_counts(scenario)
    _check_workspace(scenario)
    _check_period(scenario)
    _check_precision(scenario)
    _check_cells(scenario)
    _check_names(scenario)


def _check_counts(scenario: Scenario) -> None:
    if not scenario.robots:
        raise FieldError(("robots",), "a scenario needs at least one robot")
    for what, at_start, kind, most in (
        ("robots", scenario.robots, Join, model.MAX_ROBOTS),
        ("obstacles", scenario.obstacles, NewObstacle, model.MAX_OBSTACLES),
    ):
        count = len(at_start) + sum(isinstance(event, kind) for event in scenario.events)
        if count > most:
            raise FieldError(("events",), f"{count:,} {what} in all are over the limit of {most:,}")


def _check_workspace(scenario: Scenario) -> None:
    sizes = np.subtract(scenario.workspace.max, scenario.workspace.min)
    for axis, size, needed in zip("xyz", sizes, 2 * scenario.robot.half, strict=True):
        if size < needed - _ROUNDING:
            cause = f"{size:.9g} m along {axis} is less than a robot's box, {needed:.9g} m with its margin"
            raise FieldError(("workspace",), cause)


def _check_period(scenario: Scenario) -> None:
    period, piece = scenario.paths.period, scenario.trajectory.piece_duration
    pieces = round(period / piece)
    if abs(pieces * piece - period) > _ROUNDING or not 1 <= pieces <= model.MAX_PIECES_PER_ROUND:
        # Point at the one that the user changed.
        changed = period != model.PathSettings().period
        raise FieldError(
            ("paths", "period") if changed else ("trajectory", "piece_duration"),
            f"paths.period ({period:.12g} s) must be a whole number of pieces, from 1 to "
            f"{model.MAX_PIECES_PER_ROUND}, of trajectory.piece_duration ({piece:.12g} s)",
        )


def _check_precision(scenario: Scenario) -> None:
    # Rounding of a coordinate shows up in snap times (14 / Δt)⁴, and the gate allows a step of 1e-3.
    piece = scenario.trajectory.piece_duration
    most = 1e-3 / np.finfo(float).eps * (piece / 14) ** 4
    if np.abs([scenario.workspace.min, scenario.workspace.max]).max() > most:
        raise FieldError(
            ("trajectory", "piece_duration"),
            f"pieces of {piece:g} s are too short to stay smooth more than {most:.0f} m from the origin; "
            "lengthen them, or move the origin into the workspace",
        )


def _check_cells(scenario: Scenario) -> None:
    cells, regions, limits = (
        scenario.partition.cells,
        scenario.partition.regions,
        scenario.routing.influx_limit,
    )
    if regions and cells is not None:
        raise FieldError(("partition", "cells"), "give either a number of cells or regions, not both")
    for index, region in enumerate(regions):
        if isinstance(region, Hull):
            spread = np.subtract(region.points, region.points[0])
            if np.linalg.matrix_rank(spread, tol=1e-6) < 3:
                raise FieldError(("partition", "regions", index), "a region must have volume; this is flat")
    if not isinstance(limits, tuple):
        return
    keys = ("routing", "influx_limit")
    if regions and len(limits) != len(regions) + 1:
        needed = f"{len(regions) + 1}: one for each region, then one for the rest of the room"
        raise FieldError(keys, f"the list has {len(limits)} entries but needs {needed}")
    if not regions and cells is None:
        raise FieldError(
            keys, "a limit for each cell needs a number in partition.cells, or partition.regions"
        )
    if not regions and len(limits) != cells:
        raise FieldError(keys, f"the list has {len(limits)} entries, but partition.cells is {cells}")


def _check_names(scenario: Scenario) -> None:
    # Some file systems ignore case, and would put two robots' trajectories in one file.
    taken: dict[str, tuple[str, Keys]] = {}
    left: dict[str, float] = {}

    def claim(name: str, keys: Keys) -> None:
        other, where = taken.setdefault(name.lower(), (name, keys))
        if where != keys:
            how = "" if other == name else f" as '{other}', and names must differ in more than case"
            raise FieldError(keys, f"duplicate robot name '{name}'; {where[0]}[{where[1]}] has it{how}")

    for index, robot in enumerate(scenario.robots):
        claim(robot.name, ("robots", index, "name"))
    for index, event in sorted(enumerate(scenario.events), key=lambda entry: entry[1].time):
        if isinstance(event, Join):
            claim(event.robot.name, ("events", index, "join", "name"))
        elif not isinstance(event, NewObstacle):
            name = event.robot
            keys = ("events", index, "goal", "robot") if isinstance(event, NewGoals) else ("events", index)
            if name in left:
                raise FieldError(keys, f"robot '{name}' has already left, at {left[name]:g} s")
            if taken.get(name.lower(), ("",))[0] != name:
                advice = suggestion(name, [known for known, _ in taken.values()])
                if any(isinstance(later, Join) and later.robot.name == name for later in scenario.events):
                    advice = "it joins later"
                raise FieldError(keys, f"there is no robot '{name}' at {event.time:g} s; {advice}")
            if isinstance(event, Leave):
                left[name] = event.time
