import numpy as np
import pytest
from numpy.polynomial import polynomial
from scipy.interpolate import BPoly
from scipy.spatial.transform import Rotation

from swarm_bridge.delivery.buffered import SLOT_SIZE
from swarm_bridge.delivery.course import Course, Stretch
from swarm_bridge.delivery.pieces import climb_time, compact, glide, straight, upload_of
from swarm_bridge.delivery.stream import GRAVITY, body_rates
from swarm_bridge.delivery.tracker import Source, Tracker
from swarm_core import bezier
from swarm_core.scenario import RobotModel
from swarm_core.timing import BUFFERED_PIECES


def curve(points, duration):
    return BPoly(points.swapaxes(0, 1), duration * np.arange(len(points) + 1))


@pytest.mark.parametrize("pattern", ["mmrr", "rrmrrrmr", "rrr", "m", "mrm"])
def test_an_upload_flies_the_same_curve_in_the_fewest_pieces(pattern):
    random, place, pieces = np.random.default_rng(0), np.array([9.0, -9.0, 2.0]), []
    for kind in pattern:
        steps = random.uniform(-0.05, 0.05, (7, 3)) * (kind == "m")
        pieces.append(place + np.concatenate([np.zeros((1, 3)), steps.cumsum(axis=0)]))
        place = pieces[-1][-1]
    upload = upload_of(0, 0, *compact(np.array(pieces), 0.5))
    assert upload.coefficients.dtype == np.float32
    assert len(upload.durations) == max(len(pattern.rstrip("r").replace("rrr", "r").replace("rr", "r")), 1)
    ends = upload.durations.cumsum()
    for time in np.linspace(0, 0.5 * len(pattern), 50):
        index = min(np.searchsorted(ends, time), len(ends) - 1)
        since = min(time, ends[-1]) - (ends[index] - upload.durations[index])
        flown = polynomial.polyval(since, upload.coefficients[index].T.astype(float))
        assert flown == pytest.approx(curve(np.array(pieces), 0.5)(time), abs=1e-4)


def test_an_upload_cannot_overflow():
    with pytest.raises(ValueError, match="overflow"):
        upload_of(0, 30, np.zeros((2, 8, 3)), np.ones(2))


def test_a_glide_leaves_in_the_given_state_and_ends_at_rest():
    state, goal = np.random.default_rng(1).normal(size=(3, 3)), np.ones(3)
    flown = curve(glide(state[None], goal[None], 1.5)[0], 1.5)
    assert np.array([flown(0, order) for order in range(4)]) == pytest.approx(np.vstack([state, np.zeros(3)]))
    assert np.array([flown(1.5, order) for order in range(4)]) == pytest.approx(
        np.vstack([goal, np.zeros((3, 3))])
    )


@pytest.mark.parametrize("robot", [RobotModel(max_speed=0.3), RobotModel(max_acceleration=0.2)])
def test_a_climb_keeps_the_limits(robot):
    duration = climb_time(2.0, robot)
    flown, times = (
        curve(straight(np.zeros((1, 3)), np.array([[0, 0, 2.0]]))[0], duration),
        np.linspace(0, duration, 500),
    )
    shares = (
        np.abs(flown(times, 1)).max() / robot.max_speed,
        np.abs(flown(times, 2)).max() / robot.max_acceleration,
    )
    assert 0.99 < max(shares) <= 1


def test_body_rates_are_the_turning_of_the_thrust_axis():
    def attitude(acceleration):
        up = acceleration + np.array([0, 0, GRAVITY])
        return Rotation.align_vectors([up, [1, 0, 0]], [[0, 0, 1], [1, 0, 0]], weights=[np.inf, 1])[0]

    acceleration, jerk, step = np.array([2.0, -1.0, 0.5]), np.array([-3.0, 4.0, 1.0]), 1e-5
    turned = (attitude(acceleration).inv() * attitude(acceleration + step * jerk)).as_rotvec() / step
    assert body_rates(acceleration[None], jerk[None])[0, :2] == pytest.approx(turned[:2], abs=1e-3)


def test_a_course_flies_each_stretch_until_the_next():
    points = np.random.default_rng(2).normal(size=(2, 6, 8, 3))
    course = Course(np.zeros((2, 3)), 0.0)
    course.append(Stretch(9.0, bezier.resting(np.ones((2, 3)), 1), 1.0))
    course.append(Stretch(1.0, points, 0.5, plan_time=20.0))
    times = np.array([0.5, 1.2, 3.3, 12.0])
    expected = [np.zeros(3), *curve(points[1], 0.5)([0.2, 2.3, 3.0])]
    assert course.at(times)[1] == pytest.approx(np.array(expected))
    assert course.states(3.3, 4)[1] == pytest.approx(
        np.array([curve(points[1], 0.5)(2.3, n) for n in range(4)])
    )
    assert course.plan_time(2.0) == 21.0 and np.isnan(course.plan_time(0.5))


def test_an_on_board_estimate_does_not_hide_the_loss_of_motion_capture():
    tracker = Tracker(1)
    tracker.see(0, 1.0, (1, 1, 1), Source.MOTION_CAPTURE)
    tracker.see(0, 2.0, (2, 2, 2), Source.ON_BOARD)
    tracker.see(0, 3.0, (np.nan, 3, 3), Source.MOTION_CAPTURE)
    assert (tracker.times[0], tracker.positions[0, 0]) == (1.0, 1.0)


def test_the_default_horizon_knows_the_size_of_a_slot():
    assert BUFFERED_PIECES == SLOT_SIZE
