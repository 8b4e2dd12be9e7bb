"""Whether the traffic fits the radios. An estimate from published figures, not a measurement."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from swarm_bridge.delivery.backends import Backend
from swarm_core.crazyflies import Crazyflie

SLOTS = 1200.0
"""Packets a second of one Crazyradio 2.0 with firmware 5.1 or later."""
TURNS_PER_PIECE = 3.8 * 5.5
"""A piece is 5.5 packets, and each waits about 3.8 of its drone's turns for the reply."""
STREAM_RATES = (30.0, 20.0)
"""Hz, best first. A rate fits if it takes no more than half of a drone's turns."""


@dataclass(frozen=True)
class RadioBudget:
    """The load on the busiest radio. After motion capture, its drones get one packet each in turn."""

    radios: int
    drones: int
    mocap_packets: float

    @property
    def turns(self) -> float:
        """Packets a second that one drone can be sent."""
        return max(SLOTS - self.mocap_packets, 0.0) / self.drones

    @property
    def stream_rate(self) -> float:
        return next((rate for rate in STREAM_RATES if 2 * rate <= self.turns), STREAM_RATES[-1])

    @property
    def stream_fits(self) -> bool:
        return 2 * self.stream_rate <= self.turns

    @property
    def upload_rate(self) -> float:
        """Pieces a second for the whole swarm: the server uploads to one drone at a time."""
        return self.turns / TURNS_PER_PIECE

    def describe(self) -> str:
        return (
            f"radio budget: {self.radios} radio(s), the busiest with {self.drones} drone(s); motion capture "
            f"takes {self.mocap_packets:.0f} of its {SLOTS:.0f} packets/s, which leaves {self.turns:.0f}/s "
            f"a drone, or uploads of {self.upload_rate:.1f} pieces/s for the whole swarm"
        )

    def warning(self, streaming: bool) -> str | None:
        cure = "add radios, lower the motion capture rate, or track positions only"
        if streaming and not self.stream_fits:
            return f"a stream at {self.stream_rate:.0f} Hz does not fit the radio budget: {cure}"
        if self.upload_rate < 1:
            return f"uploads do not fit the radio budget, and may never finish: {cure}"
        return None


def channel_of(drone: Crazyflie) -> int | None:
    """The channel in radio://DONGLE/CHANNEL/RATE/ADDRESS. Each radio has its own."""
    parts = drone.uri.split("/")
    return int(parts[3]) if parts[0] == "radio:" and len(parts) > 3 and parts[3].isdigit() else None


def budget_of(drones: Sequence[Crazyflie], backend: Backend, mocap_rate: float, oriented: int) -> RadioBudget:
    """`drones` are all that the server connects to, and `oriented` of them are tracked with attitude."""
    load = Counter(channel_of(drone) for drone in drones)
    busiest = max(load.values())
    # cpp broadcasts every drone on every channel, four positions or two poses to a packet.
    broadcast = math.ceil((len(drones) - oriented) / 4) + math.ceil(oriented / 2)
    return RadioBudget(len(load), busiest, mocap_rate * (broadcast if backend.threaded else busiest))


def crowded_channels(drones: Sequence[Crazyflie]) -> list[tuple[int, int]]:
    """Pairs of channels that overlap at 2 Mbit/s."""
    channels = sorted({channel for drone in drones if (channel := channel_of(drone)) is not None})
    return [(low, high) for low, high in pairwise(channels) if high - low < 2]


def shared_mocap_ids(drones: Sequence[Crazyflie]) -> list[tuple[str, str]]:
    """Pairs that would take each other's broadcast positions, which go by the last address byte."""
    first: dict[str, str] = {}
    pairs = []
    for drone in drones:
        last_byte = drone.uri.partition("?")[0][-2:].upper()
        if channel_of(drone) is not None and first.setdefault(last_byte, drone.name) != drone.name:
            pairs.append((first[last_byte], drone.name))
    return pairs
