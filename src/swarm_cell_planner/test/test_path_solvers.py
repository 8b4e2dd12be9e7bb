import heapq
import itertools

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint, milp
from scipy.sparse.csgraph import dijkstra

from swarm_cell_planner.assignment import assign_local_goals
from swarm_cell_planner.ecbs import ecbs
from swarm_cell_planner.graph import Distances, Task, build_graph, cost_of
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.reordering import LAG, MEAN_SHARE, Reorderer
from swarm_cell_planner.schedule import remainders, schedule_paths
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table
from swarm_core.conflicts import annotate
from swarm_core.geometry import segments_meet

PAIR = (0.6, 0.6, 0.6)  # So wide that a diagonal conflicts with the two vertices beside it.


def instance(seed, width, depth, robots, holes):
    random = np.random.default_rng(seed)
    points = random.permutation([(x, y, 0.0) for x in range(width) for y in range(depth)])[holes:]
    edges = np.argwhere(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < 1.5, 1))
    conflicts = annotate(np.concatenate([np.stack([points, points], axis=1), points[edges]]), PAIR)
    elements = np.tile(len(points) + np.arange(len(edges)), 2)
    graph = build_graph(points, np.vstack([edges, edges[:, ::-1]]), elements, conflicts, 1.0)
    starts, goals = (random.permutation(len(points))[:robots].tolist() for _ in range(2))
    distances = Distances(graph)
    return graph, [
        Task(start, goal, True, distances.to(goal)) for start, goal in zip(starts, goals, strict=True)
    ]


def collide(graph, move, other):
    return segments_meet(*(tuple(graph.points[vertex]) for vertex in (*move, *other)), PAIR)


def assert_valid(graph, tasks, paths):
    assert [(path[0], path[-1]) for path in paths] == [(task.start, task.goal) for task in tasks]
    for step in range(max(map(len, paths))):
        moves = [(path[min(step, len(path) - 1)], path[min(step + 1, len(path) - 1)]) for path in paths]
        assert all(b in graph.targets[graph.offsets[a] : graph.offsets[a + 1]] for a, b in moves)
        assert not any(collide(graph, *both) for both in itertools.combinations(moves, 2))


def least_cost(graph, tasks):
    """Dijkstra over joint states. A robot at its goal may declare itself finished, and then pays no more."""
    size = len(graph.points)
    moves = [
        [(int(graph.targets[arc]), graph.costs[arc]) for arc in range(*graph.offsets[v : v + 2])]
        for v in range(size)
    ]
    edges = [(v, target) for v in range(size) for target, _ in moves[v]]
    clash = {both for both in itertools.product(edges, repeat=2) if collide(graph, *both)}
    queue, seen = [(0.0, tuple((task.start, False) for task in tasks))], set()
    while queue:
        cost, state = heapq.heappop(queue)
        if all(finished for _, finished in state):
            return cost
        if state in seen:
            continue
        seen.add(state)
        options = [
            [(v, 0.0, True)] * (v == task.goal) + ([] if finished else [(*move, False) for move in moves[v]])
            for (v, finished), task in zip(state, tasks, strict=True)
        ]
        for choice in itertools.product(*options):
            steps = [(v, target) for (v, _), (target, _, _) in zip(state, choice, strict=True)]
            after = tuple((target, finished) for target, _, finished in choice)
            if after not in seen and clash.isdisjoint(itertools.combinations(steps, 2)):
                heapq.heappush(queue, (cost + sum(each[1] for each in choice), after))
    return np.inf


def test_ecbs_keeps_its_bound_against_brute_force():
    searcher, solved, interacting = Searcher(), 0, 0
    for seed in range(25):
        graph, tasks = instance(seed, 3, 3, 2 + seed % 2, holes=1)
        least = least_cost(graph, tasks)
        for bound in (1.0, 1.2, 2.0):
            if (paths := ecbs(graph, tasks, bound, 16, searcher, 300_000)) is not None:
                assert_valid(graph, tasks, paths)
                assert least - 1e-9 <= sum(cost_of(graph, path) for path in paths) <= bound * least + 1e-9
                solved += 1
                interacting += least > sum(task.distances[task.start] for task in tasks) + 1e-9
    assert solved >= 55
    assert interacting >= 25


def test_distances_against_scipy():
    graph, _ = instance(0, 12, 9, 0, holes=45)
    size = len(graph.points)
    expected = dijkstra(sparse.csr_matrix((graph.costs, graph.targets, graph.offsets), (size, size)))
    assert pytest.approx(expected) == np.array([Distances(graph).to(goal) for goal in range(size)]).T


@pytest.mark.parametrize("seed", range(4))
def test_repair_lns_and_rescheduling_keep_a_plan_valid_and_make_it_cheaper(seed):
    graph, tasks = instance(seed, 9, 9, 14, holes=4)
    plan = Plan(Table(graph, 50), tasks, [None] * len(tasks), Searcher(), Style(2.0, 0.0, 2, 1.5))
    assert plan.complete()
    assert_valid(graph, tasks, plan.paths)
    before = sum(cost_of(graph, path) for path in plan.paths)
    plan.improve(np.ones(len(tasks)), np.random.default_rng(0), 400_000)
    assert_valid(graph, tasks, plan.paths)
    assert plan.costs.sum() == pytest.approx(sum(cost_of(graph, path) for path in plan.paths))
    assert plan.costs.sum() < before

    # Any robots may jump to any of their ready moves, and the plan still holds and comes to an end.
    random, (schedule, in_the_way) = np.random.default_rng(seed), scheduled(graph, plan.paths)
    for _ in range(100):
        assert not in_the_way.any()
        paths = [path.copy() for path in schedule.paths]
        for path, ready in zip(paths, schedule.ready, strict=True):
            if ready.any() and random.random() < 0.7:
                step = random.choice(np.flatnonzero(ready)) + 1
                path[:step] = path[step]
        schedule, in_the_way = scheduled(graph, paths)
        assert_valid(graph, [Task(path[0], path[-1], True, None) for path in paths], schedule.paths)
    assert [path.tolist() for path in schedule.paths] == [[task.goal] for task in tasks]


def scheduled(graph, paths):
    lengths = np.array([len(path) for path in paths])
    return schedule_paths(graph, np.array([np.resize(path, lengths.max()) for path in paths]), lengths)


def test_a_robot_that_turns_up_on_another_s_path_voids_the_plan():
    graph, _ = instance(1, 6, 1, 0, holes=0)
    line = np.argsort(graph.points[:, 0])
    assert scheduled(graph, [line, line[3:4]])[1].tolist() == [False, True]


def test_what_remains_of_a_plan_leaves_out_robots_that_are_early_or_off_their_paths():
    graph, _ = instance(1, 8, 1, 0, holes=0)
    line = np.argsort(graph.points[:, 0])
    follower, leader = line[[0, 0, 1, 2, 3]], line[[1, 2, 3, 4, 5]]

    def remaining(*places):
        left = remainders(graph, np.append(follower, leader), np.array([5, 5]), line[list(places)])
        return [np.argsort(line)[path].tolist() for path in left.paths]

    assert remaining(1, 4) == [[1, 2, 3], [4, 5]]
    assert remaining(1, 7) == [[1, 2, 3], []]
    assert remaining(3, 1) == [[], [1, 2, 3, 4, 5]]


def test_a_follower_is_expected_a_lag_later_than_its_steps_say():
    graph, _ = instance(1, 8, 1, 0, holes=0)
    line, distances = np.argsort(graph.points[:, 0]), Distances(graph)
    paths = [line[[0, 0, 0, 1, 2, 3]], line[[1, 2, 3, 4]]]
    tasks = [Task(path[0], path[-1], True, distances.to(path[-1])) for path in paths]
    reorderer = Reorderer(graph, tasks, np.array([0.0, 0.5]), 2.0, Style(2.0, 0.0, 2, 1.3))
    # The follower's first move ends where the leader's first begins, and waits for it.
    follower, leader = 1 + 2 * LAG + 3, 3 + 0.5
    assert reorderer.judge(paths).lateness == pytest.approx(follower + MEAN_SHARE * (follower + leader) / 2)


def test_reordering_keeps_a_plan_valid_and_finds_quicker_orders():
    gains = []
    for seed in range(8):
        graph, tasks = instance(seed, 7, 4, 6, holes=3)
        searcher, style = Searcher(), Style(2.0, 0.0, 2, 1.3)
        plan = Plan(Table(graph, 50), tasks, [None] * len(tasks), searcher, style)
        if plan.complete():
            reorderer = Reorderer(graph, tasks, np.zeros(len(tasks)), 3.0, style)
            before = reorderer.judge(plan.found)
            after = reorderer.improve(before, searcher, np.random.default_rng(seed), 100_000)
            assert_valid(graph, tasks, after.paths)
            assert reorderer.judge(after.paths).lateness == pytest.approx(after.lateness)
            gains.append(before.lateness - after.lateness)
    assert min(gains) > -1e-6 and np.median(gains) > 1


def ilp_optimum(costs, alpha, beta):
    """The paper's program, over A (robots × goals), u (goals) and U."""
    robots, goals = costs.shape
    once = np.c_[np.kron(np.eye(robots), np.ones(goals)), np.zeros((robots, goals + 1))]
    queue = np.c_[np.tile(np.eye(goals), robots), -np.eye(goals), np.zeros(goals)]
    longest = np.c_[np.zeros((goals, costs.size)), np.eye(goals), -np.ones(goals)]
    constraints = [
        LinearConstraint(once, 1, 1),
        LinearConstraint(queue, ub=1),
        LinearConstraint(longest, ub=0),
    ]
    objective = np.r_[np.minimum(costs, 1e6).ravel(), np.full(goals, alpha), beta]
    return milp(
        objective, constraints=constraints, integrality=np.ones(len(objective)), options={"mip_rel_gap": 0}
    ).fun


def test_the_assignment_reaches_the_optimum_of_the_paper_s_ilp():
    random = np.random.default_rng(0)
    for _ in range(60):
        robots, goals, (alpha, beta) = random.integers(1, 10), random.integers(1, 6), random.uniform(0, 4, 2)
        costs = random.uniform(0, 10, (robots, goals))
        costs[:, 1:][random.random((robots, goals - 1)) < 0.3] = np.inf
        chosen = assign_local_goals(costs, alpha, beta)
        queues = np.maximum(np.bincount(chosen) - 1, 0)
        total = costs[np.arange(robots), chosen].sum() + alpha * queues.sum() + beta * queues.max()
        assert total == pytest.approx(ilp_optimum(costs, alpha, beta), abs=1e-5)
