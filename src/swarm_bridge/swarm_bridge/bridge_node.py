"""The bridge's node: a `Flight` between the gate's topics and the drones."""

import gc
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from rclpy.clock import Clock, ClockType
from std_srvs.srv import Trigger

from swarm_bridge.delivery.backends import BACKENDS
from swarm_bridge.delivery.builtin import BuiltinDrones, builtin_pads
from swarm_bridge.delivery.flight import Flight
from swarm_bridge.delivery.link import Link
from swarm_bridge.delivery.roster import Answer
from swarm_bridge.delivery.swarm import STEP, Phase, Setup
from swarm_bridge.delivery.tracker import Tracker
from swarm_bridge.delivery.watchdog import STALE
from swarm_core.crazyflies import load_crazyflies
from swarm_core.errors import InputError
from swarm_core.exchange import NONE, Delivery, SwarmState
from swarm_core.ros import process, topics
from swarm_core.ros.convert import message_of, pack, to_message
from swarm_core.ros.world import fleet_world_from
from swarm_core.world import World
from swarm_msgs import msg
from swarm_msgs.srv import JoinOrLeave

POSE_PERIOD = 1 / 30
RELEASE_TIME = 90.0
"""s to land the drones after Ctrl-C. The launch allows 120."""
CLOCK_STOPPED = 3.0
"""s of wall time without a step, after which a simulator is taken to have gone."""


class BridgeNode:
    def __init__(self, host: process.Process) -> None:
        self._host, node = host, host.node
        self._setup = _setup_of(host)
        self._flight: Flight | None = None
        self._poll: Callable[[float], None] = lambda _: None
        self._progress: Any = None
        self._status: tuple[object, ...] = ()
        self._roster: tuple[object, ...] = ()
        self._ticked = NONE
        self._posed_at = self._hazards_changed = -np.inf
        self._release_by: float | None = None
        self._stepped_at = time.monotonic()
        self._indexer = ThreadPoolExecutor(1)
        self._next_world: Future[World] | None = None
        # The time of day may be stepped in flight.
        simulated = host.parameter("use_sim_time", False)
        self._clock = node.get_clock() if simulated else Clock(clock_type=ClockType.STEADY_TIME)
        self._ticks, self._poses = topics.TICK.publisher(node), topics.POSES.publisher(node)
        self._flights, self._hazards = topics.FLIGHT.publisher(node), topics.HAZARDS.publisher(node)
        self._rosters, self._events = topics.ROSTER.publisher(node), topics.EVENTS.publisher(node)
        topics.WORLD.subscribe(node, self._on_world)
        host.receive(topics.DELIVERY, Delivery, self._on_delivery)
        host.receive(topics.STATE, SwarmState, self._on_state)
        topics.PROGRESS.subscribe(node, self._on_progress)
        for name, action in (
            ("takeoff", Flight.take_off),
            ("land", Flight.land),
            ("emergency", Flight.emergency),
        ):
            node.create_service(Trigger, f"/swarm/{name}", partial(self._serve, action))
        for name in "join", "leave":
            node.create_service(JoinOrLeave, f"/swarm/{name}", partial(self._change, name == "join"))
        node.create_timer(STEP, self._step, clock=self._clock)
        host.busy = self._releasing
        self._announce(Phase.PREFLIGHT, "waiting for the map and the clock", -1, [])

    def _on_world(self, message: Any) -> None:
        if self._flight is not None:
            # Indexing a large map would stall the stream.
            if self._next_world is not None:
                self._next_world.cancel()
            self._next_world = self._indexer.submit(fleet_world_from, message)
            return
        world = fleet_world_from(message)
        tracker = Tracker(len(world.scenario.robots))
        self._flight = Flight(world, self._setup, self._connect(world, tracker), tracker)
        # So would a full collection of all that has been imported.
        gc.freeze()

    def _connect(self, world: World, tracker: Tracker) -> Link:
        if self._setup.backend.name == "builtin":
            drones = BuiltinDrones(builtin_pads(world), tracker)
            self._poll = drones.poll
            return drones
        try:
            from swarm_bridge.crazyswarm.client import Client
            from swarm_bridge.crazyswarm.listener import Listener
        except ImportError as error:
            raise InputError(f"backend {self._setup.backend.name} needs Crazyswarm2: {error}") from error
        names = [robot.name for robot in world.scenario.robots]
        client, listener = Client(names, self._setup.backend), Listener(names, tracker)

        def poll(now: float) -> None:
            client.poll()
            airborne = np.zeros(len(names), np.bool_) if self._flight is None else self._flight.swarm.airborne
            listener.poll(now, self._host.node.get_clock().now().nanoseconds * 1e-9, airborne)

        self._poll = poll
        return client

    def _on_delivery(self, delivery: Delivery, _: Any) -> None:
        if self._flight is not None:
            self._flight.rounds.receive(delivery)

    def _on_state(self, state: SwarmState, _: Any) -> None:
        if self._flight is not None:
            self._flight.rounds.admit(state.round, state.robots)
            self._flight.rounds.itinerary.roster.hear(state)

    def _on_progress(self, message: Any) -> None:
        self._progress = message

    def _serve(self, action: Callable[[Flight], tuple[bool, str]], _: Any, response: Any) -> Any:
        answer = (False, "the bridge has no map yet") if self._flight is None else action(self._flight)
        response.success, response.message = answer
        return response

    def _change(self, joining: bool, request: Any, response: Any) -> Any:
        flight, no_map = self._flight, (Answer.NOT_FLYING, "the bridge has no map yet")
        answers = [no_map if flight is None else flight.change(name, joining) for name in request.robots]
        response.codes, response.messages = [int(code) for code, _ in answers], [text for _, text in answers]
        return response

    def _step(self) -> None:
        if (flight := self._flight) is None:
            return
        now, self._stepped_at = self._clock.now().nanoseconds * 1e-9, time.monotonic()
        if self._next_world is not None and self._next_world.done():
            indexed, self._next_world = self._next_world, None
            if (error := indexed.exception()) is None:
                flight.swarm.world = indexed.result()
            else:
                flight.swarm.alarm(f"a new map could not be read, and is ignored: {error!r}")
        if (progress := self._progress) is not None:
            waiting_for = [] if progress.ready else list(progress.waiting_for) or ["the planners"]
            flight.hear_progress(progress.round, waiting_for, progress.finished, progress.holding)
        self._poll(now)
        flight.step(now)
        swarm = flight.swarm
        if swarm.hazards_changed != self._hazards_changed:
            self._hazards_changed = swarm.hazards_changed
            self._hazards.publish(pack(swarm.hazard_boxes))
        self._publish_roster(flight)
        while flight.rounds.ticks:
            self._ticks.publish(to_message(flight.rounds.ticks.pop(0), msg.Tick))
        if now >= self._posed_at + POSE_PERIOD - STEP / 2:
            self._posed_at = now
            self._publish_poses(flight)
        while swarm.log:
            level, line = swarm.log.pop(0)
            self._host.say(line) if level == "info" else self._host.warn(line)
        self._announce(swarm.phase, swarm.message, flight.rounds.flown, swarm.alarms)

    def _publish_roster(self, flight: Flight) -> None:
        swarm, roster = flight.swarm, flight.rounds.itinerary.roster
        if flight.rounds.ticks:
            self._ticked = flight.rounds.ticks[-1].round
        if (now := (self._ticked, swarm.roles.tobytes(), *swarm.notes)) != self._roster:
            self._roster = now
            parts = {"robots": swarm.names, "roles": swarm.roles.tolist(), "messages": swarm.notes}
            self._rosters.publish(message_of(msg.Roster, round=self._ticked, places=roster.places, **parts))
        while roster.events:
            event = roster.events.pop(0)
            self._events.publish(to_message(event, msg.Event, kind=int(event.kind)))

    def _publish_poses(self, flight: Flight) -> None:
        swarm = flight.swarm
        fresh = np.flatnonzero(swarm.tracker.times > swarm.now - STALE)
        poses = message_of(
            msg.Poses,
            time=swarm.now,
            plan_time=swarm.course.plan_time(swarm.now),
            robots=fresh,
            positions=swarm.tracker.positions[fresh],
        )
        self._poses.publish(poses)

    def _announce(self, phase: Phase, message: str, flown: int, alarms: list[str]) -> None:
        if (status := (phase, message, flown, len(alarms))) != self._status:
            self._status = status
            self._flights.publish(
                msg.FlightStatus(phase=int(phase), message=message, flown=flown, alarms=alarms)
            )
            level = process.ERROR if phase == Phase.FAILED else process.WARN if alarms else process.OK
            self._host.report(level, message, phase=phase.name.lower(), alarms="; ".join(alarms))

    def _releasing(self) -> bool:
        """Asked again and again after a signal: whether the drones still need this process."""
        if self._flight is None or self._setup.backend.name == "builtin":
            return False
        swarm = self._flight.swarm
        if self._release_by is None:
            self._release_by = swarm.now + RELEASE_TIME
            self._flight.release()
        running = time.monotonic() < self._stepped_at + CLOCK_STOPPED
        if running and self._flight.over:
            # The last status must be on its way before the process ends.
            self._release_by = min(self._release_by, swarm.now + 0.3)
        return running and (self._flight.streaming or swarm.now < self._release_by)


def _setup_of(host: process.Process) -> Setup:
    backend, delivery = host.parameter("backend", "builtin"), host.parameter("delivery", "upload")
    crazyflies, mocap_rate = host.parameter("crazyflies", ""), host.parameter("mocap_rate", 100.0)
    if backend not in BACKENDS:
        raise InputError(f"backend is {backend!r}; expected one of {', '.join(BACKENDS)}")
    if delivery not in ("upload", "stream"):
        raise InputError(f"delivery is {delivery!r}; expected upload or stream")
    if not 0 < mocap_rate < np.inf:
        raise InputError(f"mocap_rate is {mocap_rate}; expected a rate in Hz, such as 100")
    if backend != "builtin" and not crazyflies:
        raise InputError(f"backend {backend} needs the parameter crazyflies, the path of a crazyflies.yaml")
    return Setup(
        backend=BACKENDS[backend],
        delivery="stream" if delivery == "stream" else "upload",
        fleet=() if backend == "builtin" else load_crazyflies(crazyflies).drones,
        mocap_rate=mocap_rate,
        autostart=host.parameter("autostart", False),
        mocap=host.parameter("mocap", False),
        stay=host.parameter("stay", False),
        standby=tuple(filter(None, host.parameter("standby", "").split(","))),
    )


def main() -> None:
    process.run("bridge", BridgeNode)
