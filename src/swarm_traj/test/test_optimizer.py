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
from swarm_traj.corridor import corridors_of, polytopes_of
from swarm_traj.limits import unit_polytope
from swarm_traj.optimizer import Optimizer
from swarm_traj.program import model_of
from swarm_traj.references import references_of
from swarm_traj.solvers import LIBRARIES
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
    """Robots get two random stops with clear tails, which turn them sharply and may be out of reach.

    The second lies round a bend.
    """
    random, optimizer = np.random.default_rng(seed), Optimizer(world)
    anchors = np.array([(x, y, 0.8) for x in (-2, -1, 1, 2) for y in (-1.0, 1.0)])
    committed, robots = bezier.resting(anchors, world.timing.horizon), np.arange(len(anchors))
    pillar, pillar_half = PILLAR.mean(axis=1), tuple(np.diff(PILLAR[0], axis=0)[0] / 2 + world.half())

    def parts(tail):
        return [part for part in (tail[:4], tail[4:]) if len(part)]

    def offer(robot, tail):
        tail = np.clip(tail, world.low, world.high)
        others = [part for other in robots if other != robot for part in parts(tails[other])]
        gaps = [separate(parts(tail)[-1], other, world.pair(), 1.0)[0] for other in others]
        if min(*gaps, separate(parts(tail)[-1], pillar, pillar_half, 1.0)[0]) > 1e-3:
            tails[robot] = tail

    for number in range(rounds):
        tails = [np.array([anchor] * 4) for anchor in committed[:, -1, -1]]
        for robot in np.tile(robots, 3):
            anchor = tails[robot][0]
            stop = anchor + random.normal(size=3) + random.normal(size=(2, 3)) * 0.3
            offer(robot, np.vstack([anchor, anchor, stop]))
        for robot, tail in enumerate(tails):
            offer(robot, np.vstack([tail, tail[-1], tail[-1] + random.normal(size=3)]))
        stops, settled = np.concatenate(tails).reshape(-1, 2, 3), np.ones(len(robots), bool)
        orders = Orders(
            number,
            robots,
            np.full(len(robots), NONE),
            settled,
            committed,
            committed[:0],
            np.cumsum([0, *map(len, tails)]) // 2,
            stops,
            anchors,
            np.full(len(robots), 2),
        )
        proposals = optimizer.propose(orders, robots)
        yield orders, proposals
        committed = committed.copy()
        taken = random.random(len(proposals.robots)) < 0.8
        committed[proposals.robots[taken]] = proposals.points[taken]
        committed = bezier.shifted(committed, world.timing.per_round)


def test_the_qp_never_fails_and_any_mix_of_old_and_new_is_safe():
    world, times = world_with(), np.linspace(0, 3, 400)
    duration, fastest, closest, stops = world.timing.piece_duration, 0.0, np.inf, set()
    for orders, proposals in random_rounds(world, 0, 40):
        assert not len(proposals.failed)
        stops.update(proposals.stops.tolist())
        both = np.concatenate([orders.committed, proposals.points])
        positions, speeds, accelerations = (
            bezier.evaluate(both, duration, times, order) for order in range(3)
        )
        apart = (np.abs(positions[:, None] - positions) / world.pair()).max(axis=3).min(axis=2)
        closest = min(closest, apart[np.tile(orders.robots, 2)[:, None] != np.tile(orders.robots, 2)].min())
        assert (np.abs(positions[..., :2]).max(axis=2) > 0.52).all()
        assert np.linalg.norm(accelerations, axis=2).max() <= 3
        fastest = max(fastest, np.linalg.norm(speeds, axis=2).max())
    assert stops == {0, 1, 2}
    assert 1 < closest < 1.3
    assert 1.8 < fastest <= 2


def test_a_corridor_holds_the_committed_trajectory():
    world = world_with()
    for orders, _ in random_rounds(world, 1, 8):
        references = references_of(world, orders)
        for row, committed in enumerate(orders.committed):
            offsets, planes = corridors_of(world, references, row)[0]
            for points, own in zip(committed, np.split(planes, offsets[1:-1]), strict=True):
                assert (points @ own[:, :3].T <= own[:, 3] + 1e-12).all()


def test_each_new_piece_lies_in_one_of_the_polytopes_that_are_shown():
    world, bent = world_with(), 0
    for orders, proposals in random_rounds(world, 1, 8):
        references = references_of(world, orders)
        for row, points in zip(proposals.robots, proposals.points, strict=True):
            offsets, planes = polytopes_of(world, references, row)
            holds = [
                (points @ own[:, :3].T <= own[:, 3] + 1e-7).all(axis=(1, 2))
                for own in np.split(planes, offsets[1:-1])
            ]
            assert np.any(holds, axis=0).all()
            bent += not np.diagonal(holds).all()
    assert bent


def orders_for(world, stops, bends, unconfirmed):
    """Orders for robots that rest where their first stops begin. Those last in line may not be settled."""
    anchors, robots = np.array([own[0][0] for own in stops]), np.arange(len(stops))
    return Orders(
        round=0,
        robots=robots,
        parents=np.full(len(robots), NONE),
        settled=robots < len(robots) - len(unconfirmed),
        committed=bezier.resting(anchors, world.timing.horizon),
        unconfirmed=bezier.resting(np.reshape(unconfirmed, (-1, 3)), world.timing.horizon),
        offsets=np.cumsum([0, *map(len, stops)]),
        stops=np.concatenate(stops),
        goals=anchors,
        bends=np.array(bends),
    )


def test_a_corridor_keeps_off_both_trajectories_of_an_unconfirmed_robot_but_may_pass_between():
    world, (start, end, left, right) = world_with(), np.array([[0, 2], [2, 2], [1, 1.7], [1, 2.3]])
    start, end, left, right = (np.append(place, 0.8) for place in (start, end, left, right))
    orders = orders_for(
        world, [[[start, start], [start, end]], [[left, left], [right, right]]], [2, 1], [right]
    )
    _, planes = corridors_of(world, references_of(world, orders), 0)[0]
    for side in left, right:
        touching = side + np.sign(2 - side[1]) * np.array([0, world.pair()[1], 0])
        assert (planes[:, :3] @ touching > planes[:, 3]).any()
    proposals = Optimizer(world).propose(orders, [0, 1])
    assert proposals.robots.tolist() == [0]
    assert proposals.points[0, -1, -1, 0] > 1.5


@pytest.mark.parametrize("solver", ["builtin", "daqp"])
def test_a_robot_turns_a_corner_within_one_round(solver):
    world = world_with(solver)
    start, corner, end = np.array([[0, 0.6, 0.8], [0.6, 0.6, 0.8], [0.6, 0, 0.8]])
    orders = orders_for(world, [[[start, start], [start, corner], [corner, end]]], [2], [])
    points = Optimizer(world).propose(orders, [0]).points[0]
    assert points[-1, -1].tolist() == end.tolist()
    positions = bezier.evaluate(points, world.timing.piece_duration, np.linspace(0, 3, 400))
    assert (np.abs(positions[:, :2]).max(axis=1) > 0.52).all()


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
    """Program by program: where OSQP gives up, its optimizer turns to another corridor."""
    world, compared = world_with(), 0
    model = model_of(world)
    for orders, _ in random_rounds(world, 3, 6):
        references = references_of(world, orders)
        for row, committed in enumerate(orders.committed):
            program = (
                committed,
                corridors_of(world, references, row)[0],
                orders.stops[orders.offsets[row] + 1],
            )
            first, second = np.empty((2, *committed.shape))
            if qp.solve_with(LIBRARIES["osqp"], model, *program, second):
                assert qp.solve_with(LIBRARIES["daqp"], model, *program, first)
                assert second == pytest.approx(first, abs=2e-3)
                compared += 1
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


@pytest.mark.parametrize(
    "changes",
    [
        {"bends": np.zeros(0, int)},
        {"bends": np.full(8, 9)},
        {"settled": np.arange(8) > 0},
        {"stops": np.zeros((24, 2, 2))},
        {"stops": np.zeros(0)},
        {"offsets": np.arange(9) * 99},
        {"offsets": np.zeros(0, int)},
        {"robots": np.arange(3)},
        {"parents": np.arange(3)},
    ],
)
def test_orders_that_do_not_fit_together_are_refused(changes):
    world = world_with()
    orders, _ = next(random_rounds(world, 2, 1))
    with pytest.raises(ValueError, match="malformed"):
        Optimizer(world).propose(dataclasses.replace(orders, **changes), orders.robots)


def test_a_robot_gets_the_same_trajectory_whoever_shares_its_optimizer():
    world = world_with()
    for orders, together in random_rounds(world, 5, 6):
        alone = [Optimizer(world).propose(orders, [robot]).points for robot in together.robots]
        assert (np.concatenate(alone) == together.points).all()
