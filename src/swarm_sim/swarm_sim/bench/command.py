"""`swarm bench`."""

import argparse
import importlib.util
from pathlib import Path
from typing import Any

from swarm_core.errors import InputError
from swarm_core.fields import suggestion

EXPERIMENTS = (
    "main",
    "flight-times",
    "cells",
    "robots",
    "corridor",
    "lifelong",
    "ablations",
    "routing",
    "movingai",
    "scaling",
)
MOST_SEEDS = 1000


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "bench",
        help="reproduce the tables and plots of the docs",
        description="Reproduce the tables and plots of the docs. Run it again to resume where it stopped.",
    )
    add = parser.add_argument
    add("experiments", nargs="*", metavar="EXPERIMENT", help=f"{', '.join(EXPERIMENTS)} (default: all)")
    add("--out", type=Path, metavar="DIR", help="where to write (default: runs/bench, or runs/bench-quick)")
    add("--seeds", type=int, metavar="N", help="fly seeds 0 to N - 1 (default: 10, or 1 with --quick)")
    add("--quick", action="store_true", help="a few robots in small rooms, to see that everything runs")
    add(
        "--movingai",
        nargs=2,
        action="append",
        type=Path,
        default=[],
        metavar=("MAP", "SCEN"),
        help="a .map and a .scen file for the experiment movingai; may be repeated",
    )
    parser.set_defaults(handler=_handle)


def _handle(arguments: argparse.Namespace) -> int:
    for name in arguments.experiments:
        if name not in EXPERIMENTS:
            raise InputError(f"there is no experiment '{name}'; {suggestion(name, EXPERIMENTS)}")
    if arguments.movingai and arguments.experiments and "movingai" not in arguments.experiments:
        raise InputError("--movingai is for the experiment movingai, which is not among those named")
    seeds = (1 if arguments.quick else 10) if arguments.seeds is None else arguments.seeds
    if not 1 <= seeds <= MOST_SEEDS:
        raise InputError(f"--seeds must be from 1 to {MOST_SEEDS}, not {seeds}")
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("swarm bench needs matplotlib: run pip install '.[bench]' in the project's folder")

    from swarm_sim.bench.session import run_experiments

    folder = arguments.out or Path("runs", "bench-quick" if arguments.quick else "bench")
    names = list(dict.fromkeys(arguments.experiments or EXPERIMENTS))
    return 0 if run_experiments(names, folder, seeds, arguments.quick, arguments.movingai) else 1
