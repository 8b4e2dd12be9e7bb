"""The `swarm` command."""

import argparse
import os
import sys
from collections.abc import Sequence

from swarm_core.errors import InputError

REFUSED = 2
INTERRUPTED = 130
BROKEN_PIPE = 141


def main(argv: Sequence[str] | None = None) -> int:
    # The matrices are tiny, so BLAS threads would only spin. This must precede numpy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from swarm_sim import importers, run_command
    from swarm_sim.bench import command as bench_command
    from swarm_sim.check import command as check_command
    from swarm_sim.report import export, view

    parser = argparse.ArgumentParser(
        prog="swarm", description="Plan and fly trajectories for a Crazyflie swarm."
    )
    subparsers = parser.add_subparsers(required=True, metavar="COMMAND")
    for command in (run_command, check_command, view, export, importers, bench_command):
        command.add_parser(subparsers)
    arguments = parser.parse_args(argv)
    try:
        return int(arguments.handler(arguments))
    except InputError as error:
        print(f"swarm: {error}", file=sys.stderr)
        return REFUSED
    except BrokenPipeError:
        # The reader has gone, as after `| head`. Python would complain again when it flushes on exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return BROKEN_PIPE
    except KeyboardInterrupt:
        print("swarm: interrupted", file=sys.stderr)
        return INTERRUPTED
