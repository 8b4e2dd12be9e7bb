"""The one place where trajectories are committed.

Whatever it is sent, the gate keeps this true: every trajectory that a drone may be flying ends at
rest, and all of them together are free of collisions for ever. A round is `open_round`, `issue`,
`commit`; `confirm` may come at any time. Input that is late, repeated or malformed is ignored.

The one exception follows a change of the map: robots that brake together rely on each other to brake.
"""

from collections import Counter
from collections.abc import Iterable

import numpy as np

from swarm_bridge.braking import Brakes
from swarm_bridge.checks import Rejection, check_clearance, check_motion, on_stops
from swarm_bridge.ledger import CONFIRMED, NEWEST, Ledger
from swarm_bridge.lookout import Lookout, shrink_claims
from swarm_bridge.offers import gather_offers
from swarm_bridge.reach import reach_of
from swarm_bridge.tails import grant_stops
from swarm_core import bezier
from swarm_core.admission import overlapping
from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_core.exchange import NONE, Confirmation, Delivery, Grants, Orders, Proposals, SwarmState
from swarm_core.geometry import APART, ROADMAP_CLEARANCE, separate
from swarm_core.world import World

MOVED = 1e-4
"""m: an anchor that advances by less has waited."""


class Gate:
    """Checks, reserves and commits trajectories. It reads no clock: its caller numbers the rounds."""

    def __init__(self, world: World) -> None:
        self.world = world
        self.holding = False
        """While set nothing is granted, so every robot comes to rest at the end of its edge."""
        self.rejections: Counter[Rejection] = Counter()
        self.kept_previous = 0
        self.round = NONE
        nobody = np.zeros(0, np.int64)
        self.ledger = Ledger.of(nobody, nobody, bezier.resting(np.zeros((0, 3)), world.timing.horizon))
        self._orders: Orders | None = None
        self._braking: Ints = nobody
        self._lookout = Lookout()
        self.alarms = self._lookout.alarms
        """Collisions that could not be ruled out, which the caller takes out after `open_round`."""

    def restore(self, round_number: int, robots: Ints, flying: Ints, points: Floats) -> None:
        """Resume after a restart from what the bridge flies: (n, M, 8, 3) as of a closed round.

        The bridge must have closed every round for which the earlier gate may have delivered.
        """
        order = np.argsort(robots)
        self.ledger = Ledger.of(robots[order], flying[order], points[order])
        self.round, self._orders, self._braking = round_number, None, robots[:0]
        self._lookout.wake(self.world, self.ledger, round_number, flown=0.0)
        self._lookout.watch(robots)

    def begin(self, places: Floats) -> None:
        """Join robots 0, 1, … at (n, 3) places at once, before any other. All places must be clear."""
        world, robots = self.world, np.arange(len(places))
        if len(self.ledger.robots) or any(world.faults_of(places)) or overlapping(world, places):
            raise ValueError("the gate must be empty, and the places free and apart")
        resting = bezier.resting(places, world.timing.horizon)
        self.ledger, self._orders = Ledger.of(robots, np.full(len(places), NONE), resting), None

    def set_world(self, world: World, flown: float | None = None) -> None:
        """Change the map, at any time. Robots whose trajectories it cuts brake from the next round on.

        `flown` is how many seconds of the last opened round passed before the change, if that is known.
        """
        self.world = world
        self.ledger.headings[:], self.ledger.trouble[:] = NONE, 0
        self._lookout.wake(world, self.ledger, self.round, flown)

    def join(self, robot: int, position: Floats) -> bool:
        """Add a robot that hovers at a place, unless the place is not free or is still reserved.

        Call it between rounds: a round that has been issued but not committed is abandoned.
        """
        place, ledger = np.array(position, np.float64).reshape(1, 3), self.ledger
        if robot in ledger.robots:
            raise ValueError(f"robot {robot} has already joined")
        if self.world.faults_of(place)[0]:
            return False
        pair = self.world.pair(ROADMAP_CLEARANCE)
        points = np.concatenate(
            [ledger.points.reshape(-1, self.world.timing.horizon * 16, 3), ledger.claims.reshape(-1, 4, 3)],
            axis=1,
        )
        near = ((points.min(axis=1) - pair <= place) & (place <= points.max(axis=1) + pair)).all(axis=1)
        for row in np.flatnonzero(near):
            for hull in (*np.concatenate(ledger.points[row], axis=1), ledger.claims[row].reshape(4, 3)):
                if not separate(place, np.ascontiguousarray(hull), pair, APART)[0] >= APART:
                    return False
        ledger.insert(
            Ledger.of(np.array([robot]), np.array([NONE]), bezier.resting(place, self.world.timing.horizon))
        )
        self._orders = None
        return True

    def leave(self, robot: int) -> None:
        """Release all that a robot has reserved. Call it between rounds, once the robot is gone."""
        self.ledger.delete(self._row(robot))
        self._orders = None

    def set_goal(self, robot: int, goal: Floats, stay: bool) -> None:
        """Send a robot somewhere from the next round on. With `stay` it has no goal after this one."""
        row, ledger = self._row(robot), self.ledger
        ledger.goals[row], ledger.stays[row] = goal, stay
        ledger.waited[row], ledger.headings[row], ledger.trouble[row] = 0, NONE, 0

    def open_round(self, round_number: int) -> SwarmState:
        """Begin planning the flight from `round_number`·δl on. Rounds may be skipped."""
        if round_number <= self.round:
            raise ValueError(f"round {round_number} does not come after round {self.round}")
        ledger, pieces = self.ledger, (round_number - self.round) * self.world.timing.per_round
        self.round, self._orders, self._braking = round_number, None, ledger.robots[:0]
        self._lookout.pass_by(self.world, ledger, round_number, pieces)
        ledger.shift(pieces)
        if self._lookout.alert:
            self._brake()
        ledger.waited += not self.holding
        return self.state()

    def state(self) -> SwarmState:
        """The state of the open round, with the latest goals."""
        ledger, confirmed = self.ledger, self.ledger.points[:, CONFIRMED]
        ledger.waited *= (ledger.claims[:, CONFIRMED, 0] != ledger.goals).any(axis=1)
        return SwarmState(
            round=self.round,
            robots=ledger.robots.copy(),
            claims=ledger.claims.copy(),
            settled=ledger.settled,
            positions=confirmed[:, 0, 0].copy(),
            resting=ledger.settled & (confirmed == ledger.goals[:, None, None]).all(axis=(1, 2, 3)),
            reach=reach_of(self.world, confirmed),
            goals=ledger.goals.copy(),
            stays=ledger.stays.copy(),
            waited=np.maximum(ledger.waited - 1, 0),
            headings=ledger.headings.copy(),
            trouble=ledger.trouble.copy(),
        )

    def issue(self, grants: Iterable[Grants]) -> Orders:
        """Join the cells' grants, and trim them until no two tails meet."""
        ledger = self.ledger
        current = [grant for grant in grants if grant.round == self.round and not self.holding]
        offsets, stops, held = gather_offers(self.world, ledger, current)
        remaining = np.linalg.norm(ledger.goals - ledger.claims[:, CONFIRMED, 0], axis=1)
        order = np.lexsort((-remaining, -ledger.waited))
        waiting = order[ledger.waited[order] > 1]
        granted, bends = grant_stops(self.world, offsets, stops, held, order, waiting)
        self._orders = Orders(
            round=self.round,
            robots=ledger.robots.copy(),
            parents=ledger.rounds[:, CONFIRMED].copy(),
            settled=ledger.settled,
            committed=ledger.points[:, CONFIRMED].copy(),
            unconfirmed=ledger.points[~ledger.settled, NEWEST],
            offsets=offsets_of(granted.astype(np.int64))[offsets],
            stops=stops[granted],
            goals=ledger.goals.copy(),
            bends=bends,
        )
        return self._orders

    def commit(self, proposals: Iterable[Proposals]) -> Delivery:
        """Check this round's proposals, and reserve those that pass. A round commits once."""
        orders, self._orders, ledger = self._orders, None, self.ledger
        rows, stops, points = self._collect(orders, proposals)
        if orders is not None and len(rows):
            verdicts = check_motion(self.world, points, orders.committed[rows])
            sound = np.flatnonzero(verdicts == Rejection.ACCEPTED)
            verdicts[sound[~on_stops(points[sound, -1, -1], orders.stops[stops[sound]])]] = (
                Rejection.NOT_GRANTED
            )
            sound = verdicts == Rejection.ACCEPTED
            verdicts[sound] = check_clearance(self.world, ledger.points, rows[sound], points[sound])
            accepted = verdicts == Rejection.ACCEPTED
            self.rejections.update(Rejection(verdict) for verdict in verdicts[~accepted])
            rows, stops, points = rows[accepted], stops[accepted], points[accepted]
            ledger.rounds[rows, NEWEST], ledger.points[rows, NEWEST] = self.round, points
            ledger.claims[rows, NEWEST] = np.stack([points[:, -1, -1], orders.stops[stops, 1]], axis=1)
        rows = np.union1d(rows, np.flatnonzero(np.isin(ledger.robots, self._braking)))
        self._braking = rows[:0]
        return Delivery(
            self.round, ledger.robots[rows], ledger.rounds[rows, CONFIRMED], ledger.points[rows, NEWEST]
        )

    def confirm(self, confirmation: Confirmation) -> None:
        """Learn which trajectory each drone flies, and release the other."""
        ledger = self.ledger
        rows = ledger.rows_of(confirmation.robots)
        rows, flying = rows[rows != NONE], confirmation.flying[rows != NONE]
        decided = ~ledger.settled[rows] & (ledger.rounds[rows, NEWEST] <= confirmation.round)
        taken = rows[decided & (flying == ledger.rounds[rows, NEWEST])]
        missed = rows[decided & (flying == ledger.rounds[rows, CONFIRMED])]
        steps = ledger.claims[taken, NEWEST, 0] - ledger.claims[taken, CONFIRMED, 0]
        ledger.waited[taken[np.linalg.norm(steps, axis=1) > MOVED]] = 0
        ledger.settle(taken, NEWEST)
        ledger.settle(missed, CONFIRMED)

    def _brake(self) -> None:
        """Reserve brakes for this round's delivery: all that were found, or none if one fails a check."""
        world, ledger = self.world, self.ledger
        rows, points = Brakes(world, ledger).plan(self._lookout.endangered(world, ledger))
        # Unlike proposals, brakes are judged without the trajectories that they replace.
        reserved = ledger.points.copy()
        reserved[rows] = points[:, None]
        if len(rows) and (
            ledger.settled[rows].all()
            and not check_motion(world, points, ledger.points[rows, CONFIRMED]).any()
            and not check_clearance(world, reserved, rows, points).any()
        ):
            ledger.rounds[rows, NEWEST], ledger.points[rows, NEWEST] = self.round, points
            ledger.claims[rows, NEWEST] = points[:, -1:, -1]
            self._braking = ledger.robots[rows]
        self._lookout.watch(self._braking)
        self._lookout.warn(world, ledger, self.round, world.timing.horizon, self._braking)
        shrink_claims(world, ledger, points[:, -1, -1])

    def _collect(self, orders: Orders | None, proposals: Iterable[Proposals]) -> tuple[Ints, Ints, Floats]:
        """The rows, stops and points of the proposals that answer these orders, one a robot."""
        shape = (self.world.timing.horizon, bezier.POINTS, 3)
        found: dict[int, tuple[int, Floats]] = {}
        failed: set[int] = set()
        for batch in proposals:
            if orders is None or batch.round != orders.round:
                continue
            failed.update(batch.failed.tolist())
            count = len(batch.robots)
            if batch.points.shape != (count, *shape) or not len(batch.parents) == len(batch.stops) == count:
                self.rejections[Rejection.MALFORMED] += count
                continue
            rows = self.ledger.rows_of(batch.robots).tolist()
            for row, parent, stop, points in zip(rows, batch.parents, batch.stops, batch.points, strict=True):
                if row == NONE or not orders.settled[row] or parent != orders.parents[row]:
                    self.rejections[Rejection.WRONG_PARENT] += 1
                elif not 0 <= stop < orders.offsets[row + 1] - orders.offsets[row]:
                    self.rejections[Rejection.NOT_GRANTED] += 1
                else:
                    found.setdefault(row, (orders.offsets[row] + stop, points))
        self.kept_previous += len(failed)
        rows = sorted(found)
        stops = np.array([found[row][0] for row in rows], np.int64)
        return (
            np.array(rows, np.int64),
            stops,
            np.array([found[row][1] for row in rows], np.float64).reshape(-1, *shape),
        )

    def _row(self, robot: int) -> int:
        row = int(self.ledger.rows_of(np.array([robot]))[0])
        if row == NONE:
            raise ValueError(f"robot {robot} has not joined")
        return row
