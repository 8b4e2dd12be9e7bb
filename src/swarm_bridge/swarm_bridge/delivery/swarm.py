"""The state that all scripts of a flight share, and their ways of waiting."""

import math
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Literal, TypeAlias, TypeVar

import numpy as np

from swarm_bridge.delivery.backends import Backend
from swarm_bridge.delivery.course import Course
from swarm_bridge.delivery.link import Command, Link, Reply
from swarm_bridge.delivery.pads import around, obstacles_above
from swarm_bridge.delivery.tracker import Tracker
from swarm_core.arrays import Bools, Floats
from swarm_core.crazyflies import Crazyflie
from swarm_core.errors import SwarmError
from swarm_core.scenario import Join
from swarm_core.world import World

T = TypeVar("T")
Script: TypeAlias = Generator[None, None, T]

STEP = 1 / 60
"""s between two calls of `Flight.step`."""
REPLY_TIME = 3.0
"""s after which a server that has not answered a short command is taken to hang."""
LEAST_MARGIN = 0.05
"""m: real drones do not track more closely than this."""
SIMULATED_TOLERANCE = 0.15
"""m of tracking error allowed in a simulator, where the scenario's margin leaves no room for any."""
MARKS_KEPT = 32
"""Of a drone's boxes, since the map may hold an older one than the latest."""


def resume(script: Script[None]) -> bool:
    """Run a script until it waits. False if it has ended."""
    try:
        next(script)
    except StopIteration:
        return False
    return True


class ServerHangs(SwarmError):
    """A call to one drone has not returned. The server serves no other drone until it does."""


class Phase(IntEnum):
    PREFLIGHT = 0
    READY = 1
    TAKING_OFF = 2
    FLYING = 3
    LANDING = 4
    LANDED = 5
    FAILED = 6


class Role(IntEnum):
    """The roles of the Roster message, in the order in which a drone that joins and leaves has them."""

    PARKED = 0
    WAITING = 1
    CLIMBING = 2
    OUTBOUND = 3
    FLYING = 4
    LEAVING = 5
    LANDING = 6
    GIVEN_UP = 7


@dataclass(frozen=True)
class Setup:
    """How to fly. `fleet` is every drone that the server connects to, in the scenario or not."""

    backend: Backend
    delivery: Literal["upload", "stream"] = "upload"
    fleet: tuple[Crazyflie, ...] = ()
    mocap_rate: float = 100.0
    autostart: bool = True
    stay: bool = False
    mocap: bool = False
    """Every drone must be seen by motion capture."""
    standby: tuple[str, ...] = ()
    """Robots that stay on their pads until they are asked to join."""


class Swarm:
    """The drones as the bridge knows them. The world's robots include those that join later."""

    def __init__(self, world: World, setup: Setup, link: Link, tracker: Tracker) -> None:
        self.world, self.setup, self.link, self.tracker = world, setup, link, tracker
        self.first_world = world
        """The map as it was before the flight."""
        self.names = [robot.name for robot in world.scenario.robots]
        margin, count = world.scenario.robot.margin, len(self.names)
        self.tolerance = margin if margin >= LEAST_MARGIN else SIMULATED_TOLERANCE
        """m of tracking error, on any axis."""
        self.now = math.nan
        self.phase, self.message = Phase.PREFLIGHT, "starting"
        self.alarms: list[str] = []
        self.log: list[tuple[Literal["info", "warning", "error"], str]] = []
        """Lines for the operator, which the caller takes out."""
        self.pads: Floats = np.zeros((count, 3))
        self.homes: Floats = np.zeros((count, 3))
        """A drone that leaves exchanges its row of these two for that of the pad on which it lands."""
        self.course = Course(self.pads, 0.0)
        self.armed = False
        self.airborne = np.zeros(count, np.bool_)
        self.descending: set[int] = set()
        """Drones that have been told to land, and are not known to be down."""
        self.not_seen_to_land: set[int] = set()
        """Drones that still count as airborne after every attempt to land them."""
        self.hazards: dict[int, Floats] = {}
        """The (2, 3) box in the map of each drone that is out of the flight, given up or parked."""
        self.hazards_changed = -math.inf
        self.shafts: dict[int, Floats] = {}
        """The (2, 3) box in which each given-up drone is still to come down, whatever the map holds."""
        self.bodies: dict[int, Floats] = {}
        """The (2, 3) box of each given-up drone, wherever it can be, down to the floor and with no slack."""
        self._marks: list[deque[Floats]] = [deque(maxlen=MARKS_KEPT) for _ in self.names]
        self.reserved: dict[int, Floats] = {}
        """The (2, 3) box round each drone that is on its pad or in its column. No trajectory may enter it."""
        late = {
            *setup.standby,
            *(each.robot.name for each in world.scenario.events if isinstance(each, Join)),
        }
        self.roles = np.array([Role.PARKED if name in late else Role.FLYING for name in self.names])
        self.notes = [""] * count
        """What each drone waits for, or why it could not join."""
        self.obeying: Bools = self.roles == Role.FLYING
        """The drones that fly the gate's trajectories."""
        self.paused = False
        """Some pose is stale, so no drone is given anything new."""
        self.holding = False
        """The user has asked the swarm to wait, and it is not on its way home."""
        self.interruptions = 0
        """Counts the events that make a leg, planned earlier, unfit to fly on."""
        self.uploading = False

    @property
    def hazard_boxes(self) -> Floats:
        """(k, 2, 3), m."""
        return np.array(list(self.hazards.values()), np.float64).reshape(-1, 2, 3)

    @property
    def barred(self) -> Floats:
        """The hazards and the shafts, which no drone may be sent into: (k, 2, 3), m."""
        return np.array([*self.hazards.values(), *self.shafts.values()], np.float64).reshape(-1, 2, 3)

    @property
    def given_up(self) -> Bools:
        return self.having(Role.GIVEN_UP)

    @property
    def aside(self) -> Bools:
        """The drones that are on their pads or in their columns, while the others fly."""
        return ~self.obeying & ~self.given_up

    def having(self, *roles: Role) -> Bools:
        return np.array([role in roles for role in self.roles.tolist()])

    def cast(self, drone: int, role: Role, note: str = "") -> None:
        self.roles[drone], self.notes[drone] = role, note
        self.obeying[drone] = Role.OUTBOUND <= role <= Role.LEAVING

    def mark(self, drone: int, box: Floats | None) -> None:
        """Put a drone's (2, 3) box into the map, or take it out."""
        self.hazards_changed = self.now
        if box is None:
            del self.hazards[drone]
        else:
            self.hazards[drone] = box
            self._marks[drone].append(box)

    def room_at(self, drone: int, places: Floats) -> World:
        """The latest map above and below (..., 3) places. Of the drones, it holds only the others on pads."""
        ignored = ~self.aside | (np.arange(len(self.names)) == drone)
        boxes = [box for other in np.flatnonzero(ignored) for box in self._marks[other]]
        # The missions put the box of a drone that stays in a hazard into the map, as a wreck.
        boxes.append(around(self.course.latest.points[drone, -1, -1:], self.world.scenario.robot.half))
        return obstacles_above(self.world, places, np.reshape(boxes, (-1, 2, 3)))

    def named(self, drones: Iterable[int]) -> str:
        return ", ".join(self.names[drone] for drone in drones)

    def enter(self, phase: Phase, message: str) -> None:
        if (phase, message) != (self.phase, self.message):
            self.phase, self.message = phase, message
            self.log.append(("error" if phase == Phase.FAILED else "info", message))

    def say(self, message: str) -> None:
        self.enter(self.phase, message)

    def warn(self, message: str) -> None:
        self.log.append(("warning", message))

    def alarm(self, message: str) -> None:
        self.alarms.append(message)
        self.log.append(("error", message))

    def give_up_on(self, drone: int, cause: str) -> None:
        """Take a drone out of the flight: it gets nothing new, and the others keep clear of it."""
        self.interruptions += int(self.obeying[drone])
        self.cast(drone, Role.GIVEN_UP, cause)
        fate = "it is an obstacle, and lands where it is" if self.airborne[drone] else "it is an obstacle"
        self.alarm(f"{self.names[drone]} {cause}; {fate}")

    def until(self, condition: Callable[[], object], timeout: float = math.inf) -> Script[bool]:
        """Wait for a condition, and say whether it came in time."""
        deadline = self.now + timeout
        while not condition():
            if self.now >= deadline:
                return False
            yield
        return True

    def sleep(self, seconds: float) -> Script[None]:
        yield from self.until(lambda: False, seconds)

    def answered(self, replies: Collection[Reply], timeout: float) -> Script[bool]:
        return (yield from self.until(lambda: all(reply.done() for reply in replies), timeout))

    def command(self, commands: Mapping[int, Command], timeout: float = REPLY_TIME) -> Script[None]:
        """Send each drone its command, and wait until the server has taken them all."""
        replies = {drone: self.link.call(drone, command) for drone, command in commands.items()}
        if not (yield from self.answered(replies.values(), timeout)):
            drone = next(drone for drone, reply in replies.items() if not reply.done())
            action = type(commands[drone]).__name__.lower()
            raise ServerHangs(f"the {action} call to {self.names[drone]} has hung for {timeout:.0f} s")
