"""The experiments on one stage, `movingai` and `routing`: above all, that their checks can fail."""

import importlib.util
import itertools
import types

import numpy as np
import pytest

from swarm_core.arrays import offsets_of
from swarm_core.exchange import Routes
from swarm_highlevel.routing import RegionGraph
from swarm_sim.bench import grid_solvers, grids
from swarm_sim.bench.grid_problem import GridProblem, sum_of_costs
from swarm_sim.bench.routing import judge_routes
from swarm_sim.cli import main

ROWS = ("....", ".@..", "....")
BLOCKED = np.array([[cell == "@" for cell in row] for row in ROWS])


def files(folder, tasks, rows=ROWS):
    """Tasks are (x, y) of the start and of the goal."""
    (folder / "yard.map").write_text("\n".join(["type octile", "height 3", "width 4", "map", *rows]))
    lines = ["\t".join(map(str, (0, "yard.map", 4, 3, *task, 1.0))) for task in tasks]
    (folder / "yard.scen").write_text("\n".join(["version 1", *lines]))
    pair = [str(folder / "yard.map"), str(folder / "yard.scen")]
    return ["bench", "movingai", "--quick", "--out", str(folder / "out"), "--movingai", *pair]


@pytest.mark.parametrize(
    ("paths", "fault"),
    [
        ([[(0, 0), (0, 1), (0, 2)], [(0, 1), (0, 2), (0, 3)]], ""),
        ([[(0, 0), (0, 1)], [(0, 1), (0, 0)]], "swap"),
        ([[(0, 0), (0, 1), (0, 0)], [(0, 2), (0, 1), (0, 2)]], "share"),
        ([[(0, 2)], [(0, 0), (0, 1), (0, 2), (0, 3)]], "share"),
        ([[(0, 0), (0, 2)]], "jumps"),
        ([[(0, 2), (1, 3)]], "jumps"),
        ([[(0, 1), (1, 1), (2, 1)]], "free cells"),
        ([[(0, 0), (-1, 0), (0, 0)]], "free cells"),
    ],
)
def test_the_check_allows_following_and_finds_each_fault(paths, fault):
    paths = list(map(np.array, paths))
    starts, goals = (np.array([path[end] for path in paths]) for end in (0, -1))
    found = GridProblem(BLOCKED, starts, goals).fault_of(paths)
    assert fault in found and bool(found) == bool(fault)
    assert "misses" in GridProblem(BLOCKED, starts, goals + 1).fault_of(paths)
    assert "no path" in GridProblem(BLOCKED, starts, goals).fault_of(paths[1:])


def test_an_agent_pays_until_it_arrives_for_the_last_time():
    assert sum_of_costs([np.array([(0, 0)]), np.array([(0, 1), (0, 2), (0, 1), (0, 1)])]) == 2


def test_the_graph_has_exactly_the_classical_conflicts():
    graph = grid_solvers.classical_graph(BLOCKED)
    tails = np.repeat(np.arange(11), np.diff(graph.offsets))
    arcs = list(zip(tails, graph.targets, graph.elements, strict=True))
    assert len(arcs) == 11 + 2 * 13
    for (a, b, element), (c, d, other) in itertools.product(arcs, repeat=2):
        assert (other in graph.conflicts_of(element)) == (b == d or (a, b) == (d, c))


def test_both_solvers_are_reported_beside_the_lower_bound(tmp_path):
    pytest.importorskip("pymapf")
    assert main(files(tmp_path, [(0, 0, 3, 0), (3, 0, 0, 0), (1, 2, 2, 1)])) == 0
    text = (tmp_path / "out" / "movingai.md").read_text()
    assert "| 1/1 | 1/1 |" in text
    assert "| yard | 3 | 8 |" in text  # Alone they need 3, 3 and 2 steps.


def test_an_invalid_solution_fails_the_bench_and_has_no_cost(tmp_path, monkeypatch, capsys):
    paths = [np.array([(0, 0), (0, 1)]), np.array([(0, 1), (0, 0)])]
    monkeypatch.setitem(grids.SOLVERS, "hierarchical", lambda *_: grid_solvers.Record(0.01, paths, paths))
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "pymapf" else find(name))
    assert main(files(tmp_path, [(0, 0, 1, 0), (1, 0, 0, 0)])) == 1
    printed = capsys.readouterr().err
    assert "invalid" in printed and "without pymapf" in printed
    assert "| yard | 2 | 2 | none | – |" in (tmp_path / "out" / "movingai.md").read_text()


@pytest.mark.parametrize(
    ("task", "rows", "cause"),
    [((1, 1, 0, 0), ROWS, "not a free cell"), ((0, 0, 3, 0), (".@..",) * 3, "yard.scen:2: no way")],
)
def test_tasks_that_cannot_be_solved_are_refused(tmp_path, capsys, task, rows, cause):
    assert main(files(tmp_path, [task], rows)) == 2
    assert cause in capsys.readouterr().err


@pytest.mark.parametrize(
    ("routes", "claimed", "passed"),
    [
        ([(0, 1, 3), (0, 2, 3)], 0, True),
        ([(0, 1, 3), (0, 1, 3)], 1, True),
        ([(0, 1, 3), (0, 1, 3)], 0, False),
        ([(0, 1, 3), (0, 3)], 0, False),
        ([(0, 1, 3), (0, 2)], 0, False),
        ([(0, 1, 3), ()], 0, False),
        ([(0, 1, 3), (0, 4, 3)], 0, False),
    ],
)
def test_routes_pass_if_they_arrive_within_the_bound_and_own_up_to_their_excess(routes, claimed, passed):
    links = np.array([(0, 1), (1, 3), (0, 2), (2, 3), (0, 4), (4, 3)])
    graph = RegionGraph(np.arange(5), links, np.array([1.0, 1, 2, 1, 4, 1]), np.ones(5))
    offsets, regions = offsets_of(list(map(len, routes))), np.array(sum(routes, ()))
    published = Routes(0, np.arange(2), offsets, regions, np.arange(5), claimed)
    assert judge_routes(graph, published, np.array([(0, 3)] * 2), 1, 2.0)["passed"] == passed


def test_a_peer_that_never_returns_is_given_up(monkeypatch):
    pymapf = pytest.importorskip("pymapf")
    endless = types.SimpleNamespace(solve=lambda *_, **__: any(False for _ in itertools.count()))
    monkeypatch.setattr(pymapf, "get_solver", lambda *_, **__: endless)
    monkeypatch.setattr(grid_solvers, "PATIENCE", 0.1)
    ends = np.array([[0, 0], [0, 3]])
    assert grid_solvers.solve_pymapf(GridProblem(BLOCKED, ends, ends[::-1]), 0, 0.1).first is None
