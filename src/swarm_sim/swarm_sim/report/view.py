"""`swarm view SCENARIO` and `swarm view DIR`. Both open a file; there is no server."""

import argparse
import os
import sys
from pathlib import Path
from typing import Any

from swarm_core.errors import InputError


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "view",
        help="show a scenario or replay a run in a browser",
        description="Show a scenario's room, roadmap and cells before anything flies, or replay a run.",
    )
    add = parser.add_argument
    add(
        "source", metavar="SCENARIO|DIR", help="a scenario file, the name of a bundled one, or a run's folder"
    )
    add("--out", type=Path, metavar="FILE", help="the page (default: runs/NAME.html, or DIR/report.html)")
    add("--set", action="append", default=[], metavar="a.b=VALUE", help="override a key of the scenario")
    add("--no-open", action="store_true", help="only write the page")
    parser.set_defaults(handler=handle)


def handle(args: argparse.Namespace) -> int:
    from swarm_core.scenario_file import bundled_scenarios

    if args.out and args.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out names the page, so it must end in .html: {args.out}")
    # os.path answers False where pathlib raises, as for a name that is too long.
    is_run = os.path.isfile(Path(args.source, "summary.json")) or (  # noqa: PTH113
        os.path.isdir(args.source) and args.source not in bundled_scenarios()  # noqa: PTH112
    )
    page = _page_of_run(args) if is_run else _page_of_scenario(args)
    print(f"page       {page}")
    # Without a desktop, the fallback would be a text browser, which cannot show the page.
    desktop = sys.platform != "linux" or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY", "BROWSER")))
    if desktop and not args.no_open:
        import webbrowser

        webbrowser.open(page.resolve().as_uri())
    return 0


def _page_of_run(args: argparse.Namespace) -> Path:
    from swarm_sim.report import write_report
    from swarm_sim.run_folder import REPORT, read_run, require_run

    folder = Path(args.source)
    require_run(folder)
    if args.set:
        raise InputError("--set changes a scenario, and a finished run cannot be changed")
    page: Path = args.out or folder / REPORT
    if args.out or not _is_current(page):
        write_report(read_run(folder), page, title=folder.resolve().name)
    return page


def _is_current(report: Path) -> bool:
    """A report carries a verdict, which must not outlive a change to the files that it judged."""
    sources = [path for pattern in ("*.json", "*.yaml", "*/*.csv") for path in report.parent.glob(pattern)]
    return report.is_file() and all(path.lstat().st_mtime <= report.stat().st_mtime for path in sources)


def _page_of_scenario(args: argparse.Namespace) -> Path:
    from swarm_core.scenario_file import load_scenario
    from swarm_sim.report.page import write_page
    from swarm_sim.report.preview import scenario_contents

    name = Path(args.source).stem
    page: Path = args.out or Path("runs", f"{name}.html")
    contents = scenario_contents(load_scenario(args.source, args.set))
    write_page(page, name, contents)
    for note in contents["notes"]:
        print(f"problem    {note['text']}")
    return page
