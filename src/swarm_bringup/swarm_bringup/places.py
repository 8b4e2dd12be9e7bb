"""Where installed things are, without needing ROS to ask."""

import os
from pathlib import Path

from swarm_core.scenario_file import bundled_scenarios


def installed(relative: str) -> Path | None:
    """A file of a sourced workspace or ROS install, such as `share/crazyflie/launch/launch.py`."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    paths = (Path(prefix, relative) for prefix in prefixes if prefix)
    return next((path for path in paths if path.exists()), None)


def bundled(relative: str) -> Path:
    """A file of the project's `config` folder."""
    return bundled_scenarios()["lab24"].parent / relative
