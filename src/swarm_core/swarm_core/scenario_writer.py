"""A `Scenario` to plain data and to YAML."""

from pathlib import Path
from typing import Any

import yaml

from swarm_core import scenario as model
from swarm_core.scenario import Scenario
from swarm_core.scenario_parser import CONTENT, FORMAT
from swarm_core.scenario_settings import settings_of

_Dumper = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


def to_mapping(scenario: Scenario, folder: Path) -> dict[str, Any]:
    """What `parse_scenario` reads back. A value of the wrong type is passed on, for it to refuse."""
    workspace = scenario.workspace
    mapping = {
        "format": FORMAT,
        "workspace": vars(workspace) if isinstance(workspace, model.Box) else workspace,
    }
    for name, setting in settings_of(Scenario).items():
        if name not in CONTENT:
            mapping[name] = setting.write(getattr(scenario, name))
    mapping |= {name: getattr(scenario, name) for name in CONTENT[1:]}
    return {name: _plain(value, folder) for name, value in mapping.items()}


def to_yaml(mapping: dict[str, Any]) -> str:
    """YAML with one line for each section, robot, obstacle and event."""
    lines = []
    for key, value in mapping.items():
        if isinstance(value, list) and value:
            lines += [f"{key}:", *(f"  - {_one_line(entry)}" for entry in value)]
        else:
            lines.append(f"{key}: {_one_line(value)}")
    return "\n".join(lines) + "\n"


def _one_line(value: Any) -> str:
    # Inside a list, since a bare scalar would get an end-of-document marker.
    text = yaml.dump([value], Dumper=_Dumper, default_flow_style=True, sort_keys=False, width=2**30)
    return text.strip()[1:-1]


def _plain(value: Any, folder: Path) -> Any:
    """Fresh lists and dicts all the way down, so that the YAML has no aliases."""
    value = _spelt(value, folder)
    if isinstance(value, dict):
        return {key: _plain(entry, folder) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [entry if type(entry) is float else _plain(entry, folder) for entry in value]
    return value


def _spelt(value: Any, folder: Path) -> Any:
    """The outermost level of `value` as a file spells it."""
    match value:
        case model.Box(low, high):
            return {"box": {"min": low, "max": high}}
        case model.Hull(points):
            return {"hull": points}
        case model.OctoMapFile(file, unknown):
            path = Path(file).resolve()
            # A map inside the folder moves with it; one outside stays where it is.
            name = path.relative_to(folder) if path.is_relative_to(folder) else path
            return {"octomap": {"file": str(name), "unknown": unknown}}
        case model.Robot(robot, start, goals):
            return {"name": robot, "start": start, **_goals(goals)}
        case model.NewGoals(time, robot, goals):
            return {"time": time, "goal": {"robot": robot, **_goals(goals)}}
        case model.Cancel(time, robot):
            return {"time": time, "cancel": robot}
        case model.Join(time, newcomer):
            return {"time": time, "join": newcomer}
        case model.Leave(time, robot):
            return {"time": time, "leave": robot}
        case model.NewObstacle(time, obstacle):
            return {"time": time, "obstacle": obstacle}
    return value.tolist() if hasattr(value, "tolist") else value


def _goals(goals: Any) -> dict[str, Any]:
    return {"goal": goals[0]} if isinstance(goals, tuple | list) and len(goals) == 1 else {"goals": goals}
