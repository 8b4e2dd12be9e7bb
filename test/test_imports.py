"""Imports go one way, and algorithms stay free of ROS and of clocks."""

import ast
from pathlib import Path

import pytest

SOURCE = Path(__file__).parents[1] / "src"
STAGES = {"swarm_map", "swarm_highlevel", "swarm_cell_planner", "swarm_traj", "swarm_bridge"}
MAY_IMPORT = {"swarm_core": set()} | {stage: {"swarm_core"} for stage in STAGES}
MAY_IMPORT |= {"swarm_sim": {"swarm_core", *STAGES}, "swarm_bringup": {"swarm_core", "swarm_sim", *STAGES}}


def imports_of(path):
    found = set()
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            found |= {f"{node.module}.{alias.name}" for alias in node.names}
    return found


def modules_of(package):
    paths = sorted((SOURCE / package / package).rglob("*.py"))
    assert paths
    return {
        ".".join(path.relative_to(SOURCE / package).with_suffix("").parts): imports_of(path) for path in paths
    }


def is_ros(name):
    parts = name.split(".")
    glue = parts[0].startswith("swarm_") and any(
        part in ("ros", "crazyswarm") or part.endswith("node") for part in parts
    )
    return glue or parts[0] == "rclpy" or parts[0].endswith(("_msgs", "_srvs", "_interfaces"))


def test_every_package_is_covered():
    assert {path.name for path in SOURCE.iterdir() if (path / path.name).is_dir()} == set(MAY_IMPORT)


@pytest.mark.parametrize("package", sorted(MAY_IMPORT))
def test_imports_go_one_way(package):
    for module, imported in modules_of(package).items():
        packages = {name.split(".")[0] for name in imported} & set(MAY_IMPORT)
        assert packages <= {package, *MAY_IMPORT[package]}, module


@pytest.mark.parametrize("package", ["swarm_core", "swarm_sim", *sorted(STAGES)])
def test_only_nodes_touch_ros_and_no_algorithm_reads_a_clock(package):
    for module, imported in modules_of(package).items():
        if not is_ros(module):
            assert not [name for name in imported if is_ros(name)], module
            assert package == "swarm_sim" or not {name.split(".")[0] for name in imported} & {
                "time",
                "datetime",
            }, module
