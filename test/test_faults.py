"""Seeded faults on every link and in every stage. `swarm check` shares no geometry with the gate."""

from collections import Counter

import numpy as np
import pytest
import yaml

from swarm_bridge import gate
from swarm_core.exchange import Confirmation
from swarm_core.scenario_file import parse_scenario
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.flight import fly_scenario
from swarm_sim.links import LONGEST, Links

EVERYTHING = {
    "drop_rate": 0.1,
    "delay_rate": 0.05,
    "duplicate_rate": 0.2,
    "outage_rate": 0.02,
    "stall_rate": 0.02,
    "restart_rate": 0.03,
    "garbage_rate": 0.1,
}


def ring(faults, seed=0):
    """Eight robots cross a small flat room past a post, in two cells."""
    places = [[1.6 * np.cos(turn), 1.6 * np.sin(turn)] for turn in np.arange(8) * np.pi / 4]
    return {
        "workspace": {"min": [-2, -2], "max": [2, 2]},
        "obstacles": [{"box": {"min": [0.3, 0.3], "max": [0.6, 0.6]}}],
        "partition": {"cells": 2},
        "paths": {"lns": False},
        "faults": faults,
        "seed": seed,
        "robots": [
            {"name": f"cf{index}", "start": place, "goal": [-value for value in place]}
            for index, place in enumerate(np.round(places, 3).tolist())
        ],
    }


def fly(faults, seed=0):
    return fly_scenario(parse_scenario(ring(faults, seed)))


@pytest.mark.parametrize(
    ("faults", "seed"),
    [
        ({"drop_rate": 0.3}, 0),
        ({"delay_rate": 0.2, "duplicate_rate": 0.5}, 0),
        ({"outage_rate": 0.08}, 0),
        ({"stall_rate": 0.08}, 0),
        ({"restart_rate": 0.3}, 0),
        ({"garbage_rate": 0.6}, 0),
        *((EVERYTHING, seed) for seed in range(3)),
    ],
)
def test_all_arrive_safely(faults, seed):
    run = fly(faults, seed)
    assert check_run(run).faults == ()
    assert run.summary.alarms == run.summary.stuck == ()
    assert run.summary.gate_rejections > 0 or "garbage_rate" not in faults


def test_a_seed_repeats_its_faults():
    first, second = (fly({key: rate / 2 for key, rate in EVERYTHING.items()}).trajectories for _ in range(2))
    assert all(np.array_equal(first[name].coefficients, second[name].coefficients) for name in first)


def collides(seed):
    return any(fault.kind == "collision" for fault in check_run(fly({"garbage_rate": 0.6}, seed)).faults)


def test_without_the_gates_check_garbage_does_collide(monkeypatch):
    monkeypatch.setattr(gate, "check_clearance", lambda world, reserved, rows, points: 0 * rows)
    seed = next(seed for seed in range(12) if collides(seed))
    monkeypatch.undo()
    assert not collides(seed)


@pytest.mark.parametrize("key", ["drop_rate", "outage_rate", "stall_rate"])
def test_a_swarm_that_hears_nothing_ends_safely_with_exit_3(key, tmp_path, capsys):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(ring({key: 1.0})))
    assert main(["run", str(tmp_path / "s.yaml"), "--out", str(tmp_path / "run"), "--no-report"]) == 3
    assert "cf7 is stuck" in capsys.readouterr().err


def deliveries(faults, rounds=1000):
    """Pairs of a round and what arrives in it, of one message a round about ten robots."""
    links = Links(parse_scenario(ring(faults)))
    for links.round in range(rounds):
        for heard in links.carry("link", [Confirmation(links.round, np.arange(10), np.arange(10))]):
            yield links.round, heard


def test_a_link_loses_its_share_both_whole_and_by_robot():
    sizes = Counter(len(heard.robots) for _, heard in deliveries({"drop_rate": 0.3}))
    assert sum(size * count for size, count in sizes.items()) == pytest.approx(7000, rel=0.05)
    assert 1000 - sizes.total() == pytest.approx(150, rel=0.3)
    assert sizes[7] > 80


@pytest.mark.parametrize("key", ["delay_rate", "stall_rate"])
def test_a_slow_link_reorders_but_loses_nothing(key):
    arrivals = [(now, heard.round) for now, heard in deliveries({key: 0.2})]
    sent = [then for _, then in arrivals]
    assert sent != sorted(sent)
    assert sorted(sent)[:950] == list(range(950))
    assert max(now - then for now, then in arrivals) >= LONGEST


def test_a_link_repeats_and_fails_for_rounds_on_end():
    assert len(list(deliveries({"duplicate_rate": 0.25}))) == pytest.approx(1250, rel=0.05)
    assert np.diff([now for now, _ in deliveries({"outage_rate": 0.05})]).max() > LONGEST
