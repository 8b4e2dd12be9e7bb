"""For colcon. pip installs all the packages together, from the root's pyproject.toml."""

from pathlib import Path

from setuptools import find_packages, setup

NAME = "swarm_bringup"
HERE = Path(__file__).resolve().parent


def shared(folder: str) -> tuple[str, list[str]]:
    """`launch` and `config` are links to the folders at the top of the project."""
    files = sorted(path for path in (HERE / folder).iterdir() if path.is_file())
    return f"share/{NAME}/{folder}", [str(path.relative_to(HERE)) for path in files]


setup(
    name=NAME,
    version="0.1.0",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *map(shared, ["launch", "config", "config/ros"]),
    ],
    extras_require={"test": ["pytest"]},
    entry_points={
        "console_scripts": [
            "keeper = swarm_bringup.keeper:main",
            "recorder = swarm_bringup.recorder:main",
            "swarm-graph = swarm_bringup.cli:main",
            "visualizer = swarm_bringup.visualizer:main",
        ]
    },
)
