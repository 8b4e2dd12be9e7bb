"""One drone: trajectory memory, on-board planner, streaming, supervisor, and a point mass that follows.

It shares no maths with the bridge. Whatever would harm a real drone is noted in `faults`.
"""

import math

import numpy as np

from swarm_bridge.delivery.link import Arm, Emergency, EndStream, GoTo, Land, Start, Takeoff

MEMORY_BYTES, PIECE_BYTES, IDS = 4096, 132, 10
LEVELS_AFTER, LOCKS_AFTER, DISARMS_AFTER = 0.5, 2.0, 30.0
IN_THE_AIR = 0.15
LARGEST_JUMP = 0.12
STIFFNESS, DAMPING = 40.0, 11.0
POWERS = np.arange(8)
FACTORS = np.array([[math.perm(power, order) for power in POWERS] for order in range(4)], float)
EXPONENTS = np.maximum(POWERS - np.arange(4)[:, None], 0)


def basis(time):
    """Takes 8 monomial coefficients to position, velocity, acceleration and jerk."""
    return FACTORS * time**EXPONENTS


class Drone:
    def __init__(self, name, pad, faults, needs_arming=True):
        self.name, self.faults, self.needs_arming = name, faults, needs_arming
        self.floor = pad[2]
        self.position, self.velocity = np.array(pad, float), np.zeros(3)
        self.setpoint = np.array([pad, np.zeros(3), np.zeros(3)], float)
        # Per piece: 8 coefficients each of x, y, z and yaw, then the duration.
        self.memory = np.zeros((MEMORY_BYTES // PIECE_BYTES, 33), np.float32)
        self.defined = {}
        self.mode = "idle"
        self.reading, self.shift, self.timescale = None, np.zeros(3), 1.0
        self.move, self.began, self.duration = None, 0.0, 0.0
        self.streamed_at, self.stream_has_priority = -math.inf, False
        self.armed_at, self.locked, self.tumbled = None, False, False
        self.voltage, self.low_power = 4.1, False
        self.pushed = np.zeros(3)

    @property
    def airborne(self):
        return self.position[2] > self.floor + IN_THE_AIR

    @property
    def supervisor_info(self):
        return (
            2 * (self.armed_at is not None) + 16 * int(self.airborne) + 32 * self.tumbled + 64 * self.locked
        )

    def fault(self, text):
        if (line := f"{self.name}: {text}") not in self.faults:
            self.faults.append(line)

    def write(self, index, coefficients, duration):
        if index >= len(self.memory):
            return self.fault("an upload overflows the memory")
        if self.reading is not None and index in self.reading:
            self.fault("an upload overwrites memory that is being flown")
        self.memory[index] = [*np.ravel(coefficients), *np.zeros(8), duration]
        return None

    def define(self, trajectory, first, count):
        if trajectory >= IDS:
            self.fault("older firmware has no such trajectory id")
        self.defined[trajectory] = range(first, min(first + count, len(self.memory)))

    def obey(self, command, now):
        before = (
            self._planned(now) if self.mode != "idle" else np.array([self.position, self.velocity, [0, 0, 0]])
        )
        match command:
            case Arm(armed):
                self.armed_at = now if armed else None
            case Emergency():
                self.locked = True
            case EndStream():
                self.stream_has_priority = False
            case _ if self.needs_arming and self.armed_at is None:
                pass
            case Takeoff(height, duration) if self.mode == "idle":
                self._plan("flying", before * [[1], [0], [0]], [*before[0, :2], height], duration, now)
            case Land(height, duration) if self.mode != "landing":
                if np.linalg.norm(before[1]) > 0.2:
                    self.fault("landing began in motion")
                self._plan("landing", before * [[1], [0], [0]], [*before[0, :2], height], duration, now)
            case GoTo(goal, duration, relative):
                self._plan("flying", before, goal + relative * before[0], duration, now)
            case Start(trajectory, relative, timescale) if trajectory in self.defined:
                self.mode, self.reading, self.began = "flying", self.defined[trajectory], now
                self.timescale, self.shift = timescale, np.zeros(3)
                if relative:
                    self.shift = before[0] - self.memory[self.reading[0], 0:24:8]
                if np.linalg.norm(self._planned(now)[0] - before[0]) > LARGEST_JUMP:
                    self.fault("a start made the setpoint jump")

    def take_setpoint(self, state, now):
        if np.abs(state).max() > 32.767:
            self.fault("a setpoint overflows 16 bits")
        self.setpoint = np.trunc(state[:3] * 1000) / 1000
        self.streamed_at, self.stream_has_priority = now, True
        self.mode, self.reading = "idle", None

    def fly(self, now, step):
        silence = now - self.streamed_at if self.stream_has_priority else 0.0
        self.locked |= silence > LOCKS_AFTER
        if self.mode == "landing" and now > self.began + self.duration:
            self.mode = "idle"
        if self.armed_at is not None and self.airborne:
            self.armed_at = now
        elif self.armed_at is not None and now > self.armed_at + DISARMS_AFTER:
            self.armed_at = None
        allowed = (
            not self.locked and not self.tumbled and (self.armed_at is not None or not self.needs_arming)
        )
        if allowed and (self.stream_has_priority or self.mode != "idle"):
            if not self.stream_has_priority:
                self.setpoint = self._planned(now - step)
            position, velocity, acceleration = self.setpoint
            acceleration = acceleration + STIFFNESS * (position + self.pushed - self.position)
            acceleration += DAMPING * (velocity - self.velocity)
            if silence > LEVELS_AFTER:
                acceleration[:2] = 0.0
                if self.airborne:
                    self.fault("the stream had a gap of over half a second")
        elif self.position[2] > self.floor:
            acceleration = np.array([0.0, 0.0, -9.81])
            if self.airborne and not self.tumbled:
                self.fault("the motors stopped in the air")
        else:
            return
        self.position = self.position + step * (self.velocity + step / 2 * acceleration)
        self.velocity = self.velocity + step * acceleration
        if self.position[2] <= self.floor:
            self.position[2], self.velocity = self.floor, np.zeros(3)

    def _plan(self, mode, state, goal, duration, now):
        ends = np.vstack([state, np.zeros(3), goal, np.zeros((3, 3))])
        self.move = np.linalg.solve(np.vstack([basis(0.0), basis(duration)]), ends)
        self.mode, self.reading, self.began, self.duration = mode, None, now, duration

    def _planned(self, now):
        """Pieces are read in place, even after the trajectory has ended."""
        time = max(now - self.began, 0.0)
        if self.reading is None:
            return basis(min(time, self.duration))[:3] @ self.move
        time = time / self.timescale if self.timescale else math.inf
        for index in self.reading:
            piece = self.memory[index]
            if time <= piece[32] or index == self.reading[-1]:
                break
            time -= float(piece[32])
        state = basis(min(time, float(piece[32])))[:3] @ piece[:24].reshape(3, 8).T
        state[0] += self.shift
        state[1:] *= time <= piece[32]
        return state
