"""3D vectors as tuples, which kernels keep in registers instead of allocating."""

import math
from typing import TypeAlias

from swarm_core.arrays import Floats
from swarm_core.kernel import kernel, lean_kernel

Vector: TypeAlias = tuple[float, float, float]


@lean_kernel
def row(points: Floats, index: int) -> Vector:
    return points[index, 0], points[index, 1], points[index, 2]


@kernel
def add(a: Vector, b: Vector) -> Vector:
    return a[0] + b[0], a[1] + b[1], a[2] + b[2]


@kernel
def sub(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@kernel
def scale(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@kernel
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def spread(direction: Vector, half: Vector) -> float:
    """How far a box with these half extents reaches along a direction, from its centre."""
    return abs(direction[0]) * half[0] + abs(direction[1]) * half[1] + abs(direction[2]) * half[2]


@lean_kernel
def distance(a: Floats, b: Floats) -> float:
    """Between two arrays of three numbers."""
    return math.sqrt((a[0] - b[0]) ** 2 + (a[1] - b[1]) ** 2 + (a[2] - b[2]) ** 2)


def vector(values: Floats) -> Vector:
    """An array of three numbers in the form that kernels take."""
    return float(values[0]), float(values[1]), float(values[2])
