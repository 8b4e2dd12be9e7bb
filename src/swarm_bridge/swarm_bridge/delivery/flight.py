"""One whole flight. `Flight._fly` is its story; the other methods are what may happen to it."""

import math
import traceback

import numpy as np

from swarm_bridge.delivery import ground, preflight
from swarm_bridge.delivery.buffered import Buffered
from swarm_bridge.delivery.columns import Columns
from swarm_bridge.delivery.course import Course
from swarm_bridge.delivery.itinerary import Stage
from swarm_bridge.delivery.landings import Landings
from swarm_bridge.delivery.legs import Legs
from swarm_bridge.delivery.link import ALL, Emergency, Link
from swarm_bridge.delivery.pads import columns_clear
from swarm_bridge.delivery.roster import Answer
from swarm_bridge.delivery.rounds import Rounds
from swarm_bridge.delivery.stream import Streamer, fly_streamed
from swarm_bridge.delivery.swarm import STEP, Phase, Script, ServerHangs, Setup, Swarm, resume
from swarm_bridge.delivery.tracker import Tracker
from swarm_bridge.delivery.uploads import Uploader
from swarm_bridge.delivery.watchdog import Watchdog
from swarm_core.errors import InputError
from swarm_core.world import World

STALL = 0.2
"""s between two steps beyond which the bridge itself was held up."""
WATCH_PERIOD = 0.05
STUCK = 30.0
"""s without a move, on the way to the starts or home, after which the planners are given up."""


class Flight:
    """Call `step` every `STEP`, and then pass on `rounds.ticks` and `swarm.log`."""

    def __init__(self, world: World, setup: Setup, link: Link, tracker: Tracker) -> None:
        preflight.check_setup(world.scenario, setup)
        self.swarm = swarm = Swarm(world, setup, link, tracker)
        self.rounds = Rounds(swarm)
        self._streamer, self._uploader, self._watchdog = Streamer(swarm), Uploader(swarm), Watchdog(swarm)
        self._legs = Legs(swarm, self.rounds, self._uploader)
        self._buffered = Buffered(swarm, self.rounds, self._uploader)
        self._script: Script[None] | None = self._guarded()
        self._landings = Landings(swarm, self._streamer, self._watchdog)
        self._columns = Columns(swarm, self.rounds, self._streamer, self._buffered, self._landings)
        self._in_legs = False
        self._waiting_for = ["the planners"]
        self._cleared = setup.autostart
        self._stream_fits, self._battery_low = True, False
        self._broken = self._stranded = False
        self._watched = self._moved = -math.inf

    @property
    def over(self) -> bool:
        """Nothing more will be sent to any drone."""
        return self._script is None

    @property
    def _grounded(self) -> bool:
        return self.swarm.phase < Phase.FLYING and not self.swarm.airborne.any()

    @property
    def _homebound(self) -> bool:
        """The drones, and not only the plan, are on their way home."""
        itinerary = self.rounds.itinerary
        return itinerary.recalled or itinerary.began.get(Stage.HOMEBOUND, math.inf) <= self.rounds.flown

    @property
    def streaming(self) -> bool:
        """Some drone would fall if the bridge went away."""
        return bool(self._streamer.drones.any())

    def step(self, now: float) -> None:
        try:
            self._advance(now)
        except Exception as error:
            if self._broken or not self.swarm.airborne.any():
                raise
            self._broken = True
            self._landings.scripts.clear()
            self.swarm.log.append(("error", traceback.format_exc()))
            self._script = self._fail(f"the bridge has a bug: {error!r}")
        self._streamer.send()

    def _advance(self, now: float) -> None:
        swarm = self.swarm
        gap, swarm.now = now - swarm.now, now
        if gap > STALL:
            self._watchdog.excuse()
            if self.streaming:
                # The drones are still at their last setpoints, so go on from there rather than jump.
                swarm.course.delay(gap - STEP)
        watching = swarm.phase == Phase.FLYING and now >= self._watched + WATCH_PERIOD
        if watching:
            self._watched = now
            self._buffered.watch()
            self._watchdog.check()
        elif swarm.phase == Phase.LANDING and now >= self._watched + WATCH_PERIOD:
            self._watched = now
            self._watchdog.locate()
        if self._script is not None and not resume(self._script):
            self._script = None
        if watching and swarm.phase == Phase.FLYING:
            self._respond()
        self._landings.step()

    def hear_progress(self, round_number: int, waiting_for: list[str], finished: bool, holding: bool) -> None:
        """How the planners and the mission stand."""
        self._waiting_for = waiting_for
        self.rounds.itinerary.hear(round_number, finished)
        holding = holding and not self._homebound
        self.swarm.interruptions += holding and not self.swarm.holding
        self.swarm.holding = holding

    def take_off(self) -> tuple[bool, str]:
        """Whether the request is accepted, and why."""
        if self.swarm.phase != Phase.READY:
            return False, f"not ready to take off: {self.swarm.message}"
        self._cleared = True
        return True, "taking off"

    def land(self) -> tuple[bool, str]:
        """Send the swarm home along planned paths, and land it there."""
        swarm, itinerary = self.swarm, self.rounds.itinerary
        if swarm.phase > Phase.FLYING:
            return swarm.phase != Phase.FAILED, swarm.message
        if self._grounded:
            self._script = ground.call_off(swarm)
            return True, "calling the flight off"
        swarm.interruptions += not self._homebound
        if not itinerary.recalled:
            self._landings.reprieve()
        itinerary.recalled = True
        return True, "going home to land"

    def change(self, name: str, joining: bool) -> tuple[Answer, str]:
        """Ask a drone to join or to leave. Before the mission has begun, the request waits for that."""
        swarm, itinerary = self.swarm, self.rounds.itinerary
        if name not in swarm.names:
            return Answer.UNKNOWN_ROBOT, f"no robot is called {name}"
        if swarm.phase > Phase.FLYING or self.rounds.ending or itinerary.recalled:
            return Answer.NOT_FLYING, "the flight is ending, and all land together"
        if itinerary.stage == Stage.HOMEBOUND:
            return Answer.NOT_FLYING, "the mission is over; launch with stay:=true to keep it open"
        return (itinerary.roster.join if joining else itinerary.roster.leave)(swarm.names.index(name))

    def emergency(self) -> tuple[bool, str]:
        """Cut all motors. It is sent from here, so that it waits for no step and no other call."""
        self.swarm.link.call(ALL, Emergency())
        self._streamer.drones[:] = False
        self._landings.scripts.clear()
        self.swarm.airborne[:] = False
        self.swarm.alarm("emergency stop")
        self.swarm.enter(Phase.LANDING, "emergency stop: all motors are off")
        self._script = self._repeat_emergency()
        return True, self.swarm.message

    def release(self) -> None:
        """The bridge is about to exit: bring the drones to rest, and land them where they are."""
        if self._grounded:
            self._script = ground.call_off(self.swarm)
        elif self.swarm.phase < Phase.LANDING:
            self.swarm.alarm("the bridge was stopped in flight; the drones land where they come to rest")
        self.rounds.ending = self._landings.leaving = True
        self.swarm.interruptions += 1

    def _guarded(self) -> Script[None]:
        try:
            yield from self._fly()
        except (InputError, ServerHangs) as error:
            yield from self._fail(str(error))

    def _fail(self, cause: str) -> Script[None]:
        """Let the drones fly what they have to rest, and land them there."""
        swarm = self.swarm
        swarm.alarm(cause)
        if swarm.phase == Phase.FLYING:
            swarm.enter(Phase.LANDING, "coming to rest")
            yield from swarm.until(lambda: swarm.now >= swarm.course.latest.end)
        if (yield from self._landings.land_all()):
            swarm.enter(Phase.FAILED, cause)

    def _fly(self) -> Script[None]:
        swarm = self.swarm
        yield from preflight.wait_for_all(swarm, lambda: self._waiting_for)
        if budget := preflight.review_radio(swarm):
            self._streamer.rate, self._stream_fits = budget.stream_rate, budget.stream_fits
        yield from preflight.find_pads(swarm)
        if not self._cleared:
            swarm.enter(Phase.READY, "ready; call /swarm/takeoff")
            yield from swarm.until(lambda: self._cleared)
            yield from preflight.find_pads(swarm)
        swarm.enter(Phase.TAKING_OFF, "preparing to take off")
        swarm.course = Course(swarm.pads, swarm.now)
        self.rounds.restart(swarm.homes)
        self._columns.watch()
        delivery = yield from self._choose_delivery()
        yield from preflight.wait_for_news(swarm)
        preflight.check_drones(swarm)
        swarm.say("taking off")
        if failure := (yield from ground.take_off(swarm)):
            raise InputError(failure)
        swarm.enter(Phase.FLYING, "flying")
        self._watchdog.excuse()
        self._moved = swarm.now
        try:
            yield from delivery
        except ServerHangs as error:
            yield from self._stream_home(str(error))
        yield from swarm.until(lambda: swarm.now >= swarm.course.latest.end + self._streamer.lead)
        self.rounds.flown = self.rounds.round - 1
        if (yield from self._landings.land_all()):
            swarm.enter(
                Phase.LANDED, f"landed, after {len(swarm.alarms)} alarm(s)" if swarm.alarms else "landed"
            )

    def _choose_delivery(self) -> Script[Script[None]]:
        """Do on the ground what the delivery needs, and return the script that flies it."""
        swarm, legs = self.swarm, self._legs
        if swarm.setup.delivery == "stream" or swarm.setup.backend.name == "builtin":
            swarm.say(f"delivery: streaming setpoints at {self._streamer.rate:.0f} Hz")
            return fly_streamed(swarm, self.rounds, self._streamer)
        cause = yield from self._buffered.hindrance()
        if cause is None:
            swarm.say(f"delivery: replanning in flight, at {1 / self._uploader.piece_time:.0f} pieces/s")
            return self._buffered.fly()
        swarm.say(f"delivery: legs that start and end at rest, since {cause}")
        yield from legs.preload()
        if not legs.possible_in_flight and not self.rounds.finished:
            preflight.check_fallback(swarm, self._stream_fits)
        return self._fly_legs()

    def _fly_legs(self) -> Script[None]:
        legs, self._in_legs = self._legs, True
        while legs.preloaded or (not self.rounds.finished and legs.possible_in_flight):
            if self._battery_low and self._stream_fits and not legs.preloaded:
                # The battery might not outlast another upload.
                break
            yield from legs.fly_next()
            yield from self._columns.between_legs()
        if not self.rounds.finished:
            self.swarm.say("streaming the rest of the flight")
            yield from self._stream_from_rest()

    def _stream_home(self, cause: str) -> Script[None]:
        """Setpoints are all that still reaches the drones."""
        swarm = self.swarm
        swarm.alarm(f"{cause}; streaming the swarm home")
        self.land()
        yield from swarm.until(lambda: swarm.now >= swarm.course.latest.end)
        self.rounds.restart(swarm.course.latest.points[:, -1, -1])
        yield from self._stream_from_rest()

    def _stream_from_rest(self) -> Script[None]:
        self._buffered.forget()
        self._in_legs = False
        yield from fly_streamed(self.swarm, self.rounds, self._streamer)

    def _respond(self) -> None:
        """Act on what the watchdog has found, after the script has had its chance to stop a leg."""
        swarm, itinerary = self.swarm, self.rounds.itinerary
        if not self._battery_low and (low := self._watchdog.low_batteries()):
            swarm.alarm(f"the battery of {swarm.named(low)} is low; going home to land")
            self.land()
            self._battery_low = True
        idle = self.rounds.resting and self.rounds.flown >= self.rounds.last_move and not itinerary.on_mission
        if not idle or swarm.holding:
            self._moved, self._stranded = swarm.now, False
        elif swarm.now > self._moved + STUCK or (self._stranded and self._watchdog.low_batteries()):
            self._moved = swarm.now
            self._give_up_on_planners()
        self._columns.watch()
        self._landings.mark_hazards()
        if not self._in_legs:
            self._columns.open()
        self._landings.begin_for_those_given_up()
        self._free_the_trapped()

    def _free_the_trapped(self) -> None:
        """A drone may stay below one that has to land because its goal is there, so first try its home."""
        swarm, recalled = self.swarm, self.rounds.itinerary.recalled
        for lower, upper in self._landings.trapped(self.rounds.points[:, -1, -1]) if swarm.shafts else ():
            if not recalled:
                swarm.alarm(f"{swarm.names[lower]} stays below {swarm.names[upper]}; going home to land")
                self.land()
            elif swarm.obeying[lower]:
                swarm.give_up_on(lower, f"is trapped below {swarm.names[upper]}")

    def _give_up_on_planners(self) -> None:
        swarm = self.swarm
        if not self.rounds.itinerary.recalled and self.rounds.itinerary.stage == Stage.OUTBOUND:
            swarm.alarm(f"no way to the starts was found in {STUCK:.0f} s; going home to land")
            self.land()
            return
        for drone in np.flatnonzero(swarm.obeying).tolist():
            place = self.rounds.points[drone, -1, -1]
            # Not the whole map: a hazard's box is mostly air, and may never go away.
            clear = columns_clear(swarm.room_at(drone, place), place[None], swarm.pads[drone, 2:])[0]
            if clear or self._watchdog.is_low(drone):
                swarm.give_up_on(drone, f"has waited {STUCK:.0f} s for the way home")
        self._stranded = True
        if swarm.obeying.any():
            swarm.alarm(f"{swarm.named(np.flatnonzero(swarm.obeying))} cannot land, with an obstacle below")

    def _repeat_emergency(self) -> Script[None]:
        """A broadcast is not acknowledged, and the end of the flight also ends the server."""
        for _ in range(5):
            yield from self.swarm.sleep(0.1)
            reply = self.swarm.link.call(ALL, Emergency())
        yield from self.swarm.answered([reply], 10.0)
        self.swarm.enter(Phase.FAILED, "emergency stop: all motors are off")
