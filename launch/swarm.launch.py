"""Fly any scenario: ros2 launch swarm_bringup swarm.launch.py scenario:=FILE"""

from swarm_bringup.launching import describe


def generate_launch_description() -> object:
    return describe()
