"""Each strictness of the model can fire, and the right use of the same call does not."""

import numpy as np
import pytest
from strict_crazyswarm.rooms import collisions, crossing, missed_goals
from strict_crazyswarm.server import Server

from swarm_bridge.delivery.link import ALL, Arm, EndStream, GoTo, Land, Start, Takeoff, Upload

HOVER = np.array([0.0, 0.0, 1.0])


def line(pieces=2, trajectory=0, offset=0, start=HOVER, speed=0.1):
    """Pieces of one second along x."""
    coefficients = np.zeros((pieces, 3, 8))
    coefficients[:, :, 0] = start + np.arange(pieces)[:, None] * [speed, 0, 0]
    coefficients[:, 0, 1] = speed
    return Upload(trajectory, offset, coefficients, np.ones(pieces))


def play(server, *steps):
    """A step is a command to the first drone, a (target, command), or seconds to wait."""
    for step in steps:
        if isinstance(step, int | float):
            server.advance(server.now + step)
        else:
            server.call(*step) if isinstance(step, tuple) else server.call(0, step)
    return server


def hovering(backend="cpp", **settings):
    server = Server({"cf1": [0, 0, 0]}, backend, **{"upload_rate": 100} | settings)
    return play(server, *[Arm(True)] * (backend != "sim"), Takeoff(1.0, 2.0), 3)


def streaming(backend="cpp"):
    server = hovering(backend)
    for _ in range(10):
        server.stream([0], np.array([[HOVER, *np.zeros((3, 3))]]))
        play(server, 0.03)
    return server


@pytest.mark.parametrize(
    ("backend", "steps", "fault"),
    [
        ("cpp", [line(31), 1], None),
        ("cpp", [line(32), 1], "overflows the memory"),
        ("cpp", [line(2, offset=30), 1], "overflows the memory"),
        ("cpp", [line(trajectory=10), 1], "no such trajectory id"),
        ("cpp", [line(), 1, Start(0), 1, line(trajectory=1, offset=2), 1], None),
        ("cpp", [line(), 1, Start(0), 1, line(trajectory=1, offset=1), 1], "being flown"),
        ("cpp", [line(), 1, Start(0), 9, line(), 1], "being flown"),
        ("cpp", [line(), 1, Start(0), 9, GoTo(HOVER, 1.0), 1, line(), 1], None),
        ("cpp", [line(), 1, Start(0, timescale=0.0), 1], "jump"),
        ("cpp", [line(start=HOVER + 0.5), 1, Start(0), 1], "jump"),
        ("cpp", [line(speed=0.5), 1, Start(0), 1, Land(0.0, 2.0), 1], "landing began in motion"),
        ("cpp", [Arm(False), 1], "motors stopped in the air"),
        ("cflib", [line(offset=10), 1], "offset 0"),
        ("sim", [Start(3)], "undefined trajectory"),
        ("sim", [Arm(True)], "no arm service"),
    ],
)
def test_commands(backend, steps, fault):
    faults = play(hovering(backend), *steps).faults
    assert [fault in each for each in faults] == ([True] if fault else [])


@pytest.mark.parametrize(
    ("backend", "steps", "fault"),
    [
        ("cpp", [0.4], None),
        ("cpp", [0.6], "gap"),
        ("cpp", [2.2], "motors stopped in the air"),
        ("cpp", [EndStream(), 0.3], "motors stopped in the air"),
        ("cpp", [Land(0.0, 2.0), 0.7], "gap"),
        ("cpp", [0.1, Land(0.0, 2.0), 0.05, EndStream(), 3], None),
        ("sim", [GoTo(HOVER, 1.0)], "ends the simulator"),
    ],
)
def test_the_end_of_a_stream(backend, steps, fault):
    faults = play(streaming(backend), *steps).faults
    assert fault in faults[-1] if fault else not faults


def test_a_setpoint_has_16_bits():
    server = hovering()
    server.stream([0], np.array([[[33.0, 0, 1], *np.zeros((3, 3))]]))
    assert "16 bits" in play(server, 0.05).faults[0]


def test_memory_is_float32():
    far = np.array([0.1 + 2.0**24, 0.0, 1.0])
    drone = play(hovering(), line(start=far), 1).drones[0]
    assert float(drone.memory[0, 0]) == 2.0**24 != far[0]


@pytest.mark.parametrize(
    ("backend", "target", "end"), [("cpp", 0, 0.3), ("cpp", ALL, 0.2), ("cflib", ALL, 0.3)]
)
def test_cpp_makes_a_broadcast_start_relative(backend, target, end):
    server = play(
        hovering(backend), line(start=np.array([0.1, 0, 1])), 1, (target, Start(0, relative=False)), 4
    )
    assert server.drones[0].position[0] == pytest.approx(end, abs=0.005)


def test_a_missed_start_is_answered_like_any_other():
    server = play(hovering(), line(), 1)
    server.missed[0, Start] = 1
    assert server.call(0, Start(0)).done()
    assert play(server, 3).drones[0].position == pytest.approx(HOVER, abs=0.005)


def test_an_upload_takes_time_and_holds_up_all_but_cpp_broadcasts():
    for backend in "cpp", "cflib":
        server = hovering(backend, upload_rate=4)
        calls = [server.call(0, line(8)), server.call(0, GoTo(HOVER, 1.0)), server.call(ALL, Arm(True))]
        play(server, 1.9)
        assert [call.done() for call in calls] == [False, False, backend == "cpp"]
        play(server, 0.2)
        assert all(call.done() for call in calls)
        assert server.faults == ["cf1: an upload cut off motion capture in the air"] * (backend == "cflib")


@pytest.mark.parametrize(("steps", "flies"), [([Arm(True), 1], True), ([], False), ([Arm(True), 31], False)])
def test_only_a_recently_armed_drone_takes_off(steps, flies):
    server = play(Server({"cf1": [0, 0, 0]}), *steps, Takeoff(1.0, 2.0), 3)
    assert server.drones[0].airborne == flies


def test_the_judge_sees_collisions_and_missed_goals():
    scenario, times = crossing(2), np.linspace(0, 1, 41)
    starts = np.array([robot.start for robot in scenario.robots])
    through_the_middle = starts * np.stack([1 - 2 * times, 1 - 2 * times, np.ones(41)], axis=1)[:, None]
    assert len(collisions(scenario, times, through_the_middle)) == 3
    assert not missed_goals(scenario, through_the_middle)
    assert missed_goals(scenario, through_the_middle[:30]) == ["cf1", "cf2"]
