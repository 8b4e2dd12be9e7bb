import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from swarm_core.errors import InputError
from swarm_core.scenario import Join, OctoMapFile, Robot
from swarm_map import VoxelMap, encode_bt
from swarm_sim import run_folder, staging
from swarm_sim.check import check_run
from swarm_sim.cli import main
from swarm_sim.record import Notice, Refusal, Stuck
from swarm_sim.run_folder import check_target, read_run, write_run

FORMAT_1 = Path(__file__).parent / "format1"


@pytest.fixture
def run(run_of, through):
    place = (1.0, 3.0, 1.0)
    flights = {"a": through((-2, 0, 1), (2, 1 / 3, 1)), "late": through(place, start=2.5)}
    flown = {name: np.array([[0.1, *flight.coefficients[0, :, 0]]]) for name, flight in flights.items()}
    made = run_of(flights, flown=flown, events=(Join(2.0, Robot("late", place, (place,))),))
    summary = replace(
        made.summary,
        stuck=(Stuck("a", place, "walled in", ("late",)),),
        refusals=(Refusal(1.0, "a", "outside", (9.0, 9.0, 9.0)),),
        warnings=(Notice(0.0, "crowded"),),
        extra={"vertices": np.int64(3)},
    )
    return replace(made, summary=summary)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_a_run_comes_back_exactly_and_is_written_the_same_again(run, tmp_path):
    write_run(run, tmp_path / "first")
    back = read_run(tmp_path / "first")
    assert (back.scenario, back.summary) == (run.scenario, run.summary)
    assert back.trajectories["late"].start_time == 2.5
    assert (back.trajectories["a"].coefficients == run.trajectories["a"].coefficients).all()
    assert (back.flown["a"] == run.flown["a"]).all()
    write_run(back, tmp_path / "second")
    assert contents(tmp_path / "first") == contents(tmp_path / "second")
    # As Crazyswarm2 reads it.
    assert np.loadtxt(
        tmp_path / "first/trajectories/a.csv", delimiter=",", skiprows=1, usecols=range(33)
    ).shape == (2, 33)


def test_a_folder_of_format_1_is_read_for_ever(tmp_path):
    old = read_run(FORMAT_1)
    verdict = check_run(old)
    assert (verdict.passed, verdict.arrived, old.trace.names) == (True, 2, ("a", "b"))
    write_run(old, tmp_path / "copy")
    assert (read_run(tmp_path / "copy").trace.corridors.values == old.trace.corridors.values).all()


def test_the_folder_stands_alone_even_when_it_replaces_its_own_maps(run, tmp_path):
    maps = [tmp_path / "maps" / side / "room.bt" for side in "ab"]
    for height, path in enumerate(maps):
        path.parent.mkdir(parents=True)
        path.write_bytes(encode_bt(VoxelMap(0.1, np.array([[40, 40, height, 1]]), np.zeros((0, 4), int))))
    expected = [path.read_bytes() for path in maps]
    write_run(
        replace(run, scenario=replace(run.scenario, obstacles=tuple(map(OctoMapFile, maps)))),
        tmp_path / "run",
    )
    shutil.rmtree(tmp_path / "maps")
    moved = (tmp_path / "run").rename(tmp_path / "moved")
    write_run(read_run(moved), moved)
    assert [each.file.read_bytes() for each in read_run(moved).scenario.obstacles] == expected


@pytest.mark.parametrize("one_step", [True, False])
def test_replacing_drops_the_old_run_and_keeps_the_users_files(
    run, run_of, through, tmp_path, monkeypatch, one_step
):
    if not one_step:
        monkeypatch.setattr(staging.ctypes, "CDLL", lambda _: None)
    folder = tmp_path / "run"
    write_run(run, folder)
    (folder / "report.html").write_text("old")
    (folder / "notes").mkdir()
    (folder / "notes/summary.json").write_text("mine")
    (tmp_path / "link").symlink_to(folder)
    write_run(run_of({"b": through((0, 0, 1))}), tmp_path / "link")
    assert set(map(str, contents(folder))) == {
        "notes/summary.json",
        "scenario.yaml",
        "summary.json",
        "trajectories/b.csv",
    }
    assert sorted(path.name for path in tmp_path.iterdir()) == ["link", "run"]


@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt(), KeyboardInterrupt), (OSError(28, "full"), InputError)]
)
@pytest.mark.parametrize("moment", ["writing", "between two renames"])
def test_a_failure_leaves_the_earlier_run_as_it_was(
    run, run_of, through, tmp_path, monkeypatch, error, raised, moment
):
    write_run(run, tmp_path / "run")
    before, rename = contents(tmp_path), Path.rename

    def fail(*_):
        raise error

    if moment == "writing":
        monkeypatch.setattr(run_folder, "dump_scenario", fail)
    else:
        monkeypatch.setattr(staging.ctypes, "CDLL", lambda _: None)
        monkeypatch.setattr(
            Path, "rename", lambda path, to: fail() if path.suffix == ".partial" else rename(path, to)
        )
    with pytest.raises(raised):
        write_run(run_of({"b": through((0, 0, 1))}), tmp_path / "run")
    assert contents(tmp_path) == before


def test_what_is_not_a_run_is_never_replaced(run, tmp_path, monkeypatch):
    (tmp_path / "thesis/trajectories").mkdir(parents=True)
    (tmp_path / "thesis/summary.json").write_text('{"robots": 3}')
    (tmp_path / "here").mkdir()
    monkeypatch.chdir(tmp_path / "here")
    before = contents(tmp_path)
    for target, cause in [
        ("thesis", "not a run's folder"),
        ("thesis/summary.json", "is a file"),
        ("thesis/summary.json/inside", "cannot write"),
        ("here", "current directory"),
        ("x" * 300, "cannot write"),
    ]:
        with pytest.raises(InputError, match=cause):
            check_target(tmp_path / target)
        with pytest.raises(InputError, match=cause):
            write_run(run, tmp_path / target)
    with pytest.raises(InputError, match="cannot be a file name"):
        write_run(replace(run, trajectories={"../../a": run.trajectories["a"]}), tmp_path / "new")
    assert contents(tmp_path) == before


@pytest.mark.parametrize(
    ("name", "damage", "cause"),
    [
        ("trajectories/a.csv", lambda text: text[: text.index(b"\n") + 40], "a.csv is damaged"),
        ("trajectories/a.csv", lambda text: text[: text.index(b"\n")], "no rows"),
        ("trajectories/a.csv", lambda text: text.replace(b"\n0.5,", b"\nnan,", 1), "not finite"),
        ("trajectories/a.csv", lambda text: text.replace(b"\n0.5,", b"\n-0.5,", 1), "not positive"),
        ("trajectories/a.csv", lambda text: text[: text.index(b"\n", 600)], "does not end at rest"),
        ("trajectories/a.csv", None, "cannot read"),
        ("summary.json", lambda text: text[:50], "summary.json is damaged"),
        ("summary.json", lambda text: text.replace(b'"format": 1', b'"format": 2'), "format 2"),
        ("summary.json", lambda text: text.replace(b'"start_s": 0.0', b'"start_s": "0"'), "not a number"),
        ("scenario.yaml", None, "scenario.yaml"),
        ("trace.npz", lambda text: text[:500], "trace.npz is damaged"),
        ("trace.npz", lambda text: text[:60] + bytes(40) + text[100:], "trace.npz is damaged"),
    ],
)
def test_check_fails_a_damaged_folder_with_the_cause(tmp_path, capsys, name, damage, cause):
    path = shutil.copytree(FORMAT_1, tmp_path / "run") / name
    path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
    assert main(["check", str(tmp_path / "run"), "--unfinished-ok"]) == 1
    assert cause in capsys.readouterr().out


def test_the_exit_status_of_check(run_of, through, tmp_path, capsys):
    assert main(["check", str(FORMAT_1)]) == 0
    assert main(["check", str(tmp_path)]) == 2
    write_run(run_of({"a": through((0, 0, 1))}, goals={"a": [(1.0, 1.0, 1.0)]}), tmp_path)
    assert main(["check", str(tmp_path), "--unfinished-ok"]) == 0
    capsys.readouterr()
    assert main(["check", str(tmp_path), "--json"]) == 1
    assert json.loads(capsys.readouterr().out)["faults"][0]["robots"] == ["a"]
