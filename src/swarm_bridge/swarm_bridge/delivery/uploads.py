"""Uploads, one at a time and timed."""

from collections import deque

from swarm_bridge.delivery.link import GoTo, Upload
from swarm_bridge.delivery.swarm import Script, Swarm
from swarm_core.arrays import Floats

SLOWEST = 1.5
"""s a piece, which is allowed until an upload has been measured."""
PARKING = 0.5
"""s. It also lets the command clear the radio's queue, where an upload could overtake it."""


class Uploader:
    """The server takes uploads in turn anyway, and whatever is queued there delays a stop."""

    def __init__(self, swarm: Swarm) -> None:
        self.swarm = swarm
        self._recent: deque[tuple[int, float]] = deque(maxlen=12)

    @property
    def piece_time(self) -> float:
        """s that a piece has taken of late."""
        pieces = sum(count for count, _ in self._recent)
        return max(sum(time for _, time in self._recent) / pieces, 1e-6) if pieces else SLOWEST

    def send(self, drone: int, upload: Upload) -> Script[None]:
        swarm, began, pieces = self.swarm, self.swarm.now, len(upload.durations)
        swarm.uploading = True
        try:
            yield from swarm.command({drone: upload}, 3.0 + pieces * min(4 * self.piece_time, SLOWEST))
        finally:
            swarm.uploading = False
        self._recent.append((pieces, swarm.now - began))

    def park(self, drones: list[int], places: Floats) -> Script[None]:
        """Free the memory of resting drones: they read a finished trajectory's last piece for ever."""
        yield from self.swarm.command({drone: GoTo(places[drone], PARKING) for drone in drones})
        yield from self.swarm.sleep(PARKING)
