"""Nothing that is refused gets as far as a motor."""

import dataclasses
from pathlib import Path

import numpy as np
import pytest
from strict_crazyswarm.bench import Bench, fleet_of, prepared
from strict_crazyswarm.rooms import crossing, pads_of

from swarm_bridge.delivery.backends import BACKENDS
from swarm_bridge.delivery.builtin import builtin_pads
from swarm_bridge.delivery.link import Arm, Upload
from swarm_bridge.delivery.pads import homes_above
from swarm_bridge.delivery.preflight import check_setup
from swarm_bridge.delivery.radio import budget_of
from swarm_bridge.delivery.swarm import Setup
from swarm_bridge.delivery.tracker import Source
from swarm_core.crazyflies import load_crazyflies
from swarm_core.errors import InputError
from swarm_core.scenario import Box, PathSettings, RobotModel
from swarm_core.world import World

ROOM = crossing(2)
FLEET = fleet_of(pads_of(ROOM))
REAL_FILES = Path(__file__).parents[3] / "shared/data/crazyswarm2"


def refusal(bench):
    bench.run(within=400)
    assert bench.swarm.phase.name == "FAILED" and not bench.server.count(Arm)
    return bench.swarm.message


@pytest.mark.parametrize(
    ("changes", "fleet", "words"),
    [
        ({}, FLEET[:1], "no drone named cf2"),
        ({}, (FLEET[0], dataclasses.replace(FLEET[1], uri="radio://1/90/2M/E7E7E7E701")), "same byte"),
        ({"robot": RobotModel()}, FLEET, "robot.margin"),
        ({"paths": PathSettings(period=15.0)}, FLEET, "31 pieces"),
        ({"workspace": Box((-3, -3, 0), (40, 3, 2))}, FLEET, "32.767"),
    ],
)
def test_a_setup_is_refused(changes, fleet, words):
    with pytest.raises(InputError, match=words):
        check_setup(dataclasses.replace(ROOM, **changes), Setup(BACKENDS["cpp"], fleet=fleet))


@pytest.mark.parametrize(
    ("pad", "words"),
    [
        ([2.0, 0.3, 0.03], "pads of cf1 and cf2 overlap"),
        ([0.3, 0.1, 0.03], "cf2: taking off from (0.30, 0.10) puts the robot's box in an obstacle"),
        ([-2.9, 0.0, 0.03], "outside the workspace"),
    ],
)
def test_a_pad_is_refused(pad, words):
    assert words in refusal(Bench(ROOM, pads={"cf1": [2.2, 0.0, 0.03], "cf2": pad}))


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"voltage": 3.6}, "battery of cf2"),
        ({"locked": True}, "reboot"),
        ({"floor": 1.0, "position": np.array([-2.2, 0, 1])}, "not on the ground"),
    ],
)
def test_a_drone_is_refused(state, words):
    bench = Bench(ROOM)
    vars(bench.server.drones[1]).update(state)
    assert words in refusal(bench)


def test_a_drone_that_is_moved_during_the_upload_is_refused():
    bench = Bench(ROOM)
    bench.run(lambda: bench.server.count(Upload) > 1)
    bench.server.drones[0].position = bench.server.drones[0].position + np.array([0.2, 0, 0])
    assert "cf1 has moved" in refusal(bench)


def test_the_wait_for_a_pose_names_the_drone_and_ends(monkeypatch):
    monkeypatch.setattr("swarm_bridge.delivery.preflight.LONGEST_WAIT", 3.0)
    bench = Bench(ROOM)
    bench.hidden = {1}
    assert "gave up waiting for the pose of cf2" in refusal(bench)


def test_without_autostart_nothing_is_sent_until_take_off_and_land_calls_it_off():
    bench = Bench(ROOM, autostart=False)
    assert not bench.flight.take_off()[0]
    assert bench.wait(5).swarm.phase.name == "READY" and not bench.server.calls
    assert bench.flight.take_off()[0]
    bench.run(lambda: bench.server.count(Upload))
    assert bench.flight.land()[0]
    assert bench.wait(5).landed and not bench.server.count(Arm)


def test_drones_that_are_armed_when_the_flight_is_called_off_are_disarmed():
    bench = Bench(ROOM, delivery="stream")
    bench.run(lambda: bench.server.drones[1].armed_at is not None).flight.land()
    assert bench.wait(3).landed and all(drone.armed_at is None for drone in bench.server.drones)


def test_a_drone_whose_own_estimate_is_wrong_is_refused():
    bench = Bench(ROOM)
    bench.tracker.see(1, 0.0, (0.0, 0.0, 0.0), Source.ON_BOARD)
    assert "the estimate on board cf2" in refusal(bench)


def test_an_on_board_estimate_does_not_stand_in_for_motion_capture():
    bench = Bench(ROOM)
    bench.hidden = {0}
    for _ in range(120):
        bench.tracker.see(0, bench.now, (1.0, 1.0, 0.0), Source.ON_BOARD)
        bench.step()
    assert bench.swarm.message == "waiting for motion capture to see cf1" and not bench.server.calls


def test_a_drone_whose_link_dies_during_the_upload_is_refused():
    bench = Bench(ROOM)
    bench.run(lambda: bench.server.count(Upload)).mute = {0}
    assert "cf1 has stopped sending its status" in refusal(bench)


def test_cflib_is_refused_a_mission_that_it_could_neither_upload_nor_stream():
    bench = Bench(crossing(2, radius=9.0), "cflib", mocap_rate=590.0)
    assert "more than one leg" in refusal(bench)


def test_a_home_is_below_an_overhang_and_above_a_mapped_floor():
    boxes = np.array([[[2, -1, 1.0], [3, 1, 1.1]], [[-3, -3, -0.05], [3, 3, 0.05]]])
    homes = homes_above(World.of(ROOM, boxes, []), np.array([[2.2, 0, 0.03], [-2.2, 0, 0.03]]))
    assert 0.6 <= homes[0, 2] < 0.7 and homes[1, 2] == 1.0


def test_builtin_drones_begin_in_the_air_if_they_cannot_all_have_a_pad():
    assert (builtin_pads(prepared(ROOM)[0])[:, 2] == 0).all()
    stacked = dataclasses.replace(
        ROOM, robots=(ROOM.robots[0], dataclasses.replace(ROOM.robots[1], start=(2.2, 0, 1.8)))
    )
    assert builtin_pads(World.of(stacked, np.zeros((0, 2, 3)), []))[:, 2].tolist() == [1.0, 1.8]


@pytest.mark.parametrize(
    ("radios", "rate", "oriented", "turns", "uploads", "stream"),
    [
        (3, 50, 0, 112.5, 5.4, 30),
        (3, 100, 0, 75, 3.6, 30),
        (2, 50, 24, 50, 2.4, 20),
        (3, 100, 24, 0, 0, None),
    ],
)
def test_the_radio_budget_of_24_drones(radios, rate, oriented, turns, uploads, stream):
    fleet = [
        dataclasses.replace(FLEET[0], uri=f"radio://*/{80 + 5 * (i % radios)}/2M/E7E7E7E7{i:02X}")
        for i in range(24)
    ]
    budget = budget_of(fleet, BACKENDS["cpp"], rate, oriented)
    assert (budget.turns, round(budget.upload_rate, 1)) == (turns, uploads)
    assert (budget.stream_rate if budget.stream_fits else None) == stream
    assert all((budget.warning(streaming) is None) == (stream is not None) for streaming in (True, False))


def test_warnings_come_before_take_off():
    fleet = (FLEET[0], dataclasses.replace(FLEET[1], uri="radio://1/81/2M/E7E7E7E702"))
    bench = Bench(ROOM, delivery="stream", autostart=False, mocap_rate=1190.0, fleet=fleet)
    bench.server.drones[0].voltage = 3.75
    for words in "does not fit the radio budget", "channels 80 and 81", "battery of cf1":
        assert words in bench.wait(1).story


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="other labs' crazyflies.yaml files are not here")
def test_real_fleets_have_a_radio_budget():
    budgets = [
        budget_of(load_crazyflies(path).drones, BACKENDS["cpp"], 100, 0) for path in REAL_FILES.glob("*.yaml")
    ]
    assert len(budgets) >= 3 and all(
        1 <= budget.radios <= 8 and budget.mocap_packets >= 100 for budget in budgets
    )
