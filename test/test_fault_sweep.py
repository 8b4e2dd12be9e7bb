"""Bundled scenarios under random faults. `SWARM_FAULT_RUNS=500` flies that many instead of a few."""

import os
from unittest import mock

import numpy as np
import pytest

from swarm_bridge.dispatch import Dispatcher
from swarm_sim import api

SCENARIOS = "lab24", "swap48", "lab24", "circle74", "lab24", "swap48", "lab24"
LOSSES = 0.05, 0.5, 0.1, 0.2, 0.05, 0.4, 0.1, 0.3, 0.15, 0.25
MOST_RATES = {"delay": 0.1, "duplicate": 0.3, "outage": 0.03, "stall": 0.03, "restart": 0.03, "garbage": 0.2}
ARRIVING_UP_TO = 0.3
CUT_AFTER = 60
"""Rounds, at a higher loss: such a flight would take thousands."""


def fly_case(seed):
    """Each scenario meets each loss in turn, and has LNS and each other fault in half of the runs."""
    random, loss = np.random.default_rng(seed), LOSSES[seed % len(LOSSES)]
    settings = [f"seed={seed}", f"faults.drop_rate={loss}", f"paths.lns={random.random() < 0.5}"]
    for fault, most in MOST_RATES.items():
        if random.random() < 0.5:
            settings.append(f"faults.{fault}_rate={random.uniform(0.2, 1) * most:.3f}")
    finished = Dispatcher.finished.fget
    cut = property(lambda self: finished(self) or (loss > ARRIVING_UP_TO and self.round >= CUT_AFTER))
    with mock.patch.object(Dispatcher, "finished", cut):
        return api.fly(SCENARIOS[seed % len(SCENARIOS)], *settings)


@pytest.mark.parametrize("seed", range(int(os.environ.get("SWARM_FAULT_RUNS", "2"))))
def test_no_fault_harms_and_up_to_30_percent_loss_all_arrive(seed):
    run = fly_case(seed)
    kinds = {fault.kind for fault in api.check(run).faults}
    assert kinds <= (set() if run.scenario.faults.drop_rate <= ARRIVING_UP_TO else {"unfinished"})
    assert run.summary.alarms == ()
