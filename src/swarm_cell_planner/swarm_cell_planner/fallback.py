"""What plans when ECBS/C has run out of budget: quick rules first, then searches that are complete."""

from collections.abc import Sequence

import numpy as np

from swarm_cell_planner.exhaustive import search_placements
from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.lacam import lacam
from swarm_cell_planner.packing import by_way_of_grid
from swarm_cell_planner.shunting import shunt
from swarm_core.arrays import Bools
from swarm_core.exchange import Trouble

LACAM_STEPS = 1_000
SHUNTING_WORK = 1_500
SHUNTING_TRIES = 3
PLACEMENTS = 50_000
LONG_PLAN = 4
"""Times the longest way plus the number of robots: a plan of more steps is worth trying to replace."""
LARGEST_GROUP = 5
"""A proof is looked for among so many robots at most, besides among all."""


def solve_tight(
    graph: Graph,
    tasks: list[Task],
    random: np.random.Generator,
    effort: int,
    visiting: Sequence[int] = (),
    on_grid: Bools | None = None,
    queuing: Sequence[int] = (),
) -> tuple[list[Path], Trouble]:
    """Paths to the goals; or else the reason, with paths that bring as many robots home as it could.

    All budgets grow with `effort`, and with enough of it the answer is a plan or a proof. At 0 it only
    tries the quick rules.
    The `visiting` robots have further goals, so it is progress if one of them alone arrives,
    unless it is `queuing`: sent only to a place where it waits for its turn.
    `on_grid` (vertices,) tells the roadmap's own vertices from starts, goals and local goals.
    """
    best, work = _by_rules(graph, tasks, random, effort), SHUNTING_WORK * max(effort, 1)
    alone = max(task.distances[task.start] for task in tasks) / graph.step_cost
    if on_grid is not None and (_left_by(tasks, best) or max(map(len, best)) > 2 * alone + len(tasks)):
        paths = by_way_of_grid(
            graph, on_grid, tasks, random, lambda middle: _by_rules(graph, middle, random, effort)
        )
        best = _best_of(tasks, best, paths)
    if max(map(len, best)) > LONG_PLAN * (alone + len(tasks)):
        if not effort:
            return [np.array([task.start]) for task in tasks], Trouble.GAVE_UP
        if not _left_by(tasks, best):
            best = _best_of(tasks, best, search_placements(graph, tasks, PLACEMENTS)[0])
    if not (left := _left_by(tasks, best)):
        return best, Trouble.NO_TROUBLE

    due = [robot for robot in visiting if robot not in queuing]
    if not effort or set(due) - set(left):
        return best, Trouble.GAVE_UP
    for robot in due[:LARGEST_GROUP]:
        if robot not in _left_by(tasks, paths := shunt(graph, tasks, random, work, [robot])):
            return paths, Trouble.GAVE_UP
    group = _hopeless_group(graph, tasks, left, PLACEMENTS * effort)
    if group and set(group).isdisjoint(visiting):
        # These are sent nowhere, so that all of them are reported and the others can finish.
        return shunt(
            graph, tasks, random, work, sorted(set(range(len(tasks))) - set(group))
        ), Trouble.IMPOSSIBLE
    if group:
        return best, Trouble.GAVE_UP
    paths, trouble = search_placements(graph, tasks, PLACEMENTS * effort)
    if trouble == Trouble.GAVE_UP:
        paths, trouble = lacam(graph, tasks, random, LACAM_STEPS * effort)
    return _best_of(tasks, best, paths), Trouble.GAVE_UP if trouble and visiting else trouble


def _by_rules(graph: Graph, tasks: list[Task], random: np.random.Generator, effort: int) -> list[Path]:
    best = lacam(graph, tasks, random, LACAM_STEPS * max(effort, 1) // 3)[0]
    for tries in range(SHUNTING_TRIES + effort - 1):
        if tries < SHUNTING_TRIES or _left_by(tasks, best):
            best = _best_of(tasks, best, shunt(graph, tasks, random, SHUNTING_WORK * max(effort, 1)))
    return best


def _left_by(tasks: list[Task], paths: list[Path]) -> list[int]:
    return [robot for robot, path in enumerate(paths) if path[-1] != tasks[robot].goal]


def _best_of(tasks: list[Task], *plans: list[Path]) -> list[Path]:
    """The plan that leaves the fewest robots out, and then has the least last arrival plus mean arrival."""
    return min(
        filter(None, plans),
        key=lambda paths: (
            len(_left_by(tasks, paths)),
            max(map(len, paths)) + sum(map(len, paths)) / len(paths),
        ),
    )


def _hopeless_group(graph: Graph, tasks: list[Task], left: list[int], budget: int) -> list[int]:
    """A few robots that could not all reach their goals even if they were alone; or none."""
    ends = np.array([[task.start, task.goal] for task in tasks])
    for robot in left[:3]:
        # How far each robot's start and goal are from this one's goal, and its goal from this one's start.
        remoteness = tasks[robot].distances[ends].sum(axis=1)
        remoteness += [task.distances[tasks[robot].start] for task in tasks]
        remoteness[robot] = np.inf
        near = np.argsort(remoteness, kind="stable")[: LARGEST_GROUP - 1]
        nearest = near[remoteness[near] < np.inf].tolist()
        pairs = [[other] for other in nearest]
        for others in pairs + [nearest[:size] for size in range(2, len(nearest) + 1)]:
            trouble = search_placements(graph, [tasks[each] for each in (robot, *others)], budget)[1]
            if trouble == Trouble.IMPOSSIBLE:
                return [robot, *others]
            if trouble and len(others) > 1:
                break
    return []
