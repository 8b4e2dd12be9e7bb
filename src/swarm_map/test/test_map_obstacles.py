import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from swarm_core.errors import InputError
from swarm_core.scenario import Box, Hull, OctoMapFile
from swarm_core.scenario_file import find_scenario, load_scenario
from swarm_map import VoxelMap, boxes_of, encode_bt, merge, obstacles, obstacles_of
from swarm_map.octomap_file import decode_file
from swarm_map.voxelize import voxelize

LAB = load_scenario("lab24")
LAB_MAP = find_scenario("lab24").with_suffix(".bt")
UNKNOWN, FREE, OCCUPIED = range(3)


def map_of(states, low=0, resolution=0.1):
    cubes = [np.insert(np.argwhere(states == state) + low, 3, 1, axis=1) for state in (OCCUPIED, FREE)]
    return decode_file(encode_bt(VoxelMap(resolution, *cubes)))


def inside(points, boxes):
    return ((points[:, None] >= boxes[:, 0] - 1e-9) & (points[:, None] <= boxes[:, 1] + 1e-9)).all(2).any(1)


@pytest.mark.parametrize("grid_cells", [merge.MAX_GRID_CELLS, 100])
@pytest.mark.parametrize("unknown", ["free", "occupied"])
@pytest.mark.parametrize("seed", [0, 1, 3])
def test_the_boxes_are_exactly_the_blocked_part_of_the_workspace(seed, unknown, grid_cells, monkeypatch):
    monkeypatch.setattr(merge, "MAX_GRID_CELLS", grid_cells)
    rng = np.random.default_rng(seed)
    states = np.kron(rng.integers(3, size=(4, 4, 4)), np.ones((4, 4, 4), int))
    states = np.where(rng.random(states.shape) < 0.03 * seed, rng.integers(3, size=states.shape), states)
    # It cuts through voxels, and reaches past the map along x.
    workspace = Box((-0.97, -0.53, -0.6), (0.98, 0.42, 0.7))
    boxes = boxes_of(map_of(states, -8), workspace, unknown)

    states = np.pad(states, 2)
    blocked = states == OCCUPIED if unknown == "free" else states != FREE
    keys = np.argwhere(np.ones_like(blocked))
    low, high = np.maximum((keys - 10) * 0.1, workspace.min), np.minimum((keys - 9) * 0.1, workspace.max)
    seen = (high - low > 1e-6).all(1)
    for share in (0.001, 0.999):
        assert np.array_equal(inside((low + share * (high - low))[seen], boxes), blocked.ravel()[seen])
    assert (boxes >= workspace.min).all()
    assert (boxes <= workspace.max).all()
    assert (boxes[:, 1] - boxes[:, 0] > 1e-6).all()


def test_a_wall_with_a_door_of_one_voxel_is_three_boxes():
    states = np.full((3, 41, 23), OCCUPIED)
    states[:, 17, :15] = FREE
    boxes = boxes_of(map_of(states), Box((-5, -5, -5), (5, 5, 5)))
    assert len(boxes) == 3
    assert not inside(np.array([[0.15, 1.75, 0.05], [0.15, 1.75, 1.45]]), boxes).any()


def test_a_workspace_far_larger_than_the_tree_costs_nothing():
    voxels = map_of(np.full((2, 2, 2), FREE), resolution=0.01)
    boxes = boxes_of(voxels, Box((-1e4, -1e4, -1e4), (1e4, 1e4, 1e4)), "occupied")
    assert len(boxes) == 6
    assert inside(np.array([[0.01, 0.01, 0.01], [9e3, 0, 0], [0.021, 0.01, 0.01]]), boxes).tolist() == [
        0,
        1,
        1,
    ]


def test_maps_that_cannot_be_used_are_refused(monkeypatch):
    with pytest.raises(InputError, match="no free voxel"):
        boxes_of(map_of(np.full((2, 2, 2), OCCUPIED)), LAB.workspace, "occupied")
    monkeypatch.setattr(obstacles, "MAX_BOXES", 3)
    with pytest.raises(InputError, match=r"lab24\.bt: the map is over the limit of 3 boxes"):
        obstacles_of(replace(LAB, obstacles=(OctoMapFile(LAB_MAP),)))


def test_plain_obstacles_pass_through_without_heavy_imports():
    boxes, hulls = obstacles_of(LAB)
    assert boxes.tolist() == [[list(box.min), list(box.max)] for box in LAB.obstacles[1:]]
    assert np.array_equal(hulls, [LAB.obstacles[0].points])
    assert obstacles_of(replace(LAB, obstacles=()))[0].shape == (0, 2, 3)
    script = (
        "import sys, swarm_map; from swarm_core.scenario_file import load_scenario;"
        "swarm_map.obstacles_of(load_scenario('lab24'));"
        "print({'numba', 'scipy', 'octomap'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "set()"


@pytest.mark.parametrize("unknown", ["free", "occupied"])
def test_the_bundled_map_covers_the_lab_and_leaves_the_starts_free(unknown):
    rng = np.random.default_rng(0)
    boxes, _ = obstacles_of(replace(LAB, obstacles=(OctoMapFile(LAB_MAP, unknown),)))
    plain, (ladder,) = obstacles_of(LAB)
    # Most of these weights are near zero, which puts the points on edges and faces too.
    assert inside(np.r_[ladder, rng.dirichlet([0.1] * len(ladder), 20_000) @ ladder], boxes).all()
    for low, high in plain:
        assert inside(low + rng.uniform(-0.2, 1.2, (2000, 3)).clip(0, 1) * (high - low), boxes).all()
    grown = boxes + np.array([-LAB.robot.half, LAB.robot.half])
    assert not inside(np.array([robot.start for robot in LAB.robots]), grown).any()


def test_the_bundled_map_is_up_to_date():
    assert LAB_MAP.read_bytes() == encode_bt(voxelize(LAB, 0.1))


def test_an_obstacle_without_volume_still_fills_its_voxels():
    wire = Hull(((0.05, 0.05, 0.55), (0.35, 0.05, 0.55)))
    sheet = Hull(((1, 0.01, 0.01), (1, 0.09, 0.01), (1, 0.05, 0.09)))
    voxels = voxelize(replace(LAB, obstacles=(wire, sheet)), 0.1)
    assert voxels.occupied.tolist() == [*([x, 0, 5, 1] for x in range(4)), [10, 0, 0, 1]]
