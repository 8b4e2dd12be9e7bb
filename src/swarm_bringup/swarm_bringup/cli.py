"""The `swarm-graph` command."""

import argparse
import signal
import sys
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from swarm_bringup.graph import INTERRUPTED, REFUSED, build_graph, scenario_of
from swarm_bringup.options import ARGUMENTS, Options, parse_options
from swarm_bringup.runner import Runner
from swarm_core.errors import InputError


def main(argv: Sequence[str] | None = None) -> int:
    listing = "\n".join(
        f"  {name:<15} {each.metadata['about']} {', '.join(each.metadata['choices'])}".rstrip()
        for name, each in ARGUMENTS.items()
    )
    parser = argparse.ArgumentParser(
        prog="swarm-graph",
        description="Fly a scenario over the ROS 2 node graph, as swarm.launch.py does.",
        epilog=f"names:\n{listing}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("words", nargs="*", metavar="SCENARIO | NAME:=VALUE")
    parser.add_argument(
        "--write",
        type=Path,
        metavar="DIR",
        help="only write crazyflies.yaml and, for gazebo, CrazySim's files",
    )
    arguments = parser.parse_intermixed_args(argv)
    try:
        options = parse_options(_named(arguments.words))
        return _write(options, arguments.write) if arguments.write else _fly(options)
    except (InputError, OSError) as error:
        print(f"swarm-graph: {error}", file=sys.stderr)
        return REFUSED


def _named(words: Sequence[str]) -> dict[str, str]:
    given: dict[str, str] = {}
    for word in words:
        name, _, value = word.partition(":=") if ":=" in word else ("scenario", "", word)
        if name in given:
            raise InputError(f"{name} is given twice: {given[name]} and {value}; arguments are NAME:=VALUE")
        given[name] = value
    return given


def _write(options: Options, folder: Path) -> int:
    from swarm_bringup import crazyswarm, gazebo

    scenario = scenario_of(options)
    if (folder / "crazyflies.yaml").exists():
        raise InputError(f"{folder} has a crazyflies.yaml already; choose another folder")
    folder.mkdir(parents=True, exist_ok=True)
    paths = [crazyswarm.write_crazyflies(options, scenario, folder)]
    if options.backend == "gazebo":
        paths += gazebo.write_files(scenario, paths[0])
    print("Wrote", *paths, sep="\n  ")
    return 0


def _fly(options: Options) -> int:
    with tempfile.TemporaryDirectory(prefix="swarm-") as folder:
        runner = Runner(build_graph(options, Path(folder)))
        signals: list[int] = []

        def on_signal(number: int, _: object) -> None:
            if signals or runner.status is not None:
                runner.insist()
            signals.append(number)

        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, on_signal)
        with runner:
            while not signals:
                if (status := runner.poll()) is not None:
                    return status
                time.sleep(0.1)
    return INTERRUPTED
