"""A world is a lattice of free tiles. Its goals are where legal moves, one at a time, took the robots."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.scenario import Box, Hull, PartitionSettings, Point, Robot, RobotModel, Scenario
from swarm_core.vectors import vector
from swarm_sim.worlds import floor_plans

SPARE = 0.1
"""m: between a robot on a free tile and every obstacle or wall."""
KINDS: tuple[tuple[floor_plans.FloorPlan, float, int], ...] = (
    (floor_plans.rooms, 0.3, 10),
    (floor_plans.tunnels, 0.4, 8),
    (floor_plans.maze, 0.25, 7),
    (floor_plans.corridor, 0.4, 5),
    (floor_plans.clutter, 0.35, 12),
    (floor_plans.crowd, 0.7, 20),
)
"""Each floor plan, with the most robots that it gets: as a share of its tiles, and in all."""

Tile = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SolvableWorld:
    kind: str
    scenario: Scenario
    solution: tuple[tuple[int, Point], ...]
    """The proof: a robot's number and the place that it flies straight to while all others wait, in turn."""


def solvable_world(seed: int) -> SolvableWorld:
    """Flat or not, upright or turned, with 1 to 12 cells, and at times a goal that several robots visit."""
    random, (plan, share, most) = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    free, tight = plan(random, int(random.choice([1, 1, 2, 3])))
    pieces = ndimage.label(free)[0]
    free = pieces == np.bincount(pieces[free]).argmax()
    span = ndimage.find_objects(free.astype(np.int64))[0]
    free, tight = free[span], (tight & free)[span]
    count = max(round(min(share * free.sum(), most) * random.uniform(0.5, 1)), 2)
    starts, goals, moves = _shuffle(random, free, tight, count)

    speed = float(random.choice([1.0, 1.0, 2.0, 5.0]))
    robot = RobotModel(
        ((0.12, 0.12, 0.2), (0.15, 0.15, 0.3))[random.integers(2)], 0.0, speed, max(speed, 2.0)
    )
    angle = random.uniform(0, np.pi / 2) if random.random() < 0.3 and plan is not floor_plans.crowd else 0.0
    turn = np.array([[np.cos(angle), np.sin(angle), 0], [-np.sin(angle), np.cos(angle), 0], [0, 0, 1]])
    half = np.abs(turn) @ robot.half  # The robot's reach along the lattice's axes.
    pitch = 2 * half + random.uniform(0.06, 0.2 if plan is floor_plans.crowd else 0.35)
    origin = np.append(random.uniform(-1, 1, 2), 1.0)

    def place(tile: Tile) -> Point:
        return vector(origin + (tile * pitch) @ turn)

    # A turned world is walled in, and an upright one at times, so that the grid lies anywhere in it.
    rim = np.array([1, 1, 0]) * bool(angle or (random.random() < 0.5 and plan is not floor_plans.crowd))
    solid = np.pad(~free, np.column_stack([rim, rim]), constant_values=True)
    blocks = [
        _corners(*(block - rim * pitch)) @ turn + origin for block in _blocks(solid, pitch, half + SPARE)
    ]
    room = (
        _corners(-rim * pitch - half - SPARE, (free.shape + rim - 1) * pitch + half + SPARE) @ turn + origin
    )
    scenario = Scenario(
        workspace=_bounds(room),
        robots=tuple(
            Robot(f"cf{number}", place(start), tuple(map(place, own)))
            for number, (start, own) in enumerate(zip(starts, goals, strict=True))
        ),
        obstacles=tuple(Hull(tuple(map(vector, block))) if angle else _bounds(block) for block in blocks),
        robot=robot,
        partition=PartitionSettings(1 if random.random() < 0.3 else int(random.integers(2, 13))),
        seed=seed,
    )
    return SolvableWorld(plan.__name__, scenario, tuple((number, place(tile)) for number, tile in moves))


def _shuffle(
    random: np.random.Generator, free: Bools, tight: Bools, count: int
) -> tuple[list[Tile], list[list[Tile]], list[tuple[int, Tile]]]:
    """Starts, goals and the moves between. Robots start in tight places, leave them, and fill them anew."""
    tiles: list[Tile] = list(map(tuple, np.argwhere(free).tolist()))
    chosen = np.argsort(random.random(len(tiles)) - 0.7 * tight[free])[:count]
    starts = [tiles[index] for index in chosen.tolist()]
    places, moves = list(starts), []
    goals: list[list[Tile]] = [[] for _ in starts]
    shared = tiles[random.integers(len(tiles))] if random.random() < 0.25 else None
    for phase in [0] * 12 + [1] * 2:
        for robot in random.permutation(count).tolist():
            came_from = _reachable(set(tiles) - set(places), places[robot])
            choices = [tile for tile in came_from if tight[tile] == phase] or list(came_from)
            tile = choices[-1] if phase and random.random() < 0.7 else choices[random.integers(len(choices))]
            if shared in came_from and not goals[robot] and robot < 4:
                goals[robot].append(tile := shared)
            places[robot], way = tile, []
            while came_from[tile] != tile:
                way.append((robot, tile))
                tile = came_from[tile]
            moves += way[::-1]
    return starts, [[*own, last] for own, last in zip(goals, places, strict=True)], moves


def _reachable(free: set[Tile], start: Tile) -> dict[Tile, Tile]:
    """The tiles that can be reached, nearest first, each with the one before it."""
    came_from, queue = {start: start}, [start]
    for tile in queue:
        for axis, step in itertools.product(range(3), (-1, 1)):
            beside = (*tile[:axis], tile[axis] + step, *tile[axis + 1 :])
            if beside in free and beside not in came_from:
                came_from[beside] = tile
                queue.append(beside)
    return came_from


def _blocks(solid: Bools, pitch: Floats, clearance: Floats) -> list[Floats]:
    """Overlapping (2, 3) boxes that join neighbouring solid tiles, and keep `clearance` from free ones."""
    found: set[tuple[Tile, Tile]] = set()
    for tile, first in itertools.product(np.argwhere(solid), range(3)):
        low, high = tile.copy(), tile + 1
        for axis in np.roll(np.arange(3), -first):
            step = np.eye(3, dtype=np.int64)[axis]
            while low[axis] > 0 and _is_solid(solid, low - step, high):
                low -= step
            while high[axis] < solid.shape[axis] and _is_solid(solid, low, high + step):
                high += step
        found.add((tuple(low.tolist()), tuple(high.tolist())))
    boxes = []
    for low_tile, high_tile in sorted(found):
        # At the lattice's rim a box reaches beyond the room, so that nothing slips past it.
        low = np.where(
            np.array(low_tile) == 0, -pitch - clearance, (np.array(low_tile) - 1) * pitch + clearance
        )
        high = np.array(high_tile) * pitch + np.where(
            np.array(high_tile) == solid.shape, clearance, -clearance
        )
        boxes.append(np.array([low, high]))
    return boxes


def _is_solid(solid: Bools, low: Ints, high: Ints) -> bool:
    return bool(solid[low[0] : high[0], low[1] : high[1], low[2] : high[2]].all())


def _corners(low: Floats, high: Floats) -> Floats:
    return np.array(list(itertools.product(*zip(low, high, strict=True))))


def _bounds(points: Floats) -> Box:
    return Box(vector(points.min(axis=0)), vector(points.max(axis=0)))
