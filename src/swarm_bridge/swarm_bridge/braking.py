"""Finds trajectories that stop short of a new obstacle, for a robot and for those behind it.

Nothing here is trusted: the gate checks what is found.
"""

from collections.abc import Iterable

import numpy as np

from swarm_bridge.checks import GAP
from swarm_bridge.ledger import CONFIRMED, Ledger
from swarm_bridge.stopping import ways_to_stop
from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import INPUT_CLEARANCE, separate
from swarm_core.obstacles import obstacle_hit
from swarm_core.world import World

MOST_TRIES = 3
"""Ways to stop that are tried for a robot, of those that make others brake too."""
MOST_STEPS = 60
"""Robots looked at, with repeats, for the sake of one that is in danger."""


class Brakes:
    """A depth-first search. A robot stops in nobody's way if it can; else those in its way must stop too."""

    def __init__(self, world: World, ledger: Ledger) -> None:
        self._world, self._ledger, self._settled = world, ledger, ledger.settled
        self._lows, self._highs = ledger.points.min(axis=(1, 2, 3)), ledger.points.max(axis=(1, 2, 3))
        self._ways: dict[int, Floats] = {}
        self._steps = 0

    def plan(self, rows: Iterable[int]) -> tuple[Ints, Floats]:
        """Rows and (k, M, 8, 3) points, for those of these robots that can be saved and those behind."""
        found: dict[int, Floats] = {}
        for row in rows:
            self._steps = MOST_STEPS
            found = self._extend(found, [row]) or found
        points = np.array(list(found.values())).reshape(-1, *self._ledger.points.shape[2:])
        return np.array(list(found), np.int64), points

    def _extend(self, found: dict[int, Floats], pending: list[int]) -> dict[int, Floats] | None:
        if not (pending := [row for row in pending if row not in found]):
            return found
        row, self._steps = pending[0], self._steps - 1
        if self._steps < 0 or not self._settled[row]:
            return None
        options = []
        for way in self._clear_of_obstacles(row):
            if any(self._meet(way, theirs) for theirs in found.values()):
                continue
            behind = [other for other in self._in_the_way(way) if other != row]
            options.append((way, behind))
            if not behind:
                break
        options.sort(key=lambda option: len(option[1]))
        for way, behind in options[:MOST_TRIES]:
            if (extended := self._extend(found | {row: way}, pending + behind)) is not None:
                return extended
        return None

    def _clear_of_obstacles(self, row: int) -> Floats:
        if row not in self._ways:
            world, half = self._world, self._world.half()
            ways = ways_to_stop(world, self._ledger.points[row, CONFIRMED])
            ways = ways[[not fault for fault in world.faults_of(ways[:, -1, -1])]]
            self._ways[row] = ways[
                [all(obstacle_hit(world.obstacles, piece, half, GAP) < 0 for piece in way) for way in ways]
            ]
        return self._ways[row]

    def _in_the_way(self, way: Floats) -> list[int]:
        pair = self._world.pair(INPUT_CLEARANCE)
        near = (self._lows - pair <= way.max(axis=(0, 1))) & (way.min(axis=(0, 1)) <= self._highs + pair)
        return [
            row
            for row in np.flatnonzero(near.all(axis=1)).tolist()
            if any(self._meet(way, theirs) for theirs in self._ledger.points[row])
        ]

    def _meet(self, way: Floats, theirs: Floats) -> bool:
        """Two anchors keep as far apart as two starts, so that the planners can get both away."""
        pair = self._world.pair()
        if not separate(way[-1, -1:], theirs[-1, -1:], self._world.pair(INPUT_CLEARANCE), GAP)[0] >= GAP:
            return True
        return any(not separate(a, b, pair, GAP)[0] >= GAP for a, b in zip(way, theirs, strict=True))
