"""A polytope inside the unit ball, which turns the limits on speed and acceleration into linear rows."""

import functools
import itertools

import numpy as np
from scipy.spatial import ConvexHull

from swarm_core.arrays import Floats


@functools.cache
def unit_polytope() -> tuple[Floats, float]:
    """Unit normals (162, 3) and a bound, 0.98, such that `normals @ x <= bound` implies |x| < 1.

    The mirror of a normal along any axis is a normal too.
    """
    golden = (1 + 5**0.5) / 2
    corners = [np.roll([0, a, b * golden], turn) for a in (-1, 1) for b in (-1, 1) for turn in range(3)]
    normals = np.array(corners) / np.hypot(1, golden)
    for _ in range(2):
        faces = ConvexHull(normals).simplices.tolist()
        edges = sorted({edge for face in faces for edge in itertools.combinations(sorted(face), 2)})
        middles = normals[np.array(edges)].sum(axis=1)
        normals = np.concatenate([normals, middles / np.linalg.norm(middles, axis=1, keepdims=True)])
    # The polytope's corners are the poles of the faces of its normals' hull.
    return normals, 0.9995 * float(-ConvexHull(normals).equations[:, 3].max())
