"""The planner's geometry as triangles and line segments, for rviz and Gazebo."""

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import ConvexHull, HalfspaceIntersection, QhullError

from swarm_core.arrays import Floats

_CORNERS = np.array([[(corner >> axis) & 1 for axis in range(3)] for corner in range(8)])


def corners_of(box: Floats) -> Floats:
    """(2, 3) least and greatest corners become all eight."""
    corners: Floats = box[_CORNERS, np.arange(3)]
    return corners


def triangles_of(points: Floats) -> Floats:
    """The faces of the hull of (p, 3) points, anticlockwise from outside: (t, 3, 3)."""
    try:
        hull = ConvexHull(points)
    except QhullError:
        # A flat hull is drawn a millimetre thick.
        points = (points[:, None] + 0.001 * (_CORNERS - 0.5)).reshape(-1, 3)
        hull = ConvexHull(points)
    triangles: Floats = points[hull.simplices]
    normals = np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0])
    inward = (normals * hull.equations[:, :3]).sum(axis=1) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles


def outline_of(planes: Floats) -> Floats:
    """The (e, 2, 3) edges of the bounded polytope with `unit normal · x <= bound` for (h, 4) rows."""
    ball = linprog(
        [0, 0, 0, -1],
        np.column_stack([planes[:, :3], np.ones(len(planes))]),
        planes[:, 3],
        bounds=(None, None),
    )
    if not ball.success or ball.x[3] < 1e-6:
        return np.zeros((0, 2, 3))
    try:
        points = HalfspaceIntersection(planes * [1, 1, 1, -1], ball.x[:3]).intersections
    except QhullError:
        return np.zeros((0, 2, 3))
    # Two corners are joined by an edge if they share two planes.
    planes = np.unique(planes.round(9), axis=0)
    touching = (np.abs(points @ planes[:, :3].T - planes[:, 3]) < 1e-6).astype(np.int64)
    edges: Floats = points[np.argwhere(np.triu(touching @ touching.T >= 2, 1))]
    return edges


def box_planes(low: Floats, high: Floats) -> Floats:
    return np.column_stack([np.concatenate([np.eye(3), -np.eye(3)]), np.concatenate([high, -low])])


def segments_of(line: Floats) -> Floats:
    """A polyline of (p, 3) points as (p - 1, 2, 3)."""
    return np.stack([line[:-1], line[1:]], axis=1)
