"""The planners that the paper compares. They bypass the gate, so they are for simulation only."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarm_core.scenario import Scenario
    from swarm_sim.check import Verdict
    from swarm_sim.flight import OnRound
    from swarm_sim.record import Run

BASELINES = ("published", "centralized", "bvc", "dmpc")


def fly_baseline(name: str, scenario: "Scenario", on_round: "OnRound | None" = None) -> "Run":
    """Fly a scenario with one of `BASELINES`. Collisions and deadlocks go into the summary."""
    return fly_and_check(name, scenario, on_round)[0]


def fly_and_check(
    name: str, scenario: "Scenario", on_round: "OnRound | None" = None
) -> "tuple[Run, Verdict]":
    """The run, and the checker's verdict that went into it."""
    from swarm_sim.baselines.outcome import judged, require_plain

    require_plain(name, scenario)
    module = import_module(f"{__name__}.{name}")
    return judged(name, scenario, module.fly(scenario, on_round or (lambda *_: None)))
