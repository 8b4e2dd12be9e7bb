"""What the planner was thinking during a flight, kept for the report in bounded memory."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from swarm_core.arrays import Floats, Ints, offsets_of
from swarm_core.exchange import Orders

MAX_ROWS = 4096
"""Rounds kept one by one. Past it, neighbouring rounds merge into their worst case."""
MAX_VALUES = 1_500_000
"""Numbers kept of each kind of sketch. Past it, every other round is dropped."""
MAX_PATH = 48
"""Vertices kept of a discrete path."""
WATCHED = 160
"""Robots whose corridors are kept throughout. The last round keeps everybody's."""

CorridorOf: TypeAlias = Callable[[int], Floats]
"""From a row of the round's `Orders` to (h, 5) rows of piece, n and d, each a half-space `n·x <= d`."""


@dataclass(frozen=True, eq=False)
class Sketches:
    """Ragged rows of numbers, each about one robot in one round, in the order of time."""

    times: Floats
    """(k,), s: when the round begins."""
    robots: Ints
    """(k,), into `Trace.names`."""
    offsets: Ints
    """(k + 1,), into `values`."""
    values: Floats


@dataclass(frozen=True, eq=False)
class Chart:
    """The roadmap and its partition, as far as they can be drawn."""

    points: Floats
    """(v, 3), m."""
    edges: Ints
    """(e, 2)."""
    cells: Ints
    """(v,): the cell of each vertex."""
    local_goals: Floats
    """(g, 3), m."""
    face_offsets: Ints
    """(cells + 1,), into `faces`."""
    faces: Floats
    """(h, 4): each cell is the part of the workspace with `n·x <= d` for all its rows."""


@dataclass(frozen=True, eq=False)
class Trace:
    """The contents of `trace.npz`."""

    names: tuple[str, ...]
    chart: Chart | None
    times: Floats
    """(r,), s: when each row's first round begins."""
    compute_s: Floats
    """(r,): wall time of all computing in a round."""
    robots_per_cell: Ints
    """(r, cells)."""
    stops: Sketches
    """Values (2 s, 3), m: both ends of the robot's claim and of each granted stop."""
    paths: Sketches
    """Values (p, 3), m: the discrete path ahead."""
    corridors: Sketches
    """Values (h, 5): piece, n, d."""


class _ThinnedRounds:
    """Sketches of evenly spaced rounds, and of the last one."""

    def __init__(self, width: int) -> None:
        self._width = width
        self._kept: list[tuple[int, Sketches]] = []
        self._last: Callable[[], Sketches] | None = None
        self._seen = self._size = 0
        self._stride = 1

    def add(self, draw: Callable[[], Sketches], draw_last: Callable[[], Sketches] | None = None) -> None:
        self._last = draw_last or draw
        if self._seen % self._stride == 0:
            self._kept.append((self._seen, draw()))
            self._size += _size(self._kept[-1][1])
        self._seen += 1
        while (self._size > MAX_VALUES or len(self._kept) > MAX_ROWS) and len(self._kept) > 1:
            self._stride *= 2
            self._kept = [(index, kept) for index, kept in self._kept if index % self._stride == 0]
            self._size = sum(_size(kept) for _, kept in self._kept)

    def finish(self) -> Sketches:
        parts = [kept for index, kept in self._kept if index < self._seen - 1]
        parts.append(self._last() if self._last else _sketch(0.0, {}, self._width))
        return Sketches(
            np.concatenate([part.times for part in parts]),
            np.concatenate([part.robots for part in parts]),
            offsets_of(np.concatenate([np.diff(part.offsets) for part in parts])),
            np.concatenate([part.values for part in parts]),
        )


def _size(sketches: Sketches) -> int:
    return sketches.values.size + 6 * len(sketches.robots)


def _sketch(time: float, rows: Mapping[int, Floats], width: int) -> Sketches:
    return Sketches(
        np.full(len(rows), time),
        np.array(list(rows), np.int64),
        offsets_of([len(row) for row in rows.values()]),
        np.concatenate([np.empty((0, width)), *rows.values()]).astype(np.float32),
    )


def _corridor_sketch(time: float, orders: Orders, corridor_of: CorridorOf, most: int | None) -> Sketches:
    rows = np.flatnonzero(orders.settled[:most]).tolist()
    return _sketch(time, {int(orders.robots[row]): corridor_of(row) for row in rows}, 5)


class TraceRecorder:
    """Call `add` once a round, and `finish` at the end."""

    def __init__(self) -> None:
        self._rows: list[tuple[float, float, Ints]] = []
        self._rounds = 0
        self._rounds_per_row = 1
        self._stops, self._paths, self._corridors = _ThinnedRounds(3), _ThinnedRounds(3), _ThinnedRounds(5)

    def add(
        self,
        time: float,
        compute_s: float,
        robots_per_cell: Ints,
        orders: Orders | None = None,
        paths: Mapping[int, Floats] | None = None,
        corridor_of: CorridorOf | None = None,
    ) -> None:
        """Note the round that plans from `time` on.

        `paths` gives (p, 3) points by robot number. It and `corridor_of` are used only in rounds
        that are kept, and must stay valid until the next call of `add` or `finish`.
        """
        self._add_row((time, compute_s, np.array(robots_per_cell, np.int32)))
        if paths is not None:
            self._paths.add(lambda: _sketch(time, {robot: paths[robot][:MAX_PATH] for robot in paths}, 3))
        if orders is None:
            return
        ends = orders.stops.reshape(-1, 3)
        self._stops.add(
            lambda: Sketches(
                np.full(len(orders.robots), time), orders.robots, 2 * orders.offsets, ends.astype(np.float32)
            )
        )
        if corridor_of is not None:
            self._corridors.add(
                lambda: _corridor_sketch(time, orders, corridor_of, WATCHED),
                lambda: _corridor_sketch(time, orders, corridor_of, None),
            )

    def finish(self, names: Sequence[str], chart: Chart | None = None) -> Trace:
        """`names` lists the robots by number."""
        counts = np.zeros((len(self._rows), max((len(row[2]) for row in self._rows), default=1)), np.int32)
        for index, (_, _, row) in enumerate(self._rows):
            counts[index, : len(row)] = row
        return Trace(
            tuple(names),
            chart,
            np.array([row[0] for row in self._rows]),
            np.array([row[1] for row in self._rows]),
            counts,
            self._stops.finish(),
            self._paths.finish(),
            self._corridors.finish(),
        )

    def _add_row(self, row: tuple[float, float, Ints]) -> None:
        if self._rounds % self._rounds_per_row:
            self._rows[-1] = _worse(self._rows[-1], row)
        else:
            if len(self._rows) == MAX_ROWS:
                self._rows = list(map(_worse, self._rows[::2], self._rows[1::2]))
                self._rounds_per_row *= 2
            self._rows.append(row)
        self._rounds += 1


def _worse(first: tuple[float, float, Ints], second: tuple[float, float, Ints]) -> tuple[float, float, Ints]:
    # The number of cells may change with the map.
    fewer, more = sorted((first[2], second[2]), key=len)
    return first[0], max(first[1], second[1]), np.maximum(np.pad(fewer, (0, len(more) - len(fewer))), more)
