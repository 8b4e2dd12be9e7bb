"""Hands the graph to `ros2 launch`."""

import atexit
import shutil
import tempfile
from pathlib import Path
from typing import Any

from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    SetEnvironmentVariable,
    Shutdown,
)
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_ros.actions import Node

from launch import LaunchDescription
from swarm_bringup.crazyswarm import LAUNCH_FILE
from swarm_bringup.graph import RESPAWN_DELAY, Graph, Program, build_graph
from swarm_bringup.options import ARGUMENTS, parse_options
from swarm_bringup.places import installed

_LAUNCH_OWN = {"launch-prefix", "launch-prefix-filter", "sigterm_timeout", "sigkill_timeout", "ros_namespace"}
"""What `ros2 launch` itself may put among the arguments."""


def describe(**defaults: str) -> Any:
    """A launch description that declares every option, some with other defaults."""
    declarations = [
        DeclareLaunchArgument(
            name,
            default_value=defaults.get(name, str(each.default)),
            description=each.metadata["about"],
            choices=each.metadata["choices"] or None,
        )
        for name, each in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_actions)])


def _actions(context: Any) -> list[Any]:
    folder = Path(tempfile.mkdtemp(prefix="swarm-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    given = {name: value for name, value in context.launch_configurations.items() if name not in _LAUNCH_OWN}
    graph = build_graph(parse_options(given), folder)
    actions = [SetEnvironmentVariable(name, value) for name, value in graph.environment.items()]
    if graph.server and not graph.kept:
        source = PythonLaunchDescriptionSource(str(installed(LAUNCH_FILE)))
        # In a group, since its arguments have some of the names of ours.
        actions.append(GroupAction([IncludeLaunchDescription(source, launch_arguments=graph.server.items())]))
    return actions + [_node(graph, program) for program in graph.programs]


def _node(graph: Graph, program: Program) -> Any:
    def on_exit(event: Any, context: Any) -> Any:
        if context.is_shutdown or graph.ends_with(program.name, event.returncode) is None:
            return None
        return Shutdown(reason=f"{program.name} has ended")

    return Node(
        package=program.package,
        executable=program.executable,
        exec_name=program.name,
        arguments=list(program.arguments),
        output="screen",
        respawn=program.respawn,
        respawn_delay=RESPAWN_DELAY,
        sigterm_timeout=str(graph.grace_of(program.name)),
        on_exit=on_exit,
    )
