"""The roadmap finds what its grid misses. Clearance is judged by sampling, not by the planner's geometry."""

import itertools

import numpy as np
import pytest
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import ConvexHull, cKDTree

from swarm_core.openings import build_roadmap
from swarm_core.roadmap import build_grid, visible_vertices
from swarm_core.scenario import Box, RoadmapSettings, RobotModel, Scenario
from swarm_core.world import World

HALF = RobotModel().half
NOWHERE = np.zeros((0, 3))


def corners(low, high):
    return np.array(list(itertools.product(*zip(low, high, strict=True))))


def world_of(high, boxes=(), hulls=(), spacing=1.0):
    scenario = Scenario(Box((0, 0, 0), high), (), roadmap=RoadmapSettings(spacing))
    return World.of(scenario, np.array(boxes, float), hulls)


def distance(world, roadmap, start, goal):
    """Along the roadmap, between vertices that the two places see."""
    pairs = visible_vertices(world, cKDTree(roadmap.points), np.array([start, goal], float), most=1)
    return dijkstra(roadmap.matrix(), False, pairs[0, 1])[pairs[1, 1]] if len(pairs) == 2 else np.inf


def assert_clear(world, roadmap, solids):
    ends = roadmap.points[roadmap.edges]
    samples = np.concatenate(
        [ends[:, 0] + share * (ends[:, 1] - ends[:, 0]) for share in np.linspace(0, 1, 20)]
    )
    assert ((samples >= world.low - 1e-9) & (samples <= world.high + 1e-9)).all()
    for solid in solids:
        faces = ConvexHull((solid[:, None] + corners(-HALF, HALF)).reshape(-1, 3)).equations
        assert ((samples @ faces[:, :3].T + faces[:, 3]).max(axis=1) > 0).all()


def holed_wall(width, height, depth):
    """Four boxes around a hole at the origin, through which the x axis runs."""
    x, y, z = depth / 2, width / 2, height / 2
    return np.array(
        [
            [(-x, -30, -30), (x, -y, 30)],
            [(-x, y, -30), (x, 30, 30)],
            [(-x, -y, -30), (x, y, -z)],
            [(-x, -y, z), (x, y, 30)],
        ]
    )


@pytest.mark.parametrize("seed", range(9))
def test_a_hole_with_ten_centimetres_to_spare_is_found_at_any_place_and_angle(seed):
    random = np.random.default_rng(seed)
    yaw, pitch = random.uniform(-0.7, 0.7, 2) * [seed % 3 > 0, seed % 3 > 1]
    turn = np.array(
        [[np.cos(pitch), 0, np.sin(pitch)], [0, 1, 0], [-np.sin(pitch), 0, np.cos(pitch)]]
    ) @ np.array([[np.cos(yaw), np.sin(yaw), 0], [-np.sin(yaw), np.cos(yaw), 0], [0, 0, 1]])
    _, width, height = 2 * (np.abs(turn) @ HALF + 0.1)
    wall, centre = (
        holed_wall(width, height, random.uniform(0.05, 1.5)),
        random.uniform(-0.5, 0.5, 3) + np.array([5, 2, 2]),
    )
    solids = [corners(*box) @ turn + centre for box in wall]
    shapes = {"hulls": solids} if seed % 3 else {"boxes": wall + centre}
    world = world_of((10, 4, 4), **shapes, spacing=random.uniform(0.6, 1.5))
    roadmap = build_roadmap(world, NOWHERE)
    assert distance(world, roadmap, (0.5, 2, 2), (9.5, 2, 2)) < 15
    assert_clear(world, roadmap, solids)


def test_a_door_is_found_in_a_huge_room_without_a_fine_grid():
    wall = holed_wall(0.44, 0.6, 0.3) + np.array([200, 17, 3])
    wall[1, 1, 1] = 400
    world = world_of((400, 400, 20), wall, spacing=10.0)
    grid, roadmap = build_grid(world), build_roadmap(world, NOWHERE)
    assert distance(world, grid, (190, 17, 3), (210, 17, 3)) == np.inf
    assert distance(world, roadmap, (190, 17, 3), (210, 17, 3)) < 60
    assert len(roadmap.points) < len(grid.points) + 20


def test_a_door_that_saves_a_long_way_round_is_added():
    wall = [[(2.9, 0, 0), (3.1, 1.3, 1)], [(2.9, 1.74, 0), (3.1, 16, 1)]]
    world = world_of((6, 18.3, 0.4), wall)
    assert distance(world, build_grid(world), (1, 1, 0.2), (5, 1, 0.2)) > 25
    assert distance(world, build_roadmap(world, NOWHERE), (1, 1, 0.2), (5, 1, 0.2)) < 7


def test_a_goal_can_be_given_later_at_the_end_of_a_bent_dead_end():
    boxes = [
        [(3, 0, 0), (8, 1.3, 1)],
        [(3, 1.74, 0), (6.3, 5, 1)],
        [(6.74, 1.3, 0), (8, 5, 1)],
        [(6.3, 4.5, 0), (6.74, 5, 1)],
    ]
    world = world_of((8, 5, 0.4), boxes)
    roadmap = build_roadmap(world, NOWHERE)
    assert distance(world, roadmap, (1, 1, 0.2), (6.52, 4.3, 0.2)) < 12
    assert_clear(world, roadmap, [corners(*box) for box in boxes])


@pytest.mark.parametrize(("spare", "found"), [(0.01, True), (-0.001, False)])
def test_a_tighter_door_is_used_only_if_a_goal_needs_it_and_the_robot_fits(spare, found):
    wall = holed_wall(2 * (HALF[1] + spare), 1.0, 0.2) + np.array([3, 1.37, 1])
    world, places = world_of((6, 3, 2), wall), np.array([[1.0, 1, 1], [5, 1, 1]])
    assert distance(world, build_roadmap(world, NOWHERE), *places) == np.inf
    assert np.isfinite(distance(world, build_roadmap(world, places), *places)) == found


@pytest.mark.parametrize(("width", "height", "axis"), [(0.7, 0.5, 1), (0.4, 1.05, 2)])
def test_a_corridor_for_two_gets_two_lanes(width, height, axis):
    world = world_of((6, width, height))
    assert np.ptp(build_grid(world).points[:, axis]) == 0
    roadmap = build_roadmap(world, NOWHERE)
    across = roadmap.points[:, axis] - (6, width, height)[axis] / 2
    for side in (-1, 1):
        lane = np.flatnonzero(side * across > HALF[axis])
        assert np.ptp(roadmap.points[lane, 0]) >= 5
        assert np.isfinite(dijkstra(roadmap.matrix()[lane][:, lane], False, 0)).all()


def test_a_bay_between_the_grid_lines_gets_a_vertex():
    boxes = [[(0, 0, 0), (6, 0.3, 1)], [(0, 0.74, 0), (2.8, 2, 1)], [(3.24, 0.74, 0), (6, 2, 1)]]
    world = world_of((6, 1.1, 0.4), boxes)
    assert build_roadmap(world, NOWHERE).points[:, 1].max() > 0.55 + 2 * HALF[1]


def test_free_standing_columns_add_nothing():
    columns = [[(x, y, 0), (x + 1, y + 1, 6)] for x in (4.3, 5.8, 14.1) for y in (4.6, 13.2)]
    world = world_of((20, 20, 6), columns)
    assert len(build_roadmap(world, NOWHERE).points) == len(build_grid(world).points)
