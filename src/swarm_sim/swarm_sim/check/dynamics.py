"""Limits, continuity and rest."""

from collections.abc import Iterator, Sequence
from math import perm

import numpy as np

from swarm_sim.check.curves import Pieces, minima, squared_norm
from swarm_sim.check.verdict import Extreme, Fault
from swarm_sim.record import Trajectory

OVERSHOOT = 1e-4
"""The share by which speed or acceleration may pass its limit."""
JUMPS = {"position": 1e-5, "velocity": 1e-4, "acceleration": 1e-3, "jerk": 1e-2, "snap": 1e-1}
"""The step between two pieces that is put down to rounding, in m and s."""
_CHUNK = 20_000  # pieces


def peaks(pieces: Pieces, order: int, limit: float, names: Sequence[str]) -> list[Extreme]:
    """The largest norm of a derivative: of each robot that passes `limit`, or else of all; highest first."""
    degree, allowed = pieces.points.shape[1] - 1, (limit * (1 + OVERSHOOT)) ** 2
    found: dict[int, tuple[float, float]] = {}
    highest = -1.0
    flown = np.flatnonzero(pieces.spans[:, 1] > pieces.spans[:, 0])
    for first in range(0, len(flown), _CHUNK):
        chunk = flown[first : first + _CHUNK]
        spans = pieces.spans[chunk]
        rates = np.diff(pieces.points[chunk], order, axis=1) * perm(degree, order)
        rates /= np.diff(spans)[:, :, None] ** order
        for robot, value, time in minima(
            -squared_norm(rates), spans, pieces.robots[chunk], -allowed, -highest
        ):
            found[robot] = max(found.get(robot, (-1.0, 0.0)), (abs(value), time))
            highest = max(highest, abs(value))
    ranked = sorted(found, key=found.__getitem__, reverse=True)
    ranked = [robot for robot in ranked if found[robot][0] > allowed] or ranked[:1]
    return [Extreme(found[robot][0] ** 0.5, found[robot][1], (names[robot],)) for robot in ranked]


def continuity_faults(name: str, trajectory: Trajectory) -> Iterator[Fault]:
    """The lowest derivative that steps between pieces, or from or to rest at the two ends."""
    powers = trajectory.durations[:, None] ** np.arange(8)
    for order, (quantity, allowed) in enumerate(JUMPS.items()):
        derived = trajectory.coefficients[:, :, order:] * [perm(power, order) for power in range(order, 8)]
        first, last = derived[:, :, 0], np.einsum("pak,pk->pa", derived, powers[:, : 8 - order])
        before, after = (first[:1], last[-1:]) if order == 0 else np.zeros((2, 1, 3))
        steps = np.abs(np.concatenate([first, after]) - np.concatenate([before, last])).max(1)
        knot = int(steps.argmax())
        if steps[knot] > allowed:
            time = float(trajectory.knots[knot])
            what = {0: "does not begin at rest", len(first): "does not end at rest"}.get(
                knot, "is not smooth"
            )
            message = f"{name} {what}: its {quantity} jumps by {steps[knot]:.2g} at {time:.3f} s"
            yield Fault("continuity", message, (name,), time)
            return
