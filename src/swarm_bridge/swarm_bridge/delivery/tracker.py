"""The latest that is known of each drone: its position and its status."""

import math
from dataclasses import dataclass
from enum import IntEnum, IntFlag

import numpy as np

from swarm_core.arrays import Floats


class Source(IntEnum):
    """Where a position comes from. Once a better source has spoken, the worse ones are ignored."""

    NOTHING = 0
    TRANSFORM = 1
    ON_BOARD = 2
    MOTION_CAPTURE = 3


class Supervisor(IntFlag):
    """Bits of the firmware's `supervisor_info`."""

    FLYING = 16
    TUMBLED = 32
    LOCKED = 64
    CRASHED = 128
    DOWN = TUMBLED | LOCKED | CRASHED


@dataclass(frozen=True)
class Health:
    """What the bridge reads of a drone's status."""

    supervisor: int
    voltage: float
    low_power: bool
    time: float


class Tracker:
    def __init__(self, drones: int) -> None:
        self.positions: Floats = np.full((drones, 3), np.nan)
        """(n, 3), m."""
        self.times: Floats = np.full(drones, -np.inf)
        """(n,), s: when each was measured."""
        self.sources = np.full(drones, Source.NOTHING.value)
        self.oriented = np.zeros(drones, np.bool_)
        """(n,): motion capture gives the attitude too, which doubles its share of the radio."""
        self.estimates: Floats = np.full((drones, 3), np.nan)
        """(n, 3), m: where each drone itself believes it is."""
        self.health: dict[int, Health] = {}

    def see(
        self,
        drone: int,
        time: float,
        position: tuple[float, float, float],
        source: Source,
        oriented: bool = False,
    ) -> None:
        if source == Source.ON_BOARD:
            self.estimates[drone] = position
        # An on-board estimate goes on, and drifts, when motion capture is lost. It must not hide that.
        if source >= self.sources[drone] and math.isfinite(sum(position)):
            self.positions[drone], self.times[drone] = position, time
            self.sources[drone], self.oriented[drone] = source, oriented

    @property
    def motion_capture(self) -> bool:
        return bool((self.sources == Source.MOTION_CAPTURE).any())
