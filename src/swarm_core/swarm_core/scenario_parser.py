"""Plain data to a `Scenario`, with every check that needs no geometry."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

from swarm_core import scenario as model
from swarm_core.fields import (
    FieldError,
    Keys,
    as_coordinates,
    as_integer,
    as_list,
    as_mapping,
    as_number,
    as_robot_name,
    as_text,
    shown,
)
from swarm_core.scenario import Box, Event, Hull, OctoMapFile, Point, Range, Robot, RobotModel, Scenario
from swarm_core.scenario_rules import check_rules
from swarm_core.scenario_settings import settings_of

FORMAT = 1
FLAT_HEIGHT = 1.0  # m at which a scenario without z is flown

# The keys of a scenario that are not plain settings.
CONTENT = ("workspace", "obstacles", "robots", "events")
_EVENTS = ("goal", "cancel", "join", "leave", "obstacle")


def parse_scenario(mapping: Mapping[str, Any], folder: str | Path = ".") -> Scenario:
    """The scenario that `mapping` describes, as a file would. Map files are relative to `folder`."""
    _check_format(as_mapping(mapping, ()).get("format", FORMAT))
    table = settings_of(Scenario)
    given = dict(as_mapping(mapping, (), ("format", *table), required=("workspace", "robots")))
    partition = as_mapping(given.get("partition"), ("partition",))
    given["partition"] = {**partition, "regions": ()}
    settings = {key: table[key].read(given[key], (key,)) for key in given if key not in ("format", *CONTENT)}

    corners = as_mapping(given["workspace"], ("workspace",), ("min", "max"), ("min", "max"))
    flat = hasattr(corners["min"], "__len__") and len(corners["min"]) == 2
    reader = _Reader(Path(folder), _flight_level(settings.get("robot", RobotModel())) if flat else None)
    workspace = reader.box(corners, ("workspace",))
    regions = _entries(partition.get("regions"), ("partition", "regions"), model.MAX_CELLS - 1)
    obstacles = _entries(given.get("obstacles"), ("obstacles",), model.MAX_OBSTACLES)
    robots = _entries(given["robots"], ("robots",), model.MAX_ROBOTS)
    events = _entries(given.get("events"), ("events",), model.MAX_EVENTS)
    settings["partition"] = replace(
        settings["partition"], regions=tuple(reader.shape(*entry) for entry in regions)
    )
    scenario = Scenario(
        workspace=workspace,
        obstacles=tuple(reader.obstacle(*entry) for entry in obstacles),
        robots=tuple(reader.robot(*entry) for entry in robots),
        events=tuple(reader.event(*entry) for entry in events),
        **settings,
    )
    # Checked before sorting, so that a refusal points at the event where the user wrote it.
    check_rules(scenario)
    return replace(scenario, events=tuple(sorted(scenario.events, key=lambda event: event.time)))


def _check_format(value: object) -> None:
    version = as_integer(value, ("format",), Range(1, 1e9))
    if version > FORMAT:
        cause = f"this release reads format {FORMAT}, not {version}; upgrade swarm-planner"
        raise FieldError(("format",), cause)


def _entries(value: object, keys: Keys, most: int) -> list[tuple[Any, Keys]]:
    return [(entry, (*keys, index)) for index, entry in enumerate(as_list(value, keys, most))]


def _flight_level(robot: RobotModel) -> tuple[float, float, float]:
    """Floor, flying height and ceiling of a workspace as high as the robot's box."""
    half = float(robot.half[2])
    height = max(FLAT_HEIGHT, half)
    floor, ceiling = round(height - half, 9), round(height + half, 9)
    # Rounding must not leave the box sticking out.
    if floor + half > height:
        floor = math.nextafter(height - half, -math.inf)
    if ceiling - half < height:
        ceiling = math.nextafter(height + half, math.inf)
    return floor, height, ceiling


def _only_one(entries: Mapping[str, Any], keys: Keys, kinds: tuple[str, ...]) -> tuple[str, Any, Keys]:
    """Which of `kinds` is given, its value and its keys."""
    found = [kind for kind in kinds if kind in entries]
    if len(found) != 1:
        got = " and ".join(found) or "none"
        raise FieldError(keys, f"expected exactly one of {', '.join(kinds)}; got {got}")
    return found[0], entries[found[0]], (*keys, found[0])


@contextmanager
def _naming(name: object) -> Iterator[None]:
    """Say which robot a refusal raised inside is about."""
    try:
        yield
    except FieldError as error:
        if not isinstance(name, str):
            raise
        raise FieldError(error.keys, f"robot {shown(name)}: {error.cause}") from None


@dataclass(frozen=True)
class _Reader:
    """Reads whatever holds points. `level` is floor, flying height and ceiling where they have no z."""

    folder: Path
    level: tuple[float, float, float] | None

    def point(self, value: object, keys: Keys, layer: int = 1) -> Point:
        if isinstance(value, list | tuple) and len(value) == (3 if self.level else 2):
            cause = f"{len(value)} coordinates, but workspace.min has {5 - len(value)}"
            raise FieldError(keys, f"{cause}; give z everywhere or nowhere, and write no decimal comma")
        if self.level is None:
            return cast(Point, as_coordinates(value, keys))
        x, y = as_coordinates(value, keys, 2)
        return x, y, self.level[layer]

    def box(self, value: object, keys: Keys) -> Box:
        corners = as_mapping(value, keys, ("min", "max"), ("min", "max"))
        low = self.point(corners["min"], (*keys, "min"), 0)
        high = self.point(corners["max"], (*keys, "max"), 2)
        for axis, start, end in zip("xyz", low, high, strict=True):
            if start >= end:
                raise FieldError(keys, f"min must be below max, but {axis} runs from {start:g} to {end:g}")
        return Box(low, high)

    def hull(self, value: object, keys: Keys) -> Hull:
        # A flat hull gets a floor and a ceiling, which doubles its points.
        layers = (0, 2) if self.level else (1,)
        points = _entries(value, keys, model.MAX_HULL_POINTS // len(layers))
        if not points:
            raise FieldError(keys, "a hull needs at least one point")
        return Hull(tuple(self.point(*point, layer) for layer in layers for point in points))

    def octomap(self, value: object, keys: Keys) -> OctoMapFile:
        entries = as_mapping(value, keys, ("file", "unknown"), ("file",))
        name = entries["file"]
        name = as_text(str(name) if isinstance(name, Path) else name, (*keys, "file"))
        try:
            file = (self.folder / Path(name).expanduser()).resolve()
            found = file.is_file()
        except (OSError, RuntimeError, ValueError) as error:
            raise FieldError((*keys, "file"), f"{shown(name)} cannot be opened: {error}") from None
        if not found:
            raise FieldError((*keys, "file"), f"there is no file {file}")
        unknown = settings_of(OctoMapFile)["unknown"]
        return OctoMapFile(file, unknown.read(entries.get("unknown", "free"), (*keys, "unknown")))

    def shape(self, value: object, keys: Keys) -> Box | Hull:
        kind, content, keys = _only_one(as_mapping(value, keys, ("box", "hull")), keys, ("box", "hull"))
        return self.box(content, keys) if kind == "box" else self.hull(content, keys)

    def obstacle(self, value: object, keys: Keys) -> Box | Hull | OctoMapFile:
        kinds = ("box", "hull", "octomap")
        kind, content, where = _only_one(as_mapping(value, keys, kinds), keys, kinds)
        return self.octomap(content, where) if kind == "octomap" else self.shape(value, keys)

    def goals(self, entries: Mapping[str, Any], keys: Keys) -> tuple[Point, ...]:
        if "goal" in entries and "goals" in entries:
            raise FieldError((*keys, "goals"), "give either goal or goals, not both")
        if "goal" in entries:
            return (self.point(entries["goal"], (*keys, "goal")),)
        goals = _entries(entries.get("goals"), (*keys, "goals"), model.MAX_GOALS)
        return tuple(self.point(*goal) for goal in goals)

    def robot(self, value: object, keys: Keys) -> Robot:
        with _naming(as_mapping(value, keys).get("name")):
            entries = as_mapping(value, keys, ("name", "start", "goal", "goals"), ("name", "start"))
            start = self.point(entries["start"], (*keys, "start"))
            goals = self.goals(entries, keys) or (start,)
        return Robot(as_robot_name(entries["name"], (*keys, "name")), start, goals)

    def event(self, value: object, keys: Keys) -> Event:
        entries = as_mapping(value, keys, ("time", *_EVENTS), ("time",))
        time = as_number(entries["time"], (*keys, "time"), Range(0, model.MAX_TIME))
        kind, content, keys = _only_one(entries, keys, _EVENTS)
        if kind == "join":
            return model.Join(time, self.robot(content, keys))
        if kind == "obstacle":
            return model.NewObstacle(time, self.shape(content, keys))
        if kind != "goal":
            return (model.Cancel if kind == "cancel" else model.Leave)(time, as_robot_name(content, keys))
        entries = as_mapping(content, keys, ("robot", "goal", "goals"), ("robot",))
        name = as_robot_name(entries["robot"], (*keys, "robot"))
        with _naming(name):
            if not (goals := self.goals(entries, keys)):
                raise FieldError(keys, "give goal or goals; a cancel event drops a robot's goals")
        return model.NewGoals(time, name, goals)
