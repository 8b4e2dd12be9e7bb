"""`swarm check DIR`."""

import argparse
import dataclasses
import json
from pathlib import Path
from typing import Any

from swarm_core.errors import InputError
from swarm_sim.check import check_run
from swarm_sim.check.verdict import LIFELONG_MAX_WAIT, Fault, Verdict
from swarm_sim.options import positive

_SHOWN = 20  # faults


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "check", help="verify a finished run", description="Verify a run from its files. Exit 1 on any fault."
    )
    parser.add_argument("folder", type=Path, metavar="DIR", help="a run's folder")
    parser.add_argument("--unfinished-ok", action="store_true", help="judge safety only")
    parser.add_argument(
        "--max-wait",
        type=positive,
        metavar="SECONDS",
        help=f"allowed without getting nearer a goal (default: {LIFELONG_MAX_WAIT:g} with events, else any)",
    )
    parser.add_argument("--json", action="store_true", help="print the verdict as JSON")
    parser.set_defaults(handler=handle)


def handle(args: argparse.Namespace) -> int:
    from swarm_sim.run_folder import read_run, require_run

    require_run(args.folder)
    try:
        verdict = check_run(read_run(args.folder), args.max_wait)
    except InputError as error:
        verdict = Verdict((Fault("files", str(error)),), robots=0)
    passed = verdict.safe if args.unfinished_ok else verdict.passed
    if args.json:
        print(json.dumps({"passed": passed, "safe": verdict.safe, **dataclasses.asdict(verdict)}))
    else:
        print("\n".join(describe(verdict, passed)) + "\n", end="")
    return 0 if passed else 1


def describe(verdict: Verdict, passed: bool) -> list[str]:
    """The verdict as lines of text."""
    lines = ["PASS" if passed else "FAIL: safe, but not every robot got through" if verdict.safe else "FAIL"]
    lines += [f"  {fault.kind}: {fault.message}" for fault in verdict.faults[:_SHOWN]]
    if len(verdict.faults) > _SHOWN:
        lines.append(f"  and {len(verdict.faults) - _SHOWN} more faults; --json lists them all")
    if verdict.top_speed is None:
        return lines
    rows = {"arrived": f"{verdict.arrived} of {verdict.robots}"}
    if verdict.makespan_s is not None:
        rows["makespan" if verdict.arrived == verdict.robots else "last arrival"] = (
            f"{verdict.makespan_s:.2f} s (free-flight bound {verdict.free_flight_bound_s:.2f} s)"
        )
    rows["goals reached"] = f"{verdict.goals_reached} ({verdict.goals_per_minute:.1f} per minute)"
    if verdict.refusals:
        rows["refused"] = f"{verdict.refusals}, not judged; summary.json gives the reasons"
    for label, extreme, unit in (
        ("closest", verdict.closest, "box widths"),
        ("closest flown", verdict.closest_flown, "bare box widths"),
        ("top speed", verdict.top_speed, "m/s"),
        ("top acceleration", verdict.top_acceleration, "m/s²"),
        ("longest wait", verdict.longest_wait, "s"),
    ):
        if extreme is not None:
            rows[label] = (
                f"{extreme.value:.3f} {unit} ({' and '.join(extreme.robots)} at {extreme.time_s:.2f} s)"
            )
    return lines + [f"{label:<18}{text}" for label, text in rows.items()]
