"""Delivery in legs: many rounds are planned ahead, uploaded at rest, and flown behind one start."""

import math
from dataclasses import dataclass

import numpy as np

from swarm_bridge.delivery import nod
from swarm_bridge.delivery.course import Stretch
from swarm_bridge.delivery.link import ALL, GoTo, Start
from swarm_bridge.delivery.pads import trajectories_clear
from swarm_bridge.delivery.pieces import MEMORY, compact, glide, moves, stored, upload_of
from swarm_bridge.delivery.rounds import Rounds
from swarm_bridge.delivery.swarm import Script, ServerHangs, Swarm
from swarm_bridge.delivery.uploads import Uploader
from swarm_core.arrays import Floats

START_SPREAD = 0.2
"""s within which the server must have sent every start."""
LEAST_SKEW = 0.1
"""s: a nod cannot be timed more closely."""
ATTEMPTS = 3
IDLE_ROUNDS = 4
"""A leg ends after this many rounds in which nothing moves."""
HAZARD_NOTICE = 2.0
"""s for a new hazard to reach the planners, before a leg is planned round it."""
LONGEST_BLACKOUT = 0.5
"""s for which a hovering drone is left without motion capture."""


@dataclass(frozen=True, eq=False)
class Leg:
    """Rounds `first` to `last` as (n, K, 8, 3) pieces, from rest to rest."""

    first: int
    last: int
    points: Floats
    interruptions: int
    """The swarm's count when planning began."""

    @property
    def origins(self) -> Floats:
        return self.points[:, 0, 0]

    @property
    def movers(self) -> list[int]:
        return [int(drone) for drone in np.flatnonzero(moves(self.points).any(axis=1))]


class Legs:
    def __init__(self, swarm: Swarm, rounds: Rounds, uploader: Uploader) -> None:
        self.swarm, self.rounds, self.uploader, self.timing = swarm, rounds, uploader, rounds.timing
        self.nod_height = min(max(0.6 * swarm.tolerance, 0.04), 0.08)
        self.preloaded: Leg | None = None
        self._world = swarm.world
        """The map that the current leg is known to fit."""

    @property
    def blackouts(self) -> bool:
        """The server forwards no motion capture while it uploads."""
        return not self.swarm.setup.backend.threaded and self.swarm.tracker.motion_capture

    @property
    def capacity_in_flight(self) -> int:
        """Pieces that one upload to a hovering drone may hold, the nod included."""
        return min(MEMORY, int(LONGEST_BLACKOUT / self.uploader.piece_time)) if self.blackouts else MEMORY

    @property
    def possible_in_flight(self) -> bool:
        return self.capacity_in_flight > self.timing.horizon

    def preload(self) -> Script[None]:
        """Plan and upload the first leg on the ground, where it costs no battery."""
        yield from self.swarm.sleep(self.swarm.hazards_changed + HAZARD_NOTICE - self.swarm.now)
        # The planners may miss the very first round, while they still find each other.
        leg = (yield from self._plan(MEMORY)) or (yield from self._plan(MEMORY))
        if leg is not None and (yield from self._upload(leg)):
            self.preloaded = leg

    def fly_next(self) -> Script[None]:
        """Fly one leg, or let a period pass if there is nowhere to go."""
        swarm, leg, self.preloaded = self.swarm, self.preloaded, None
        loaded = leg is not None
        if not loaded and not swarm.paused and swarm.now >= swarm.hazards_changed + HAZARD_NOTICE:
            leg = yield from self._plan(self.capacity_in_flight)
        if leg is None:
            yield from swarm.until(lambda: self.rounds.finished, self.timing.period)
        else:
            yield from self._fly(leg, loaded)

    def _plan(self, capacity: int) -> Script[Leg | None]:
        """Run rounds as fast as the planners answer, while any trajectory would still fit.

        A leg ends early for a drone that can take off or land after it.
        """
        swarm, rounds, per_round = self.swarm, self.rounds, self.timing.per_round
        interruptions, first, idle = swarm.interruptions, rounds.round, 0
        pieces, self._world = rounds.points[:, :0], swarm.world
        while idle < IDLE_ROUNDS and not rounds.finished and swarm.interruptions == interruptions:
            # The nod, what is planned, perhaps a wait, and a whole new trajectory.
            waits = ~moves(pieces[:, -1:]).all(axis=1)
            if 1 + (stored(pieces).sum(axis=1) + waits).max() + self.timing.horizon > capacity:
                break
            yield from rounds.ask()
            answered = rounds.delivery is not None
            points = rounds.close(rounds.offered())
            idle = 0 if moves(points).any() else idle + 1
            if idle and not pieces.shape[1]:
                first, rounds.flown = rounds.round, rounds.round - 1
            else:
                pieces = np.concatenate([pieces, points[:, :per_round]], axis=1)
            if not answered or rounds.itinerary.roster.due(points, rounds.admitted):
                break
        if not pieces.shape[1]:
            return None
        pieces = np.concatenate([pieces, rounds.points], axis=1)
        rounds.skip_to_rest()
        return Leg(first, rounds.round - 1, pieces, interruptions)

    def _upload(self, leg: Leg) -> Script[bool]:
        """False if the leg was interrupted, and has been abandoned."""
        swarm, nods = self.swarm, self._nods(leg)
        swarm.say(f"uploading a leg of {self._duration(leg):.0f} s to {len(leg.movers)} drone(s)")
        for drone in leg.movers:
            if self._interrupted(leg):
                self.rounds.restart(leg.origins)
                return False
            points, durations = compact(leg.points[drone], self.timing.piece_duration)
            upload = upload_of(0, 0, np.concatenate([nods[drone], points]), np.append(nod.NOD, durations))
            yield from self.uploader.send(drone, upload)
            if self.blackouts and swarm.airborne.any():
                yield from swarm.sleep(LONGEST_BLACKOUT)
        return True

    def _fly(self, leg: Leg, loaded: bool) -> Script[None]:
        swarm, rounds = self.swarm, self.rounds
        try:
            if not loaded:
                yield from self.uploader.park([d for d in leg.movers if swarm.obeying[d]], leg.origins)
                if not (yield from self._upload(leg)):
                    return
            start = yield from self._start(leg)
        except ServerHangs:
            rounds.restart(leg.origins)
            raise
        if start is None:
            rounds.restart(leg.origins)
            return
        swarm.say(f"flying a leg of {self._duration(leg):.0f} s")
        end = start + self._duration(leg)
        while swarm.now < end + START_SPREAD:
            rounds.flown = max(
                rounds.flown,
                min(leg.first + math.floor((swarm.now - start) / self.timing.period) - 1, leg.last),
            )
            if self._interrupted(leg):
                yield from self._stop(leg)
                return
            yield
        rounds.flown = leg.last
        swarm.say("at rest after a leg")

    def _start(self, leg: Leg) -> Script[float | None]:
        """When the plan's part of the leg begins; or `None`, and all hover at their origins."""
        swarm, movers = self.swarm, leg.movers
        # A broadcast also starts whatever the server's other drones hold, even those on the ground.
        # The cpp back end makes it relative, which changes nothing for drones parked at their origins.
        targets: list[int | None] = [ALL] if len(movers) == len(swarm.setup.fleet) else [*movers]
        for attempt in range(1, ATTEMPTS + 1):
            if self._interrupted(leg):
                break
            sent = swarm.now
            replies = [swarm.link.call(target, Start(0)) for target in targets]
            prompt = yield from swarm.answered(replies, START_SPREAD)
            began = (sent + swarm.now) / 2
            swarm.course.append(Stretch(began, self._nods(leg), nod.NOD))
            delay, waiting = (yield from self._watch_nods(leg, began)) if prompt else (0.0, set(movers))
            if not waiting and not self._interrupted(leg):
                start, plan_time = began + delay + nod.NOD, leg.first * self.timing.period
                swarm.course.append(Stretch(start, leg.points, self.timing.piece_duration, plan_time))
                return start
            yield from self._abort(leg, broadcast=targets == [ALL] and bool(swarm.airborne.all()))
            if self._interrupted(leg):
                break
            late = f"{swarm.named(sorted(waiting))} missed the start of a leg"
            swarm.alarm(f"{late if prompt else 'the server was slow to start a leg'}; all were stopped")
            if attempt == ATTEMPTS and not prompt:
                raise ServerHangs(f"the server did not start a leg in time, in {ATTEMPTS} attempts")
            for drone in waiting if attempt == ATTEMPTS else ():
                swarm.give_up_on(drone, f"missed {ATTEMPTS} starts")
        return None

    def _watch_nods(self, leg: Leg, began: float) -> Script[tuple[float, set[int]]]:
        """How late the swarm is, and the drones that did not nod, or not in step with the others."""
        swarm = self.swarm
        samples: list[list[Floats]] = []
        while not samples or (swarm.now < began + nod.SEEN_BY and not self._interrupted(leg)):
            samples.append([swarm.tracker.times - began, swarm.tracker.positions[:, 2].copy()])
            yield
        times, altitudes = np.array(samples).transpose(1, 2, 0)
        delays = {
            drone: nod.delay_of(times[drone], altitudes[drone], self.nod_height) for drone in leg.movers
        }
        common = float(np.median([delay for delay in delays.values() if delay <= nod.LATEST] or [0.0]))
        skew = max(swarm.tolerance / swarm.world.scenario.robot.max_speed, LEAST_SKEW)
        return common, {drone for drone, delay in delays.items() if abs(delay - common) > skew}

    def _abort(self, leg: Leg, broadcast: bool) -> Script[None]:
        swarm = self.swarm
        swarm.course.append(
            Stretch(swarm.now, glide(swarm.course.states(swarm.now, 3), leg.origins, 1.0), 1.0)
        )
        if broadcast:
            # Broadcasts get through even if the calls to single drones hang.
            yield from swarm.answered([swarm.link.call(ALL, GoTo(np.zeros(3), 1.0, relative=True))], 0.1)
        yield from swarm.command({d: GoTo(leg.origins[d], 1.0) for d in leg.movers if swarm.airborne[d]})
        yield from swarm.sleep(1.5)

    def _stop(self, leg: Leg) -> Script[None]:
        """Brake all to where the plan has them at one instant, so that they end clear of each other."""
        swarm, robot = self.swarm, self.swarm.world.scenario.robot
        duration = max(1.0, 2 * robot.max_speed / robot.max_acceleration)
        halt = swarm.now + duration / 2
        places = swarm.course.at(np.array([halt]))[:, 0] if halt > swarm.course.latest.start else leg.origins
        swarm.course.append(
            Stretch(swarm.now, glide(swarm.course.states(swarm.now, 3), places, duration), duration)
        )
        swarm.say("stopping the leg")
        self.rounds.restart(places)
        stops = {drone: GoTo(places[drone], duration) for drone in leg.movers if swarm.airborne[drone]}
        yield from swarm.command(stops)
        yield from swarm.sleep(duration)

    def _nods(self, leg: Leg) -> Floats:
        return nod.nods(leg.origins, np.where(moves(leg.points).any(axis=1), self.nod_height, 0.0))

    def _duration(self, leg: Leg) -> float:
        return Stretch(0.0, leg.points, self.timing.piece_duration).end

    def _interrupted(self, leg: Leg) -> bool:
        swarm = self.swarm
        if swarm.world is not self._world:
            self._world = swarm.world
            ahead = leg.points[
                leg.movers, max(self.rounds.flown + 1 - leg.first, 0) * self.timing.per_round :
            ]
            if not trajectories_clear(swarm.world, ahead, swarm.world.scenario.robot.half_extents):
                swarm.alarm("a new obstacle is in the way of the leg")
                swarm.interruptions += 1
        return swarm.interruptions != leg.interruptions
