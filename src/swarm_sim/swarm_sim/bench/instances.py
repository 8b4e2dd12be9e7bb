"""The scenarios of the experiments: the bundled ones, and two families that the paper describes."""

import itertools
import math
import re
from dataclasses import replace
from functools import cache

import numpy as np

from swarm_core.scenario import Box, PartitionSettings, Robot, RobotModel, Scenario
from swarm_core.scenario_file import bundled_scenarios, check_scenario, load_scenario

PAPER_ROBOT = RobotModel(max_speed=5.0, max_acceleration=5.0)


@cache
def instance(name: str, seed: int) -> Scenario:
    """A bundled scenario, or `ringN`, `shuttleN` or `corridorN` with N robots; `small-` shrinks the room."""
    if not (match := re.fullmatch(r"(small-)?(ring|shuttle|corridor)(\d+)", name)):
        return _bundled(name)
    robots, small = int(match[3]), bool(match[1])
    scenario = _corridor(robots, small) if match[2] == "corridor" else _ring(robots, seed, small)
    if match[2] == "shuttle":
        there_and_back = tuple(replace(each, goals=(*each.goals, each.start)) for each in scenario.robots)
        scenario = replace(scenario, robots=there_and_back)
    return check_scenario(scenario)


@cache
def _bundled(name: str) -> Scenario:
    return load_scenario(bundled_scenarios()[name])


def _ring(robots: int, seed: int, small: bool) -> Scenario:
    """Antipodal goals on a circle, through columns 1 m square that the seed places."""
    side, height, count, cells = (10.0, 3.0, 2, 3) if small else (30.0, 8.0, 20, 15)
    radius, random = side / 2 - 1, np.random.default_rng(seed)
    distances, angles = (radius - 2) * np.sqrt(random.random(count)), random.uniform(0, math.tau, count)
    centres = np.column_stack([distances * np.cos(angles), distances * np.sin(angles)]).tolist()
    turns = [math.tau * robot / robots for robot in range(robots)]
    places = [(radius * math.cos(turn), radius * math.sin(turn)) for turn in turns]
    return Scenario(
        workspace=Box((-side / 2, -side / 2, 0.0), (side / 2, side / 2, height)),
        robots=tuple(Robot(f"cf{i + 1}", (x, y, 1.0), ((-x, -y, 1.0),)) for i, (x, y) in enumerate(places)),
        obstacles=tuple(Box((x - 0.5, y - 0.5, 0.0), (x + 0.5, y + 0.5, height)) for x, y in centres),
        robot=PAPER_ROBOT,
        partition=PartitionSettings(cells),
    )


def _corridor(robots: int, small: bool) -> Scenario:
    """Two grids of robots swap through a corridor 8 m long and 4 m wide."""
    size = 0.4 if small else 1.0
    grid = list(itertools.product((5, 7, 9, 11), (-4, 0, 4), (3, 7)))[: robots // 2]
    places = [(side * size * x, size * y, size * z) for side in (-1, 1) for x, y, z in grid]
    return Scenario(
        workspace=Box((-12 * size, -6 * size, 0.0), (12 * size, 6 * size, 10 * size)),
        robots=tuple(
            Robot(f"cf{i + 1}", (x, y, z), ((-x, -y, 10 * size - z),)) for i, (x, y, z) in enumerate(places)
        ),
        obstacles=tuple(
            Box((-4 * size, y * size, 0.0), (4 * size, (y + 4) * size, 10 * size)) for y in (-6, 2)
        ),
        robot=RobotModel((0.2, 0.2, 0.2), max_speed=5.0, max_acceleration=5.0),
        partition=PartitionSettings(2 if small else 7),
    )
