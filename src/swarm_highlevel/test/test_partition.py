from types import SimpleNamespace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from swarm_core.conflicts import annotate
from swarm_core.errors import InputError
from swarm_core.exchange import NONE
from swarm_core.obstacles import segments_clear
from swarm_core.scenario_file import parse_scenario
from swarm_core.world import World
from swarm_highlevel.bisection import bisect_graph, soft_margin_plane
from swarm_highlevel.faces import worth_routing
from swarm_highlevel.layout import build_layout
from swarm_highlevel.teams import JAM, LONGEST_QUEUE, SETTLING, Teams


def room(seed, partition, connectivity=18, height=3.0):
    """Columns, and a wall with one door."""
    corners = np.c_[np.random.default_rng(seed).uniform(-5, 4, (8, 2)), np.zeros(8)]
    walls = [[[0.9, -5, 0], [1.1, 2, 3]], [[0.9, 3.2, 0], [1.1, 5, 3]]]
    boxes = np.concatenate([np.stack([corners, corners + np.array([0.8, 0.8, 3])], axis=1), walls])
    scenario = {
        "workspace": {"min": [-6, -5, 0], "max": [6, 5, height]},
        "robots": [{"name": "a", "start": [-5.6, 0, 0.2]}],
        "roadmap": {"spacing": 0.8, "connectivity": connectivity},
        "partition": partition,
        "seed": seed,
    }
    world = World.of(parse_scenario(scenario), boxes, [])
    return world, build_layout(world, np.zeros((0, 3)))


DRAWN = {
    "regions": [
        {"box": {"min": [-6, -5, 0], "max": [-2, 5, 3]}},
        {"box": {"min": [-3, -5, 0], "max": [6, 0, 3]}},
    ]
}
ROOMS = [
    (0, {"cells": 2}, 6, 3.0),
    (1, {"cells": 5}, 18, 3.0),
    (2, {"cells": 12}, 18, 3.0),
    (3, {"cells": 7}, 26, 3.0),
    (4, {"cells": 6}, 18, 0.4),
    (5, DRAWN, 18, 3.0),
]


@pytest.fixture(scope="module", params=ROOMS, ids=lambda each: f"seed{each[0]}")
def built(request):
    return room(*request.param)


def test_cells_keep_p1_to_p3(built):
    """No vertex or edge of one cell conflicts with one of another, except edges that share a local goal."""
    world, layout = built
    goal, inner, cells = layout.sources != NONE, layout.inner, layout.region_cells[layout.regions]
    edges = layout.edges[(inner | goal)[layout.edges].all(axis=1)]
    edges = edges[goal[edges].any(axis=1) | (cells[edges[:, 0]] == cells[edges[:, 1]])]
    vertices = np.flatnonzero(inner | goal)
    elements = np.concatenate([np.c_[vertices, vertices], edges])
    shared = np.where(goal[elements], elements, -1).max(axis=1)
    # A local goal is in two cells, so it gets a number of its own.
    owner = np.where(inner[elements], cells[elements], -1 - elements).max(axis=1)
    conflicts = annotate(layout.points[elements], world.pair())
    these, those = np.repeat(np.arange(len(elements)), np.diff(conflicts.offsets)), conflicts.elements
    exempt = (shared[these] == shared[those]) & (shared[these] >= 0)
    assert goal.sum() >= 2
    assert ((owner[these] == owner[those]) | exempt).all()


def test_every_edge_is_free_and_local_goals_lie_on_faces_in_both_directions(built):
    world, layout = built
    assert segments_clear(world.obstacles, *layout.points[layout.edges.T], world.half()).all()
    goals = layout.local_goals
    faces = set(zip(layout.sources[goals].tolist(), layout.regions[goals].tolist(), strict=True))
    assert faces == {(b, a) for a, b in faces}
    touched = layout.tree.touched(layout.points[goals], (1e-6, 1e-6, 1e-6))
    sides = np.sort(layout.region_cells[np.c_[layout.sources[goals], layout.regions[goals]]], axis=1)
    assert touched[:, 1].tolist() == sides.ravel().tolist()


def test_partitioning_keeps_every_connection(built):
    _, layout = built
    pieces = connected_components(layout.roadmap.matrix(), directed=False)[1]
    count = len(layout.region_cells)
    linked = connected_components(
        sparse.coo_matrix((np.ones(len(layout.links)), layout.links.T), (count, count))
    )[1]
    assert len(set(zip(pieces.tolist(), linked[layout.regions].tolist(), strict=True))) == pieces.max() + 1


def test_cells_are_convex_balanced_and_tile_the_room():
    world, layout = room(6, {"cells": 7})
    a, b = np.random.default_rng(0).uniform(world.low, world.high, (2, 5000, 3))
    cells, same = layout.cell_of(a), layout.cell_of(a) == layout.cell_of(b)
    assert (layout.cell_of((a + b) / 2)[same] == cells[same]).all()
    assert layout.tree.touched(a, (0.0, 0.0, 0.0)).tolist() == list(map(list, enumerate(cells.tolist())))
    sizes = np.bincount(layout.cell_of(layout.points[layout.sources == NONE]))
    assert len(sizes) == 7
    assert sizes.max() < 1.3 * sizes.min()


def test_the_paper_s_grid_has_only_edges_along_the_axes():
    def most_axes(connectivity):
        scenario = {
            "workspace": {"min": [0, 0, 0], "max": [3, 3, 3]},
            "robots": [{"name": "a", "start": [1, 1, 1]}],
        }
        scenario["roadmap"] = {"spacing": 1, "connectivity": connectivity}
        layout = build_layout(World.of(parse_scenario(scenario), np.zeros((0, 2, 3)), []), np.zeros((0, 3)))
        return np.bincount(layout.edges.ravel()).max(), np.count_nonzero(
            np.diff(layout.points[layout.edges], axis=1), axis=2
        ).max()

    assert [most_axes(each) for each in (6, 18, 26)] == [(6, 1), (18, 2), (26, 3)]


def test_two_cells_are_a_team_while_their_face_would_have_long_queues():
    _, layout = room(1, {"cells": 5})
    teams, goals = Teams(layout), layout.local_goals
    apart = teams.leaders
    faces = list(zip(layout.sources[goals].tolist(), layout.regions[goals].tolist(), strict=True))
    face = next(face for face in faces if len(set(apart[layout.region_cells[list(face)]])) == 2)
    most, sizes = LONGEST_QUEUE * faces.count(face), []
    for robots in (most, most + 1, 1, 0):
        teams.relieve([face] * robots, np.zeros((0, 3)), np.zeros(0, int))
        sizes.append(len(set(teams.leaders[layout.region_cells[list(face)]])))
    assert sizes == [2, 1, 1, 2]
    assert (teams.leaders == apart).all()


@pytest.mark.parametrize(
    ("waited", "away", "routed", "most_vertices", "joined"),
    [
        ([1, 2], 0, 1, 10_000, True),
        ([1, 1], 0, 1, 10_000, False),
        ([1, 2], 99, 1, 10_000, False),
        ([1, 2], 0, 0, 10_000, False),
        ([1, 2], 0, 1, 10, False),
    ],
)
def test_two_small_cells_are_a_team_once_robots_jam_at_their_face(
    monkeypatch, waited, away, routed, most_vertices, joined
):
    monkeypatch.setattr("swarm_highlevel.teams.MOST_JAM_VERTICES", most_vertices)
    _, layout = room(1, {"cells": 5})
    teams = Teams(layout)
    face = next(
        face for face in layout.faces if len(set(teams.leaders[layout.region_cells[list(face)]])) == 2
    )
    places = layout.points[[layout.faces[face][0], layout.faces[face[::-1]][0]]] + away
    teams.relieve([face] * routed, places, np.array(waited))
    assert len(set(teams.leaders[layout.region_cells[list(face)]])) == 2 - joined


@pytest.mark.parametrize("silent", [0, 1])
@pytest.mark.parametrize("cause", ["queue", "jam", "trouble"])
def test_no_team_is_made_with_a_cell_until_its_planner_answers(cause, silent):
    _, layout = room(0, {"cells": 2}, 6)
    teams, (face, (goal, *_)) = Teams(layout), next(iter(layout.faces.items()))
    place, one = layout.points[[goal]], np.ones(1, int)
    state = SimpleNamespace(
        robots=one, goals=place, claims=np.tile(place, (1, 1, 2, 1)), trouble=one, resting=one < 0
    )
    for state.round, teams.silent, leaders in (0, [silent], [0, 1]), (SETTLING, [], [0, 0]):
        if cause == "trouble":
            teams.update(state, one * face[0])
        else:
            teams.relieve([face] * (999 if cause == "queue" else 1), place, one * JAM * (cause == "jam"))
        assert teams.leaders.tolist() == leaders


@pytest.mark.parametrize(
    ("lanes", "kept"),
    [([9, 9, 1], False), ([9, 9, 9], True), ([9, 4, 0], False), ([9, 0, 0], True), ([9, 2, 1], True)],
)
def test_a_corner_is_no_route_where_wide_faces_lead_round_it(lanes, kept):
    links, lengths = np.array([[0, 1], [1, 2], [0, 2]]), np.array([1, 1, 1.4])
    assert worth_routing(links, lengths, np.array(lanes)).tolist() == [True, True, kept]


def test_more_cells_than_vertices_are_refused():
    with pytest.raises(InputError, match=r"partition\.cells"):
        room(0, {"cells": 4000})


def test_kahypar_cuts_a_dumbbell_at_its_bar_and_the_svm_finds_the_plane():
    clique = np.array([(a, b) for a in range(8) for b in range(a)])
    edges = np.concatenate([clique, clique + 8, [[0, 8]]])
    second = bisect_graph(np.ones(16, int), edges, np.ones(len(edges), int), 0.5, 0)
    assert second[:8].tolist() == (~second[8:]).tolist() == [second[0]] * 8
    points = np.random.default_rng(0).uniform(-1, 1, (2000, 3))
    normal = soft_margin_plane(points, points @ (0.6, 0.8, 0) > 0)[:3]
    assert normal / np.linalg.norm(normal) == pytest.approx([0.6, 0.8, 0], abs=0.03)


@pytest.mark.parametrize(
    ("weights", "edges", "share"),
    [
        ([], [], 0.5),
        ([1, 1], [], 0.5),
        ([1, 1], [[0, 2]], 0.5),
        ([1, 1], [[1, 1]], 0.5),
        ([1, 0], [[0, 1]], 0.5),
        ([1, 1], [[0, 1]], 0.0),
    ],
)
def test_arguments_that_would_end_the_process_never_reach_kahypar(weights, edges, share):
    with pytest.raises(ValueError):
        bisect_graph(
            np.array(weights, int), np.array(edges, int).reshape(-1, 2), np.ones(len(edges), int), share, 0
        )
