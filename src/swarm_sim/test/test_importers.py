import argparse
from pathlib import Path

import numpy as np
import pytest

from swarm_core.errors import InputError
from swarm_core.scenario import Robot
from swarm_core.scenario_file import load_scenario
from swarm_sim import importers, movingai

REAL_FILES = Path(__file__).parents[4] / "shared/data/movingai"
FILES = {
    "a.map": "type octile\nheight 3\nwidth 4\nmap\n.@@.\n..T.\n....\n",
    "a.scen": "version 1\n0\ta.map\t4\t3\t0\t0\t3\t0\t7.0\n1\ta.map\t4\t3\t3\t2\t1\t1\t3\n",
    "cf.yaml": """\
robots:
  a: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [1, 0, 0], type: cf}
  b: {enabled: false}
  c: {enabled: true, uri: "radio://0/80/2M/E7E7E7E703", initial_position: [0, 2, 0.5], type: cf}
  d: {enabled: true, initial_position: [9, 9, 0], type: prop}
robot_types: {cf: {}, prop: {connection: none}}
""",
}


@pytest.fixture(autouse=True)
def samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def swarm_import(line):
    parser = argparse.ArgumentParser()
    importers.add_parser(parser.add_subparsers())
    args = parser.parse_args(["import", *line.split()])
    return args.handler(args)


def picture(scenario, size):
    """Which cells the obstacles fill, the top row first."""
    grid = np.zeros(np.round(np.divide(scenario.workspace.max[:2], size)).astype(int), bool)
    for box in scenario.obstacles:
        (left, bottom), (right, top) = np.round(np.divide([box.min[:2], box.max[:2]], size)).astype(int)
        grid[left:right, bottom:top] = True
    return grid.T[::-1]


def test_a_benchmark_becomes_one_flight_level():
    assert swarm_import("a.map a.scen --cell-size 0.5 --out s.yaml") == 0
    scenario = load_scenario("s.yaml")
    assert scenario.robots == (
        Robot("cf1", (0.25, 1.25, 1), ((1.75, 1.25, 1),)),
        Robot("cf2", (1.75, 0.25, 1), ((0.75, 0.75, 1),)),
    )
    assert picture(scenario, 0.5).tolist() == [[0, 1, 1, 0], [0, 0, 1, 0], [0, 0, 0, 0]]
    assert len(scenario.obstacles) == 2


def test_the_map_is_found_beside_the_tasks_however_they_were_saved(capsys):
    swarm_import("a.map a.scen --robots 1")
    expected = capsys.readouterr().out
    assert "cf1" in expected
    assert "cf2" not in expected
    for name in ("a.map", "a.scen"):
        Path(name).write_bytes(FILES[name].replace("\t", "  ").replace("\n", " \r\n").encode("utf-16"))
    swarm_import("a.scen --robots 1")
    assert capsys.readouterr().out == expected


def test_a_fleet_hovers_above_its_pads():
    swarm_import("cf.yaml --height 0.8 --out s.yaml")
    scenario = load_scenario("s.yaml")
    assert scenario.robots == (
        Robot("a", (1, 0, 0.8), ((1, 0, 0.8),)),
        Robot("c", (0, 2, 1.3), ((0, 2, 1.3),)),
    )
    assert (scenario.workspace.min, scenario.workspace.max) == ((-1, -1, 0), (2, 3, 2.3))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("a.map", "give one .scen"),
        ("a.scen --robots 3", "from 1 to the 2 in this file"),
        ("a.scen --cell-size 0.2", "cell size: must be from 0.25"),
        ("cf.yaml --cell-size 1", "MovingAI files only"),
        ("cf.yaml --out cf.yaml", "cannot be written: File exists"),
    ],
)
def test_a_bad_command_is_refused_and_replaces_no_file(line, message):
    with pytest.raises(InputError, match=message):
        swarm_import(line)
    assert {file.name: file.read_text() for file in Path().iterdir()} == FILES


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("a.map", "....\n", "", "a.map: 2 rows"),
        ("a.map", "..T.", "..T", "a.map:6: 3 cells"),
        ("a.map", "..T.", "..x.", "a.map:6: 'x' is not"),
        ("a.map", "height", "tall", "not a MovingAI map"),
        ("a.map", ".@@.", "@@@.", r"a.scen:2: the start \(0, 0\) is not a free cell"),
        ("a.scen", "\t7.0", "", "a.scen:2: expected bucket"),
        ("a.scen", "4\t3\t0", "5\t3\t0", "a.scen:2: this task is for a 5 x 3 map"),
        ("a.scen", "1\t1\t3", "3\t0\t3", "a.scen:3: the goal .* is also that of a.scen:2"),
    ],
)
def test_a_damaged_benchmark_is_refused(name, old, new, message):
    Path(name).write_text(FILES[name].replace(old, new))
    with pytest.raises(InputError, match=message):
        swarm_import("a.map a.scen")


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="the MovingAI files are not part of this repository")
@pytest.mark.parametrize("name", ["random-32-32-20-random-1", "warehouse-20-40-10-2-2-even-1"])
def test_real_benchmarks(name):
    tasks = movingai.read_tasks(REAL_FILES / f"{name}.scen")
    blocked = movingai.read_map(REAL_FILES / tasks[0].map_name)
    scenario = movingai.scenario_of(blocked, tasks)
    assert len(scenario.robots) == len((REAL_FILES / f"{name}.scen").read_text().splitlines()) - 1
    assert np.array_equal(picture(scenario, 1), blocked)
