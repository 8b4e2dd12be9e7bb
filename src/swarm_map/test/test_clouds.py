from types import SimpleNamespace

import numpy as np
import pytest

from swarm_core.errors import InputError
from swarm_map.clouds import CloudMapper, points_of
from swarm_map.voxels import corners_of

pytest.importorskip("octomap")

CAMERA = (1.05, 0.05, 1.05)
FACING_Y = (0, 0, np.sqrt(0.5), np.sqrt(0.5))  # The camera's x is the world's y.
HALF = (0.2, 0.2, 0.2)


def holds(cubes, point):
    corners = corners_of(cubes) * 0.1
    return bool(((corners[:, 0] <= point) & (point < corners[:, 1])).all(1).any())


def test_returns_land_where_the_pose_puts_them_and_drones_are_left_out():
    wall, drone, junk = [2, 0.5, 0], [1, -0.5, 0], [[np.nan, 0, 0], [np.inf, 0, 0], [0, 0, 0]]
    points = np.array([wall, drone, *junk], np.float32)
    for drones, expected in (([], 2), ([[1.65, 1.15, 1.0], [np.nan] * 3], 1)):
        mapper = CloudMapper(0.1, HALF)
        mapper.insert(points, CAMERA, FACING_Y, drones)
        voxels = mapper.voxels()
        assert len(voxels.occupied) == expected
        assert holds(voxels.occupied, (0.55, 2.05, 1.05))
        assert holds(voxels.free, (0.85, 0.85, 1.05))
        assert not holds(voxels.free, (0.45, 2.45, 1.05))


def test_reading_the_map_does_not_stop_it_forgetting_what_has_gone():
    mapper = CloudMapper(0.1, HALF, max_range=3)
    mapper.insert([[1, 0, 0]], CAMERA, FACING_Y)
    assert holds(mapper.voxels().occupied, (1.05, 1.05, 1.05))
    for _ in range(3):
        mapper.insert([[1e30, 0, 0]], CAMERA, FACING_Y)
    assert len(mapper.voxels().occupied) == 0
    assert holds(mapper.voxels().free, (1.05, 2.85, 1.05))
    assert not holds(mapper.voxels().free, (1.05, 3.25, 1.05))


@pytest.mark.parametrize(
    ("points", "position", "orientation", "message"),
    [
        ([[1, 0, 0]], CAMERA, [np.nan] * 4, "unit quaternion"),
        ([[1, 0, 0]], CAMERA, [0] * 4, "unit quaternion"),
        ([[1, 0, 0]], (1e6, 0, 0), FACING_Y, "beyond what the map can hold"),
        ([[1, 0]] * 3, CAMERA, FACING_Y, "shape"),
    ],
)
def test_a_bad_cloud_changes_nothing(points, position, orientation, message):
    mapper = CloudMapper(0.1, HALF)
    with pytest.raises(InputError, match=message):
        mapper.insert(points, position, orientation)
    assert len(mapper.voxels().free) == 0


@pytest.mark.parametrize("order", "<>")
def test_a_padded_message_is_unpacked(order):
    expected = np.arange(18.0).reshape(6, 3)
    rows = np.zeros((2, 3), [("rgb", "u4"), ("z", f"{order}f8"), ("x", f"{order}f4"), ("y", f"{order}f4")])
    for axis, name in enumerate("xyz"):
        rows[name] = expected[:, axis].reshape(2, 3)
    layout = (("z", 4, 8), ("x", 12, 7), ("y", 16, 7))
    cloud = SimpleNamespace(
        fields=[SimpleNamespace(name=name, offset=offset, datatype=kind) for name, offset, kind in layout],
        data=b"".join(row.tobytes() + bytes(4) for row in rows),
        height=2,
        width=3,
        point_step=20,
        row_step=64,
        is_bigendian=order == ">",
    )
    assert np.array_equal(points_of(cloud), expected)
    cloud.fields.pop()
    with pytest.raises(InputError, match="no floating-point field 'y'"):
        points_of(cloud)
    cloud.data = cloud.data[:-5]
    with pytest.raises(InputError, match="truncated"):
        points_of(cloud)
