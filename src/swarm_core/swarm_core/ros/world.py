"""The World message, which lets a node plan on any host without reading a file."""

import dataclasses
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from swarm_core.arrays import Floats, offsets_of
from swarm_core.ros import topics
from swarm_core.ros.convert import message_of, unpack
from swarm_core.ros.fleet import with_joiners
from swarm_core.scenario import Scenario
from swarm_core.scenario_file import dump_scenario, parse_scenario
from swarm_core.world import World
from swarm_core.yaml_input import parse_yaml
from swarm_msgs import msg


def world_message(
    version: int, scenario: Scenario, boxes: Floats, hulls: Sequence[Floats], sensed: int = 0
) -> Any:
    return message_of(
        msg.World,
        version=version,
        scenario=dump_scenario(dataclasses.replace(scenario, obstacles=()), "."),
        boxes=boxes,
        sensed=sensed,
        hull_offsets=offsets_of([len(hull) for hull in hulls]),
        hull_points=np.concatenate([np.zeros((0, 3)), *hulls]),
    )


def shapes_from(message: Any) -> tuple[Floats, list[Floats]]:
    """The (b, 2, 3) boxes and the (p, 3) hulls."""
    points = unpack(message.hull_points)
    return unpack(message.boxes), [points[first:last] for first, last in pairwise(message.hull_offsets)]


def world_from(message: Any) -> World:
    return World.of(_scenario_of(message.scenario), *shapes_from(message))


def fleet_world_from(message: Any) -> World:
    """The world of a node that deals with every drone, those that join later included."""
    return World.of(with_joiners(_scenario_of(message.scenario)), *shapes_from(message))


def on_world(node: Any, callback: Callable[[World], object]) -> None:
    """Call back with the fleet's world as soon as it is known, and again whenever the map changes."""
    topics.WORLD.subscribe(node, lambda message: callback(fleet_world_from(message)))


@lru_cache(1)
def _scenario_of(text: str) -> Scenario:
    return parse_scenario(parse_yaml(text, topics.WORLD.name).data)
