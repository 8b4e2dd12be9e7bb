"""Routes between the far corners of four cells, which may go round a pillar either way."""

from collections import Counter

import numpy as np
import pytest

from swarm_bridge.gate import Gate
from swarm_core.layout import Locator
from swarm_core.scenario_file import parse_scenario
from swarm_core.world import World
from swarm_highlevel.layout import build_layout
from swarm_highlevel.router import Router

SOUTH_WEST, SOUTH_EAST, NORTH_WEST, NORTH_EAST = range(4)
QUARTERS = [{"box": {"min": [x, y, -1], "max": [x + 7, y + 7, 3]}} for x, y in ((-7, -7), (0, -7), (-7, 0))]
BY_THE_SOUTH, BY_THE_NORTH = ([-1, -5, 1], [5, 1, 1]), ([-5, -1, 1], [1, 5, 1])


def room(flights, **settings):
    robots = [{"name": f"cf{index}", "start": a, "goal": b} for index, (a, b) in enumerate(flights)]
    workspace = {"min": [-6, -6, 0.7], "max": [6, 6, 1.3]}
    scenario = parse_scenario(
        {"workspace": workspace, "partition": {"regions": QUARTERS}, "robots": robots, **settings}
    )
    world = World.of(scenario, np.array([[[-0.5, -0.5, 0], [0.5, 0.5, 2]]]), [])
    return world, build_layout(world, np.array(flights, float).reshape(-1, 3))


def middle_cells(flights, **routing):
    world, layout = room(flights, routing=routing)
    gate = Gate(world)
    gate.begin(np.array([start for start, _ in flights], float))
    for robot, (_, goal) in enumerate(flights):
        gate.set_goal(robot, np.array(goal, float), True)
    routes = Router(world, layout).update(gate.open_round(0))
    assert routes.excess == 0
    return layout.region_cells[routes.regions.reshape(-1, 3)[:, 1]].tolist()


def test_each_robot_goes_round_on_its_own_side():
    assert middle_cells([BY_THE_SOUTH, BY_THE_NORTH]) == [SOUTH_EAST, NORTH_WEST]
    assert len(set(middle_cells([BY_THE_SOUTH, BY_THE_NORTH], method="greedy"))) == 1


def test_a_crowd_spreads_over_both_ways():
    flights = [([x, x, 1], [6.6 + x, 6.6 + x, 1]) for x in np.arange(-5.5, -1, 0.4).tolist()]
    counts = Counter(middle_cells(flights))
    assert min(counts[SOUTH_EAST], counts[NORTH_WEST]) >= len(flights) // 3


@pytest.mark.parametrize(("limit", "expected"), [(0, 0), (1, 1), (None, 2)])
def test_a_shorter_route_never_breaks_a_limit(limit, expected):
    flights = [BY_THE_SOUTH, ([-1, -4, 1], [4, 1, 1])]
    assert middle_cells(flights, influx_limit=[None, limit, None, None]).count(SOUTH_EAST) == expected


def test_a_local_goal_that_lies_on_a_vertex_belongs_to_the_cell_that_it_leads_into():
    world, layout = room([BY_THE_SOUTH], roadmap={"spacing": 0.58})
    goals = layout.local_goals
    grid = np.delete(np.arange(len(layout.points)), goals)
    # The face's search ends within rounding of the vertex, and for some planes right on it.
    gaps = np.linalg.norm(layout.points[goals, None] - layout.points[grid], axis=2)
    on_vertices = gaps.min(axis=1) < 1e-9
    layout.points[goals[on_vertices]] = layout.points[grid[gaps.argmin(axis=1)[on_vertices]]]
    assert on_vertices.sum() > 10
    assert (Locator(world, layout).regions_of(layout.points[goals]) == layout.regions[goals]).all()
