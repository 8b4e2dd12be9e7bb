from pathlib import Path

import pytest
import yaml

from swarm_core.crazyflies import Crazyflie, load_crazyflies
from swarm_core.errors import InputError

REAL_FILES = Path(__file__).parents[4] / "shared/data/crazyswarm2"
TEXT = """\
fileversion: 3
robots:
  ada:
    enabled: true
    uri: radio://0/80/2M/E7E7E7E701
    initial_position: [1, "0.5", 0]
    type: small
  shelf: {enabled: false, uri: radio://1/80/2M/E7E7E7E701, initial_position: [0, 1, 0], type: small}
  broken: {enabled: no, type: gone}
  wand: {enabled: "true", initial_position: [2, 2, 1], type: prop}
robot_types:
  small:
    motion_capture: {tracking: librigidbodytracker, marker: one, dynamics: default}
    battery: {voltage_warning: 4, voltage_critical: 3.7}
    colour: red
  prop: {connection: none, motion_capture: {tracking: vendor}}
all:
  firmware_params: {locSrv: {extPosStdDev: 1e-3}, stabilizer: {controller: "2"}}
  firmware_logging: {enabled: true, default_topics: {pose: {frequency: 10.0}}}
"""


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "cf.yaml").write_text(text)
        return load_crazyflies(tmp_path / "cf.yaml")

    return load


def test_the_enabled_robots_come_with_the_traits_of_their_type(load):
    fleet = load(TEXT)
    ada = Crazyflie("ada", "radio://0/80/2M/E7E7E7E701", (1, 0.5, 0), "small", "librigidbodytracker", 4, 3.7)
    assert fleet.robots == (ada, Crazyflie("wand", "", (2, 2, 1), "prop", "vendor", tracked_only=True))
    assert fleet.drones == (ada,)


def test_the_copy_has_the_types_that_ros_parameters_need(load):
    fleet = load(TEXT)
    fleet.mapping["robots"].clear()
    text = yaml.safe_dump(fleet.mapping, sort_keys=False)
    copy = yaml.safe_load(text)
    assert repr(copy["robots"]["ada"]["initial_position"]) == "[1.0, 0.5, 0.0]"
    assert repr(copy["robots"]["shelf"]["initial_position"]) == "[0.0, 1.0, 0.0]"
    assert copy["robots"]["wand"]["enabled"] is True
    assert repr(copy["robot_types"]["small"]["battery"]["voltage_warning"]) == "4.0"
    assert copy["robot_types"]["small"]["colour"] == "red"
    assert repr(copy["all"]["firmware_logging"]["default_topics"]) == "{'pose': {'frequency': 10}}"
    assert copy["all"]["firmware_params"] == {
        "locSrv": {"extPosStdDev": 0.001},
        "stabilizer": {"controller": 2},
    }
    assert load(text).robots == fleet.robots


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  shelf:", "  ada:", ":8: duplicate key 'ada'"),
        ("  wand:", "  Ada:", ":10: .*duplicate robot name"),
        ("  ada:", "  a/b:", ":3: .*cannot name a file"),
        ("enabled: false", "enabled: true", ":8: .*'shelf' has the same address as 'ada'"),
        ("    enabled: true", "    enable: true", ":4: .*did you mean 'enabled'"),
        ("    enabled: true", "    enabled: maybe", ":4: .*true or false"),
        ("    type: small", "    type: smal", ":7: .*did you mean 'small'"),
        ("uri: radio://0/", "uri: 0/", ":5: robots.ada.uri: expected a link"),
        ('"0.5"', "0,5", ":6: robots.ada.initial_position: .*decimal comma"),
        ("3.7", "3,7", ":14: .*decimal comma"),
        ("dynamics: default", "dynamics: ", ":13: .*dynamics: expected text, got nothing"),
        ("battery:", "batery:", ":14: .*did you mean 'battery'"),
        ("vendor", "vicon", ":16: .*tracking: 'vicon' is not valid"),
    ],
)
def test_a_refusal_names_the_line_and_the_cause(load, old, new, message):
    with pytest.raises(InputError, match=f"cf.yaml{message}"):
        load(TEXT.replace(old, new))


def test_a_ros1_file_gives_robots_but_no_copy_for_crazyswarm2(load):
    fleet = load("crazyflies:\n- {id: 27, channel: 90, initialPosition: [1, 2, 0]}")
    assert fleet.robots == (Crazyflie("cf27", "radio://*/90/2M/E7E7E7E71B", (1, 2, 0), "default"),)
    with pytest.raises(InputError, match="ROS 1"):
        yaml.safe_dump(fleet.mapping)


@pytest.mark.skipif(not REAL_FILES.is_dir(), reason="other labs' files are not part of this repository")
def test_files_from_real_labs():
    found = {
        file.stem: [robot.name for robot in load_crazyflies(file).robots]
        for file in REAL_FILES.glob("*.yaml")
    }
    assert found["brown_actlab"] == ["cf22"]
    assert found["imrc_rss2024_demo"] == ["cf5"]
    assert found["ros1_allCrazyflies"] == ["cf1", "cf40"]
    assert found["upstream_v3"] == ["cf231"]
