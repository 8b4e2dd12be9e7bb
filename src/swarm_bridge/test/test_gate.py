import dataclasses

import numpy as np
import pytest

from swarm_bridge.checks import Rejection, check_clearance
from swarm_bridge.follower import Follower
from swarm_bridge.gate import Gate
from swarm_core import bezier
from swarm_core.exchange import NONE, Confirmation, Grants, Proposals
from swarm_core.scenario_file import parse_scenario
from swarm_core.world import World

SCENARIO = {
    "workspace": {"min": [-5, -5, 0], "max": [5, 5, 2]},
    "robots": [{"name": "a", "start": [0, 0, 1]}],
    "robot": {"max_speed": 2, "max_acceleration": 8},
    "trajectory": {"braking_pieces": 2},
}
WORLD = World.of(parse_scenario(SCENARIO), np.array([[[-1.0, -0.6, 0], [1, -0.3, 2]]]), [])
M, DURATION = WORLD.timing.horizon, WORLD.timing.piece_duration
A, B = np.array([0.0, 0, 1]), np.array([0.0, 0.42, 1])
X, Y, Z = np.eye(3)


def curve(begin, end, bulge=(0, 0, 0)):
    """From rest to rest, continuous through snap, and off the straight line by about `bulge` halfway."""
    steps = np.diff(np.eye(M * 8).reshape(M, 8, -1), 0, axis=1)
    joints = [np.diff(steps, order, axis=1) for order in range(5)]
    rows = [each[:-1, -1] - each[1:, 0] for each in joints] + [steps[0, :5], steps[-1, 3:], steps[M // 2, :1]]
    values = np.zeros((5 * (M - 1), 3)), [begin] * 5, [end] * 5, [(begin + end) / 2 + bulge]
    equalities, smooth = np.concatenate(rows), joints[2].reshape(-1, M * 8)
    system = np.block([[smooth.T @ smooth, equalities.T], [equalities, np.zeros((len(equalities),) * 2)]])
    points = np.linalg.solve(system, np.concatenate([np.zeros((M * 8, 3)), *values]))[: M * 8].reshape(
        M, 8, 3
    )
    points[0, :5], points[-1, 3:] = begin, end
    return points


def grants(number, offers):
    """One stop a robot, or several."""
    stops = [np.reshape(each, (-1, 2, 3)) for each in offers.values()]
    count, offsets = len(offers), np.cumsum([0, *map(len, stops)])
    return Grants(
        number,
        0,
        np.array(list(offers)),
        np.zeros(count, bool),
        offsets,
        np.concatenate(stops),
        np.full(count, NONE),
        np.zeros(count, int),
    )


def proposal(number, robot, points, parent=NONE, stop=1):
    return Proposals(
        number, np.array([robot]), np.array([parent]), points[None], np.array([stop]), np.zeros(0, int)
    )


@pytest.fixture
def gate():
    gate = Gate(WORLD)
    assert gate.join(0, A)
    assert gate.join(1, B)
    gate.open_round(0)
    gate.issue([grants(0, {0: [A, A + 4 * X], 1: [B, B + 4 * X]})])
    return gate


def changed(points, index, change):
    points[index] += change
    return points


BAD = {
    "nan": (Rejection.NOT_FINITE, lambda: changed(curve(A, A + X), (1, 3, 0), np.nan)),
    "infinite": (Rejection.NOT_FINITE, lambda: changed(curve(A, A + X), (1, 3, 0), np.inf)),
    "huge": (Rejection.DISCONTINUOUS, lambda: changed(curve(A, A + X), (1, 3, 0), 1e300)),
    "begins elsewhere": (Rejection.DISCONTINUOUS, lambda: curve(A + 1e-5 * X, A + X)),
    "begins with snap": (Rejection.DISCONTINUOUS, lambda: changed(curve(A, A + X), (0, 4), 1e-5)),
    "snap jumps": (Rejection.DISCONTINUOUS, lambda: changed(curve(A, A + X), (-1, 4), 1e-5)),
    "ends moving": (Rejection.NOT_AT_REST, lambda: changed(curve(A, A + X), (-1, 7), 1e-4 * X)),
    "fast": (Rejection.TOO_FAST, lambda: curve(A, A + 2.3 * X)),
    "beside its stop": (Rejection.NOT_GRANTED, lambda: curve(A, A + X + 0.01 * Z)),
    "grazes the wall": (Rejection.HITS_OBSTACLE, lambda: curve(A, A + X, -0.19 * Y)),
    "grazes a robot": (Rejection.HITS_ROBOT, lambda: curve(A, A, 0.19 * Y)),
    "wrong shape": (Rejection.MALFORMED, lambda: curve(A, A + X)[1:]),
}


def test_a_good_trajectory_is_committed_once(gate):
    good = proposal(0, 0, curve(A, A + X))
    delivery = gate.commit([good, good])
    assert (delivery.round, delivery.robots.tolist(), delivery.parents.tolist()) == (0, [0], [NONE])
    assert (delivery.points == good.points).all()
    assert not gate.rejections
    assert not len(gate.commit([proposal(0, 1, curve(B, B + X))]).robots)


@pytest.mark.parametrize("kind", BAD)
def test_each_kind_of_bad_trajectory_is_rejected_alone(gate, kind):
    reason, make = BAD[kind]
    delivery = gate.commit([proposal(0, 0, make()), proposal(0, 1, curve(B, B + X))])
    assert dict(gate.rejections) == {reason: 1}
    assert delivery.robots.tolist() == [1]


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"robot": {"max_speed": 0.5, "max_acceleration": 8}}, Rejection.TOO_FAST),
        ({"robot": {"max_speed": 2, "max_acceleration": 4}}, Rejection.TOO_MUCH_ACCELERATION),
        ({"workspace": {"min": [-5, -5, 0], "max": [5, 5, 1.6]}}, Rejection.LEAVES_WORKSPACE),
    ],
)
def test_limits_and_the_workspace_are_those_of_the_scenario(changes, reason):
    for world, expected in (
        (WORLD, {}),
        (World.of(parse_scenario(SCENARIO | changes), np.zeros((0, 2, 3)), []), {reason: 1}),
    ):
        gate = Gate(world)
        gate.join(0, A)
        gate.open_round(0)
        gate.issue([])
        gate.commit([proposal(0, 0, curve(A, A, 0.45 * Z), stop=0)])
        assert dict(gate.rejections) == expected


@pytest.mark.parametrize("depth", [1e-3, -1e-3])
def test_a_collision_that_lasts_a_millisecond_is_found(depth):
    """One robot flies diagonally past the corner of another's box, between two samples at 200 Hz."""
    times = (np.arange(M)[:, None] + np.linspace(0, 1, 8)) * DURATION
    flight = A + (0.24 - depth / 2) * (X + Y) + (times[..., None] - 0.7525) * (X - Y) + 2 * Y
    hover = bezier.resting(A + 2 * Y, M)

    def overlap(rate):
        offsets = bezier.evaluate(flight, DURATION, np.arange(0, 1.5, 1 / rate)) - hover[0, 0]
        return (np.abs(offsets) < WORLD.pair()).all(axis=1).sum() / rate

    assert overlap(200) == 0
    assert overlap(1e5) == pytest.approx(max(depth, 0), abs=3e-5)
    reserved = np.stack([np.array([flight, hover])] * 2, axis=1)
    verdict = check_clearance(WORLD, reserved, np.array([0]), flight[None])
    assert verdict.tolist() == [Rejection.HITS_ROBOT if depth > 0 else Rejection.ACCEPTED]


def test_two_new_trajectories_that_are_each_clear_of_the_old_ones_but_meet(gate):
    delivery = gate.commit(
        [proposal(0, 0, curve(A, A + X, 0.1 * Y)), proposal(0, 1, curve(B, B + X, -0.1 * Y))]
    )
    assert delivery.robots.tolist() == [0]
    assert dict(gate.rejections) == {Rejection.HITS_ROBOT: 1}


def test_stale_foreign_and_ungranted_proposals_change_nothing(gate):
    points = curve(A, A + X)
    bad = [
        proposal(1, 0, points),
        proposal(0, 7, points),
        proposal(0, 0, points, parent=5),
        proposal(0, 0, points, stop=2),
        proposal(0, 0, points, stop=-1),
    ]
    assert not len(gate.commit(bad).robots)
    assert gate.open_round(1).settled.all()


def test_an_unconfirmed_robot_holds_both_places_and_gets_nothing_new(gate):
    gate.commit([proposal(0, 0, curve(A, A + X))])
    assert gate.open_round(5).settled.tolist() == [False, True]
    orders = gate.issue([grants(5, {0: [A + X, A + 2 * X], 1: [[B, A], [B, A + X], [B, B + Y]]})])
    assert orders.stops[orders.offsets[1] :, 1].tolist() == [B.tolist(), (B + Y).tolist()]
    assert not len(
        gate.commit(
            [proposal(5, 0, curve(A, A), stop=0), proposal(5, 0, curve(A + X, A + X), 0, stop=1)]
        ).robots
    )
    assert not gate.join(2, A)
    assert not gate.join(2, A + X)


@pytest.mark.parametrize("delivered", [True, False])
def test_a_confirmation_releases_the_trajectory_that_is_not_flown(gate, delivered):
    follower = Follower(WORLD.timing)
    follower.add(0, A)
    delivery = gate.commit([proposal(0, 0, curve(A, A + X))])
    gate.confirm(follower.close(-1))  # From before the delivery, so it proves nothing.
    assert not gate.state().settled[0]
    if delivered:
        follower.receive(delivery)
    confirmation = follower.close(0)
    follower.receive(delivery)  # Too late.
    gate.confirm(confirmation)
    state = gate.open_round(4)
    assert state.settled.all()
    assert (
        state.positions[0].tolist()
        == follower.trajectories(4)[1][0, 0, 0].tolist()
        == (A + delivered * X).tolist()
    )
    gate.confirm(Confirmation(0, np.array([0]), np.array([NONE if delivered else 0])))
    assert (gate.state().positions == state.positions).all()


def test_the_follower_takes_only_the_sequel_of_what_it_flies(gate):
    follower = Follower(WORLD.timing)
    follower.add(0, A)
    follower.receive(
        dataclasses.replace(gate.commit([proposal(0, 0, curve(A, A + X))]), parents=np.array([3]))
    )
    assert follower.close(0).flying.tolist() == [NONE]


@pytest.mark.parametrize(
    "changes",
    [{"trouble": np.array([9])}, {"headings": np.zeros(0, int)}, {"stops": np.full((1, 2, 3), np.nan)}],
)
def test_a_malformed_grant_is_ignored(gate, changes):
    good = grants(0, {0: [A, A + X]})
    assert len(gate.issue([good]).stops) == 3
    assert len(gate.issue([dataclasses.replace(good, **changes)]).stops) == 2
    assert not gate.state().trouble.any()


def test_a_waiting_robot_s_next_move_comes_before_another_s_far_stop():
    """Otherwise a stop that is out of reach would block that move in every round."""
    gate = Gate(WORLD)
    far, near = A + 2 * Y - 2 * X, A + 3 * Y
    for robot, (start, goal) in enumerate([(far, far + 6 * X), (near, near - 2 * Y)]):
        gate.join(robot, start)
        gate.set_goal(robot, goal, True)
    offers = {0: [far + 3 * X, far + 4 * X], 1: [near, near - Y]}
    counts = []
    for number in range(2):
        gate.open_round(number)
        counts.append(np.diff(gate.issue([grants(number, offers)]).offsets).tolist())
    assert counts == [[2, 1], [1, 2]]


@pytest.mark.parametrize("places", [[A, A + 0.1 * X], [A, A - 0.45 * Y], [A, A + 9 * X]])
def test_a_swarm_cannot_begin_where_a_robot_could_not_join(places):
    with pytest.raises(ValueError, match="free and apart"):
        Gate(WORLD).begin(np.array(places))


@pytest.mark.parametrize("offsets", [[0, 3, 2], [1, 1, 2], [0, 1, 1], [0, 1, 5]])
def test_a_grant_whose_offsets_do_not_fit_its_stops_is_ignored(gate, offsets):
    good = grants(0, {0: [A, A + X], 1: [B, B + X]})
    assert np.diff(gate.issue([good]).offsets).tolist() == [2, 2]
    assert np.diff(gate.issue([dataclasses.replace(good, offsets=np.array(offsets))]).offsets).tolist() == [
        1,
        1,
    ]


CORNER = A + 1.3 * X
ROUND_THE_WALL = [[A, CORNER], [CORNER, CORNER - 0.9 * Y], [CORNER - 0.9 * Y, CORNER - 1.8 * Y]]


@pytest.mark.parametrize(
    ("other", "offered", "granted"),
    [(B, [0, 1, 2], 4), (CORNER - 1.5 * Y, [0, 1, 2], 3), (CORNER - 0.5 * Y, [0, 1, 2], 2), (B, [0, 2], 2)],
)
def test_a_tail_goes_on_round_a_bend_while_the_way_is_joined_and_clear(other, offered, granted):
    gate = Gate(WORLD)
    gate.begin(np.array([A, other]))
    gate.open_round(0)
    orders = gate.issue([grants(0, {0: [ROUND_THE_WALL[stop] for stop in offered]})])
    assert np.diff(orders.offsets).tolist() == [granted, 1]
    assert orders.bends.tolist() == [2, 1]


def test_two_tails_do_not_bend_into_each_other():
    gate, far = Gate(WORLD), A - 0.9 * Y
    gate.begin(np.array([A, far]))
    gate.open_round(0)
    ends = CORNER - 0.4 * Y, CORNER - 0.5 * Y
    offers = {
        0: [[A, CORNER], [CORNER, ends[0]]],
        1: [[far, CORNER - 0.9 * Y], [CORNER - 0.9 * Y, ends[1]]],
    }
    assert np.diff(gate.issue([grants(0, offers)]).offsets).tolist() == [3, 2]


@pytest.mark.parametrize(
    ("place", "verdict"),
    [(-Y, Rejection.HITS_ROBOT), (Y, Rejection.HITS_ROBOT), (0 * Y, Rejection.ACCEPTED)],
)
def test_each_trajectory_of_an_unconfirmed_robot_is_reserved_but_not_the_space_between(place, verdict):
    middle = A + 3 * X
    reserved = bezier.resting(np.array([A, A, middle - Y, middle + Y]), M).reshape(2, 2, M, 8, 3)
    hover = bezier.resting((middle + place)[None], M)
    assert check_clearance(WORLD, reserved, np.array([0]), hover).tolist() == [verdict]
