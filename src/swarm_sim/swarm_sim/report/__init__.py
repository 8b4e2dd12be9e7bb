"""Ways to look at a run: the report, `swarm view` and `swarm export`."""

from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from swarm_sim.check import Verdict
    from swarm_sim.record import Run

__all__ = ["write_report"]


def write_report(run: "Run", path: Path, verdict: "Verdict | None" = None, title: str | None = None) -> None:
    """Write one HTML file that works offline. Without a `verdict`, the run is checked first.

    The `title` defaults to the name of the file's folder.
    """
    from swarm_sim.check import check_run
    from swarm_sim.report.contents import run_contents
    from swarm_sim.report.page import write_page

    write_page(path, title or path.resolve().parent.name, run_contents(run, verdict or check_run(run)))
