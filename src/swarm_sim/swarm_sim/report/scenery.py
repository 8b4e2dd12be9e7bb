"""What the report and the exported pictures both draw: obstacles, colours, drones, the first view."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import ConvexHull

from swarm_core.arrays import Floats
from swarm_core.scenario import Box, NewObstacle, OctoMapFile, Scenario
from swarm_map import obstacles_of

CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
"""(8, 3): the unit cube."""
_MAX_OUTLINED = 1500  # boxes
_WHEEL = ["#e6484f", "#f08a24", "#d9b310", "#58b03c", "#12a594", "#1e90dc", "#5560de", "#a550d0", "#e04a9b"]


@dataclass(frozen=True, eq=False)
class Scenery:
    """The obstacles. The last column of each array is when its row appears, s, in ascending order."""

    boxes: Floats
    """(n, 7): lowest and highest corner, cut to the workspace."""
    triangles: Floats
    """(n, 10): the hulls' faces, anticlockwise from outside."""
    outlines: Floats
    """(n, 7): both ends of each sharp edge."""
    scanned: bool
    """There is an OctoMap: it is drawn without outlines, and coloured by height."""

    @staticmethod
    def of(scenario: Scenario) -> "Scenery":
        corners, hulls = obstacles_of(scenario)
        boxes, timed_hulls = [_at(corners.reshape(-1, 6), 0.0)], [(hull, 0.0) for hull in hulls]
        for event in scenario.events:
            if isinstance(event, NewObstacle) and isinstance(event.obstacle, Box):
                boxes.append(_at(np.array([event.obstacle.min + event.obstacle.max]), event.time))
            elif isinstance(event, NewObstacle) and not isinstance(event.obstacle, Box):
                timed_hulls.append((np.array(event.obstacle.points), event.time))
        rows, room = np.concatenate(boxes), scenario.workspace
        rows = rows[((rows[:, 3:6] > room.min) & (rows[:, :3] < room.max)).all(1)]
        rows[:, :6] = np.clip(rows[:, :6], room.min * 2, room.max * 2)
        scanned = any(isinstance(obstacle, OctoMapFile) for obstacle in scenario.obstacles)
        triangles: list[Floats] = [np.empty((0, 10))]
        outlines: list[Floats] = [np.empty((0, 7))]
        for points, time in timed_hulls:
            faces, edges = surface_of(points)
            triangles.append(_at(faces.reshape(-1, 9), time))
            outlines.append(_at(edges.reshape(-1, 6), time))
        outlined = rows[rows[:, 6] > 0] if scanned or len(rows) > _MAX_OUTLINED else rows
        cube_edges = surface_of(CORNERS)[1]
        outlines.append(
            _at(placed(cube_edges, outlined).reshape(-1, 6), np.repeat(outlined[:, 6], len(cube_edges)))
        )
        lines = np.concatenate(outlines)
        return Scenery(
            rows, np.concatenate(triangles), lines[np.argsort(lines[:, 6], kind="stable")], scanned
        )


def _at(rows: Floats, time: float | Floats) -> Floats:
    return np.column_stack([rows, np.broadcast_to(time, len(rows))]).astype(np.float64)


def placed(shape: Floats, boxes: Floats) -> Floats:
    """A (k, p, 3) shape in the unit cube, fitted to each of (n, 6 or more) boxes: (n, k, p, 3)."""
    low, high = boxes[:, None, None, :3], boxes[:, None, None, 3:6]
    return low + shape * (high - low)


def surface_of(points: Floats) -> tuple[Floats, Floats]:
    """The triangles (n, 3, 3) and sharp edges (m, 2, 3) of a hull. A flat one is drawn 1 cm thick."""
    if len(points) < 4 or np.linalg.svd(points - points.mean(0), compute_uv=False)[2] < 1e-4:
        points = (points[:, None] + (CORNERS - 0.5) * 0.01).reshape(-1, 3)
    hull = ConvexHull(points)
    triangles, normals = points[hull.simplices], hull.equations[:, :3]
    face, corner = np.nonzero(
        ((normals[:, None] * normals[hull.neighbors]).sum(2) < 0.97)
        & (hull.neighbors > np.arange(len(normals))[:, None])
    )
    edges = np.stack([triangles[face, (corner + 1) % 3], triangles[face, (corner + 2) % 3]], axis=1)
    inward = (np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]) * normals).sum(
        1
    ) < 0
    triangles[inward] = triangles[inward, ::-1]
    return triangles, edges


def robot_colours(starts: Floats) -> Floats:
    """Round a colour wheel in the order of the starts' bearings, so that streams show: (n, 3), 0 to 1."""
    offsets = starts - starts.sum(0) / max(len(starts), 1)
    ranks = np.argsort(np.argsort(np.arctan2(offsets[:, 1], offsets[:, 0]), kind="stable"))
    wheel = np.array([list(bytes.fromhex(colour[1:])) for colour in [*_WHEEL, _WHEEL[0]]]) / 255
    along = ranks / max(len(starts), 1) * len(_WHEEL)
    return np.column_stack([np.interp(along, np.arange(len(wheel)), channel) for channel in wheel.T])


def drone_shape() -> tuple[Floats, Floats]:
    """A quadrotor of half width 1: triangles (n, 3, 3), and how much of the robot's colour each has."""
    parts = [(surface_of((CORNERS - 0.5) * [0.55, 0.55, 0.3])[0], 0.3)]
    turns = np.linspace(0, 2 * math.pi, 13)
    rim = np.column_stack([np.cos(turns), np.sin(turns), 0 * turns]) * 0.45
    rotor = np.stack([np.tile([0, 0, 0.07], (12, 1)), rim[:-1], rim[1:]], axis=1)
    for x, y in itertools.product((-0.55, 0.55), repeat=2):
        hub, side = np.array([x, y, 0.12]), np.array([-y, x, 0]) * 0.16
        parts += [(hub + rotor, 1.0), (np.array([[-side, hub - [0, 0, 0.1], side]]), 0.3)]
    return np.concatenate([part for part, _ in parts]), np.concatenate(
        [[tint] * len(part) for part, tint in parts]
    )


def first_view(scenario: Scenario, scenery: Scenery) -> tuple[float, float]:
    """The camera's azimuth and elevation, degrees: facing the long side, and steep over a crowded floor."""
    x, y, _ = np.subtract(scenario.workspace.max, scenario.workspace.min)
    turn = 18.0 if max(x, y) < 2 * min(x, y) else 8.0
    covered = (scenery.boxes[:, 3:5] - scenery.boxes[:, :2]).prod(1).sum() / (x * y)
    return (-90.0 if x >= y else 0.0) + turn, 60.0 if scenery.scanned or covered > 0.15 else 38.0


def framing(workspace: Box, scenery: Scenery, places: Floats) -> Floats:
    """The few points that a picture must hold to show the floor, the obstacles and (n, 3) places."""
    low, high = np.array(workspace.min), np.array(workspace.max)
    floor = low + CORNERS * (high - low) * [1, 1, 0.01]
    solid = placed(CORNERS[None], scenery.boxes).reshape(-1, 3), scenery.triangles[:, :9].reshape(-1, 3)
    points = np.concatenate(
        [floor, np.clip(np.concatenate([*solid, places[:: len(places) // 50_000 + 1]]), low, high)]
    )
    outermost: Floats = points[ConvexHull((points - low) / (high - low)).vertices]
    return outermost
