"""Delivery by uploading each round in flight, into memory that no drone can be reading."""

from dataclasses import dataclass

import numpy as np

from swarm_bridge.delivery.course import Stretch
from swarm_bridge.delivery.link import Start
from swarm_bridge.delivery.pieces import MEMORY, compact, upload_of
from swarm_bridge.delivery.rounds import PATIENCE, Rounds, part_of
from swarm_bridge.delivery.swarm import STEP, Role, Script, Swarm
from swarm_bridge.delivery.uploads import Uploader
from swarm_bridge.delivery.watchdog import POSE_WINDOW
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.exchange import NONE

SLOTS = 3
"""One for the upload, one that is flown, and one that is still flown if the last start was missed."""
SLOT_SIZE = MEMORY // SLOTS
UPLOAD_SHARE = 0.4
"""Of a period, at the most, for uploading to every drone. The rest is the planners', and slack."""
CAUTION = 1.25
LATEST_START = 0.05
"""s after its boundary beyond which a round is not started, since the setpoint would jump."""


@dataclass(frozen=True)
class Candidate:
    """A trajectory that a drone may be flying, and the slot that it reads for it, if any."""

    slot: int
    stretch: Stretch


class Buffered:
    def __init__(self, swarm: Swarm, rounds: Rounds, uploader: Uploader) -> None:
        self.swarm, self.rounds, self.uploader, self.timing = swarm, rounds, uploader, rounds.timing
        self._candidates: list[list[Candidate]] = []
        """For each drone, oldest first. A start is unacknowledged, so only motion rules one out."""
        self._missed = False

    def hindrance(self) -> Script[str | None]:
        """Measure uploads on the ground. Returns why rounds cannot be uploaded in flight, if they cannot."""
        swarm, horizon = self.swarm, self.timing.horizon
        deadline, durations = swarm.now + UPLOAD_SHARE * self.timing.period, np.full(horizon, 1.0)
        for drone, points in enumerate(self.rounds.points):
            yield from self.uploader.send(drone, upload_of(0, 0, points, durations))
            if not swarm.setup.backend.offsets:
                return f"the {swarm.setup.backend.name} back end cannot double-buffer"
            if horizon > SLOT_SIZE:
                return f"a trajectory of {horizon} pieces is too long to double-buffer"
            if swarm.now > deadline:
                return (
                    f"uploads of {1 / self.uploader.piece_time:.1f} pieces/s are too slow to replan in flight"
                )
        return None

    def fly(self) -> Script[None]:
        swarm, rounds = self.swarm, self.rounds
        self._candidates = [[self._parked(drone)] for drone in range(len(swarm.names))]
        while not rounds.finished or self._missed:
            yield from self._round()
            if self._missed:
                # Every drone flies one of two rounds that are safe together, so all may fly on to rest.
                yield from swarm.until(self._known_to_rest)
                self._missed, rounds.flown = False, rounds.round - 1
                rounds.restart(swarm.course.latest.points[:, -1, -1])
                yield from self._park(np.flatnonzero(swarm.obeying).tolist())

    def forget(self) -> None:
        """The drones fly from their memory no longer."""
        self._candidates = []

    def possible(self) -> list[tuple[int, Floats]]:
        """Each drone with the (1, k, 8, 3) pieces of any older trajectory that it may be flying still."""
        return [
            (drone, older.stretch.ahead(self.swarm.now))
            for drone, own in enumerate(self._candidates)
            for older in own[:-1]
        ]

    def watch(self) -> None:
        """Tell from each drone's position which of its trajectories it flies."""
        swarm, tracker = self.swarm, self.swarm.tracker
        for drone, candidates in enumerate(self._candidates):
            if swarm.roles[drone] == Role.CLIMBING:
                self._candidates[drone] = [self._parked(drone)]
            if len(candidates) == 1 or not swarm.obeying[drone]:
                continue
            times = tracker.times[drone] + POSE_WINDOW
            places = np.array([candidate.stretch.at(times)[0] for candidate in candidates])
            errors = np.abs(places - tracker.positions[drone]).max(axis=2).min(axis=1)
            ruled_out = (errors > 0.8 * swarm.tolerance) & (errors > 2 * errors.min())
            ruled_out &= tracker.times[drone] > candidates[-1].stretch.start
            self._candidates[drone] = kept = [
                c for c, out in zip(candidates, ruled_out, strict=True) if not out
            ]
            if ruled_out[-1]:
                swarm.alarm(f"{swarm.names[drone]} missed a start; the swarm stops and plans afresh")
                swarm.course.correct(drone, self._from(kept[-1].stretch, swarm.course.latest.start))
                self._missed = True
            # One that is held back only looks as if it had missed a start, so that doubt stays.
            if ruled_out.any() and not self._missed:
                self._doubt(drone)

    def _round(self) -> Script[None]:
        swarm, rounds, timing = self.swarm, self.rounds, self.timing
        resting, boundary = rounds.resting, swarm.course.latest.start + timing.period
        if resting:
            yield from self._park_the_uncertain(boundary)
            yield from rounds.ask(PATIENCE)
        elif (left := boundary - swarm.now) > 0:
            uploading = CAUTION * self.uploader.piece_time * timing.horizon * swarm.obeying.sum()
            rounds.open(max(left - uploading - 2 * STEP, left / 3))
            yield from swarm.until(lambda: rounds.delivery is not None, left - STEP)
        slots = yield from self._upload(np.inf if resting else boundary)
        yield from swarm.until(lambda: swarm.now >= boundary - STEP / 2)
        if self._missed:
            return
        start = max(boundary, swarm.now) if resting else boundary
        offered = rounds.offered()
        ready = np.isin(offered.robots, list(slots)) & (swarm.now <= start + LATEST_START)
        taken = rounds.without(offered, ~ready)
        if self._in_doubt(start) and not rounds.braking:
            taken = part_of(offered, np.zeros(len(offered.robots), np.bool_))
        for drone, points in zip(taken.robots.tolist(), taken.points, strict=True):
            # Never by broadcast: the cpp back end makes that relative, and timing errors would add up.
            swarm.link.call(drone, Start(slots[drone]))
            stretch = Stretch(start, points[None], timing.piece_duration)
            self._candidates[drone].append(Candidate(slots[drone], stretch))
            self._doubt(drone)
        rounds.flown, plan_time = rounds.round - 1, rounds.round * timing.period
        swarm.course.append(Stretch(start, rounds.close(taken), timing.piece_duration, plan_time))

    def _upload(self, boundary: float) -> Script[dict[int, int]]:
        """Upload to as many drones as there is time for: a start would queue behind an upload."""
        swarm, offered = self.swarm, self.rounds.offered()
        slots: dict[int, int] = {}
        for row in np.roll(np.arange(len(offered.robots)), self.rounds.round):
            drone = int(offered.robots[row])
            free = set(range(SLOTS)) - {candidate.slot for candidate in self._candidates[drone]}
            points, durations = compact(offered.points[row], self.timing.piece_duration)
            if self._missed:
                # The start may only have been late, so no slot is known to be free until all are parked.
                break
            if free and swarm.now + CAUTION * self.uploader.piece_time * len(points) + STEP < boundary:
                slots[drone] = slot = min(free)
                yield from self.uploader.send(drone, upload_of(slot, slot * SLOT_SIZE, points, durations))
        return slots

    def _doubt(self, drone: int) -> None:
        self.swarm.course.doubts[drone] = [each.stretch for each in self._candidates[drone]]

    def _in_doubt(self, start: float) -> list[int]:
        """Drones that may still be on an older trajectory, which the gate no longer keeps the others off."""
        return [
            drone
            for drone, own in enumerate(self._candidates)
            for older in own[:-1]
            if self.swarm.obeying[drone]
            and np.abs(self._from(older.stretch, start) - self._from(own[-1].stretch, start)).max()
            > self.swarm.tolerance
        ]

    def _park_the_uncertain(self, boundary: float) -> Script[None]:
        """Small moves cannot be told apart, so a resting drone's place, or all its slots, may be in doubt."""
        swarm, doubtful = self.swarm, self._in_doubt(boundary)
        uncertain = [
            drone
            for drone, own in enumerate(self._candidates)
            if drone in doubtful
            or (swarm.obeying[drone] and {each.slot for each in own} >= set(range(SLOTS)))
        ]
        if uncertain:
            yield from swarm.until(self._known_to_rest)
            if not self._missed:
                yield from self._park(uncertain)

    def _known_to_rest(self) -> bool:
        """Parking is a dash for a drone that is on another trajectory, so each doubt must be settled."""
        swarm = self.swarm
        return swarm.now >= swarm.course.latest.end + STEP and not swarm.obeying[[*swarm.course.doubts]].any()

    def _park(self, drones: list[int]) -> Script[None]:
        # One may have begun to land meanwhile, which a `go_to` would undo.
        drones = [drone for drone in drones if self.swarm.obeying[drone]]
        yield from self.uploader.park(drones, self.rounds.points[:, -1, -1])
        for drone in drones:
            self._candidates[drone] = [self._parked(drone)]

    def _parked(self, drone: int) -> Candidate:
        points = self.rounds.points[drone, None]
        return Candidate(NONE, Stretch(self.swarm.now, points, self.timing.piece_duration))

    def _from(self, stretch: Stretch, start: float) -> Floats:
        """What is left of one drone's stretch at a later boundary."""
        flown = max(round((start - stretch.start) / stretch.piece_duration), 0)
        return bezier.shifted(stretch.points[0], flown)
