"""What plans when ECBS/C has run out of budget: quick rules first, then searches that are complete."""

from dataclasses import replace

import numpy as np

from swarm_cell_planner.exhaustive import search_placements
from swarm_cell_planner.graph import Distances, Graph, Path, Task, cost_of
from swarm_cell_planner.lacam import lacam
from swarm_cell_planner.shunting import shunt
from swarm_core.exchange import Trouble

LACAM_STEPS = 1_000
SHUNTING_WORK = 1_500
"""For each robot."""
SHUNTING_TRIES = 3
PLACEMENTS = 50_000
LARGEST_GROUP = 5
"""A proof is looked for among so many robots at most, besides among all."""


def solve_tight(
    graph: Graph, distances: Distances, tasks: list[Task], random: np.random.Generator, effort: int
) -> tuple[list[Path], Trouble]:
    """Paths to the goals; or else the reason, with paths that bring as many robots home as it could.

    All budgets grow with `effort`, from 1 on. With enough of it the answer is a plan or a proof.
    """

    def left_by(paths: list[Path]) -> list[int]:
        return [robot for robot, path in enumerate(paths) if path[-1] != tasks[robot].goal]

    def best_of(plans: list[list[Path]]) -> list[Path]:
        return min(
            plans, key=lambda paths: (len(left_by(paths)), sum(cost_of(graph, path) for path in paths))
        )

    plans = [lacam(graph, tasks, random, LACAM_STEPS // 4)[0]]
    for tries in range(SHUNTING_TRIES * effort):
        if tries >= SHUNTING_TRIES and not left_by(best_of(plans)):
            break
        plans.append(shunt(graph, tasks, random, SHUNTING_WORK * (len(tasks) + 2)))
    if not (left := left_by(best_of(plans))):
        return best_of(plans), Trouble.NO_TROUBLE

    if group := _hopeless_group(graph, tasks, left, PLACEMENTS * effort):
        # These stay where they are, so that all of them are reported and the others can finish.
        tasks = [
            replace(task, goal=task.start, stays=True, distances=distances.to(task.start))
            if robot in group
            else task
            for robot, task in enumerate(tasks)
        ]
        return shunt(graph, tasks, random, SHUNTING_WORK * (len(tasks) + 2)), Trouble.IMPOSSIBLE
    paths, trouble = search_placements(graph, tasks, PLACEMENTS * effort)
    if trouble == Trouble.GAVE_UP:
        paths, trouble = lacam(graph, tasks, random, LACAM_STEPS * effort)
    return best_of([*plans, paths] if paths else plans), trouble


def _hopeless_group(graph: Graph, tasks: list[Task], left: list[int], budget: int) -> list[int]:
    """A few robots that could not all reach their goals even if they were alone; or none."""
    for robot in left[:3]:
        # The nearest robots to its way: a detour through their start or their goal is short.
        ends = np.array([[task.start, task.goal] for task in tasks])
        to_start = np.array([task.distances[tasks[robot].start] for task in tasks])
        nearness = tasks[robot].distances[ends].sum(axis=1) + to_start
        nearest = [other for other in np.argsort(nearness, kind="stable").tolist() if other != robot]
        nearest = [other for other in nearest if nearness[other] < np.inf][: LARGEST_GROUP - 1]
        groups = [[robot, other] for other in nearest] + [
            [robot, *nearest[:size]] for size in range(2, len(nearest) + 1)
        ]
        for group in groups:
            trouble = search_placements(graph, [tasks[each] for each in group], budget)[1]
            if trouble == Trouble.IMPOSSIBLE:
                return group
            if trouble and len(group) > 2:
                break
    return []
