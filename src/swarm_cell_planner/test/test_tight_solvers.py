"""The solvers behind ECBS/C, on floor plans drawn as text and against brute force."""

import numpy as np
import pytest

from swarm_cell_planner.exhaustive import search_placements
from swarm_cell_planner.fallback import solve_tight
from swarm_cell_planner.graph import Distances, Task, build_graph
from swarm_cell_planner.lacam import lacam
from swarm_cell_planner.packing import by_way_of_grid
from swarm_cell_planner.shunting import shunt
from swarm_core.conflicts import annotate
from swarm_core.exchange import Trouble


def graph_of(points, reach, pair):
    edges = np.argwhere(np.triu(np.linalg.norm(points[:, None] - points, axis=2) < reach, 1))
    conflicts = annotate(np.concatenate([np.stack([points, points], axis=1), points[edges]]), (pair,) * 3)
    elements = np.tile(len(points) + np.arange(len(edges)), 2)
    return build_graph(points, np.vstack([edges, edges[:, ::-1]]), elements, conflicts, 1.0)


def drawn(before, after):
    """Dots are free, and each letter is a robot: where it starts, and where it is to end."""
    tiles = [
        {
            (x, y, 0.0): tile
            for y, line in enumerate(text.split())
            for x, tile in enumerate(line)
            if tile != "#"
        }
        for text in (before, after)
    ]
    graph = graph_of(np.array(list(tiles[0])), 1.1, 0.6)
    starts, goals = ("".join(each.values()) for each in tiles)
    distances, names = Distances(graph), sorted(set(starts) - {"."})
    return graph, [Task(starts.index(n), goals.index(n), True, distances.to(goals.index(n))) for n in names]


def assert_legal(graph, tasks, paths, pair=0.6):
    """Each step follows an edge, and no two robots come close at any two moments of it."""
    assert [path[0] for path in paths] == [task.start for task in tasks]
    for step in range(max(map(len, paths))):
        moves = [
            (path[min(step, len(path) - 1)], path[min(step + 1, len(path) - 1)])
            for path, task in zip(paths, tasks, strict=True)
            if task.stays or path[-1] != task.goal or step < len(path) - 1
        ]
        assert all(b in graph.targets[graph.offsets[a] : graph.offsets[a + 1]] for a, b in moves)
        lines = np.linspace(*graph.points[np.array(moves, int).reshape(-1, 2).T], 3)
        gaps = np.abs(lines[:, None, :, None] - lines[None, :, None]).max(axis=4).min(axis=(0, 1))
        assert (gaps[np.triu_indices(len(moves), 1)] > pair).all()


def arrived(tasks, paths):
    return [path[-1] == task.goal for path, task in zip(paths, tasks, strict=True)]


def solvable(graph, tasks, pair):
    """Every placement that single moves can reach, with conflicts from the geometry alone."""
    moves = {}
    for vertex, point in enumerate(graph.points):
        for target in graph.targets[graph.offsets[vertex] + 1 : graph.offsets[vertex + 1]].tolist():
            gaps = np.abs(np.linspace(point, graph.points[target], 21)[:, None] - graph.points).max(axis=2)
            moves.setdefault(vertex, []).append(
                (target, set(np.flatnonzero(gaps.min(axis=0) <= pair).tolist()))
            )
    queue = [tuple(task.start for task in tasks)]
    seen = set(queue)
    for places in queue:
        for robot, place in enumerate(places):
            others = places[:robot] + places[robot + 1 :]
            for target, swept in moves.get(place, ()):
                if (
                    swept.isdisjoint(others)
                    and (after := (*others[:robot], target, *others[robot:])) not in seen
                ):
                    seen.add(after)
                    queue.append(after)
    return tuple(task.goal for task in tasks) in seen


def test_the_complete_solvers_agree_with_brute_force():
    outcomes = []
    for seed in range(150):
        random = np.random.default_rng(seed)
        points = random.permutation([(x, y, 0.0) for x in range(4) for y in range(3)])[: 7 + seed % 2]
        graph = graph_of(points, 1.1 if seed % 7 else 1.5, 0.6)
        starts, goals = (random.permutation(len(points))[: 2 + (seed % 3 > 0)].tolist() for _ in range(2))
        distances = Distances(graph)
        tasks = [Task(a, b, True, distances.to(b)) for a, b in zip(starts, goals, strict=True)]
        if not all(np.isfinite(task.distances[task.start]) for task in tasks):
            continue
        outcomes.append(solvable(graph, tasks, 0.6))
        for paths, trouble in (
            lacam(graph, tasks, random, 10**6),
            search_placements(graph, tasks, 10**4),
        ):
            assert trouble == (Trouble.NO_TROUBLE if outcomes[-1] else Trouble.IMPOSSIBLE), seed
            if paths:
                assert_legal(graph, tasks, paths)
                assert all(arrived(tasks, paths)) == outcomes[-1]
    assert 8 <= sum(outcomes) <= len(outcomes) - 8


PUZZLES = {
    "a chain reverses in a dead end": (
        "...####### ....abcdef ...#######",
        "...####### ....fedcba ...#######",
    ),
    "the deepest leaves a full dead end": ("...##### ...abcde ...#####", "e..##### ....abcd ...#####"),
    "a parked robot steps aside": ("a...p.... ##.######", "....p...a ##.######"),
    "the only junction is beyond both goals": ("ab...... ######.#", "ba...... ######.#"),
    "two swap where they block a tunnel": ("..####.. ...ab... ..####..", "..####.. ...ba... ..####.."),
    "a row changes its order on a loop": (
        "............. .###########. .###########. .....abcd.... .############ .############",
        "............. .###########. .###########. .....acbd.... .############ .############",
    ),
    "two convoys meet in a tunnel": (
        "ab.#####.ef ........... cd.#####.gh",
        "ef.#####.ab ........... gh.#####.cd",
    ),
}


@pytest.mark.parametrize("name", PUZZLES)
def test_shunting(name):
    graph, tasks = drawn(*PUZZLES[name])
    solved = 0
    for seed in range(5):
        paths = shunt(graph, tasks, np.random.default_rng(seed), 20_000)
        assert_legal(graph, tasks, paths)
        solved += all(arrived(tasks, paths))
    assert solved >= 4


def test_a_robot_that_leaves_by_a_local_goal_is_in_nobody_s_way():
    graph, (a, b) = drawn("ab....", "....ab")
    tasks = [Task(task.start, b.goal, False, b.distances) for task in (a, b)]
    for paths in (
        shunt(graph, tasks, np.random.default_rng(0), 1000),
        search_placements(graph, tasks, 100)[0],
    ):
        assert_legal(graph, tasks, paths)
        assert all(arrived(tasks, paths))


def test_a_nearly_full_room():
    graph, tasks = drawn("abcdef ghijkl mnopqr stuvwx ......", "...... xwvuts rqponm lkjihg fedcba")
    paths, trouble = solve_tight(graph, tasks, np.random.default_rng(0), 1)
    assert trouble == Trouble.NO_TROUBLE
    assert all(arrived(tasks, paths))
    assert_legal(graph, tasks, paths)


def test_a_hopeless_pair_stays_put_and_the_others_finish():
    graph, tasks = drawn(
        ".a..b... ######## cdefg... ........ hijkl...", ".b..a... ######## ...lkjih ........ ...gfedc"
    )
    paths, trouble = solve_tight(graph, tasks, np.random.default_rng(0), 1)
    assert trouble == Trouble.IMPOSSIBLE
    assert [len(path) for path in paths[:2]] == [1, 1]
    assert all(arrived(tasks, paths)[2:])


def test_a_goal_that_is_only_visited_need_not_be_held_together_with_the_others():
    graph, tasks = drawn("a.p....", "..p.a..")
    paths, trouble = solve_tight(graph, tasks, np.random.default_rng(0), 1, visiting=[0])
    assert trouble == Trouble.GAVE_UP
    assert arrived(tasks, paths) == [True, False]
    assert_legal(graph, tasks, paths)


def test_a_full_formation_off_the_grid_changes_places_on_it():
    grid, formation = (np.array([(x, y, 0.0) for x, y in np.ndindex(side, side)]) for side in (7, 6))
    points, random = np.vstack([grid, 0.1 + 1.15 * formation]), np.random.default_rng(0)
    graph, on_grid = graph_of(points, 1.05, 0.9), np.arange(len(points)) < len(grid)
    distances, places = Distances(graph), np.flatnonzero(~on_grid)
    tasks = [
        Task(a, b, True, distances.to(b)) for a, b in zip(places, random.permutation(places), strict=True)
    ]
    paths = by_way_of_grid(
        graph, on_grid, tasks, random, lambda middle: lacam(graph, middle, random, 5000)[0]
    )
    assert all(arrived(tasks, paths))
    assert_legal(graph, tasks, paths, pair=0.9)
