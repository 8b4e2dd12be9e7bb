"""`swarm run`."""

import argparse
import functools
import math
import sys
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm_core.errors import InputError
from swarm_sim.baselines import BASELINES, fly_baseline

if TYPE_CHECKING:
    from swarm_sim.record import Summary

COMPILING = "compiling the planner's kernels, which takes one to three minutes and happens only once"
ALARM = 1
"""The exit status when a robot may have hit something."""
UNFINISHED = 3
"""The exit status when the flight was safe, but some robots could not finish or were refused something."""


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
        "--planner",
        default="hierarchical",
        choices=["hierarchical", *BASELINES],
        metavar="NAME",
        help="%(choices)s; all but the first are baselines, which may collide",
    )
    parser.add_argument("--no-report", action="store_true", help="do not write report.html")
    parser.add_argument(
        "--physics", action="store_true", help="also fly the result in crazyflow, and measure tracking error"
    )
    parser.set_defaults(handler=_run)


def _run(arguments: argparse.Namespace) -> int:
    from swarm_sim.physics import require_crazyflow, with_physics

    if arguments.physics:
        require_crazyflow()

    from numba.core.event import install_listener
    from tqdm import tqdm

    from swarm_core.scenario_file import load_scenario
    from swarm_sim.flight import fly_scenario
    from swarm_sim.run_folder import check_target, write_run

    seed = [] if arguments.seed is None else [f"seed={arguments.seed}"]
    scenario = load_scenario(arguments.scenario, [*arguments.set, *seed])
    folder = arguments.out or Path("runs", Path(arguments.scenario).stem)
    check_target(folder)
    planner = arguments.planner
    fly = functools.partial(fly_baseline, planner) if planner in BASELINES else fly_scenario
    with tqdm(
        total=len(scenario.robots), disable=None, leave=False, bar_format="{bar} {n}/{total} arrived{postfix}"
    ) as bar:

        def show(time: float, arrived: int, robots: int) -> None:
            bar.n, bar.total = arrived, robots
            bar.set_postfix_str(f"{time:.0f} s flown")

        try:
            with install_listener("numba:compile", _on_compiling(lambda: bar.write(COMPILING, sys.stderr))):
                run = fly(scenario, show)
        except InputError as error:
            raise InputError(f"{arguments.scenario}: {error}") from None
    if arguments.physics:
        run = with_physics(run)
    write_run(run, folder)
    if not arguments.no_report:
        from swarm_sim.report import write_report

        write_report(run, folder / "report.html")
    _print_result(summary := run.summary, folder)
    if summary.alarms:
        return ALARM
    return UNFINISHED if summary.stuck or summary.refusals or summary.arrived < summary.robots else 0


def _on_compiling(tell: Callable[[], None]) -> Any:
    """A listener for numba that calls back once, when the first kernel is compiled."""
    from numba.core.event import Listener

    once = functools.cache(tell)

    class Announcer(Listener):  # type: ignore[misc]  # numba has no stubs.
        def on_start(self, event: object) -> None:
            once()

        def on_end(self, event: object) -> None:
            pass

    return Announcer()


def _print_result(summary: "Summary", folder: Path) -> None:
    for kind, notices in (("warning", summary.warnings), ("ALARM", summary.alarms)):
        for notice in notices:
            print(f"{kind}: at {notice.time_s:g} s {notice.message}", file=sys.stderr)
    for refusal in summary.refusals:
        print(f"refused: at {refusal.time_s:g} s, for {refusal.robot}, {refusal.reason}", file=sys.stderr)
    for stuck in summary.stuck:
        place = ", ".join(f"{value:.2f}" for value in stuck.place)
        behind = f", behind {' and '.join(stuck.waiting_for)}" if stuck.waiting_for else ""
        print(f"{stuck.name} is stuck at [{place}]{behind}: {stuck.reason}", file=sys.stderr)
    print(f"arrived    {summary.arrived} of {summary.robots} robots")
    if "success" in summary.extra:
        print(f"success    {summary.extra['success']:.0%} arrived without a collision")
    if summary.refusals:
        print(f"refused    {len(summary.refusals)} of the goals and joins")
    if summary.makespan_s is not None:
        print(f"makespan   {summary.makespan_s:.1f} s (free flight: {summary.free_flight_bound_s:.1f} s)")
    cpu = sum(vars(summary.cpu_s).values())
    slowest = summary.slowest_round_s
    print(f"computing  {cpu:.1f} CPU s for {summary.rounds} rounds; the slowest took {slowest:.2f} s")
    if physics := summary.extra.get("physics"):
        rms, peak = 100 * physics["rms_error_m"], 100 * physics["peak_error_m"]
        print(f"tracking   {rms:.1f} cm RMS and {peak:.1f} cm at most, in crazyflow")
        if physics["closest_box_widths"] is not None:
            print(
                f"closest    {physics['closest_box_widths']:.2f} box widths without margin; boxes touch at 1"
            )
        needed = math.ceil(100 * physics["margin_needed_m"]) / 100
        print(f"margin     these limits need a robot.margin of at least {needed:g} m")
    print(f"results    {folder}")
