"""Builds a map from depth-camera point clouds and the camera's tracked pose."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_core.fields import as_coordinates, as_number
from swarm_core.scenario import Range
from swarm_map.octomap_file import RESOLUTIONS, decode_file
from swarm_map.voxels import ORIGIN, VoxelMap

_FLOAT_TYPES = {7: "f4", 8: "f8"}  # sensor_msgs/PointField's FLOAT32 and FLOAT64
_MAX_RAY = 10_000  # voxels; the library's buffer for a ray is fixed in size


def points_of(cloud: Any) -> Floats:
    """The points (n, 3), m, of a `sensor_msgs/PointCloud2`. A pixel with no return stays NaN."""
    fields = {field.name: field for field in cloud.fields}
    shape, strides = (cloud.height, cloud.width), (cloud.row_step, cloud.point_step)
    if not cloud.height or not cloud.width:
        return np.zeros((0, 3))
    data, row = bytes(cloud.data), cloud.width * cloud.point_step
    if (cloud.height > 1 and cloud.row_step < row) or len(data) < (cloud.height - 1) * cloud.row_step + row:
        raise InputError(
            f"the point cloud is truncated: {len(data):,} bytes for {shape[0]} x {shape[1]} points"
        )
    columns = []
    for name in "xyz":
        if name not in fields or fields[name].datatype not in _FLOAT_TYPES:
            raise InputError(f"the point cloud has no floating-point field '{name}'")
        kind = np.dtype((">" if cloud.is_bigendian else "<") + _FLOAT_TYPES[fields[name].datatype])
        if fields[name].offset + kind.itemsize > cloud.point_step:
            raise InputError(f"the point cloud is corrupt: its field '{name}' lies outside a point")
        columns.append(np.ndarray(shape, kind, data, fields[name].offset, strides).ravel())
    return np.column_stack(columns).astype(float)


class CloudMapper:
    """An occupancy map that grows with each cloud, and forgets what later rays pass through.

    A return within `drone_half` (3,), m, of a drone's position is that drone and is left out.
    One beyond `max_range`, m, only shows that the space before it is free.
    """

    def __init__(
        self, resolution: float, drone_half: Sequence[float] | Floats, max_range: float = 10.0
    ) -> None:
        try:
            import octomap
        except ImportError:
            raise InputError("mapping from point clouds needs `pip install octomap-python`") from None
        self._resolution = as_number(resolution, ("resolution",), RESOLUTIONS)
        self._half = np.array(as_coordinates(drone_half, ("drone_half",), 3, Range(0.001, 1000)))
        reach = Range(self._resolution, _MAX_RAY * self._resolution)
        self._max_range = as_number(max_range, ("max_range",), reach)
        self._tree = octomap.OcTree(self._resolution)

    def insert(
        self, points: ArrayLike, position: ArrayLike, orientation: ArrayLike, drones: ArrayLike = ()
    ) -> None:
        """Add `points` (n, 3), m, given in the camera's frame.

        The camera was at `position` (3,), m, turned by the quaternion `orientation` (x, y, z, w), and
        the drones were at `drones` (k, 3), m, all in the world's frame when the cloud was taken.
        """
        from scipy.spatial import cKDTree
        from scipy.spatial.transform import Rotation

        origin, quaternion = np.array(position, float), np.array(orientation, float)
        if origin.shape != (3,) or quaternion.shape != (4,):
            raise InputError("the camera's pose is a position [x, y, z] and a quaternion [x, y, z, w]")
        # Written so that NaN fails too: motion capture reports that for a body with one marker.
        if not abs(np.linalg.norm(quaternion) - 1) < 0.01:
            raise InputError(f"the camera's orientation {quaternion.tolist()} is not a unit quaternion")
        if not np.abs(origin).max() + self._max_range < (ORIGIN - 2) * self._resolution:
            raise InputError(f"the camera at {origin.tolist()} sees beyond what the map can hold")
        local, centres = _finite_rows(points, "points"), _finite_rows(drones, "drones")
        # Many cameras report a pixel with no return as (0, 0, 0).
        local = local[local.any(axis=1)]
        # Very distant points would overflow the library's keys.
        local /= np.maximum(np.abs(local).max(axis=1, keepdims=True) / (2 * self._max_range), 1.0)
        world = local @ Rotation.from_quat(quaternion).as_matrix().T + origin
        if len(centres) and len(world):
            distances, _ = cKDTree(centres / self._half).query(world / self._half, p=np.inf)
            world = world[distances > 1]
        if len(world):
            self._tree.insertPointCloud(np.ascontiguousarray(world), origin, maxrange=self._max_range)

    def voxels(self) -> VoxelMap:
        """The map so far."""
        # The full format: writing the binary one would round the tree's own probabilities to 0 or 1.
        return decode_file(self._tree.write())


def _finite_rows(values: ArrayLike, name: str) -> Floats:
    rows = np.asarray(values, float)
    if rows.size and (rows.ndim != 2 or rows.shape[1] != 3):
        raise InputError(f"{name} must have the shape (n, 3), not {rows.shape}")
    rows = rows.reshape(-1, 3)
    finite: Floats = rows[np.isfinite(rows).all(axis=1)]
    return finite
