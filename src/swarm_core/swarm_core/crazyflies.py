"""Crazyswarm2's `crazyflies.yaml`, read leniently where that is safe and written back clean."""

import copy
import difflib
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, TypeAlias, cast

from swarm_core.errors import InputError
from swarm_core.fields import (
    DECIMAL,
    DECIMAL_COMMA,
    FieldError,
    Keys,
    as_boolean,
    as_choice,
    as_coordinates,
    as_integer,
    as_list,
    as_mapping,
    as_number,
    as_robot_name,
    as_text,
    shown,
    suggestion,
)
from swarm_core.scenario import MAX_ROBOTS, Point, Range
from swarm_core.yaml_input import read_yaml

Tracking: TypeAlias = Literal["vendor", "librigidbodytracker"]

_TRACKING: tuple[Tracking, ...] = ("vendor", "librigidbodytracker")
_SHARED_KEYS = ("firmware_params", "firmware_logging", "reference_frame")
_TEXT_KEYS = ("type", "uri", "marker", "dynamics", "reference_frame", "vars")
_FLAG_KEYS = ("enabled", "big_quad")
_WHOLE_KEYS = ("fileversion", "frequency", "num_repeats", "delay_between_repeats_ms")
_VOLTAGES = ("voltage_warning", "voltage_critical")
_URI = re.compile(r"[a-z]+://\S+")
_ANY_NUMBER = Range(-1e300, 1e300)


@dataclass(frozen=True)
class Crazyflie:
    """One enabled robot. What the file does not say is `None`; voltages are in V.

    `tracked_only` marks an object that motion capture follows but that has no radio and does not fly.
    """

    name: str
    uri: str
    initial_position: Point
    type: str
    tracking: Tracking | None = None
    voltage_warning: float | None = None
    voltage_critical: float | None = None
    tracked_only: bool = False


@dataclass(frozen=True)
class Fleet:
    """The enabled robots of a file, in its order."""

    source: str
    robots: tuple[Crazyflie, ...]
    _cleaned: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    @property
    def drones(self) -> tuple[Crazyflie, ...]:
        """The robots that can fly."""
        return tuple(robot for robot in self.robots if not robot.tracked_only)

    @property
    def mapping(self) -> dict[str, Any]:
        """A fresh copy of the whole file, with the types that Crazyswarm2 expects, for `yaml.safe_dump`."""
        if self._cleaned is None:
            raise InputError(
                f"{self.source}: this is in the format of Crazyswarm for ROS 1, which does not say how "
                "the robots are tracked; Crazyswarm2 needs a file with robots and robot_types"
            )
        return copy.deepcopy(self._cleaned)


def load_crazyflies(path: str | Path) -> Fleet:
    """Read a `crazyflies.yaml` of Crazyswarm2 (versions 1 to 3) or of Crazyswarm for ROS 1."""
    document = read_yaml(path)
    with document.locating():
        given = as_mapping(document.data, ())
        if "crazyflies" in given and "robots" not in given:
            return Fleet(str(path), _ros1_robots(given["crazyflies"]))
        _section(given, (), ("robots", "robot_types"), ("fileversion", "all"))
        cleaned = _clean(given, ())
        return Fleet(str(path), _enabled_robots(cleaned), cleaned)


def _section(value: object, keys: Keys, required: tuple[str, ...], optional: tuple[str, ...]) -> Any:
    """Labs add keys of their own, so an unknown one is refused only where it looks like a slip."""
    entries = as_mapping(value, keys)
    absent = [key for key in required + optional if key not in entries]
    for key in entries:
        if key not in required + optional and (
            meant := difflib.get_close_matches(key.lower(), absent, 1, 0.75)
        ):
            raise FieldError((*keys, key), f"unknown key; did you mean '{meant[0]}'?")
    return as_mapping(entries, keys, required=required)


def _clean(value: Any, keys: Keys) -> Any:
    """A copy that shares nothing, with quoted numbers and flags made real: ROS parameters are typed."""
    if isinstance(value, Mapping):
        return {key: _clean(entry, (*keys, key)) for key, entry in value.items()}
    if isinstance(value, list):
        return [_clean(entry, (*keys, index)) for index, entry in enumerate(value)]
    key = next(key for key in reversed(keys) if isinstance(key, str))
    if key in _FLAG_KEYS and "firmware_params" not in keys:
        return as_boolean(value, keys)
    text = str(value).strip().replace("−", "-")
    if key in _TEXT_KEYS and "firmware_params" not in keys:
        return value if value is None else str(value).strip()
    if isinstance(value, str) and (DECIMAL.fullmatch(text) or DECIMAL_COMMA.fullmatch(text)):
        number = as_number(text, keys, _ANY_NUMBER)
        value = int(number) if text.lstrip("+-").isdigit() else number
    return int(value) if key in _WHOLE_KEYS and isinstance(value, float) and value.is_integer() else value


def _enabled_robots(cleaned: dict[str, Any]) -> tuple[Crazyflie, ...]:
    """Also turns the positions and voltages in `cleaned` into floats."""
    entries = as_mapping(cleaned["robots"], ("robots",))
    as_list(list(entries), ("robots",), MAX_ROBOTS)
    types = as_mapping(cleaned["robot_types"], ("robot_types",))
    robots = []
    for name, value in entries.items():
        keys = ("robots", name)
        entry = _section(value, keys, ("enabled",), ("uri", "initial_position", "type", *_SHARED_KEYS))
        if as_boolean(entry["enabled"], (*keys, "enabled")):
            robots.append((_robot(name, entry, types), keys))
        else:
            # A mistake in a robot that stays on the shelf should not ground the others.
            with suppress(FieldError):
                _robot(name, entry, types)
    return _distinct(robots)


def _robot(name: str, entry: dict[str, Any], types: Mapping[str, Any]) -> Crazyflie:
    keys = ("robots", name)
    as_mapping(entry, keys, required=("initial_position", "type"))
    position = cast(Point, as_coordinates(entry["initial_position"], (*keys, "initial_position")))
    entry["initial_position"] = list(position)
    kind = as_text(entry["type"], (*keys, "type"))
    if kind not in types:
        raise FieldError((*keys, "type"), f"{shown(kind)} is not in robot_types; {suggestion(kind, types)}")
    where = ("robot_types", kind)
    traits = _section(types[kind], where, (), ("motion_capture", "battery", "connection", *_SHARED_KEYS))
    connection = as_choice(
        traits.get("connection", "crazyflie"), (*where, "connection"), ("crazyflie", "none")
    )
    if "connection" in traits:
        traits["connection"] = connection
    uri = str(entry.get("uri") or "")
    if connection != "none" and not _URI.fullmatch(uri):
        cause = f"expected a link such as radio://0/80/2M/E7E7E7E701, got {shown(entry.get('uri'))}"
        raise FieldError((*keys, "uri"), cause)
    tracking = _tracking(traits.get("motion_capture"), (*where, "motion_capture"))
    warning, critical = _voltages(traits.get("battery"), (*where, "battery"))
    name = as_robot_name(name, keys)
    return Crazyflie(name, uri, position, kind, tracking, warning, critical, connection == "none")


def _tracking(value: object, keys: Keys) -> Tracking | None:
    entries = _section(value, keys, (), ("tracking", "enabled", "marker", "dynamics"))
    for key in ("marker", "dynamics"):
        if key in entries:
            as_text(entries[key], (*keys, key))
    if "tracking" in entries:
        tracking = entries["tracking"] = as_choice(entries["tracking"], (*keys, "tracking"), _TRACKING)
        return tracking
    # Version 1 has only this switch.
    return "librigidbodytracker" if entries.get("enabled") else None


def _voltages(value: object, keys: Keys) -> tuple[float | None, float | None]:
    entries = _section(value, keys, (), _VOLTAGES)
    for key in _VOLTAGES:
        if key in entries:
            entries[key] = as_number(entries[key], (*keys, key), Range(0, 100))
    return entries.get("voltage_warning"), entries.get("voltage_critical")


def _ros1_robots(value: object) -> tuple[Crazyflie, ...]:
    """There, a robot's number gives both its name and the last byte of its address."""
    robots = []
    for index, item in enumerate(as_list(value, ("crazyflies",), MAX_ROBOTS)):
        keys = ("crazyflies", index)
        entry = _section(item, keys, ("id", "channel", "initialPosition"), ("type",))
        number = as_integer(entry["id"], (*keys, "id"), Range(0, 255))
        channel = as_integer(entry["channel"], (*keys, "channel"), Range(0, 125))
        position = cast(Point, as_coordinates(entry["initialPosition"], (*keys, "initialPosition")))
        kind = as_text(entry.get("type", "default"), (*keys, "type"))
        uri = f"radio://*/{channel}/2M/E7E7E7E7{number:02X}"
        robots.append((Crazyflie(f"cf{number}", uri, position, kind), keys))
    return _distinct(robots)


def _distinct(robots: list[tuple[Crazyflie, Any]]) -> tuple[Crazyflie, ...]:
    names: dict[str, str] = {}
    links: dict[str, str] = {}
    for robot, keys in robots:
        if robot.name.lower() in names:
            raise FieldError(keys, f"duplicate robot name: '{names[robot.name.lower()]}' comes earlier")
        names[robot.name.lower()] = robot.name
        # Whichever dongle sends it, a packet reaches every drone with that channel and address.
        link = re.sub(r"^radio://[^/]*", "", robot.uri.partition("?")[0]).upper()
        if not robot.tracked_only and links.setdefault(link, robot.name) != robot.name:
            raise FieldError((*keys, "uri"), f"'{robot.name}' has the same address as '{links[link]}'")
    return tuple(robot for robot, _ in robots)
