"""From a plan to what its robots may fly now: their ready moves, and the stops among those."""

import numpy as np

from swarm_cell_planner.booking import Bookings
from swarm_cell_planner.graph import Graph, Task
from swarm_cell_planner.lns import MOST_WORK
from swarm_cell_planner.schedule import Schedule, schedule_paths
from swarm_cell_planner.search import Scratch, Style, search
from swarm_cell_planner.table import ADD, fill_timeline, mark
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.kernel import ZERO, kernel
from swarm_core.vectors import distance, row

MOST_STOPS = 8


@kernel
def courses_of(graph: Graph, booked: Bookings, guests: int) -> Schedule:
    """The schedule of a complete plan, followed by an empty row for each guest."""
    robots, room = booked.paths.shape
    vertices, lengths = np.empty((robots + guests, room), np.int64), np.zeros(robots + guests, np.int64)
    for robot in range(robots):
        lengths[robot] = booked.lengths[robot]
        for step in range(lengths[robot]):
            vertices[robot, step] = booked.paths[robot, step]
    courses = schedule_paths(graph, vertices, lengths)[0]
    # Coming back to where it is takes a robot no flying at all.
    for robot in range(robots):
        path, ready, back = courses.vertices[robot], courses.ready[robot], False
        for step in range(courses.lengths[robot] - 2, -1, -1):
            back |= ready[step] and path[step + 1] == path[0]
            if back:
                path[step], ready[step] = path[0], False
    return courses


@kernel
def fit_in(
    graph: Graph,
    counts: Ints,
    style: Style,
    scratch: Scratch,
    task: Task,
    first_step: int,
    courses: Schedule,
    robot: int,
) -> None:
    """Fill in a guest's row, if it has a path around all that is marked in `counts`, and mark that too."""
    (start, goal, stays, distances), path = task, courses.vertices[robot]
    length = courses.lengths[robot] = search(
        graph, distances, start, first_step, goal, stays, counts, counts, style, np.inf,
        ZERO + MOST_WORK // 2, scratch, path,
    )[0]  # fmt: skip
    if length:
        timeline = np.empty(counts.shape[1], np.int64)
        fill_timeline(graph, path[:length], stays, first_step, timeline)
        for step in range(length - 1):
            free = path[step + 1] != path[step]
            for earlier in range(first_step + step):
                free &= counts[timeline[first_step + step], earlier] == 0
            courses.ready[robot, step] = free
        mark(counts, graph.conflict_offsets, graph.conflicts, timeline, ADD)


@kernel
def stops_of(
    points: Floats, courses: Schedule, anchors: Floats, reaches: Floats, guests: Bools
) -> tuple[Ints, Floats]:
    """Each robot's first ready move, and the farthest of those that begin within its reach.

    Gives offsets into (s, 2, 3) stops.
    """
    offsets, stops = np.zeros(len(guests) + 1, np.int64), np.empty((MOST_STOPS * len(guests), 2, 3))
    count = 0
    for robot, length in enumerate(courses.lengths):
        path, ready = courses.vertices[robot], courses.ready[robot]
        beyond, within = 0, 0
        while beyond < length - 1 and distance(points[path[beyond]], anchors[robot]) <= reaches[robot]:
            beyond, within = beyond + 1, within + ready[beyond]
        moved = guests[robot]
        for step in range(length - 1):
            if ready[step] and (not moved or (step < beyond and within < MOST_STOPS)):
                for end in range(2):
                    stops[count, end, 0], stops[count, end, 1], stops[count, end, 2] = row(
                        points, path[step + end]
                    )
                count += 1
            within -= ready[step]
            moved |= path[step + 1] != path[step]
        offsets[robot + 1] = count
    return offsets, stops[:count]
