import dataclasses

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.spatial import HalfspaceIntersection

from swarm_core import bezier
from swarm_core.exchange import NONE, Orders
from swarm_core.geometry import separate
from swarm_core.scenario_file import parse_scenario
from swarm_core.world import World
from swarm_traj import qp
from swarm_traj.corridor import corridor_of, references_of
from swarm_traj.limits import unit_polytope
from swarm_traj.optimizer import Optimizer
from swarm_traj.spline import build_spline

PILLAR = np.array([[[-0.4, -0.4, 0.0], [0.4, 0.4, 3.0]]])


def world_with(solver="builtin"):
    scenario = {
        "workspace": {"min": [-3, -3, 0], "max": [3, 3, 1.6]},
        "robots": [{"name": "a", "start": [2, 2, 1]}],
        "robot": {"max_speed": 2, "max_acceleration": 3},
        "trajectory": {"solver": solver},
    }
    return World.of(parse_scenario(scenario), PILLAR, [])


def random_rounds(world, seed, rounds):
    """Robots get random stops with clear tails, which turn them sharply and may be out of reach."""
    random, optimizer = np.random.default_rng(seed), Optimizer(world)
    anchors = np.array([(x, y, 0.8) for x in (-2, -1, 1, 2) for y in (-1.0, 1.0)])
    committed, robots = bezier.resting(anchors, world.timing.horizon), np.arange(len(anchors))
    pillar, pillar_half = PILLAR.mean(axis=1), tuple(np.diff(PILLAR[0], axis=0)[0] / 2 + world.half())
    for number in range(rounds):
        tails = [np.array([anchor] * 4) for anchor in committed[:, -1, -1]]
        for robot in np.tile(robots, 3):
            tail = tails[robot].copy()
            tail[2:] = np.clip(
                tail[0] + random.normal(size=3) + random.normal(size=(2, 3)) * 0.3, world.low, world.high
            )
            gaps = [separate(tail, tails[other], world.pair(), 1.0)[0] for other in robots if other != robot]
            if min(*gaps, separate(tail, pillar, pillar_half, 1.0)[0]) > 1e-3:
                tails[robot] = tail
        stops, settled = np.reshape(tails, (-1, 2, 3)), np.ones(len(robots), bool)
        orders = Orders(
            number,
            robots,
            np.full(len(robots), NONE),
            settled,
            committed,
            committed[:0],
            np.arange(0, len(stops) + 1, 2),
            stops,
            anchors,
        )
        proposals = optimizer.propose(orders, robots)
        yield orders, proposals
        committed = committed.copy()
        taken = random.random(len(proposals.robots)) < 0.8
        committed[proposals.robots[taken]] = proposals.points[taken]
        committed = bezier.shifted(committed, world.timing.per_round)


def test_the_qp_never_fails_and_any_mix_of_old_and_new_is_safe():
    world, times = world_with(), np.linspace(0, 3, 400)
    duration, fastest, closest = world.timing.piece_duration, 0.0, np.inf
    for orders, proposals in random_rounds(world, 0, 40):
        assert not len(proposals.failed)
        both = np.concatenate([orders.committed, proposals.points])
        positions, speeds, accelerations = (
            bezier.evaluate(both, duration, times, order) for order in range(3)
        )
        apart = (np.abs(positions[:, None] - positions) / world.pair()).max(axis=3).min(axis=2)
        closest = min(closest, apart[np.tile(orders.robots, 2)[:, None] != np.tile(orders.robots, 2)].min())
        assert (np.abs(positions[..., :2]).max(axis=2) > 0.52).all()
        assert np.linalg.norm(accelerations, axis=2).max() <= 3
        fastest = max(fastest, np.linalg.norm(speeds, axis=2).max())
    assert 1 < closest < 1.3
    assert 1.8 < fastest <= 2


def test_a_corridor_holds_the_committed_trajectory():
    world = world_with()
    for orders, _ in random_rounds(world, 1, 8):
        references = references_of(world, orders)
        for row, committed in enumerate(orders.committed):
            offsets, planes = corridor_of(world, references, row)
            for points, own in zip(committed, np.split(planes, offsets[1:-1]), strict=True):
                assert (points @ own[:, :3].T <= own[:, 3] + 1e-12).all()


def test_corridors_allow_for_both_trajectories_of_an_unconfirmed_robot():
    world = world_with()
    orders, proposals = next(random_rounds(world, 2, 1))
    unsettled = dataclasses.replace(orders, settled=orders.robots > 3, unconfirmed=proposals.points[:4])
    references = references_of(world, unsettled)
    for row in range(4):
        offsets, planes = corridor_of(world, references, row)
        for points, own in zip(proposals.points[row], np.split(planes, offsets[1:-1]), strict=True):
            assert (points @ own[:, :3].T <= own[:, 3] + 1e-9).all()
    assert Optimizer(world).propose(unsettled, orders.robots).robots.tolist() == [4, 5, 6, 7]


@pytest.mark.parametrize("seed", range(3))
def test_the_built_in_solver_finds_the_trajectories_that_daqp_does(seed):
    other, out_of_reach = Optimizer(world_with("daqp")), 0
    for orders, proposals in random_rounds(world_with(), seed, 20):
        second = other.propose(orders, orders.robots)
        assert second.stops.tolist() == proposals.stops.tolist()
        assert second.points == pytest.approx(proposals.points, abs=1e-7)
        out_of_reach += (proposals.stops == 0).sum()
    assert 0 < out_of_reach < 140


def test_daqp_and_osqp_find_the_same_trajectories():
    other, compared = Optimizer(world_with("osqp")), 0
    for orders, proposals in random_rounds(world_with("daqp"), 3, 5):
        second = other.propose(orders, orders.robots)
        rows = np.searchsorted(proposals.robots, second.robots)
        same = proposals.stops[rows] == second.stops
        assert second.points[same] == pytest.approx(proposals.points[rows][same], abs=2e-3)
        compared += same.sum()
    assert compared >= 36


def test_a_solver_that_fails_leaves_the_committed_trajectory(monkeypatch):
    monkeypatch.setattr(qp, "MOST_PASSES", 0)
    orders, proposals = next(random_rounds(world_with("daqp"), 4, 1))
    assert not len(proposals.robots)
    assert proposals.failed.tolist() == orders.robots.tolist()


def test_the_eliminated_cost_is_the_integral_and_no_freedom_is_lost():
    timing, weights, random = world_with().timing, (1.0, 0.5, 0.1, 0.01, 0.001), np.random.default_rng(5)
    spline, size = build_spline(timing, weights), timing.horizon * bezier.POINTS
    given, free = random.normal(size=(7, 3)) * 0.01, random.normal(size=(spline.free.shape[1], 3))
    points = (spline.fixed @ given + spline.free @ free)[:size].reshape(-1, 8, 3)
    nodes, shares = np.polynomial.legendre.leggauss(8)
    times = ((nodes + 1) / 2 + np.arange(timing.horizon)[:, None]).ravel() * timing.piece_duration
    integral = 0.0
    for order, weight in enumerate(weights):
        values = bezier.evaluate(points, timing.piece_duration, times, order) - (order == 0) * given[6]
        integral += (
            weight * np.tile(shares, timing.horizon) @ (values**2).sum(axis=1) * timing.piece_duration / 2
        )
    assert np.trace(given.T @ spline.cost @ given) + (free**2).sum() == pytest.approx(integral, rel=1e-6)
    assert not null_space(spline.free).size
    assert spline.free.shape[1] == 3 * timing.horizon - 5


def test_the_polytope_lies_just_inside_the_unit_ball():
    normals, bound = unit_polytope()
    for mirror in 1 - 2 * np.eye(3):
        assert ((normals * mirror) @ normals.T).max(axis=1) == pytest.approx(1)
    corners = HalfspaceIntersection(np.c_[normals, np.full(len(normals), -bound)], np.zeros(3)).intersections
    assert 0.98 < bound < np.linalg.norm(corners, axis=1).max() < 1
