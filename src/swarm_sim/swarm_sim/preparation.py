"""From a scenario to what the stages need, refusing input that cannot be flown."""

import numpy as np

from swarm_core.admission import Reachability, check_places
from swarm_core.layout import Layout
from swarm_core.scenario import Scenario
from swarm_core.world import World
from swarm_highlevel.layout import build_layout
from swarm_map import obstacles_of


def prepare(scenario: Scenario) -> tuple[World, Layout]:
    """Raises `InputError`, naming the robot and the cause."""
    world = World.of(scenario, *obstacles_of(scenario))
    check_places(world)
    places = np.array(
        [place for robot in scenario.robots for place in (robot.start, *robot.goals)], np.float64
    )
    layout = build_layout(world, places.reshape(-1, 3))
    Reachability(world, layout).check()
    return world, layout
