"""The judge of finished runs. It shares no geometry with the planner or its gate."""

from typing import TYPE_CHECKING

from swarm_sim.check.verdict import Fault, Verdict

if TYPE_CHECKING:
    from swarm_sim.record import Run

__all__ = ["Fault", "Verdict", "check_run"]


def check_run(run: "Run", max_wait: float | None = None) -> Verdict:
    """Judge a run in continuous time.

    A robot starves if it gets no nearer a goal for `max_wait` seconds. By default that is
    `LIFELONG_MAX_WAIT` for a scenario with events, and no limit for one without.
    """
    from swarm_sim.check.judge import judge  # loads scipy

    return judge(run, max_wait)
