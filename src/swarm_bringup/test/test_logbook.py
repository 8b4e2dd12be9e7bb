"""The planned trajectories of a run's folder keep time with what was measured, however the plan was flown."""

import numpy as np
import pytest

from swarm_bringup.logbook import Logbook
from swarm_bringup.shapes import box_planes, outline_of
from swarm_core import bezier
from swarm_core.scenario import Box, Robot, Scenario, TrajectorySettings

START = np.array([0.0, 0.0, 1.0])
SCENARIO = Scenario(
    Box((-5, -5, 0), (5, 5, 2)),
    (Robot("cf1", (0, 0, 1), ((2, 0, 1),)),),
    trajectory=TrajectorySettings(braking_pieces=2),
)
ONE, NOBODY = np.array([0]), np.zeros(0, np.int64)


def hop(origin):
    """One metre along x in the three first of four pieces, from rest to rest: (1, 4, 8, 3)."""
    along = np.minimum(np.arange(4)[:, None] + np.linspace(0, 1, 8), 3) / 3
    return (origin + along[..., None] * [1, 0, 0])[None]


def plan(book, epoch, first, origin, flown):
    """A leg of one planned round, and one in which the robot only brakes."""
    book.tick(epoch, first, flown, True, first - 1, ONE, bezier.resting(origin[None], 4))
    book.tick(epoch, first + 2, flown, True, first, ONE, hop(origin))


def fly(book, clock, first, origin, seconds=2.0):
    for into in np.arange(0, seconds, 0.05):
        book.measure(clock + into, first + into, ONE, bezier.evaluate(hop(origin), 0.5, np.array([into])))


def worst_error(book):
    timeline = book.timeline()
    track = book.tracks(timeline.origin)[0]
    return np.abs(timeline.trajectories[0].at(track[:, 0]) - track[:, 1:]).max()


def test_the_pause_between_two_legs_becomes_a_rest():
    book, middle = Logbook(SCENARIO), START + np.array([1, 0, 0])
    plan(book, 1, 5, START, 4)
    fly(book, 100.0, 5, START)
    book.tick(1, 9, 6, True, 7, ONE, hop(middle))
    fly(book, 107.3, 7, middle)
    book.flown = 8
    timeline = book.timeline()
    assert timeline.origin == pytest.approx(100) and timeline.time_of(7) == pytest.approx(7.3)
    assert timeline.trajectories[0].end_time == pytest.approx(8.8) and not timeline.jumps
    assert worst_error(book) < 1e-9


def test_a_leg_that_was_abandoned_is_left_out():
    book = Logbook(SCENARIO)
    book.tick(1, 5, 4, True, 4, ONE, bezier.resting(START[None], 4))
    book.tick(1, 7, 4, True, 5, ONE, hop(START)[..., [1, 0, 2]])
    book.tick(2, 8, 4, True, -1, NOBODY, np.zeros(0))
    book.join(ONE, START[None])
    book.tick(2, 10, 4, True, 8, ONE, hop(START))
    fly(book, 50.0, 8, START)
    book.flown = 9
    assert book.timeline().rounds == [8, 9] and not book.timeline().jumps and worst_error(book) < 1e-9


def test_a_leg_that_was_stopped_off_the_plan_is_marked():
    book, stop = Logbook(SCENARIO), START + np.array([0.8, 0, 0])
    plan(book, 1, 5, START, 4)
    fly(book, 0.0, 5, START, 1.2)
    book.tick(2, 8, 5, True, -1, NOBODY, np.zeros(0))
    book.join(ONE, stop[None])
    book.tick(2, 10, 5, True, 8, ONE, hop(stop))
    fly(book, 6.0, 8, stop)
    book.flown = 9
    timeline = book.timeline()
    assert timeline.jumps == [1.0]
    assert timeline.trajectories[0].at(np.array([5.0, 9.0]))[:, 0] == pytest.approx([0.8, 1.8])


def test_a_record_that_breaks_off_ends_with_the_committed_way_to_rest():
    book = Logbook(SCENARIO)
    assert book.timeline().trajectories[0].at(np.array([3.0]))[0] == pytest.approx(START)
    plan(book, 1, 5, START, 5)
    assert book.timeline().trajectories[0].at(np.array([9.0]))[0] == pytest.approx([1, 0, 1])


def test_a_cube_with_a_corner_cut_off_has_fifteen_edges():
    cut = np.append(np.full(3, 3**-0.5), 2.5 * 3**-0.5)
    edges = outline_of(np.vstack([box_planes(np.zeros(3), np.ones(3)), cut]))
    assert len(edges) == 15
    assert np.linalg.norm(edges[:, 0] - edges[:, 1], axis=1).sum() == pytest.approx(10.5 + 1.5 * 2**0.5)
