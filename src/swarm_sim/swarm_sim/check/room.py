"""Robots against obstacles and the workspace."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.spatial import ConvexHull, cKDTree

from swarm_core.arrays import Floats, Ints
from swarm_core.scenario import Box, Hull, NewObstacle, OctoMapFile, Scenario
from swarm_sim.check.curves import TOUCH, Pieces, minima
from swarm_sim.check.verdict import Extreme

_CORNERS = np.array(list(itertools.product((-1.0, 1.0), repeat=3)))
_CHUNK = 1024  # pieces looked up at once
_BATCH = 300_000  # pairs of a piece and a face refined at once


@dataclass(frozen=True, eq=False)
class Room:
    """Every obstacle of a scenario as boxes and hulls. An OctoMap gives a box for each leaf."""

    bounds: Floats
    """(n, 2, 3), m."""
    sources: Ints
    """(n,), into the three lists below."""
    labels: list[str]
    since: Floats
    hulls: dict[int, Floats]

    @staticmethod
    def of(scenario: Scenario) -> "Room":
        listed = [(f"obstacle {index}", 0.0, each) for index, each in enumerate(scenario.obstacles)]
        for event in scenario.events:
            if isinstance(event, NewObstacle):
                listed.append((f"the obstacle that appears at {event.time:g} s", event.time, event.obstacle))
        bounds = [_bounds_of(obstacle, scenario.workspace) for _, _, obstacle in listed]
        return Room(
            np.concatenate([np.empty((0, 2, 3)), *bounds]),
            np.repeat(np.arange(len(bounds)), [len(each) for each in bounds]),
            [label for label, _, _ in listed],
            np.array([time for _, time, _ in listed]),
            {
                index: np.array(each.points)
                for index, (_, _, each) in enumerate(listed)
                if isinstance(each, Hull)
            },
        )


def _bounds_of(obstacle: Box | Hull | OctoMapFile, workspace: Box) -> Floats:
    if isinstance(obstacle, Box):
        return np.array([[obstacle.min, obstacle.max]], float)
    if isinstance(obstacle, Hull):
        return np.array([[np.min(obstacle.points, axis=0), np.max(obstacle.points, axis=0)]], float)
    from swarm_map import boxes_of, read_octomap

    # The leaves as they are in the file, so that a mistake in merging them would show.
    voxels = read_octomap(obstacle.file)
    corners = voxels.occupied[:, :3]
    leaves: Floats = np.stack([corners, corners + voxels.occupied[:, 3:]], axis=1) * voxels.resolution
    if obstacle.unknown == "occupied":
        return np.concatenate([leaves, boxes_of(voxels, workspace, "occupied")])
    return leaves


def obstacle_hits(
    pieces: Pieces, half: Floats, room: Room, names: Sequence[str]
) -> list[tuple[str, Extreme]]:
    """For each robot and each obstacle that its box enters, the label and the depth in m."""
    grown = room.bounds + np.array([-half, half])
    found: dict[tuple[int, int], tuple[float, float]] = {}

    @cache
    def faces_of(source: int) -> Floats:
        corners = (room.hulls[source][:, None] + _CORNERS * half).reshape(-1, 3)
        faces: Floats = np.unique(ConvexHull(corners).equations, axis=0)
        return faces

    def refine(piece: Ints, box: Ints, faces: Floats | None) -> None:
        spans = pieces.spans[piece]
        spans[:, 0] = np.maximum(spans[:, 0], appears[box])
        points = pieces.during(piece, spans)
        if faces is None:
            outside = np.dstack([grown[box, :1] - points, points - grown[box, 1:]])
        else:
            outside = points @ faces[:, :3].T + faces[:, 3]
        groups = room.sources[box] * len(names) + pieces.robots[piece]
        for group, value, time in minima(outside, spans, groups, -TOUCH):
            key = divmod(group, len(names))
            found[key] = min(found.get(key, (0.0, 0.0)), (value, time))

    # What is there at time 0 was there before, when drones took off.
    appears = np.where(room.since > 0, room.since, -np.inf)[room.sources]
    shapes = np.where(np.isin(room.sources, list(room.hulls)), room.sources, -1)
    for piece, box in _meeting(pieces, grown):
        present = pieces.spans[piece, 1] > appears[box]
        for shape in np.unique(shapes[box]).tolist():
            chosen = np.flatnonzero(present & (shapes[box] == shape))
            faces = None if shape < 0 else faces_of(shape)
            step = max(_BATCH // (6 if faces is None else len(faces)), 1)
            for first in range(0, len(chosen), step):
                refine(piece[chosen[first : first + step]], box[chosen[first : first + step]], faces)
    return [
        (room.labels[source], Extreme(-value, time, (names[robot],)))
        for (source, robot), (value, time) in sorted(found.items(), key=lambda item: item[1])
    ]


def _meeting(pieces: Pieces, boxes: Floats) -> Iterator[tuple[Ints, Ints]]:
    """Batches of a piece and a box whose bounds overlap. Boxes of a size share a tree."""
    radii = (boxes[:, 1] - boxes[:, 0]).max(1) / 2
    classes = np.ceil(np.log2(radii))
    centres, reach = (pieces.low + pieces.high) / 2, (pieces.high - pieces.low).max(1) / 2
    for size in np.unique(classes):
        members = np.flatnonzero(classes == size)
        tree, radius = cKDTree(boxes[members].mean(1)), radii[members].max()
        for first in range(0, len(centres), _CHUNK):
            chunk = slice(first, first + _CHUNK)
            near = tree.query_ball_point(centres[chunk], reach[chunk] + radius, p=np.inf, return_sorted=False)
            piece = first + np.repeat(np.arange(len(near)), [len(each) for each in near])
            box = members[np.fromiter(itertools.chain.from_iterable(near), np.int64, len(piece))]
            meet = ((pieces.high[piece] > boxes[box, 0]) & (pieces.low[piece] < boxes[box, 1])).all(1)
            yield piece[meet], box[meet]


def workspace_exits(pieces: Pieces, half: Floats, workspace: Box, names: Sequence[str]) -> list[Extreme]:
    """For each robot whose box leaves the workspace, by how many m."""
    low, high = np.array(workspace.min) + half, np.array(workspace.max) - half
    piece, side = np.nonzero(np.hstack([pieces.low < low - TOUCH, pieces.high > high + TOUCH]))
    room = np.dstack([pieces.points[piece] - low, high - pieces.points[piece]])
    curves = room[np.arange(len(piece)), :, side][:, :, None]
    found = minima(curves, pieces.spans[piece], pieces.robots[piece], -TOUCH)
    return [Extreme(-value, time, (names[robot],)) for robot, value, time in found]
