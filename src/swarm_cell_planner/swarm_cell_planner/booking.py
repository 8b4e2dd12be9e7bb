"""A plan as flat arrays, and the kernels that put a path into its table and take it out again."""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.graph import Graph, Task
from swarm_cell_planner.search import Style
from swarm_cell_planner.table import ABSENT, ADD, REMOVE, Table, crowding_at, fill_timeline, mark
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.kernel import ZERO, lean_kernel


class Bookings(NamedTuple):
    """A row for each robot."""

    counts: Ints
    """Those of the table in which the paths are marked."""
    starts: Ints
    goals: Ints
    stays: Bools
    paths: Ints
    """(robots, horizon), of which the first `lengths` count."""
    lengths: Ints
    """0 for a robot that has no path."""
    timelines: Ints
    costs: Floats
    burdens: Floats
    """Each path's cost with its crowding, as of when it was last put in or taken out."""


def empty_bookings(table: Table, tasks: list[Task]) -> Bookings:
    shape = len(tasks), table.horizon
    return Bookings(
        table.counts,
        np.array([task.start for task in tasks], np.int64),
        np.array([task.goal for task in tasks], np.int64),
        np.array([task.stays for task in tasks], np.bool_),
        np.zeros(shape, np.int64),
        np.zeros(len(tasks), np.int64),
        np.full(shape, ABSENT),
        np.zeros(len(tasks)),
        np.zeros(len(tasks)),
    )


@lean_kernel
def _weigh(graph: Graph, booked: Bookings, style: Style, robot: int) -> None:
    burden, timeline = booked.costs[robot], booked.timelines[robot]
    for step in range(booked.lengths[robot] - 1):
        burden += style.penalty * crowding_at(booked.counts, timeline[step], step, style.window)
        if timeline[step] < len(graph.points):
            burden -= style.rest * graph.step_cost
    booked.burdens[robot] = burden


@lean_kernel
def put(graph: Graph, booked: Bookings, style: Style, robot: int, length: int) -> None:
    """Mark the path that has been written into the robot's row."""
    timeline = booked.timelines[robot]
    cost = fill_timeline(graph, booked.paths[robot][:length], booked.stays[robot], ZERO, timeline)
    booked.lengths[robot], booked.costs[robot] = length, cost
    _weigh(graph, booked, style, robot)
    mark(booked.counts, graph.conflict_offsets, graph.conflicts, timeline, ADD)


@lean_kernel
def put_all(graph: Graph, booked: Bookings, style: Style) -> None:
    for robot, length in enumerate(booked.lengths):
        if length:
            put(graph, booked, style, robot, length)


@lean_kernel
def take(graph: Graph, booked: Bookings, style: Style, robot: int) -> None:
    timeline = booked.timelines[robot]
    mark(booked.counts, graph.conflict_offsets, graph.conflicts, timeline, REMOVE)
    _weigh(graph, booked, style, robot)
    booked.lengths[robot] = 0
    for step in range(len(timeline)):
        timeline[step] = ABSENT
