"""The baselines: their parts against independent answers, and whole flights under the checker."""

import json

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.optimize import minimize

from swarm_core.errors import InputError
from swarm_core.scenario_file import parse_scenario
from swarm_sim.baselines import BASELINES, bvc, centralized, dmpc, fly_baseline, outcome, published
from swarm_sim.baselines.corridors import corridors_around
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.program import INSET, STIFFNESS, hard_walls, solve
from swarm_sim.baselines.receding import Model
from swarm_sim.baselines.smoothing import Smoother
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.record import Trajectory
from swarm_sim.run_folder import read_run
from swarm_sim.stopwatch import Stopwatch

PILLAR = {"box": {"min": [-0.3, -0.4, 0], "max": [0.3, 0.2, 3]}}


def room(*robots, **more):
    return {
        "workspace": {"min": [-4, -3, 0], "max": [4, 3, 3]},
        "robot": {"max_speed": 3, "max_acceleration": 5},
        "roadmap": {"spacing": 0.9},
        "robots": [
            {"name": f"r{i}", "start": start, "goals": goals} for i, (start, *goals) in enumerate(robots)
        ],
    } | more


SWAP = room(([-3, 0, 1], [3, 0, 1]), ([3, 0, 1], [-3, 0, 1]), obstacles=[PILLAR], partition={"cells": 2})


@pytest.mark.parametrize("seed", range(4))
def test_the_lazy_qp_agrees_with_slsqp_on_all_rows(seed):
    random = np.random.default_rng(seed)
    free, normals = random.normal(size=(6, 3)), random.normal(size=(8, 3))
    base, normals = -free @ random.normal(size=(3, 3)), normals / np.linalg.norm(normals, axis=1)[:, None]
    walls = hard_walls(np.column_stack([normals, np.full(8, 0.3)]), 0, 6)
    room_left = {"type": "ineq", "fun": lambda y: (0.3 - (base + free @ y.reshape(3, 3)) @ normals.T).ravel()}
    expected = minimize(lambda y: y @ y / 2, np.zeros(9), constraints=room_left, tol=1e-12).x
    assert solve(base, free, walls, np.zeros(0)).ravel() == pytest.approx(expected, abs=1e-4)


def test_the_qp_keeps_balls_and_softens_only_soft_planes():
    base, free = np.array([[3.0, 4.0, 0.0]]), np.ones((1, 1))
    none = hard_walls(np.zeros((0, 4)), 0, 1)
    assert base + solve(base, free, none, np.ones(1)) == pytest.approx(INSET * base / 5)
    opposed = hard_walls(np.array([[1.0, 0, 0, -1], [-1.0, 0, 0, -1]]), 0, 1)
    assert solve(base, free, opposed, np.zeros(0)) is None
    middle = base + solve(base, free, opposed._replace(slacks=np.arange(2)), np.zeros(0))
    assert middle[0, 0] == pytest.approx(3 / (1 + 2 * STIFFNESS**2), abs=1e-7)


def test_corridors_share_the_gap_between_robots_and_reach_up_to_obstacles():
    world = outcome.world_of(parse_scenario(SWAP))
    own, other = np.array([[[-2.0, 0, 1], [-1, 0, 1]]]), np.array([[[-2.0, 1, 1], [-1, 1, 1]]])
    planes, _, separated = corridors_around(world, own, other[None], 5.0, slack=0.0)
    assert separated
    assert planes[6:] == pytest.approx(np.array([[0, 1, 0, 0.5 - 0.12], [1, 0, 0, -0.3 - 0.12]]))
    assert not corridors_around(world, own, own[None], 5.0).separated


def test_voronoi_cells_hold_their_robot_and_keep_any_two_boxes_apart():
    world, random = outcome.world_of(parse_scenario(room(([0, 0, 1], [1, 0, 1])))), np.random.default_rng(0)
    pair, tried = np.array(world.pair()), 0
    for offset in random.uniform(-0.7, 0.7, (100, 3)):
        if (np.abs(offset) > pair).any():
            places = np.array([0, 0, 1.5]) + np.array([np.zeros(3), offset])
            walls_of, inside = bvc.cells(world, np.repeat(places[:, None], 9, axis=1)), []
            for robot, place in enumerate(places):
                planes = walls_of(robot, False).planes
                points = np.vstack([place, place + random.uniform(-0.5, 0.5, (80, 3))])
                kept = (points @ planes[:, :3].T <= planes[:, 3] + 1e-12).all(axis=1)
                assert kept[0]
                inside.append(points[kept])
            assert (np.abs(inside[0][:, None] - inside[1]) >= pair - 1e-9).any(axis=2).all()
            tried += 1
    assert tried > 50


@pytest.mark.parametrize("tuning", [bvc.TUNING, dmpc.TUNING])
def test_the_piece_that_is_flown_is_the_start_of_the_plan(tuning):
    model, random = Model(tuning), np.random.default_rng(1)
    given, y = random.normal(size=tuning.continuity + 2), random.normal(size=model.free.shape[1])
    piece, values = model.first_fixed @ given + model.first_free @ y, model.fixed @ given + model.free @ y
    flown = [polynomial.polyval(tuning.step, polynomial.polyder(piece, order)) for order in range(3)]
    assert flown == pytest.approx(values[:: model.steps][:3])
    assert (model.advance @ piece)[:2] == pytest.approx(flown[:2])


def test_published_rescales_by_gamma_and_relaxes_when_the_corridor_jumps():
    world = outcome.world_of(parse_scenario(room(([0, 0, 1], [1, 0, 1]))))
    level, state = published.LowLevel(world, Stopwatch()), np.zeros((5, 3))
    state[0], waypoints = (0, 0, 1), np.array([[0.0, 0, 1], [0, 1, 1], [0, 2, 1], [-3, 2, 1]])
    beside = np.array([[[[0.4, 0, 1], [0.4, 1, 1]], [[0.4, 1, 1], [0.4, 2, 1]]]], float)
    duration = level.plan(state, waypoints, beside)[1]
    rescalings = np.log(duration / 0.5) / np.log(1.2)
    assert rescalings > 0.5 and rescalings == pytest.approx(round(rescalings))
    assert level.counts["relaxed"] == 0

    state[1] = 2, 0, 0  # Straight at the neighbour, whose plane is 8 cm away.
    points = level.plan(state, waypoints, beside)[0]
    assert level.counts["relaxed"] == 1
    assert points[:3, -1] == pytest.approx(waypoints[1:])


def test_published_keeps_its_limits_from_a_state_that_a_longer_piece_would_throw_far():
    world = outcome.world_of(parse_scenario(room(([0, 0, 1], [1, 0, 1]))))
    level, state = published.LowLevel(world, Stopwatch()), np.zeros((5, 3))
    state[:, 0], state[0, 2] = (0, 1.6, 2.6, 6.5, 25), 1
    beside = np.array([[[[0.6, 0, 1], [0.6, 1, 1]]]], float)
    points, duration = level.plan(state, np.array([[0.0, 0, 1], [0, 1, 1], [0, 2, 1]]), beside)
    assert level.counts["relaxed"] == 1
    times, step = np.linspace(0, len(points) * duration, 2000, retstep=True)
    places = Trajectory.from_bezier(points, duration).at(times)
    speeds, accelerations = (np.linalg.norm(np.diff(places, k, axis=0), axis=1) / step**k for k in (1, 2))
    assert speeds.max() <= 3 and 5 / 1.2**2 < accelerations.max() <= 5
    assert np.abs(places[:, 0]).max() < 0.6
    assert level.counts["largest_speed_jump"] == pytest.approx(1.6 - speeds[0], abs=0.01)


def test_published_fits_the_state_at_the_end_of_a_round_to_its_neighbours(monkeypatch):
    plan, horizons = published.LowLevel.plan, set()
    monkeypatch.setattr(
        published.LowLevel, "plan", lambda *given: horizons.add(given[-1].shape[1]) or plan(*given)
    )
    fly_baseline("published", parse_scenario(SWAP))
    assert horizons == {3}


def test_centralized_is_timed_for_all_the_passes_that_it_flies():
    extra = fly_baseline("centralized", parse_scenario(SWAP)).summary.extra
    assert extra["trajectories_count"] == extra["first_pass_count"] == 2
    assert extra["trajectories_mean_s"] > extra["first_pass_mean_s"]


@pytest.mark.parametrize("name", BASELINES)
def test_each_baseline_swaps_two_robots_round_a_pillar(name, tmp_path):
    (tmp_path / "swap.yaml").write_text(json.dumps(SWAP))
    arguments = ["run", str(tmp_path / "swap.yaml"), "--planner", name, "--out", str(tmp_path / "run")]
    status, run = main(arguments), read_run(tmp_path / "run")
    kinds = {fault.kind for fault in check_run(run).faults}
    assert (run.summary.planner, run.summary.arrived) == (name, 2)
    assert (tmp_path / "run" / "report.html").is_file()
    if name == "published":  # It promises no safety, but has to own up.
        assert not kinds & {"speed", "acceleration"}
        assert status == bool(kinds & {"collision", "obstacle"})
    else:
        assert (status, run.summary.extra["success"]) == (0, 1)
        assert kinds <= (set() if name == "centralized" else {"continuity"})


def test_centralized_stays_safe_when_every_qp_fails(monkeypatch):
    monkeypatch.setattr(Smoother, "within", lambda *_: None)
    assert check_run(fly_baseline("centralized", parse_scenario(SWAP))).passed


def test_centralized_reports_a_search_that_gave_up(monkeypatch):
    monkeypatch.setattr(centralized, "ECBS_WORK", 1)
    summary = fly_baseline("centralized", parse_scenario(SWAP)).summary
    assert summary.extra["success"] == 0
    assert ["ECBS/C" in stuck.reason for stuck in summary.stuck] == [True, True]


@pytest.mark.parametrize("name", ["published", "bvc", "dmpc"])
def test_goals_are_visited_in_order_and_a_robot_may_stay_put(name):
    scenario = parse_scenario(room(([-2, 0, 1], [0, 1, 1], [-2, 0, 2]), ([3, 2, 1], [3, 2, 1])))
    summary = fly_baseline(name, scenario).summary
    assert (summary.arrived, summary.goals_reached) == (2, 3)


def test_dmpc_reaches_goals_that_lie_closer_than_its_usual_ellipsoid():
    scenario = parse_scenario(room(([-2, 1, 1], [0, 0.25, 1]), ([-2, -1, 1], [0, -0.25, 1])))
    assert fly_baseline("dmpc", scenario).summary.extra["success"] == 1


def test_a_deadlock_still_writes_its_run(tmp_path, monkeypatch):
    monkeypatch.setattr(outcome, "PATIENCE", 3.0)
    wall = {"box": {"min": [0, -3, 0], "max": [1, 3, 3]}}
    (tmp_path / "shut.yaml").write_text(json.dumps(room(([-2, 0, 1], [3, 0, 1]), obstacles=[wall])))
    assert main(["run", str(tmp_path / "shut.yaml"), "--planner", "bvc", "--out", str(tmp_path / "run")]) == 3
    assert [stuck.name for stuck in read_run(tmp_path / "run").summary.stuck] == ["r0"]


def test_success_counts_those_that_arrive_without_a_collision():
    ends = [
        ([-1, 0, 1], [1, 0, 1]),
        ([1, 0, 1], [-1, 0, 1]),
        ([0, 2, 1], [1, 2, 1]),
        ([0, -2, 1], [1, -2, 1]),
    ]
    shares = np.array([0, 0, 0, 0, 1, 1, 1, 1.0])[None, :, None]
    lines = [(np.array(start), np.array(goal)) for start, goal in [*ends[:3], (ends[3][0],) * 2]]
    flown = [Trajectory.from_bezier(start + shares * (goal - start), 4.0) for start, goal in lines]
    run, _ = outcome.judged("bvc", parse_scenario(room(*ends)), outcome.Flown(flown, Effort(), 1, 0.0))
    summary = run.summary
    assert (summary.extra["success"], summary.extra["collisions"]) == (0.25, 1)
    assert [set(alarm.robots) for alarm in summary.alarms] == [{"r0", "r1"}]


@pytest.mark.parametrize(
    ("name", "scenario", "cause"),
    [
        ("dmpc", SWAP | {"faults": {"drop_rate": 0.1}}, "faults"),
        ("centralized", room(([0, 0, 1], [1, 0, 1], [2, 0, 1])), "r0.*one goal"),
        ("bvc", room(([0, 0, 1], [1, 0, 1]), obstacles=[PILLAR]), "r0.*obstacle"),
    ],
)
def test_what_a_baseline_cannot_fly_is_refused(name, scenario, cause):
    with pytest.raises(InputError, match=cause):
        fly_baseline(name, parse_scenario(scenario))
