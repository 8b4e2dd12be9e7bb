"""`swarm run`."""

import argparse
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm_core.errors import InputError

if TYPE_CHECKING:
    from swarm_sim.record import Summary

UNFINISHED = 3
"""The exit status when the flight was safe, but some robots could not finish."""


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "run", help="fly a scenario on a simulated clock", description="Fly a scenario on a simulated clock."
    )
    parser.add_argument("scenario", metavar="SCENARIO", help="a scenario file, or the name of a bundled one")
    parser.add_argument("--out", type=Path, metavar="DIR", help="the run's folder (default: runs/NAME)")
    parser.add_argument("--seed", metavar="N", help="the same seed gives the same trajectories")
    parser.add_argument(
        "--set", action="append", default=[], metavar="a.b=VALUE", help="override a key of the scenario"
    )
    parser.add_argument(
        "--planner", default="hierarchical", choices=["hierarchical"], metavar="NAME", help="%(choices)s"
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> int:
    from tqdm import tqdm

    from swarm_core.scenario_file import load_scenario
    from swarm_sim.flight import fly_scenario
    from swarm_sim.run_folder import check_target, write_run

    seed = [] if arguments.seed is None else [f"seed={arguments.seed}"]
    scenario = load_scenario(arguments.scenario, [*arguments.set, *seed])
    folder = arguments.out or Path("runs", Path(arguments.scenario).stem)
    check_target(folder)
    with tqdm(
        total=len(scenario.robots), disable=None, leave=False, bar_format="{bar} {n}/{total} arrived{postfix}"
    ) as bar:

        def show(time: float, arrived: int, robots: int) -> None:
            bar.n, bar.total = arrived, robots
            bar.set_postfix_str(f"{time:.0f} s flown")

        try:
            run = fly_scenario(scenario, show)
        except InputError as error:
            raise InputError(f"{arguments.scenario}: {error}") from None
    write_run(run, folder)
    if not arguments.no_report:
        from swarm_sim.report import write_report

        write_report(run, folder / "report.html")
    _print_result(run.summary, folder)
    return UNFINISHED if run.summary.stuck or run.summary.arrived < run.summary.robots else 0


def _print_result(summary: "Summary", folder: Path) -> None:
    for notice in (*summary.warnings, *summary.alarms):
        print(f"warning: at {notice.time_s:g} s {notice.message}", file=sys.stderr)
    for stuck in summary.stuck:
        place = ", ".join(f"{value:.2f}" for value in stuck.place)
        behind = f", behind {' and '.join(stuck.waiting_for)}" if stuck.waiting_for else ""
        print(f"{stuck.name} is stuck at [{place}]{behind}: {stuck.reason}", file=sys.stderr)
    print(f"arrived    {summary.arrived} of {summary.robots} robots")
    if summary.makespan_s is not None:
        print(f"makespan   {summary.makespan_s:.1f} s (free flight: {summary.free_flight_bound_s:.1f} s)")
    cpu = sum(vars(summary.cpu_s).values())
    print(
        f"computing  {cpu:.1f} CPU s for {summary.rounds} rounds; the slowest took {summary.slowest_round_s:.2f} s"
    )
    print(f"results    {folder}")
