"""`swarm import`: a scenario from MovingAI benchmark files or from a `crazyflies.yaml`."""

import argparse
import sys
from pathlib import Path
from typing import Any

import numpy as np

from swarm_core.crazyflies import Fleet, load_crazyflies
from swarm_core.errors import InputError
from swarm_core.fields import as_number
from swarm_core.scenario import Range, Scenario
from swarm_core.scenario_file import dump_scenario, parse_scenario
from swarm_sim import movingai

TRACKING_MARGIN = 0.1  # m; real drones do not follow a trajectory exactly
ROOM_AROUND = 1.0  # m beside and above the starts
HOVER_HEIGHT = 1.0  # m

_MOVINGAI_NOTE = "# A MovingAI benchmark on one flight level.\n"
_FLEET_NOTE = (
    "# Each robot hovers above its initial_position. The workspace is a guess:\n"
    "# before flying, set it to your room, and add the obstacles and the goals.\n"
)


def add_parser(subparsers: Any) -> None:
    """Add `import` to the subcommands of `swarm`."""
    summary = "make a scenario from a MovingAI .map and .scen, or from a crazyflies.yaml"
    parser = subparsers.add_parser("import", help=summary, description=summary)
    parser.add_argument(
        "files", nargs="+", type=Path, metavar="FILE", help="MAP SCEN, SCEN alone, or one YAML file"
    )
    parser.add_argument("--out", type=Path, metavar="FILE", help="a new file to write (default: print it)")
    parser.add_argument("--robots", type=int, metavar="N", help="take only the first N robots")
    parser.add_argument("--cell-size", metavar="M", help="MovingAI: a cell's edge in metres (default 1)")
    parser.add_argument("--height", metavar="M", help="crazyflies.yaml: metres above the pads (default 1)")
    parser.set_defaults(handler=run)


def run(args: argparse.Namespace) -> int:
    """Write the scenario. Raises `InputError` rather than replace a file."""
    if {file.suffix.lower() for file in args.files} & {".map", ".scen"}:
        note, scenario = _MOVINGAI_NOTE, _from_movingai(args)
    else:
        note, scenario = _FLEET_NOTE, _from_crazyflies(args)
    text = note + dump_scenario(scenario, args.out.parent if args.out else Path.cwd())
    if args.out is None:
        sys.stdout.write(text)
        return 0
    try:
        with args.out.open("x", encoding="utf-8") as file:
            file.write(text)
    except OSError as error:
        raise InputError(f"{args.out}: cannot be written: {error.strerror}") from None
    print(f"Wrote {args.out} (robots: {len(scenario.robots)}, obstacles: {len(scenario.obstacles)})")
    return 0


def scenario_of_fleet(fleet: Fleet, height: float = HOVER_HEIGHT) -> Scenario:
    """The fleet's drones hovering `height` m above their pads, in an empty room."""
    if not fleet.drones:
        raise InputError(f"{fleet.source}: no robot that flies is enabled")
    pads = np.array([drone.initial_position for drone in fleet.drones])
    starts = (pads + np.array([0, 0, height])).round(9)
    low = [*(starts.min(axis=0)[:2] - ROOM_AROUND).round(9), pads[:, 2].min()]
    return parse_scenario(
        {
            "workspace": {"min": low, "max": (starts.max(axis=0) + ROOM_AROUND).round(9)},
            "robot": {"margin": TRACKING_MARGIN},
            "robots": [
                {"name": drone.name, "start": start}
                for drone, start in zip(fleet.drones, starts, strict=True)
            ],
        }
    )


def _from_crazyflies(args: argparse.Namespace) -> Scenario:
    if len(args.files) != 1:
        raise InputError("give one crazyflies.yaml, or a .map and a .scen file")
    if args.cell_size is not None:
        raise InputError("--cell-size is for MovingAI files only")
    height = as_number(args.height or HOVER_HEIGHT, ("--height",), Range(0.3, 100))
    fleet = load_crazyflies(args.files[0])
    count = _count(args.robots, len(fleet.drones), args.files[0])
    return scenario_of_fleet(Fleet(fleet.source, fleet.drones[:count]), height)


def _from_movingai(args: argparse.Namespace) -> Scenario:
    files = {file.suffix.lower(): file for file in args.files}
    if len(files) != len(args.files) or files.keys() - {".map"} != {".scen"}:
        raise InputError("give one .scen file, which holds the starts and goals, and its .map")
    if args.height is not None:
        raise InputError("--height is for a crazyflies.yaml only")
    tasks = movingai.read_tasks(files[".scen"])
    tasks = tasks[: _count(args.robots, len(tasks), files[".scen"])]
    blocked = movingai.read_map(files.get(".map") or files[".scen"].parent / Path(tasks[0].map_name).name)
    return movingai.scenario_of(blocked, tasks, args.cell_size or 1.0)


def _count(wanted: int | None, available: int, file: Path) -> int:
    if wanted is not None and not 1 <= wanted <= available:
        raise InputError(f"{file}: --robots must be from 1 to the {available} in this file, got {wanted}")
    return wanted or available
