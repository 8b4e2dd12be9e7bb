"""For crowds whose starts and goals lie off the grid, where each robot blocks several vertices at once.

The robots first close ranks on the grid, change places there, and then spread out to their goals.
The last part is found backwards, as the goals closing ranks.
"""

from collections.abc import Callable

import numpy as np

from swarm_cell_planner.board import Board
from swarm_cell_planner.graph import Distances, Graph, Path, Task, arc_between
from swarm_cell_planner.schedule import schedule_moves
from swarm_core.arrays import Bools

SWEEPS = 12


def by_way_of_grid(
    graph: Graph,
    on_grid: Bools,
    tasks: list[Task],
    random: np.random.Generator,
    solve: Callable[[list[Task]], list[Path]],
) -> list[Path]:
    """Paths to the goals, of which `solve` finds the middle part; or none if that fails."""
    staying = [robot for robot, task in enumerate(tasks) if task.stays]
    ends = [Task(tasks[robot].goal, tasks[robot].goal, True, tasks[robot].distances) for robot in staying]
    first, last = Board(graph, tasks, random), Board(graph, ends, random)
    if not (_close_ranks(first, on_grid) and _close_ranks(last, on_grid)):
        return []
    distances, goals = Distances(graph), dict(zip(staying, last.places, strict=True))
    middle = []
    for robot, task in enumerate(tasks):
        goal, start = goals.get(robot, task.goal), first.places[robot]
        to_go = np.where(on_grid | (np.arange(len(on_grid)) == goal), distances.to(goal), np.inf)
        middle.append(Task(start if start >= 0 else goal, goal, task.stays, to_go))
    paths = solve(middle)
    if any(path[-1] != task.goal for path, task in zip(paths, middle, strict=True)):
        return []

    moves = [(robot, target) for robot, _, target in first.moves]
    for step in range(1, max(map(len, paths))):
        moving = [
            robot for robot, path in enumerate(paths) if step < len(path) and path[step] != path[step - 1]
        ]
        moves += [(robot, paths[robot][step]) for robot in moving]
    for robot, origin, target in reversed(last.moves):
        if arc_between(graph.offsets, graph.targets, target, origin) < 0:
            return []
        moves.append((staying[robot], origin))
    movers, targets = np.array(moves, np.int64).reshape(-1, 2).T.copy()
    return schedule_moves(graph, np.array([task.start for task in tasks]), movers, targets).paths


def _close_ranks(board: Board, on_grid: Bools) -> bool:
    """Move robots on to the grid, and along it towards its lowest corner until the rest have room."""
    graph, heights = board.graph, board.graph.points.sum(axis=1)
    for sweep in range(SWEEPS):
        robots = [robot for robot, place in enumerate(board.places) if place >= 0]
        if all(on_grid[board.places[robot]] for robot in robots):
            return True
        for robot in sorted(robots, key=lambda robot: heights[board.places[robot]]):
            place = board.places[robot]
            if on_grid[place] and sweep < 2:
                continue
            arcs = np.arange(graph.offsets[place] + 1, graph.offsets[place + 1])
            arcs = arcs[
                on_grid[graph.targets[arcs]]
                & (graph.costs[arcs] <= 1.5 * graph.costs[arcs].min(initial=np.inf))
            ]
            if on_grid[place]:
                arcs = arcs[heights[graph.targets[arcs]] < heights[place]]
            # The nearest of the lower vertices, which leaves the most room to the robots above.
            offsets = graph.points[graph.targets[arcs]] - graph.points[place]
            for arc in arcs[
                np.argsort(np.abs(offsets).sum(axis=1) + 2 * offsets.clip(0).sum(axis=1))
            ].tolist():
                if board.robots_on(board.near(int(graph.elements[arc]))) == [robot]:
                    board.move(robot, int(graph.targets[arc]))
                    break
    return False
