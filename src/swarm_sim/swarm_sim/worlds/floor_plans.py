"""Floor plans on a lattice. Each gives (x, y, z) flags of its free tiles, and of the tight ones."""

import itertools
from collections.abc import Callable

import numpy as np

from swarm_core.arrays import Bools

FloorPlan = Callable[[np.random.Generator, int], tuple[Bools, Bools]]
"""Takes the number of levels."""
_HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))


def rooms(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """Two to four rooms. Doors and holes of one tile lead through walls up to three tiles thick."""
    counts = ((2, 1), (3, 1), (2, 2))[random.integers(3)]
    side, wall = int(random.integers(3, 6)), int(random.integers(1, 4))
    free = np.zeros((*(count * (side + wall) - wall for count in counts), levels), np.bool_)
    doors = free.copy()
    for i, j in itertools.product(*map(range, counts)):
        x, y = i * (side + wall), j * (side + wall)
        free[x : x + side, y : y + side] = True
        across, level = random.integers(side), random.integers(levels)
        if i:
            doors[x - wall : x, y + across, level] = True
        if j and (not i or random.random() < 0.5):
            doors[x + across, y - wall : y, level] = True
    return free | doors, doors


def tunnels(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """A hall with one to three bent dead ends, each one lane wide and high."""
    side, margin = int(random.integers(3, 6)), 5
    hall = np.zeros((side + 2 * margin, side + 2 * margin, levels), np.bool_)
    hall[margin:-margin, margin:-margin] = True
    dug = np.zeros_like(hall)
    for turns in random.permutation(4)[: random.integers(1, 4)].tolist():
        view, level = np.rot90(dug, turns), random.integers(levels)
        y, depth = margin + int(random.integers(side)), int(random.integers(2, margin + 1))
        view[margin - depth : margin, y, level] = True
        view[margin - depth, y : y + random.integers(1, 4), level] = True
    return hall | dug, dug


def maze(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """One-lane passages on one level, which form a tree but for a loop or two."""
    shape = random.integers(3, 6, 2)
    free = np.zeros((*(2 * shape - 1), levels), np.bool_)
    floor, trail = free[:, :, 0], [(0, 0)]
    floor[0, 0] = True
    while trail:
        x, y = trail[index := -1 if random.random() < 0.6 else int(random.integers(len(trail)))]
        ahead = [(x + 2 * dx, y + 2 * dy) for dx, dy in _HEADINGS]
        ahead = [
            (a, b) for a, b in ahead if 0 <= a < len(floor) and 0 <= b < floor.shape[1] and not floor[a, b]
        ]
        if not ahead:
            trail.pop(index)
            continue
        a, b = ahead[random.integers(len(ahead))]
        floor[a, b] = floor[(a + x) // 2, (b + y) // 2] = True
        trail.append((a, b))
    for _ in range(random.integers(3)):
        floor[2 * random.integers(shape[0] - 1) + 1, 2 * random.integers(shape[1])] = True
    return free, free


def corridor(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """A closed corridor in which robots pass by a second lane, or by one or two bays."""
    length = int(random.integers(6, 12))
    free = np.zeros((length, 2, levels), np.bool_)
    free[:, 0, 0] = True
    if random.random() < 0.4:
        free[:, 1, 0] = True
    else:
        free[random.integers(1, length - 1, 2), 1, 0] = True
    return free, free


def clutter(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """One room, of which up to a third is filled at random."""
    free: Bools = random.random((*random.integers(5, 9, 2), levels)) > random.uniform(0.1, 0.33)
    return free, np.zeros_like(free)


def crowd(random: np.random.Generator, levels: int) -> tuple[Bools, Bools]:
    """One small, empty room."""
    free = np.ones((*random.integers(3, 7 if levels == 1 else 5, 2), min(levels, 2)), np.bool_)
    return free, ~free
