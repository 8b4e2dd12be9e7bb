from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml

from swarm_core import scenario as model
from swarm_core import scenario_file
from swarm_core.errors import InputError
from swarm_core.scenario import Box, Hull, Robot, Scenario
from swarm_core.scenario_file import (
    bundled_scenarios,
    check_scenario,
    dump_scenario,
    load_scenario,
    parse_scenario,
)

SMALL = """\
workspace: {min: [-2, -2, 0], max: [2, 2, 2]}
robots:
  - {name: cf1, start: [1, 0, 1], goal: [-1, 0, 1]}
  - {name: cf2, start: [0, 1, 1]}
"""
FULL = (
    SMALL
    + """\
format: 1
seed: 7
robot: {half_extents: [0.1, 0.1, 0.3], margin: 1e-7, max_speed: 2, max_acceleration: "3"}
roadmap: {spacing: 0.3, connectivity: 26}
partition:
  regions:
    - box: {min: [-2, -2, 0], max: [0, 2, 2]}
    - hull: [[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 2]]
routing: {method: Greedy, influx_limit: [0, null, 4.0]}
paths: {period: 0.3, lns: no}
trajectory: {piece_duration: 0.1, solver: osqp}
faults:
obstacles:
  - hull: [[0.1, 0, 0]]
  - octomap: {file: room.bt, unknown: occupied}
events:
  - {time: 9, leave: "no"}
  - {time: 2, join: {name: "no", start: [0, 0, 1], goals: [[1, 1, 1], [0, 0, 1]]}}
  - {time: 2, goal: {robot: "no", goal: [1, -1, 1]}}
  - {time: 3, cancel: cf1}
  - {time: 0, obstacle: {box: {min: [1, 1, 0], max: [2, 2, 0.5]}}}
"""
)
BOX = "{box: {min: [0, 0, 0], max: [1, 1, 1]}}"


@pytest.fixture
def load(tmp_path):
    def load(text, *overrides):
        (tmp_path / "room.bt").touch()
        (tmp_path / "s.yaml").write_text(text)
        return load_scenario(tmp_path / "s.yaml", overrides)

    return load


def test_only_the_workspace_and_the_robots_are_needed(load):
    robots = (Robot("cf1", (1, 0, 1), ((-1, 0, 1),)), Robot("cf2", (0, 1, 1), ((0, 1, 1),)))
    assert load(SMALL) == Scenario(Box((-2, -2, 0), (2, 2, 2)), robots)


def test_every_kind_of_entry_is_read(load, tmp_path):
    scenario = load(FULL)
    assert repr(scenario.robot) == repr(model.RobotModel((0.1, 0.1, 0.3), 1e-7, 2.0, 3.0))
    assert repr(scenario.routing) == repr(model.RoutingSettings("greedy", (0, None, 4)))
    assert scenario.partition.regions[0] == Box((-2, -2, 0), (0, 2, 2))
    assert scenario.obstacles == (Hull(((0.1, 0, 0),)), model.OctoMapFile(tmp_path / "room.bt", "occupied"))
    assert scenario.events == (
        model.NewObstacle(0, Box((1, 1, 0), (2, 2, 0.5))),
        model.Join(2, Robot("no", (0, 0, 1), ((1, 1, 1), (0, 0, 1)))),
        model.NewGoals(2, "no", ((1, -1, 1),)),
        model.Cancel(3, "cf1"),
        model.Leave(9, "no"),
    )


@pytest.mark.parametrize("folder", [".", "run"])
def test_a_dump_loads_as_the_same_scenario_and_suits_pyyaml(load, tmp_path, folder):
    scenario = load(FULL, "robots.0.start=[0.30000000000000004, 1e-20, 1]")
    (tmp_path / "run").mkdir()
    text = dump_scenario(scenario, tmp_path / folder)
    (tmp_path / folder / "dump.yaml").write_text(text)
    assert load_scenario(tmp_path / folder / "dump.yaml") == scenario
    plain = yaml.safe_load(text)
    assert plain["robots"][0]["start"] == [0.1 + 0.2, 1e-20, 1]
    assert (plain["robot"]["margin"], plain["seed"], plain["faults"]["drop_rate"]) == (1e-7, 7, 0)
    assert plain["events"][-1]["leave"] == "no"


def test_names_that_yaml_would_read_as_something_else_survive_a_dump(load):
    for name in ("null", "Null", "nULL", "on", "oFF", "tRUE", "y", "e5", "nan"):
        scenario = load(SMALL.replace("cf1", f'"{name}"'))
        assert load(dump_scenario(scenario, ".")) == scenario


@pytest.mark.parametrize("half", [0.2, 0.3, 1 / 3, 0.07, 1.7])
def test_points_without_z_make_one_flight_level(load, half):
    scenario = load(
        f"workspace: {{min: [0, 0], max: [4, 4]}}\nrobot: {{half_extents: [0.1, 0.1, {half}], margin: 0.1}}\n"
        "obstacles: [{box: {min: [1, 1], max: [2, 2]}}, {hull: [[3, 3], [3, 4]]}]\n"
        "robots: [{name: a, start: [0.5, 0.5], goal: [3, 1]}]"
    )
    floor, ceiling, height = scenario.workspace.min[2], scenario.workspace.max[2], scenario.robots[0].start[2]
    assert floor + scenario.robot.half[2] <= height <= ceiling - scenario.robot.half[2]
    assert ceiling - floor == pytest.approx(2 * (half + 0.1), abs=2e-9)
    assert scenario.robots[0].goals == ((3, 1, height),)
    assert scenario.obstacles[0] == Box((1, 1, floor), (2, 2, ceiling))
    assert {point[2] for point in scenario.obstacles[1].points} == {floor, ceiling}
    assert load(dump_scenario(scenario, ".")) == scenario


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("obstacle: []", "obstacle: unknown key; did you mean 'obstacles'"),
        ("robot: {max_sped: 1}", "robot.max_sped: unknown key; did you mean 'max_speed'"),
        ("robot: {max_speed:1}", "put a space after the colon"),
        ("robot: {max_speed: 0}", "robot.max_speed: must be from 0.01 to 100, got 0"),
        ("robot: {max_speed: .nan}", "finite"),
        ("robot: {max_speed: true}", "expected a number"),
        ("robot: {max_speed: '1,5'}", "decimal comma"),
        ("robot: {half_extents: [0,1, 0,1, 0,2]}", "decimal comma"),
        ("format: 2\nnovelty: 1", "reads format 1, not 2"),
        ("routing: {method: gredy}", "did you mean 'greedy'"),
        ("partition: {cells: 2.5}", "whole number"),
        ("paths: {period: 0.8}", "whole number of pieces"),
        ("trajectory: {piece_duration: 0.3}", "whole number of pieces"),
        ("routing: {influx_limit: [1, 2]}", "needs a number in partition.cells"),
        ("routing: {influx_limit: [1, 2]}\npartition: {cells: 3}", "2 entries, but partition.cells is 3"),
        (f"routing: {{influx_limit: [1]}}\npartition: {{regions: [{BOX}]}}", "needs 2"),
        (f"partition: {{cells: 2, regions: [{BOX}]}}", "not both"),
        ("partition: {regions: [{hull: [[0, 0, 1], [1, 0, 1], [0, 1, 1], [1, 1, 1]]}]}", "must have volume"),
        ("obstacles: [{box: {min: [0, 2, 0], max: [1, 1, 1]}}]", "min must be below max, but y"),
        ("obstacles: [{hull: []}]", "at least one point"),
        ("obstacles: [{octomap: {file: absent.bt}}]", "there is no file .*absent.bt"),
        ("  - {name: cf1, start: [0, 0, 1]}", r"duplicate robot name 'cf1'; robots\[0\]"),
        ("  - {name: CF1, start: [0, 0, 1]}", "more than case"),
        ("  - {name: All, start: [0, 0, 1]}", "reserved"),
        ("  - {name: no, start: [0, 0, 1]}", "quote a name"),
        ("  - {name: c, start: [0, 0]}", "robot 'c': 2 coordinates, but workspace.min has 3"),
        ("  - {name: c, goal: [0, 0, 1]}", "robot 'c': the key 'start' is missing"),
        ("  - {name: c, start: [0, 0, 1], goal: [0, 0, 1], goals: []}", "either goal or goals"),
        ("  - {name: c, start: [0, 0, 1e9]}", r"robots\[2\].start\[2\]: robot 'c': must be from"),
        ("events: [{time: -1, cancel: cf1}]", "time: must be from 0"),
        ("events: [{time: 1, cancel: cf1, leave: cf1}]", "exactly one of"),
        ("events: [{time: 1, cancel: cf22}]", "no robot 'cf22' at 1 s; did you mean 'cf2'"),
        ("events: [{time: 1, goal: {robot: cf1}}]", "give goal or goals"),
        ("events: [{time: 5, cancel: cf1}, {time: 1, leave: cf1}]", r"events\[0\]: .* already left"),
        ("events: [{time: 5, join: {name: c, start: [0, 0, 1]}}, {time: 1, leave: c}]", "joins later"),
        ("events: [{time: 1, leave: cf1}, {time: 5, join: {name: cf1, start: [0, 0, 1]}}]", "duplicate"),
    ],
)
def test_a_refusal_names_the_file_the_line_and_the_cause(load, line, message):
    with pytest.raises(InputError, match=rf"s\.yaml:5: .*{message}"):
        load(SMALL + line)


@pytest.mark.parametrize(
    "name", ["../x", "a/b", "a b", "a-b", "1a", "_a", "a__b", "é", "", "a" * 65, "a\nb", 3]
)
def test_names_that_would_break_a_path_or_a_topic_are_refused(name):
    mapping = yaml.safe_load(SMALL)
    mapping["robots"][0]["name"] = name
    with pytest.raises(InputError, match="cannot name a file and a ROS topic"):
        parse_scenario(mapping)


def test_counts_are_limited(load, monkeypatch):
    monkeypatch.setattr(model, "MAX_ROBOTS", 2)
    with pytest.raises(InputError, match="3 entries are over the limit of 2"):
        load(SMALL + "  - {name: c, start: [0, 0, 1]}")
    with pytest.raises(InputError, match="3 robots in all"):
        load(SMALL + "events: [{time: 1, join: {name: c, start: [0, 0, 1]}}]")


def _places(value, keys=()):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield (*keys, key)
            yield from _places(value[key], (*keys, key))


def test_any_value_anywhere_is_either_refused_or_gives_a_valid_scenario(load, tmp_path):
    clean = yaml.safe_load(dump_scenario(load(FULL), tmp_path))
    refused = 0
    for *path, last in _places(clean):
        for junk in (None, True, "x", -1, 10**400, float("inf"), [], [[1], {}], {"a": 1, 2: 3}):
            inside = mapping = dict(clean)
            for key in path:
                inside[key] = inside[key].copy()
                inside = inside[key]
            inside[last] = junk
            try:
                scenario = parse_scenario(mapping, tmp_path)
            except InputError:
                refused += 1
            else:
                assert check_scenario(scenario) == scenario
    assert refused > 1000


def test_overrides_replace_one_value_each(load):
    text = SMALL + "partition: {cells: 4}\nrouting: &same {period: 2}\npaths: *same"
    scenario = load(text, "partition.cells=auto", "routing.period=1e1", "routing.influx_limit=null", "seed=3")
    assert (scenario.partition.cells, scenario.routing.influx_limit, scenario.seed) == (None, None, 3)
    assert (scenario.routing.period, scenario.paths.period) == (10, 2)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("seed", "expected KEY=VALUE"),
        ("partiton.cells=2", "did you mean 'partition'"),
        ("partition.cells=0", "must be from 1"),
        ("robots.2.name=a", "robots is a list of 2"),
        ("robot.margin=0,1", "decimal comma"),
    ],
)
def test_a_bad_override_is_blamed_rather_than_the_file(load, override, message):
    with pytest.raises(InputError, match=f"--set {override}.*{message}"):
        load(SMALL, override)


def test_a_scenario_built_in_python_gets_the_same_checks(load):
    scenario = load(SMALL)
    loose = Robot("cf1", np.array([1, 0, 1]), np.array([[-1.0, 0, 1]]))
    assert repr(check_scenario(replace(scenario, robots=[loose, scenario.robots[1]]))) == repr(scenario)
    for change, message in (
        ({"robot": model.RobotModel(max_speed=-1)}, "robot.max_speed"),
        ({"robot": model.RobotModel(margin=0.9)}, "along z is less than a robot's box"),
        ({"robots": ()}, "at least one robot"),
        ({"robots": (loose, loose)}, "duplicate robot name"),
        ({"events": (model.Cancel(1, "nobody"),)}, "no robot 'nobody'"),
    ):
        with pytest.raises(InputError, match=message):
            check_scenario(replace(scenario, **change))


def test_bundled_scenarios_load_by_name(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "lab24").mkdir()
    assert len(load_scenario("lab24").robots) == 24
    assert all(load_scenario(name).robots for name in bundled_scenarios())
    with pytest.raises(InputError, match="did you mean 'lab24'"):
        load_scenario("lab25")


@pytest.mark.parametrize("folder", ["lib/swarm_core/config", "share/swarm_bringup/config"])
def test_bundled_scenarios_are_found_in_a_wheel_and_under_colcon(tmp_path, monkeypatch, folder):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / "small.yaml").write_text(SMALL)
    monkeypatch.setattr(scenario_file, "__file__", str(tmp_path / "lib/swarm_core/scenario_file.py"))
    monkeypatch.setenv("AMENT_PREFIX_PATH", f"{tmp_path / 'other'}:{tmp_path}")
    assert bundled_scenarios() == {"small": tmp_path / folder / "small.yaml"}


def test_the_example_in_the_manual_loads(load):
    page = (Path(__file__).parents[3] / "docs/scenarios.md").read_text()
    examples = [block.split("```")[0] for block in page.split("```yaml\n")[1:]]
    scenario = load("".join(examples))
    assert len(scenario.events) == 5
    assert len(scenario.partition.regions) == 1
