"""The arguments of a launch, which `ros2 launch` and `swarm-graph` both take as `name:=value`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

from swarm_core.errors import InputError
from swarm_core.fields import as_boolean, as_choice, as_integer, suggestion
from swarm_core.scenario import Range
from swarm_core.yaml_input import parse_yaml

MOST_SHARDS = 24
"""Processes of one kind. The DDS profile finds 64 processes on a host."""
TUNABLE = {
    "bridge": ("mocap_rate",),
    "map": ("octomap_topic", "cloud_topic", "camera_topic", "resolution", "max_range", "unknown", "period"),
}
"""The parameters that `NODE.NAME:=VALUE` may set."""


def _option(default: Any, about: str, choices: tuple[str, ...] = ()) -> Any:
    return field(default=default, metadata={"about": about, "choices": choices})


@dataclass(frozen=True)
class Options:
    scenario: str = _option("", "A scenario file, or the name of a bundled one.")
    set: str = _option("", "Changes to the scenario, as a.b=VALUE, separated by semicolons.")
    octomap: str = _option("", "A .bt or .ot file whose occupied voxels are added to the obstacles.")
    backend: str = _option("builtin", "What flies.", ("builtin", "sim", "cpp", "cflib", "gazebo"))
    delivery: str = _option("upload", "How trajectories reach the drones.", ("upload", "stream"))
    crazyflies: str = _option("", "Your crazyflies.yaml. By default one is made from the scenario.")
    mocap_host: str = _option("", "The Vicon computer, or none for drones that position themselves.")
    motion_capture: str = _option("", "Your motion_capture.yaml, for other markers or another make.")
    server: bool = _option(True, "Start Crazyswarm2. If false, it is running already.")
    autostart: bool = _option(True, "Take off when all is ready. If false, wait for /swarm/takeoff.")
    stay: bool = _option(False, "After the last goal, hover and take new goals until /swarm/land.")
    standby: str = _option("", "Robots that stay on their pads until /swarm/join, separated by commas.")
    rviz: bool = _option(False, "Start rviz.")
    out: str = _option("", "The run's folder. By default runs/SCENARIO-DATE-TIME.")
    cell_planners: int = _option(1, "How many processes share the cell planners, on all hosts together.")
    optimizers: int = _option(1, "How many processes share the optimizers, on all hosts together.")
    only: str = _option("", "Start only these processes here: names or patterns, separated by commas.")
    skip: str = _option("", "Leave these processes to another host.")
    address: str = _option("", "This host's IPv4 address, on which DDS is opened to the network.")
    peers: str = _option("", "The other hosts' IPv4 addresses, separated by commas.")
    parameters: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    """By node, from `NODE.NAME:=VALUE`."""


ARGUMENTS = {each.name: each for each in fields(Options) if each.metadata}


def parse_options(given: Mapping[str, str]) -> Options:
    """Check the text of each argument. A misspelt name is refused, since its default might take off."""
    values: dict[str, Any] = {}
    parameters: dict[str, dict[str, Any]] = {}
    tunable = [f"{node}.{name}" for node, names in TUNABLE.items() for name in names]
    for name, text in given.items():
        if name in tunable:
            node, _, key = name.partition(".")
            parameters.setdefault(node, {})[key] = parse_yaml(text, name).data
        elif name not in ARGUMENTS:
            raise InputError(f"unknown argument {name}; {suggestion(name, [*ARGUMENTS, *tunable])}")
        elif choices := ARGUMENTS[name].metadata["choices"]:
            values[name] = as_choice(text, (name,), choices)
        elif ARGUMENTS[name].type is bool:
            values[name] = as_boolean(text, (name,))
        elif ARGUMENTS[name].type is int:
            values[name] = as_integer(text, (name,), Range(1, MOST_SHARDS))
        else:
            values[name] = text.strip()
    return Options(**values, parameters=parameters)


def items_of(text: str, separator: str = ",") -> list[str]:
    return [item.strip() for item in text.split(separator) if item.strip()]
