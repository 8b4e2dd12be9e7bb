"""For colcon. pip installs all the packages together, from the root's pyproject.toml."""

from setuptools import find_packages, setup

NAME = "swarm_traj"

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
    entry_points={"console_scripts": ["optimizers = swarm_traj.node:main"]},
)
