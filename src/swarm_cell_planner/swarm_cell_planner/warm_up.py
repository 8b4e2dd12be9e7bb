"""Load or compile the path planner's kernels before a flight, so that no round waits for them."""

import numpy as np

from swarm_cell_planner.courses import courses_of, fit_in, stops_of
from swarm_cell_planner.ecbs import ecbs
from swarm_cell_planner.exhaustive import search_placements
from swarm_cell_planner.exits import warm_up_exits
from swarm_cell_planner.graph import Distances, Task, arcs_of, build_graph
from swarm_cell_planner.lacam import lacam
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.reordering import Reorderer
from swarm_cell_planner.roster import warm_up_roster
from swarm_cell_planner.schedule import remainders
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.shunting import shunt
from swarm_cell_planner.table import Table
from swarm_core.conflicts import annotate
from swarm_core.geometry import segments_meet


def warm_up() -> None:
    """Have every solver take two robots past each other on a square."""
    points = np.array([[0.0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]])
    edges, pair = np.array([[0, 1], [1, 2], [2, 3], [3, 0]]), (0.2, 0.2, 0.2)
    conflicts = annotate(np.concatenate([np.stack([points, points], axis=1), points[edges]]), pair)
    graph = build_graph(points, np.vstack([edges, edges[:, ::-1]]), np.tile(np.arange(4, 8), 2), conflicts, 1)
    distances, searcher, random = Distances(graph), Searcher(), np.random.default_rng(0)
    tasks = [Task(0, 1, True, distances.to(1)), Task(1, 0, True, distances.to(0))]
    ecbs(graph, tasks, 2.0, 16, searcher, 10_000)
    shunt(graph, tasks, random, 100)
    search_placements(graph, tasks, 100)
    paths, _ = lacam(graph, tasks, random, 100)
    plan = Plan(Table(graph, 64), tasks, [*paths], searcher, Style(2.0, 1.0, 1, 1.0))
    plan.improve(np.ones(2), random, 5000)
    reorderer = Reorderer(graph, tasks, np.zeros(2), 1.0, plan.style)
    reorderer.improve(reorderer.judge(paths), searcher, random, 1)
    arcs_of(graph, np.arange(2))
    courses = courses_of(graph, plan.booked, 1)
    fit_in(graph, plan.table.counts, plan.style, searcher.scratch_for(plan.table), tasks[0], 0, courses, 2)
    stops_of(points, courses, points[:3], np.ones(3), np.zeros(3, np.bool_))
    remainders(graph, np.arange(2), np.ones(2, np.int64), np.arange(2))
    warm_up_exits()
    warm_up_roster()
    # The first robot rests on the other's goal, and so is evicted.
    tasks[0] = Task(0, 0, True, distances.to(0))
    Plan(Table(graph, 64), tasks, [np.array([0]), None], searcher, plan.style).complete()
    segments_meet(pair, pair, pair, pair, pair)
