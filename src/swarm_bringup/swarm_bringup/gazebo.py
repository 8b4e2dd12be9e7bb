"""What CrazySim needs to put a scenario into Gazebo: where to spawn each drone, and a world."""

from pathlib import Path
from xml.sax.saxutils import escape

import numpy as np

from swarm_bringup.shapes import triangles_of
from swarm_core.arrays import Floats
from swarm_core.crazyflies import load_crazyflies
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Scenario
from swarm_map import obstacles_of

NAME = "swarm"
"""CrazySim finds a world by its file's name, which must also be the name inside it."""
_SYSTEMS = {
    "physics": "Physics",
    "user-commands": "UserCommands",
    "scene-broadcaster": "SceneBroadcaster",
    "contact": "Contact",
    "imu": "Imu",
    "air-pressure": "AirPressure",
}


def write_files(scenario: Scenario, crazyflies: Path) -> list[Path]:
    """Beside the fleet's file. The spawn list is in the scenario's order, as the drones' ports are."""
    folder = crazyflies.parent.absolute()
    pads = {drone.name: drone.initial_position for drone in load_crazyflies(crazyflies).drones}
    spawns, world, mesh = (folder / f"{NAME}{suffix}" for suffix in (".txt", ".sdf", "_hulls.stl"))
    robots = with_joiners(scenario).robots
    spawns.write_text("".join("{:.4f},{:.4f}\n".format(*pads[robot.name]) for robot in robots))

    boxes, hulls = obstacles_of(scenario)
    solids = [_solid("floor", np.zeros(3), "<plane><normal>0 0 1</normal><size>200 200</size></plane>", 0.8)]
    for index, (low, high) in enumerate(boxes):
        solids.append(
            _solid(f"box{index}", (low + high) / 2, f"<box><size>{_words(high - low)}</size></box>", 0.4)
        )
    if hulls:
        mesh.write_text(_stl(np.concatenate([triangles_of(hull) for hull in hulls])))
        solids.append(
            _solid("hulls", np.zeros(3), f"<mesh><uri>file://{escape(str(mesh))}</uri></mesh>", 0.4)
        )
    lines = [
        '<?xml version="1.0"?>',
        f'<sdf version="1.9"><world name="{NAME}">',
        '<physics type="ode"><max_step_size>0.001</max_step_size></physics>',
        *(
            f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{name}"/>'
            for file, name in _SYSTEMS.items()
        ),
        '<light type="directional" name="sun"><direction>-0.3 0.2 -1</direction></light>',
        '<model name="room"><static>true</static>',
        *solids,
        "</model></world></sdf>\n",
    ]
    world.write_text("\n".join(lines), "utf-8")
    return [spawns, world, mesh] if hulls else [spawns, world]


def _solid(name: str, centre: Floats, shape: str, grey: float) -> str:
    geometry, colour = f"<geometry>{shape}</geometry>", f"{grey} {grey} {grey} 1"
    material = f"<material><ambient>{colour}</ambient><diffuse>{colour}</diffuse></material>"
    return (
        f'<link name="{name}"><pose>{_words(centre)} 0 0 0</pose>'
        f'<collision name="solid">{geometry}</collision>'
        f'<visual name="look">{geometry}{material}</visual></link>'
    )


def _stl(triangles: Floats) -> str:
    lines = ["solid hulls"]
    for triangle in triangles:
        normal = np.cross(triangle[1] - triangle[0], triangle[2] - triangle[0])
        lines += [f"facet normal {_words(normal / max(np.linalg.norm(normal), 1e-30))}", "outer loop"]
        lines += [*(f"vertex {_words(corner)}" for corner in triangle), "endloop", "endfacet"]
    return "\n".join([*lines, "endsolid hulls\n"])


def _words(values: Floats) -> str:
    return " ".join(f"{value:.6f}" for value in values)
