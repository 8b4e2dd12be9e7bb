"""After the map has changed: which claims and trajectories are cut, and when to raise an alarm."""

import copy
from dataclasses import dataclass

import numpy as np

from swarm_bridge.checks import GAP
from swarm_bridge.ledger import CONFIRMED, Ledger
from swarm_core import bezier
from swarm_core.arrays import Floats, Ints
from swarm_core.geometry import ROADMAP_CLEARANCE, TAIL_CLEARANCE, meeting_boxes, segments_meet, separate
from swarm_core.obstacles import obstacle_hit, segments_clear
from swarm_core.vectors import vector
from swarm_core.world import World

SLICES = 16
"""A piece's hull overstates the curve, so it is cut into this many before an alarm is raised."""
OBSTACLE = "could not be braked in time, and may hit an obstacle that has appeared"
ROBOT = "may hit another robot: a joint brake reached only some of them"


@dataclass(frozen=True)
class Alarm:
    """A collision that the gate cannot rule out. The robot's box includes its margin."""

    round: int
    robot: int
    reason: str


class Lookout:
    """Is `alert` from a change of the map until no trajectory is cut any more. Otherwise it costs nothing."""

    def __init__(self) -> None:
        self.alert = False
        self.alarms: list[Alarm] = []
        self._flown = 0.0
        self._dropped: tuple[Ledger, int] | None = None
        self._braked: set[int] = set()
        self._alarmed: set[int] = set()

    def wake(self, world: World, ledger: Ledger, round_number: int, flown: float | None) -> None:
        """The first `flown` seconds of the ledger's trajectories were flown before the change.

        If that is not known, the drones may even be in the round before still.
        """
        earlier = self._flown if self.alert else np.inf
        self.alert = True
        if flown is None and self._dropped is not None:
            self._flown, (before, pieces) = 0.0, self._dropped
            self.warn(world, before, round_number, pieces, np.setdiff1d(before.robots, ledger.robots))
        self._flown = min(flown or 0.0, earlier)

    def pass_by(self, world: World, ledger: Ledger, round_number: int, pieces: int) -> None:
        """The ledger's first pieces are about to be dropped, and no brake can change them any more."""
        self._dropped = copy.copy(ledger), pieces
        self.warn(world, ledger, round_number, pieces, ledger.robots[:0])

    def endangered(self, world: World, ledger: Ledger) -> list[int]:
        """The rows of the robots that should brake, by the hulls that the gate's checks use.

        So should one that would rest so close to an obstacle that no planner could get it away.
        """
        dangers = self._dangers(world, ledger, ledger.points)
        faults = world.faults_of(ledger.points[:, CONFIRMED, -1, -1])
        rows = sorted(dangers.keys() | {row for row, fault in enumerate(faults) if fault})
        if ledger.settled[np.isin(ledger.robots, list(self._braked))].all():
            self._braked &= set(ledger.robots[list(dangers)].tolist())
        self._alarmed &= set(ledger.robots[rows].tolist())
        self.alert = bool(rows or self._braked)
        return rows

    def watch(self, robots: Ints) -> None:
        """These robots were told to brake together, or may have been, and any of them may miss it."""
        self._braked.update(robots.tolist())
        self.alert |= bool(self._braked)

    def warn(self, world: World, ledger: Ledger, round_number: int, pieces: int, spared: Ints) -> None:
        """Raise one alarm for each robot that may collide in its first pieces and is not `spared`."""
        first = int(self._flown / world.timing.piece_duration * SLICES + 1e-9)
        self._flown, points = 0.0, ledger.points[:, :, :pieces]
        if not self.alert or not self._dangers(world, ledger, points):
            return
        for row, reason in sorted(self._dangers(world, ledger, _sliced(points)[:, :, first:]).items()):
            if (robot := int(ledger.robots[row])) not in spared and robot not in self._alarmed:
                self._alarmed.add(robot)
                self.alarms.append(Alarm(round_number, robot, reason))

    def _dangers(self, world: World, ledger: Ledger, points: Floats) -> dict[int, str]:
        """By row, what the hulls of (n, 2, pieces, 8, 3) points meet."""
        dangers: dict[int, str] = {}
        if not points.size:
            return dangers
        points, half, pair = np.ascontiguousarray(points), world.half(), world.pair()
        braked = np.flatnonzero(np.isin(ledger.robots, list(self._braked)) & ledger.settled)
        flying, reach = points[braked, CONFIRMED], np.array(world.half(GAP))
        offsets, near = meeting_boxes(flying.min(axis=(1, 2)) - reach, flying.max(axis=(1, 2)) + reach)
        pairs = braked[np.column_stack([np.repeat(np.arange(len(braked)), np.diff(offsets)), near])]
        for a, b in pairs[pairs[:, 0] < pairs[:, 1]].tolist():
            hulls = zip(points[a, CONFIRMED], points[b, CONFIRMED], strict=True)
            if any(not separate(ours, theirs, pair, GAP)[0] >= GAP for ours, theirs in hulls):
                dangers[a] = dangers[b] = ROBOT
        for row, hulls_of_row in enumerate(points.reshape(len(points), -1, bezier.POINTS, 3)):
            if obstacle_hit(world.obstacles, hulls_of_row.reshape(-1, 3), half, GAP) >= 0 and any(
                obstacle_hit(world.obstacles, hull, half, GAP) >= 0 for hull in hulls_of_row
            ):
                dangers[row] = OBSTACLE
        return dangers


def shrink_claims(world: World, ledger: Ledger, anchors: Floats) -> None:
    """Shrink to its anchor each claim that an obstacle cuts, or a robot at one of (k, 3) new anchors."""
    claims, pair = ledger.claims.reshape(-1, 2, 3), world.pair(ROADMAP_CLEARANCE)
    cut = ~segments_clear(world.obstacles, claims[:, 0], claims[:, 1], world.half(TAIL_CLEARANCE))
    for anchor in anchors:
        near = ((claims.min(axis=1) - pair <= anchor) & (anchor <= claims.max(axis=1) + pair)).all(axis=1)
        for index in np.flatnonzero(near):
            ends = vector(claims[index, 0]), vector(claims[index, 1])
            cut[index] |= segments_meet(*ends, vector(anchor), vector(anchor), pair)
    claims[cut, 1] = claims[cut, 0]
    ledger.claims = claims.reshape(ledger.claims.shape)


def _sliced(points: Floats) -> Floats:
    """The same curves as `SLICES` times as many pieces: (n, 2, pieces, 8, 3)."""
    nodes = np.linspace(0, 1, bezier.POINTS)
    values = [bezier.bernstein(bezier.DEGREE, (index + nodes) / SLICES) for index in range(SLICES)]
    maps = np.linalg.inv(bezier.bernstein(bezier.DEGREE, nodes)) @ np.array(values)
    slices: Floats = maps @ points[:, :, :, None]
    return slices.reshape(len(points), 2, -1, bezier.POINTS, 3)
