"""From a scenario to what the stages need, refusing input that cannot be flown."""

from collections.abc import Sequence

import numpy as np

from swarm_bridge.dispatch import robots_of
from swarm_core.admission import Reachability, check_places
from swarm_core.arrays import Floats
from swarm_core.layout import Layout
from swarm_core.scenario import Box, Hull, NewGoals, Scenario
from swarm_core.world import World
from swarm_highlevel.layout import build_layout
from swarm_map import obstacles_of


def prepare(scenario: Scenario) -> tuple[World, Layout]:
    """Raises `InputError`, naming the robot and the cause."""
    world = World.of(scenario, *obstacles_of(scenario))
    check_places(world)
    layout = build_layout(world, _places(world))
    Reachability(world, layout).check()
    return world, layout


def add_obstacles(world: World, layout: Layout, shapes: Sequence[Box | Hull]) -> tuple[World, Layout]:
    """The world with more obstacles, and a new roadmap in the same cells."""
    old = world.obstacles
    is_box = np.diff(old.offsets) == 1
    centres, halves = old.points[old.offsets[:-1][is_box]], old.halves[is_box]
    boxes = np.reshape([(shape.min, shape.max) for shape in shapes if isinstance(shape, Box)], (-1, 2, 3))
    hulls = [old.points[old.offsets[index] : old.offsets[index + 1]] for index in np.flatnonzero(~is_box)]
    hulls += [np.array(shape.points, np.float64) for shape in shapes if isinstance(shape, Hull)]
    boxes = np.concatenate([np.stack([centres - halves, centres + halves], axis=1), boxes])
    world = World.of(world.scenario, boxes, hulls)
    return world, build_layout(world, _places(world), layout.tree)


def _places(world: World) -> Floats:
    """Every start and goal that the scenario names and that is free: (n, 3), m."""
    named = [place for robot in robots_of(world.scenario) for place in (robot.start, *robot.goals)]
    named += [goal for event in world.scenario.events if isinstance(event, NewGoals) for goal in event.goals]
    places = np.array(list(dict.fromkeys(named)), np.float64).reshape(-1, 3)
    return places[[not fault for fault in world.faults_of(places)]]
