"""The node graph as data. `runner` starts it directly, and `launching` hands it to `ros2 launch`."""

import dataclasses
import json
import os
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any

from swarm_bringup import crazyswarm
from swarm_bringup.network import dds_environment
from swarm_bringup.options import Options, items_of
from swarm_bringup.places import bundled, installed
from swarm_core.errors import InputError
from swarm_core.fields import suggestion
from swarm_core.scenario import OctoMapFile, Scenario
from swarm_core.scenario_file import dump_scenario, load_scenario

ARRIVED, REFUSED, UNFINISHED, FAILED, INTERRUPTED = 0, 2, 3, 4, 130
"""The exit statuses of a flight."""
RESPAWN_DELAY = 0.5
"""s."""
SERVER = "crazyswarm2"


@dataclass(frozen=True)
class Program:
    """One process. `name` is also the name of its main node."""

    name: str
    package: str
    executable: str
    arguments: tuple[str, ...] = ()
    respawn: bool = False


@dataclass(frozen=True)
class Graph:
    """`server` holds the arguments of Crazyswarm2's launch file, if that is to be started.

    For real drones one of the programs, the keeper, starts it.
    """

    options: Options
    programs: tuple[Program, ...]
    environment: Mapping[str, str]
    server: Mapping[str, str] = field(default_factory=dict)

    @property
    def kept(self) -> bool:
        return any(program.name == SERVER for program in self.programs)

    def grace_of(self, name: str) -> float:
        """s between asking a process to stop and killing it. Some have drones to bring down first."""
        if name == SERVER and self.kept:
            return 86_400.0
        return 120.0 if name in ("bridge", "recorder") else 15.0

    def ends_with(self, name: str, status: int) -> int | None:
        """The flight's exit status if this exit of a process ends the whole graph.

        A crash never does while real drones may be up: they need Crazyswarm2 for their positions.
        """
        refused = status == REFUSED and name in ("map", "router", "bridge", "recorder", SERVER)
        if refused or (name == "recorder" and status in (ARRIVED, UNFINISHED, FAILED)):
            return status
        lost = any(program.name == name != "rviz" and not program.respawn for program in self.programs)
        return FAILED if lost and self.options.backend == "builtin" else None


def build_graph(options: Options, folder: Path) -> Graph:
    """Check the options, and write the files that the processes need into `folder`."""
    shards = {
        f"{kind}_{shard}": (package, kind, {"shard": shard, "shards": count})
        for package, kind, count in (
            ("swarm_cell_planner", "cell_planners", options.cell_planners),
            ("swarm_traj", "optimizers", options.optimizers),
        )
        for shard in range(count)
    }
    memory = folder.absolute() / "missions.json"
    memory.unlink(missing_ok=True)
    # These hold nothing that they cannot learn again from the others, or from that file.
    respawned: dict[str, tuple[str, str, dict[str, Any]]] = {
        "router": ("swarm_highlevel", "router", {}),
        **shards,
        "gate": ("swarm_bridge", "gate", {}),
        "missions": ("swarm_bridge", "missions", {"memory": str(memory)}),
        "visualizer": ("swarm_bringup", "visualizer", {}),
    }
    packages = {
        "map": "swarm_map",
        "bridge": "swarm_bridge",
        "recorder": "swarm_bringup",
    }
    here = _selected(options, [*respawned, *packages, SERVER])
    environment = {"OPENBLAS_NUM_THREADS": "1", **dds_environment(options, folder, os.environ)}
    parameters: dict[str, dict[str, Any]] = {}
    server: dict[str, str] = {}
    if here & {"map", "bridge", "recorder", SERVER}:
        parameters, server = _flight(options, folder, here)
    once = {name: (package, name, parameters.get(name, {})) for name, package in packages.items()}
    programs = [
        Program(
            name,
            package,
            executable,
            _arguments(folder, name, values | dict(options.parameters.get(name, {}))),
            name in respawned,
        )
        for name, (package, executable, values) in (once | respawned).items()
        if name in here
    ]
    if server and options.backend in crazyswarm.RADIO_BACKENDS:
        arguments = _arguments(folder, SERVER, {"command": crazyswarm.launch_command(server)})
        programs.append(Program(SERVER, "swarm_bringup", "keeper", arguments))
    if options.rviz:
        if installed("lib/rviz2/rviz2") is None:
            raise InputError("rviz:=true needs the package rviz2, which is not installed")
        programs.append(Program("rviz", "rviz2", "rviz2", ("-d", str(bundled("ros/swarm.rviz")))))
    return Graph(options, tuple(programs), environment, server)


def scenario_of(options: Options) -> Scenario:
    if not options.scenario:
        raise InputError("no scenario was given; add scenario:=FILE")
    scenario = load_scenario(os.path.expanduser(options.scenario), items_of(options.set, ";"))  # noqa: PTH111
    names, standby = [robot.name for robot in scenario.robots], items_of(options.standby)
    for name in standby:
        if name not in names:
            raise InputError(f"standby: {name} is not under the scenario's robots; {suggestion(name, names)}")
    if set(standby) == set(names):
        raise InputError("standby: at least one robot must take off when the flight begins")
    if options.octomap:
        voxels = OctoMapFile(Path(options.octomap).expanduser().resolve())
        scenario = dataclasses.replace(scenario, obstacles=(*scenario.obstacles, voxels))
    return scenario


def _flight(
    options: Options, folder: Path, here: set[str]
) -> tuple[dict[str, dict[str, Any]], dict[str, str]]:
    """The parameters of the nodes that read files, and the arguments of Crazyswarm2."""
    from swarm_sim.run_folder import check_target

    scenario, resolved = scenario_of(options), folder / "scenario.yaml"
    resolved.write_text(dump_scenario(scenario, folder), "utf-8")
    default = f"runs/{Path(options.scenario).stem}-{time.strftime('%Y%m%d-%H%M%S')}"
    out = Path(options.out or default).expanduser().absolute()
    if "recorder" in here:
        check_target(out)
    # A server that runs already may have more drones connected, which the bridge has to know.
    crazyflies = str(Path(options.crazyflies).expanduser().absolute()) if options.crazyflies else ""
    server = {}
    if options.backend != "builtin" and (options.server or not crazyflies):
        crazyflies = str(crazyswarm.write_crazyflies(options, scenario, folder))
        if options.server and SERVER in here:
            server = crazyswarm.server_arguments(options, scenario, Path(crazyflies))
    bridge = {
        "backend": options.backend,
        "delivery": options.delivery,
        "crazyflies": crazyflies,
        "mocap": crazyswarm.uses_mocap(options) and bool(options.mocap_host or options.motion_capture),
        "autostart": options.autostart,
        "stay": options.stay,
        "standby": ",".join(items_of(options.standby)),
        "use_sim_time": options.backend == "sim",
    }
    recorder = {"scenario": str(resolved), "out": str(out), "standby": bridge["standby"]}
    return {"map": {"scenario": str(resolved)}, "bridge": bridge, "recorder": recorder}, server


def _selected(options: Options, names: list[str]) -> set[str]:
    def matching(argument: str, text: str) -> set[str]:
        found = set()
        for pattern in items_of(text):
            if not (matches := {name for name in names if fnmatchcase(name, pattern)}):
                raise InputError(f"{argument}: no process is called {pattern}; {suggestion(pattern, names)}")
            found |= matches
        return found

    chosen = matching("only", options.only or "*") - matching("skip", options.skip)
    if not chosen:
        raise InputError("only and skip leave no process to start")
    return chosen


def _arguments(folder: Path, name: str, parameters: Mapping[str, Any]) -> tuple[str, ...]:
    arguments = ("--ros-args", "-r", f"__node:={name}")
    if not parameters:
        return arguments
    # In a file, quoted: on the command line a folder called 2024 would become a number.
    path = folder / f"{name}.parameters.yaml"
    lines = [f"    {key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in parameters.items()]
    path.write_text("/**:\n  ros__parameters:\n" + "".join(lines), "utf-8")
    return (*arguments, "--params-file", str(path))
