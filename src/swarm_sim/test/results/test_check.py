"""Each check passes what is right and fails what is just wrong."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.optimize import linprog

from swarm_core.scenario import (
    Box,
    Cancel,
    Hull,
    Join,
    Leave,
    NewGoals,
    NewObstacle,
    OctoMapFile,
    Robot,
    RobotModel,
)
from swarm_map import VoxelMap, encode_bt
from swarm_sim.check import check_run
from swarm_sim.record import Refusal, Trajectory

WEST, MIDDLE, EAST, NORTH = (-2.0, 0.0, 1.0), (0.0, 0.0, 1.0), (2.0, 0.0, 1.0), (0.0, 2.0, 1.0)
FAST = RobotModel(max_speed=100, max_acceleration=1000)


def kinds(run, **options):
    return sorted({fault.kind for fault in check_run(run, **options).faults})


def test_a_clean_run_passes_with_its_figures(run_of, through):
    verdict = check_run(run_of({"a": through(WEST, EAST), "b": through((0, 0.6, 1))}))
    assert verdict.passed
    assert (verdict.arrived, verdict.goals_reached) == (2, 2)
    assert verdict.closest.value == pytest.approx(0.6 / 0.24, rel=1e-3)
    assert verdict.free_flight_bound_s == pytest.approx(4 / 2 + 2 / 2)
    assert verdict.goals_per_minute == pytest.approx(2 / 8 * 60)


def test_a_trajectory_agrees_with_numpy():
    rng = np.random.default_rng(0)
    trajectory = Trajectory(3.0, np.array([0.5, 2.0]), rng.normal(size=(2, 3, 8)))
    for order in range(5):
        expected = polynomial.polyval(1.2, polynomial.polyder(trajectory.coefficients[1].T, order))
        assert trajectory.at(np.array([4.7]), order)[0] == pytest.approx(expected)
    weights = np.array([1, 7, 21, 35, 35, 21, 7, 1]) / 128
    assert weights @ trajectory.control_points()[1] == pytest.approx(trajectory.at(np.array([4.5]))[0])


@pytest.mark.parametrize(("depth", "expected"), [(2e-4, ["collision"]), (-2e-4, [])])
def test_a_collision_of_under_a_millisecond(run_of, through, depth, expected):
    # The boxes clip corners as a passes b diagonally, off every knot.
    b = (0.24 - depth + 0.1, -0.24 + depth + 0.1, 1)
    run = run_of({"a": through((-2, -2, 1), (2, 2, 1), seconds=2), "b": through(b, seconds=0.7)}, robot=FAST)
    times = np.arange(0, 2, 1e-5)
    overlap = (np.abs(run.trajectories["a"].at(times) - b) < [0.24, 0.24, 0.4]).all(1).sum() * 1e-5
    assert (0 < overlap < 1e-3) == bool(expected)
    assert kinds(run) == expected


def test_a_robot_that_has_arrived_is_still_in_the_way(run_of, through):
    run = run_of({"a": through(WEST, WEST, EAST), "b": through(NORTH, MIDDLE, seconds=4)})
    (fault,) = check_run(run).faults
    assert (fault.kind, fault.robots, round(fault.time_s, 2)) == ("collision", ("a", "b"), 12.0)


def test_touching_is_allowed_and_the_margin_counts(run_of, through):
    flights = {"a": through(WEST, EAST), "b": through((-2, 0.24, 1), (2, 0.24, 1))}
    assert kinds(run_of(flights)) == []
    assert kinds(run_of(flights, robot=RobotModel(margin=0.001, max_speed=2))) == ["collision"]


@pytest.mark.parametrize("seed", range(0, 8, 2))
def test_extremes_agree_with_dense_sampling(run_of, through, seed):
    rng = np.random.default_rng(seed)
    flights = {
        f"r{i}": through(*rng.uniform((-4, -4, 0.3), (4, 4, 2.7), (12, 3)), seconds=rng.uniform(1, 2))
        for i in range(3 + seed)
    }
    verdict, times = check_run(run_of(flights, robot=FAST)), np.arange(0, 22, 5e-4)
    tracks = {name: flight.at(times) / [0.24, 0.24, 0.4] for name, flight in flights.items()}
    gaps = {
        pair: np.abs(tracks[pair[0]] - tracks[pair[1]]).max(1).min()
        for pair in itertools.combinations(flights, 2)
    }
    assert -2e-4 < min(gaps.values()) - verdict.closest.value < 0.02
    assert {fault.robots for fault in verdict.faults} == {pair for pair, gap in gaps.items() if gap < 1}
    for order, found in ((1, verdict.top_speed), (2, verdict.top_acceleration)):
        sampled = max(np.linalg.norm(flight.at(times, order), axis=1).max() for flight in flights.values())
        assert found.value == pytest.approx(sampled, rel=2e-4)


@pytest.mark.parametrize(("side", "expected"), [(0.1199, ["obstacle"]), (0.12, [])])
def test_a_thin_box(run_of, through, side, expected):
    assert (
        kinds(run_of({"a": through(WEST, EAST)}, obstacles=(Box((0.3, side, 0), (0.301, 1, 3)),))) == expected
    )


def test_hulls_agree_with_a_linear_program(run_of, through):
    rng, outcomes = np.random.default_rng(1), []
    for count in [1, 2, 3, 4, 8] * 6:
        corners = rng.normal((0, 0.3, 1), 0.3, (count, 3))
        # Is a mix of the corners within the robot's box, anywhere between the ends of its move?
        difference = np.column_stack([corners.T, -np.array(WEST), -np.array(EAST)])
        sums = [[1] * count + [0, 0], [0] * count + [1, 1]]
        meets = linprog(
            np.zeros(count + 2), np.r_[difference, -difference], [0.12, 0.12, 0.2] * 2, sums, [1, 1]
        )
        run = run_of({"a": through(WEST, EAST)}, obstacles=(Hull(tuple(map(tuple, corners))),))
        assert kinds(run) == (["obstacle"] if meets.success else [])
        outcomes.append(meets.success)
    assert 5 < sum(outcomes) < 25


def test_octomaps_and_their_unknown_space(run_of, through, tmp_path):
    lane = np.array([[x, y, 8, 4] for x in range(-24, 24, 4) for y in (-4, 0)])
    (tmp_path / "map.bt").write_bytes(encode_bt(VoxelMap(0.1, np.array([[0, 5, 10, 1]]), lane)))
    for y, unknown, expected in [
        (0.37, "free", []),
        (0.39, "free", ["obstacle"]),
        (0.27, "occupied", []),
        (0.29, "occupied", ["obstacle"]),
    ]:
        obstacles = (OctoMapFile(tmp_path / "map.bt", unknown),)
        assert kinds(run_of({"a": through((-2, y, 1), (2, y, 1))}, obstacles=obstacles)) == expected


def test_an_obstacle_counts_from_when_it_appears(run_of, through):
    def appearing(time, x):
        box = Box((x - 0.1, -1, 0), (x + 0.1, 1, 3))
        return kinds(run_of({"a": through(WEST, EAST)}, events=(NewObstacle(time, box),)))

    assert appearing(4.05, 0) == ["obstacle"]
    assert appearing(4.5, 0) == []
    assert appearing(100, 2) == ["obstacle"]


def test_the_workspace_holds_the_whole_box(run_of, through):
    assert kinds(run_of({"a": through(WEST, (0, 0, 2.8), EAST)})) == []
    assert kinds(run_of({"a": through(WEST, (0, 0, 2.801), EAST)})) == ["workspace"]
    assert kinds(run_of({"a": through(WEST, (0, 0, 0.199), EAST)})) == ["workspace"]


def test_limits_are_on_the_norm(run_of, through):
    flight, times = through((-2, -2, 1), (2, 2, 1)), np.linspace(0, 8, 4001)
    speed, acceleration = (np.linalg.norm(flight.at(times, order), axis=1).max() for order in (1, 2))
    for speed_share, acceleration_share, expected in [
        (1, 1, []),
        (0.999, 1, ["speed"]),
        (1, 0.999, ["acceleration"]),
    ]:
        model = RobotModel(max_speed=speed * speed_share, max_acceleration=acceleration * acceleration_share)
        assert kinds(run_of({"a": flight}, robot=model)) == expected


@pytest.mark.parametrize(
    ("order", "name"), list(enumerate(["position", "velocity", "acceleration", "jerk", "snap"]))
)
def test_a_step_in_any_derivative(run_of, through, order, name):
    flight = through(MIDDLE, MIDDLE, MIDDLE, seconds=0.002)
    flight.coefficients[2, 1, order] += 3 * 10.0 ** (order - 5)
    (fault,) = check_run(run_of({"a": flight})).faults
    assert f"is not smooth: its {name} jumps" in fault.message


@pytest.mark.parametrize(("half", "words"), [(slice(0, 1), "end at rest"), (slice(1, 2), "begin at rest")])
def test_rest_at_both_ends(run_of, through, half, words):
    whole = through(WEST, EAST)
    (fault,) = check_run(
        run_of({"a": Trajectory(0.0, whole.durations[half], whole.coefficients[half])})
    ).faults
    assert words in fault.message


@pytest.mark.parametrize("value", [np.nan, 1e300])
def test_numbers_that_would_pass_every_comparison(run_of, through, value):
    run = run_of({"a": through(WEST, EAST)})
    run.trajectories["a"].coefficients[0, 0, 7] = value
    assert not check_run(run).safe


def test_starts_and_the_roster(run_of, through):
    run = run_of({"a": through(WEST, EAST), "b": through(NORTH)})
    a, b = run.trajectories.values()
    assert kinds(replace(run, trajectories={"a": a, "b": through((0, 2.001, 1))})) == ["start"]
    assert "roster" in kinds(replace(run, trajectories={"a": a}))
    assert "roster" in kinds(replace(run, trajectories={"a": a, "b": b, "c": through((3, 3, 1))}))
    assert "roster" in kinds(replace(run, trajectories={"a": a, "b": through(NORTH, start=1.0)}))
    assert kinds(replace(run, summary=replace(run.summary, makespan_s=5.0))) == ["summary"]


def test_goals_in_order_and_for_good(run_of, through):
    flights = {"a": through(WEST, NORTH, MIDDLE, EAST)}
    assert kinds(run_of(flights, goals={"a": [NORTH, MIDDLE, EAST]})) == []
    for goals in ([MIDDLE, NORTH, EAST], [NORTH], [(2, 0.051, 1)]):
        verdict = check_run(run_of(flights, goals={"a": goals}))
        assert (verdict.passed, verdict.safe, verdict.arrived) == (False, True, 0)


def test_arrival_is_when_a_robot_returns_from_making_way(run_of, through):
    flight, times = through(WEST, EAST, NORTH, EAST), np.arange(0, 4801) / 200
    last_away = times[np.linalg.norm(flight.at(times) - EAST, axis=1) >= 0.05][-1]
    assert run_of({"a": flight}).summary.makespan_s == pytest.approx(last_away + 0.005)


def test_new_cancelled_and_refused_goals(run_of, through):
    flights, far = {"a": through(WEST, NORTH, EAST)}, (4.0, 4.0, 1.0)
    assert kinds(run_of(flights, {"a": [far]}, events=(NewGoals(5, "a", (NORTH, EAST)),))) == []
    # It passed NORTH before it was asked to.
    assert kinds(run_of(flights, {"a": [far]}, events=(NewGoals(12, "a", (NORTH, EAST)),))) == ["unfinished"]
    assert kinds(run_of(flights, {"a": [far]}, events=(Cancel(5, "a"),))) == []
    asked_again = {"events": (NewGoals(9, "a", (far,)),), "refusals": [Refusal(0, "a", "taken", far)]}
    assert kinds(run_of(flights, {"a": [far]}, **asked_again)) == ["unfinished"]
    assert kinds(run_of(flights, {"a": [far, EAST]}, refusals=[Refusal(0, "a", "walled in", far)])) == []
    assert kinds(run_of(flights, {"a": [far, EAST]}, refusals=[Refusal(0, "b", "walled in", far)])) == [
        "unfinished"
    ]


def test_a_robot_is_in_the_way_from_joining_to_leaving(run_of, through):
    a, join = through(WEST, EAST), Join(2, Robot("b", MIDDLE, (MIDDLE,)))
    for start, expected in [(6, []), (3, ["collision"]), (1, ["collision", "roster"])]:
        assert kinds(run_of({"a": a, "b": through(MIDDLE, start=start)}, events=(join,))) == expected
    assert kinds(run_of({"a": a}, events=(join,))) == ["unfinished"]
    assert kinds(run_of({"a": a}, events=(join,), refusals=[Refusal(2, "b", "in a wall")])) == []

    flights = {"a": a, "b": through(MIDDLE, seconds=1)}
    for left, expected in [(2, []), (5, ["collision"]), (1, ["roster"])]:
        assert kinds(run_of(flights, left={"b": left}, events=(Leave(2, "b"),))) == expected
    assert kinds(run_of({"a": a}, events=(Leave(2, "a"),))) == ["unfinished"]
    assert kinds(run_of({"a": a}, left={"a": 3}, events=(Leave(2, "a"),))) == ["roster"]


def test_starvation_while_still_or_going_in_circles(run_of, through):
    changing = tuple(NewGoals(time, "a", (EAST,)) for time in range(10, 200, 10))
    for places in ([WEST] * 30, [WEST, (-2, 1, 1)] * 15):
        flights = {"a": through(*places, EAST)}
        assert kinds(run_of(flights)) == []
        assert kinds(run_of(flights), max_wait=60) == ["starvation"]
        assert kinds(run_of(flights, events=changing)) == ["starvation"]
    idle = run_of({"a": through(*[WEST] * 30, EAST)}, {"a": [WEST]}, events=(NewGoals(230, "a", (EAST,)),))
    assert 2 < check_run(idle).longest_wait.value < 6


def test_flown_poses_are_judged_with_bare_boxes_between_samples(run_of, through):
    def flying(y, **settings):
        a = np.array([[0, -2, 0, 0], [1, *WEST], [3, -1, y, 1], [5, 1, y, 1], [8, *EAST]])
        flown = {"a": a, "b": np.array([[4.5, 0, 0.5, 1]])}
        flights = {"a": through(WEST, EAST), "b": through((0, 0.5, 1))}
        return run_of(flights, flown=flown, robot=RobotModel(margin=0.1, max_speed=2), **settings)

    assert kinds(flying(0.25)) == []
    assert kinds(flying(0.27)) == ["flown"]
    assert kinds(flying(-0.2, obstacles=(Box((-0.1, -1, 0), (0.1, -0.3, 3)),))) == ["flown"]
    assert kinds(replace(flying(0), flown={"a": flying(0).flown["a"]})) == ["flown"]
