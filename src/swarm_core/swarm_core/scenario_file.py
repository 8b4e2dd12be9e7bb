"""Scenario files: find, load, check and write them. Every refusal is an `InputError`."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from swarm_core.errors import InputError
from swarm_core.fields import FieldError, Keys, shown, suggestion
from swarm_core.scenario import Scenario
from swarm_core.scenario_parser import parse_scenario
from swarm_core.scenario_writer import to_mapping, to_yaml
from swarm_core.yaml_input import MAX_DEPTH, parse_yaml, read_yaml

__all__ = [
    "bundled_scenarios",
    "check_scenario",
    "dump_scenario",
    "find_scenario",
    "load_scenario",
    "parse_scenario",
]


def load_scenario(source: str | Path, overrides: Sequence[str] = ()) -> Scenario:
    """Read a scenario file, or a bundled one by name. Each override is `a.b=VALUE`, the value in YAML."""
    path = find_scenario(source)
    document = read_yaml(path)
    if not isinstance(document.data, dict):
        raise InputError(
            f"{path}: a scenario has the keys workspace and robots; found {shown(document.data)}"
        )
    if "workspace" not in document.data and {"robot_types", "crazyflies"} & document.data.keys():
        raise InputError(f"{path}: this is a crazyflies.yaml; `swarm import` makes a scenario from it")
    data, changed = document.data, []
    for override in overrides:
        data, keys = _override(data, override)
        changed.append((keys, override))
    with document.locating():
        try:
            return parse_scenario(data, path.parent)
        except FieldError as error:
            for keys, override in reversed(changed):
                inside = error.keys[: len(keys)] == keys
                new_section = keys[: len(error.keys)] == error.keys and error.cause.startswith("unknown key")
                if inside or new_section:
                    raise InputError(f"{path} with --set {override}: {error}") from None
            raise


def check_scenario(scenario: Scenario) -> Scenario:
    """Give a scenario built in Python the checks that a file gets.

    Returns it as if it had been loaded: points are tuples of floats, map paths absolute, events sorted.
    """
    return parse_scenario(to_mapping(scenario, Path.cwd()), Path.cwd())


def dump_scenario(scenario: Scenario, folder: str | Path) -> str:
    """YAML with every default filled in, which loads as the same scenario once saved in `folder`."""
    return to_yaml(to_mapping(check_scenario(scenario), Path(folder).resolve()))


def find_scenario(source: str | Path) -> Path:
    """`source` if it is a file, or else the bundled scenario of that name."""
    # os.path answers False where pathlib raises, as for a name that is too long.
    if os.path.exists(source) and not os.path.isdir(source):  # noqa: PTH110, PTH112
        return Path(source)
    bundled, name = bundled_scenarios(), str(source).removesuffix(".yaml")
    if name in bundled:
        return bundled[name]
    if os.path.isdir(source):  # noqa: PTH112
        raise InputError(f"{source}: this is a folder, not a scenario file")
    if os.sep in name or not bundled:
        raise InputError(f"{source}: no such file")
    raise InputError(f"{source}: no such file or bundled scenario; {suggestion(name, bundled)}")


def bundled_scenarios() -> dict[str, Path]:
    """The scenarios that ship with the planner, by name in alphabetical order."""
    package = Path(__file__).resolve().parent
    folders = [package / "config"]  # in a wheel
    if package.parent.parent.name == "src":  # in a checkout
        folders.append(package.parents[2] / "config")
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)  # built by colcon
    folders += [Path(prefix, "share", "swarm_bringup", "config") for prefix in prefixes if prefix]
    for folder in folders:
        if files := sorted(folder.glob("*.yaml")):
            return {file.stem: file for file in files}
    return {}


def _override(data: Any, override: str) -> tuple[Any, Keys]:
    """`data` with one value replaced, and the keys of that value."""
    path, equals, text = override.partition("=")
    names = [name.strip() for name in path.split(".")]
    if not equals or not all(names) or not text.strip() or len(names) > MAX_DEPTH:
        raise InputError(f"--set {override}: expected KEY=VALUE, such as partition.cells=4")
    value = parse_yaml(text, f"--set {override}").data
    keys: list[str | int] = []

    def replaced(inside: Any) -> Any:
        """Copies along the way, since an alias may share these containers."""
        if len(keys) == len(names):
            return value
        name = names[len(keys)]
        if isinstance(inside, list) and name in map(str, range(len(inside))):
            keys.append(index := int(name))
            return [*inside[:index], replaced(inside[index]), *inside[index + 1 :]]
        if inside is not None and not isinstance(inside, dict):
            parent = ".".join(names[: len(keys)])
            raise InputError(f"--set {override}: {parent} is {shown(inside)}, which has no entry '{name}'")
        keys.append(name)
        return {**(inside or {}), name: replaced((inside or {}).get(name))}

    return replaced(data), tuple(keys)
