"""Fly 24 Crazyflies across the lab, whose room the map node also reads as an OctoMap."""

from swarm_bringup.launching import describe
from swarm_bringup.places import bundled


def generate_launch_description() -> object:
    return describe(scenario=str(bundled("lab24.yaml")), octomap=str(bundled("lab24.bt")))
