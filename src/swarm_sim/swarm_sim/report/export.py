"""`swarm export DIR`."""

import argparse
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

from swarm_core.errors import InputError
from swarm_sim.options import positive

if TYPE_CHECKING:
    from swarm_sim.record import Run

_WIDTHS = range(200, 4001)


def add_parser(subparsers: Any) -> None:
    parser = subparsers.add_parser(
        "export",
        help="write a picture, an animation and slower trajectories",
        description="Write flight.png and flight.gif, and with a limit also the run slowed down to keep it.",
    )
    add = parser.add_argument
    add("folder", type=Path, metavar="DIR", help="a run's folder")
    add("--out", type=Path, metavar="DIR", help="where to write (default: DIR/export)")
    add("--time", type=float, metavar="SECONDS", help="the moment of the picture")
    add("--view", type=float, nargs=2, metavar=("AZIMUTH", "ELEVATION"), help="degrees; -90 90 is from above")
    add("--width", type=int, default=1800, metavar="PIXELS", help="of the picture; the animation has half")
    add("--no-animation", action="store_true", help="do not write flight.gif")
    add("--max-speed", type=positive, metavar="M/S", help="write rescaled/ for this limit")
    add("--max-acceleration", type=positive, metavar="M/S2", help="write rescaled/ for this limit")
    parser.set_defaults(handler=handle)


def handle(args: argparse.Namespace) -> int:
    from swarm_sim.report.picture import Studio, write_animation, write_picture
    from swarm_sim.report.tracks import presentation
    from swarm_sim.run_folder import read_run

    if args.width not in _WIDTHS:
        raise InputError(f"--width must be from {_WIDTHS[0]} to {_WIDTHS[-1]}, not {args.width}")
    if args.view and not (math.isfinite(args.view[0]) and 0 <= args.view[1] <= 90):
        raise InputError("--view takes any azimuth, and an elevation from 0 to 90")
    run, out = read_run(args.folder), args.out or args.folder / "export"
    if args.time is not None and not 0 <= args.time <= run.duration:
        raise InputError(f"--time must be from 0 to {run.duration:g}, when the run ends, not {args.time:g}")
    if (args.max_speed or args.max_acceleration) and not _write_rescaled(run, args, out / "rescaled"):
        return 1

    time = presentation(run)[1] if args.time is None else args.time
    write_picture(Studio(run, args.width, args.view), time, out / "flight.png")
    print(f"picture    {out / 'flight.png'}")
    if not args.no_animation:
        write_animation(Studio(run, args.width // 2, args.view), out / "flight.gif")
        print(f"animation  {out / 'flight.gif'}")
    return 0


def _write_rescaled(run: "Run", args: argparse.Namespace, folder: Path) -> bool:
    """These files are meant to be flown, so they are written only if they are safe."""
    from swarm_sim.check import check_run
    from swarm_sim.check.command import describe
    from swarm_sim.report.slower import slowed
    from swarm_sim.run_folder import write_run

    if folder.resolve() == args.folder.resolve():
        raise InputError(f"{folder} is the run being exported; choose another --out")
    slow, gamma = slowed(run, args.max_speed, args.max_acceleration)
    verdict = check_run(slow)
    if not verdict.safe:
        print(
            "Nothing was written, since the rescaled run is not safe.",
            *describe(verdict, False),
            sep="\n",
            file=sys.stderr,
        )
        return False
    write_run(slow, folder)
    print(f"rescaled   {folder} (γ = {gamma:.3f}; it lasts {slow.duration:.1f} s)")
    return True
