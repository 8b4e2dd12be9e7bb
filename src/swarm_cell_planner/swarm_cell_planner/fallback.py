"""What plans when ECBS/C has run out of budget: quick rules first, then searches that are complete."""

from collections.abc import Sequence

import numpy as np

from swarm_cell_planner.exhaustive import search_placements
from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.lacam import lacam
from swarm_cell_planner.shunting import shunt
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
    graph: Graph, tasks: list[Task], random: np.random.Generator, effort: int, visiting: Sequence[int] = ()
) -> tuple[list[Path], Trouble]:
    """Paths to the goals; or else the reason, with paths that bring as many robots home as it could.

    All budgets grow with `effort`, and with enough of it the answer is a plan or a proof. At 0 it only
    tries the quick rules.
    The `visiting` robots have further goals, so it is progress if one of them alone arrives.
    """

    def left_by(paths: list[Path]) -> list[int]:
        return [robot for robot, path in enumerate(paths) if path[-1] != tasks[robot].goal]

    def best_of(plans: list[list[Path]]) -> list[Path]:
        return min(plans, key=lambda paths: (len(left_by(paths)), _duration(paths)))

    everyone, work = range(len(tasks)), SHUNTING_WORK * max(effort, 1)
    best = lacam(graph, tasks, random, LACAM_STEPS // 4)[0]
    for tries in range(SHUNTING_TRIES + effort - 1):
        if tries < SHUNTING_TRIES or left_by(best):
            best = best_of([best, shunt(graph, tasks, random, work)])
    alone = max(task.distances[task.start] for task in tasks) / graph.step_cost
    if max(map(len, best)) > LONG_PLAN * (alone + len(tasks)):
        if not effort:
            return [np.array([task.start]) for task in tasks], Trouble.GAVE_UP
        if not left_by(best):
            best = best_of([best, search_placements(graph, tasks, PLACEMENTS)[0] or best])
    if not (left := left_by(best)):
        return best, Trouble.NO_TROUBLE

    if not effort or set(visiting) - set(left):
        return best, Trouble.GAVE_UP
    for robot in visiting[:LARGEST_GROUP]:
        if robot not in left_by(paths := shunt(graph, tasks, random, work, [robot])):
            return paths, Trouble.GAVE_UP
    group = _hopeless_group(graph, tasks, left, PLACEMENTS * effort)
    if group and set(group).isdisjoint(visiting):
        # These are sent nowhere, so that all of them are reported and the others can finish.
        return shunt(graph, tasks, random, work, sorted(set(everyone) - set(group))), Trouble.IMPOSSIBLE
    if group:
        return best, Trouble.GAVE_UP
    paths, trouble = search_placements(graph, tasks, PLACEMENTS * effort)
    if trouble == Trouble.GAVE_UP:
        paths, trouble = lacam(graph, tasks, random, LACAM_STEPS * effort)
    return best_of([best, paths] if paths else [best]), Trouble.GAVE_UP if trouble and visiting else trouble


def _duration(paths: list[Path]) -> float:
    """In steps: the last arrival plus the mean one."""
    return max(map(len, paths)) + sum(map(len, paths)) / len(paths)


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
