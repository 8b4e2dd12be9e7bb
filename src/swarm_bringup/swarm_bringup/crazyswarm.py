"""The configuration that Crazyswarm2's launch file is given."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from swarm_bringup.options import Options
from swarm_bringup.places import installed
from swarm_core.crazyflies import load_crazyflies
from swarm_core.errors import InputError
from swarm_core.fields import suggestion
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Join, Scenario
from swarm_core.yaml_input import read_yaml

LAUNCH_FILE = "share/crazyflie/launch/launch.py"
RADIO_BACKENDS = ("cpp", "cflib")
DRONES_A_RADIO = 8
FIRST_CHANNEL, CHANNEL_STEP = 80, 10
CRAZYSIM_PORT = 19850
TRACKER_HEADROOM = 2.0
"""The marker tracker drops a body that is faster than its limit, so that is set this far above ours."""


def write_crazyflies(options: Options, scenario: Scenario, folder: Path) -> Path:
    """The user's fleet with only the scenario's robots enabled, or else a fleet on pads under the starts."""
    scenario = with_joiners(scenario)
    fleet = _chosen(options.crazyflies, scenario) if options.crazyflies else _assumed(options, scenario)
    if options.backend == "gazebo":
        for index, robot in enumerate(scenario.robots):
            fleet["robots"][robot.name]["uri"] = f"udp://127.0.0.1:{CRAZYSIM_PORT + index}"
    # The watchdogs need each drone's status, and its own estimate where there is no motion capture.
    shared = fleet["all"] = fleet.get("all") or {}
    logging = shared["firmware_logging"] = shared.get("firmware_logging") or {}
    topics = logging["default_topics"] = logging.get("default_topics") or {}
    topics.setdefault("pose", {"frequency": 10 if uses_mocap(options) else 20})
    topics.setdefault("status", {"frequency": 1})
    for level in (shared, *fleet["robot_types"].values(), *fleet["robots"].values()):
        if isinstance(level, dict) and isinstance(level.get("firmware_logging"), dict):
            level["firmware_logging"]["enabled"] = True
    return _write(folder / "crazyflies.yaml", fleet)


def uses_mocap(options: Options) -> bool:
    return options.backend in RADIO_BACKENDS and options.mocap_host.lower() != "none"


def server_arguments(options: Options, scenario: Scenario, crazyflies: Path) -> dict[str, str]:
    """The arguments of Crazyswarm2's launch file, which compares its flags as text."""
    if uses_mocap(options) and not (options.mocap_host or options.motion_capture):
        raise InputError(
            f"backend {options.backend} needs mocap_host:=HOST or motion_capture:=FILE; "
            "use mocap_host:=none for drones that position themselves"
        )
    if installed(LAUNCH_FILE) is None:
        raise InputError(f"backend {options.backend} needs Crazyswarm2; install it and source its workspace")
    arguments = {
        "backend": "cflib" if options.backend == "gazebo" else options.backend,
        "crazyflies_yaml_file": str(crazyflies),
        "mocap": str(uses_mocap(options)),
        # Its joystick could take off and land behind the planner's back.
        "teleop": "False",
        "rviz": "False",
    }
    if uses_mocap(options):
        path = _write(crazyflies.with_name("motion_capture.yaml"), _motion_capture(options, scenario))
        arguments["motion_capture_yaml_file"] = str(path)
    return arguments


def launch_command(arguments: Mapping[str, str]) -> list[str]:
    words = [f"{name}:={value}" for name, value in arguments.items()]
    return ["ros2", "launch", "--noninteractive", "crazyflie", "launch.py", *words]


def _chosen(path: str, scenario: Scenario) -> dict[str, Any]:
    fleet = load_crazyflies(Path(path).expanduser())
    mapping, drones = fleet.mapping, [drone.name for drone in fleet.drones]
    names = [robot.name for robot in scenario.robots]
    for name in names:
        if name not in drones:
            cause = (
                "is not an enabled drone"
                if name in mapping["robots"]
                else f"is missing; {suggestion(name, drones)}"
            )
            raise InputError(f"{path}: the scenario's robot {name} {cause}")
    # Broadcast commands reach every drone that the server has connected.
    for name in set(drones) - set(names):
        mapping["robots"][name]["enabled"] = False
    return mapping


def _assumed(options: Options, scenario: Scenario) -> dict[str, Any]:
    robots = {}
    pads = _pads(scenario, min(scenario.workspace.min[2], 0.0))
    numbers = [
        int(found[1]) if (found := re.fullmatch(r"cf(\d+)", robot.name)) else 0 for robot in scenario.robots
    ]
    if len(set(numbers)) < len(numbers) or not all(0 < number < 256 for number in numbers):
        numbers = list(range(1, len(numbers) + 1))
    radios = math.ceil(len(numbers) / DRONES_A_RADIO)
    if options.backend in RADIO_BACKENDS and FIRST_CHANNEL + CHANNEL_STEP * (radios - 1) > 125:
        raise InputError(f"a fleet of {len(numbers)} drones needs crazyflies:=FILE, with its radio channels")
    for index, (robot, number) in enumerate(zip(scenario.robots, numbers, strict=True)):
        radio = index // DRONES_A_RADIO
        robots[robot.name] = {
            "enabled": True,
            "uri": f"radio://{radio}/{FIRST_CHANNEL + CHANNEL_STEP * radio}/2M/E7E7E7E7{number:02X}",
            "initial_position": pads[index],
            "type": "cf21",
        }
    tracking = {"tracking": "vendor"}
    if uses_mocap(options):
        # One marker a drone gives positions only, which take half the radio time of full poses.
        tracking = {
            "tracking": "librigidbodytracker",
            "marker": "default_single_marker",
            "dynamics": "default",
        }
    kind = {
        "motion_capture": tracking,
        "big_quad": False,
        "battery": {"voltage_warning": 3.8, "voltage_critical": 3.7},
    }
    parameters = {
        "commander": {"enHighLevel": 1},
        "stabilizer": {"estimator": 2, "controller": 2},  # Kalman filter, Mellinger
        "locSrv": {"extPosStdDev": 0.001, "extQuatStdDev": 0.05},
    }
    shared = {
        "firmware_params": parameters,
        "reference_frame": "world",
        "broadcasts": {"num_repeats": 15, "delay_between_repeats_ms": 1},
    }
    return {"fileversion": 3, "robots": robots, "robot_types": {"cf21": kind}, "all": shared}


def _pads(scenario: Scenario, floor: float) -> list[list[float]]:
    if not any(isinstance(event, Join) for event in scenario.events):
        return [[*robot.start[:2], floor] for robot in scenario.robots]
    from swarm_bridge.delivery.pads import made_up_pads
    from swarm_core.world import World
    from swarm_map import obstacles_of

    pads: list[list[float]] = made_up_pads(World.of(scenario, *obstacles_of(scenario)), floor).tolist()
    return pads


def _motion_capture(options: Options, scenario: Scenario) -> Any:
    """The user's file, or Crazyswarm2's for its marker shapes. That one names somebody else's computer."""
    path = (
        Path(options.motion_capture).expanduser()
        if options.motion_capture
        else installed("share/crazyflie/config/motion_capture.yaml")
    )
    if path is None:
        raise InputError("Crazyswarm2's motion_capture.yaml was not found; give motion_capture:=FILE")
    content = read_yaml(path).data
    try:
        settings = content["/motion_capture_tracking"]["ros__parameters"]
        if not options.motion_capture:
            settings["type"] = "vicon"
        settings["hostname"] = options.mocap_host or settings["hostname"]
        least = TRACKER_HEADROOM * scenario.robot.max_speed
        for dynamics in settings.get("dynamics_configurations", {}).values():
            dynamics["max_velocity"] = [max(float(speed), least) for speed in dynamics["max_velocity"]]
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(f"{path}: this is not a motion_capture.yaml of Crazyswarm2 ({error!r})") from None
    return content


def _write(path: Path, content: Any) -> Path:
    path.write_text(yaml.safe_dump(content, sort_keys=False, default_flow_style=None), "utf-8")
    return path
