"""The server and its radio, with each back end's quirks. It is a `Link` on the caller's clock."""

import heapq
import itertools
import math
from collections import Counter, deque
from dataclasses import dataclass, replace

import numpy as np

from strict_crazyswarm.firmware import Drone
from swarm_bridge.delivery.link import Arm, Emergency, EndStream, GoTo, Start, Upload

PHYSICS_STEP = 0.02
LONGEST_BLACKOUT = 0.75


@dataclass
class Call:
    drone: int | None
    command: object
    finished: bool = False

    def done(self):
        return self.finished


class Server:
    """`upload_rate` is in pieces a second, and every packet is up to `jitter` seconds late."""

    def __init__(self, pads, backend="cpp", upload_rate=4.0, jitter=0.02, seed=0):
        self.backend, self.upload_rate, self.jitter = backend, upload_rate, jitter
        self.faults, self.calls = [], []
        self.drones = [Drone(name, pad, self.faults, backend != "sim") for name, pad in pads.items()]
        self.now, self.setpoints_sent = 0.0, 0
        self.times, self.track = [], []
        self.missed = Counter()
        """How many of the next (drone, command type) never arrive."""
        self.late = {}
        """Seconds by which the next (drone, command type) is late."""
        self.hangs_on = None
        """The drone whose next upload never returns."""
        self._random, self._order = np.random.default_rng(seed), itertools.count()
        self._events, self._queue = [], deque()
        self._busy_since = None
        self._last_arrival = [0.0] * len(self.drones)

    @property
    def uploading(self):
        return self._busy_since is not None

    def hang(self):
        """From now on no call to a single drone is served."""
        self._busy_since = self.now

    def missing(self):
        return []

    def call(self, drone, command):
        call = Call(drone, command)
        self.calls.append((self.now, call))
        # cpp gives broadcasts a thread of their own. All else waits its turn.
        if drone is None and self.backend == "cpp":
            self._serve(call)
        else:
            self._queue.append(call)
            self._work()
        return call

    def stream(self, drones, states):
        for drone, state in zip(drones, states, strict=True):
            if self.backend != "cflib" or not self.uploading:
                self.setpoints_sent += 1
                self._send(drone, self.drones[drone].take_setpoint, state.copy())

    def advance(self, until):
        while self.now < until - 1e-9:
            step = min(PHYSICS_STEP, until - self.now)
            end = self.now + step
            while self._events and self._events[0][0] <= end:
                self.now, _, action = heapq.heappop(self._events)
                action()
            self.now = end
            blackout = (
                self.backend == "cflib" and self.uploading and end - self._busy_since > LONGEST_BLACKOUT
            )
            for drone in self.drones:
                drone.fly(end, step)
                if blackout and drone.airborne:
                    drone.fault("an upload cut off motion capture in the air")
            self.times.append(end)
            self.track.append([drone.position for drone in self.drones])

    def _at(self, time, action):
        heapq.heappush(self._events, (time, next(self._order), action))

    def _send(self, drone, receive, packet):
        delay = self._random.uniform(0, self.jitter) + self.late.pop((drone, type(packet)), 0)
        arrival = max(self.now + delay, self._last_arrival[drone])
        self._last_arrival[drone] = arrival
        self._at(arrival, lambda: receive(packet, self.now))

    def _work(self):
        while self._queue and not self.uploading:
            call = self._queue.popleft()
            self._upload(call) if isinstance(call.command, Upload) else self._serve(call)

    def _serve(self, call):
        command = call.command
        if call.drone is None and self.backend == "cpp" and isinstance(command, Start | GoTo):
            command = replace(command, relative=True)
        for index in range(len(self.drones)) if call.drone is None else [call.drone]:
            if self.backend == "sim" and not self._sim_takes(self.drones[index], command):
                continue
            if self.missed[index, type(command)] > 0:
                self.missed[index, type(command)] -= 1
            else:
                self._send(index, self.drones[index].obey, command)
        call.finished = True

    def _sim_takes(self, drone, command):
        if isinstance(command, Arm):
            drone.fault("the simulator has no arm service")
        elif isinstance(command, GoTo) and drone.stream_has_priority:
            drone.fault("go_to after a stream ends the simulator")
        elif isinstance(command, Start) and command.trajectory not in drone.defined:
            drone.fault("starting an undefined trajectory ends the simulator")
        return not isinstance(command, Arm | Emergency | EndStream)

    def _upload(self, call):
        drone, upload = self.drones[call.drone], call.command
        self._busy_since, count = self.now, len(upload.durations)
        if call.drone == self.hangs_on:
            return
        if self.backend == "cflib" and upload.offset:
            drone.fault("cflib writes at offset 0, whatever it is asked")
        first = 0 if self.backend == "cflib" else upload.offset
        for index, piece in enumerate(zip(upload.coefficients, upload.durations, strict=True)):
            # The first bytes of a piece are written as soon as its turn comes.
            self._at(self.now + index / self.upload_rate, lambda i=index, p=piece: drone.write(first + i, *p))

        def finish():
            drone.define(upload.trajectory, upload.offset, count)
            call.finished, self._busy_since = True, None
            self._work()

        self._at(self.now + count / self.upload_rate, finish)

    def count(self, kind, since=-math.inf):
        """How many commands of a type have been called."""
        return sum(isinstance(call.command, kind) and time >= since for time, call in self.calls)
