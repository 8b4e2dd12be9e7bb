"""For colcon. pip installs all the packages together, from the root's pyproject.toml."""

from setuptools import find_packages, setup

NAME = "swarm_bridge"

setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "bridge = swarm_bridge.bridge_node:main",
            "gate = swarm_bridge.gate_node:main",
            "missions = swarm_bridge.missions_node:main",
        ]
    },
)
