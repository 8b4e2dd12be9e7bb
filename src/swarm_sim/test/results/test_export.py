from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from swarm_core.scenario import Box, Hull, Join, Leave, NewObstacle, Robot
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.report.picture import Studio
from swarm_sim.run_folder import read_run, write_run

FORMAT_1 = Path(__file__).parent / "format1"
WEST, MIDDLE, EAST = (-4.0, 0.0, 1.0), (0.0, 0.0, 1.0), (4.0, 0.0, 1.0)
SMALL = ["--width", "200"]


def coloured(picture):
    """Where a picture is not grey: (n, 2) rows and columns, as shares of its size."""
    return np.argwhere(np.ptp(np.asarray(picture.convert("RGB")), axis=2) > 60) / picture.size[::-1]


def test_a_picture_and_an_animation(tmp_path):
    assert main(["export", str(FORMAT_1), "--out", str(tmp_path), "--width", "400"]) == 0
    with Image.open(tmp_path / "flight.png") as picture, Image.open(tmp_path / "flight.gif") as animation:
        assert (picture.width, animation.width) == (400, 200)
        at_first = len(coloured(animation))
        animation.seek(animation.n_frames - 1)
        assert 0 < at_first < len(coloured(animation)) < len(coloured(picture))


def test_things_are_drawn_where_and_when_they_are(run_of, through):
    flat = Hull(((-4.0, -4.0, 0.0), (-2.0, -4.0, 0.0), (-3.0, -2.0, 0.0)))
    events = (NewObstacle(10, Box((2, 2, 0), (4, 4, 1))), Leave(10, "a"))
    run = run_of({"a": through(WEST, EAST)}, left={"a": 12}, obstacles=(flat,), events=events)
    studio = Studio(run, 300, (-90, 90))
    assert coloured(studio.picture(0)).mean(0) == pytest.approx([0.5, 0.11], abs=0.02)
    assert coloured(studio.picture(8)).max(0) == pytest.approx([0.5, 0.9], abs=0.03)
    assert coloured(studio.picture(12)).mean(0) == pytest.approx([0.21, 0.79], abs=0.03)


def test_rescaling_keeps_the_swarm_on_one_clock(run_of, through, tmp_path):
    # Both others would be hit if they kept their own times.
    flights = {
        "a": through(WEST, EAST, seconds=12),
        "late": through(MIDDLE, start=8),
        "gone": through((-2, 0, 1), seconds=1),
    }
    events = (Leave(1, "gone"), Join(8, Robot("late", MIDDLE, (MIDDLE,))))
    run = run_of(flights, left={"gone": 1}, events=events)
    write_run(run, tmp_path)
    assert main(["export", str(tmp_path), "--max-speed", "0.5", "--no-animation", *SMALL]) == 0
    slow = read_run(tmp_path / "export/rescaled")
    verdict, gamma = check_run(slow), slow.summary.extra["gamma"]
    assert verdict.passed
    assert verdict.top_speed.value == pytest.approx(0.5, rel=1e-3)
    assert verdict.closest.value == pytest.approx(check_run(run).closest.value, rel=1e-3)
    assert (slow.left("gone"), slow.trajectories["late"].start_time) == pytest.approx((gamma, 8 * gamma))


def test_an_unsafe_run_is_not_rescaled(run_of, through, tmp_path, capsys):
    write_run(run_of({"a": through(WEST, EAST), "b": through(MIDDLE)}), tmp_path)
    assert main(["export", str(tmp_path), "--max-speed", "0.5"]) == 1
    assert "a and b collide" in capsys.readouterr().err
    assert not (tmp_path / "export").exists()


@pytest.mark.parametrize(
    "options",
    [["--time", "999"], ["--time", "nan"], ["--width", "5"], ["--view", "0", "-10"], ["--max-speed", "1e-9"]],
)
def test_bad_options_are_refused(tmp_path, options):
    assert main(["export", str(FORMAT_1), "--out", str(tmp_path), *options]) == 2
    assert not any(tmp_path.iterdir())
