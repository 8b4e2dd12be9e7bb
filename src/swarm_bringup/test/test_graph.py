"""From a launch's arguments to its processes and files. None of this needs ROS."""

from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

from swarm_bringup.cli import main
from swarm_bringup.graph import build_graph
from swarm_bringup.network import PROFILE, RANGE, dds_environment
from swarm_bringup.options import Options, parse_options
from swarm_core.crazyflies import load_crazyflies
from swarm_core.errors import InputError
from swarm_core.scenario_file import load_scenario

FLEET = """
fileversion: 3
robots:
  zen: {enabled: true, uri: "radio://0/80/2M/E7E7E7E701", initial_position: [0, 1, 0], type: cf}
  spare: {enabled: true, uri: "radio://0/80/2M/E7E7E7E702", initial_position: [1, 1, 0], type: cf}
  shelved: {enabled: false, uri: "radio://0/80/2M/E7E7E7E703", initial_position: [2, 1, 0], type: cf}
  wand: {enabled: true, initial_position: [0, 0, 0], type: thing}
robot_types:
  cf: {motion_capture: {tracking: vendor}, firmware_logging: {enabled: false}}
  thing: {connection: none, motion_capture: {tracking: vendor}}
all: {firmware_params: {locSrv: {extPosStdDev: 1e-3}}}
"""
MOCAP = """
/motion_capture_tracking:
  ros__parameters:
    type: optitrack
    hostname: elsewhere.example
    dynamics_configurations: {default: {max_velocity: [2, 2, 5]}}
"""


@pytest.fixture
def crazyswarm(tmp_path, monkeypatch):
    """The two files of an installed Crazyswarm2 that are looked at."""
    for name, text in ("launch/launch.py", ""), ("config/motion_capture.yaml", MOCAP):
        path = tmp_path / "prefix/share/crazyflie" / name
        path.parent.mkdir(parents=True)
        path.write_text(text)
    monkeypatch.setenv("AMENT_PREFIX_PATH", str(tmp_path / "prefix"), prepend=":")


def graph_of(folder, scenario="lab24", **arguments):
    return build_graph(parse_options({"scenario": scenario, **arguments}), folder)


def parameters_of(graph, name):
    (program,) = [each for each in graph.programs if each.name == name]
    return yaml.safe_load(Path(program.arguments[-1]).read_text())["/**"]["ros__parameters"]


def solo(folder, name):
    path = folder / "solo.yaml"
    robots = [{"name": name, "start": [0, 1, 1], "goal": [1, 0, 1]}]
    path.write_text(yaml.safe_dump({"workspace": {"min": [-2, -2, 0], "max": [2, 2, 2]}, "robots": robots}))
    return str(path)


def test_by_default_no_real_drone_is_involved(tmp_path):
    graph = graph_of(tmp_path)
    assert not graph.server and parameters_of(graph, "bridge")["backend"] == "builtin"
    assert {each.name for each in graph.programs if not each.respawn} == {
        "map",
        "bridge",
        "recorder",
    }
    assert load_scenario(parameters_of(graph, "map")["scenario"]) == load_scenario("lab24")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"autostrat": "false"}, "autostart"),
        ({"autostart": "later"}, "autostart"),
        ({"backend": "real"}, "backend"),
        ({"optimizers": "0"}, "optimizers"),
        ({"map.perod": "1"}, "map.period"),
        ({"scenario": ""}, "no scenario"),
        ({"set": "robot.margin=-1"}, "robot.margin"),
        ({"standby": "cf1, cf99"}, "cf99 is not under"),
        ({"standby": ",".join(f"cf{number}" for number in range(1, 25))}, "at least one robot"),
        ({"only": "optimiser*"}, "no process is called"),
        ({"only": "gate", "skip": "gate"}, "no process to start"),
        ({"backend": "cpp"}, "mocap_host"),
        ({"address": "127.0.0.1"}, "go together"),
        ({"address": "0.0.0.0", "peers": "127.0.0.2"}, "not the address of one host"),
        ({"address": "127.0.0.1", "peers": "lab-pc"}, "IPv4"),
        ({"out": str(Path(__file__).parent)}, "not a run's folder"),
    ],
)
def test_refusals_name_the_cause(tmp_path, arguments, words):
    with pytest.raises(InputError, match=words):
        graph_of(tmp_path, **arguments)


def test_two_hosts_together_run_each_process_once(tmp_path):
    shared = {"cell_planners": "2", "optimizers": "3"}
    lab = graph_of(tmp_path, skip="*_1, optimizers_2", **shared)
    remote = graph_of(tmp_path, scenario="", only="*_1,optimizers_2", **shared)
    assert sorted(each.name for each in lab.programs + remote.programs) == sorted(
        each.name for each in graph_of(tmp_path, **shared).programs
    )
    assert parameters_of(remote, "optimizers_2") == {"shard": 2, "shards": 3}


def test_only_the_end_of_a_flight_stops_the_server_of_real_drones(tmp_path):
    real, builtin = graph_of(tmp_path, backend="cpp", server="false"), graph_of(tmp_path)
    crashes = [(each.name, status) for each in real.programs for status in (1, -9)] + [("gate", 2)]
    assert all(real.ends_with(*crash) is None for crash in crashes)
    assert [real.ends_with("recorder", status) for status in (0, 3, 4)] == [0, 3, 4]
    assert builtin.ends_with("bridge", -9) == 4 and builtin.ends_with("gate", -9) is None


def test_the_assumed_lab_has_three_radios_and_the_named_vicon_host(tmp_path, crazyswarm):
    server = graph_of(tmp_path, backend="cflib", mocap_host="vicon.example", set="robot.max_speed=1.5").server
    assert (server["backend"], server["mocap"], server["teleop"]) == ("cflib", "True", "False")
    drones = load_crazyflies(server["crazyflies_yaml_file"]).drones
    assert [drones[index].uri for index in (0, 23)] == [
        "radio://0/80/2M/E7E7E7E701",
        "radio://2/100/2M/E7E7E7E718",
    ]
    assert drones[6].initial_position == (0, 3, 0)
    mocap = yaml.safe_load(Path(server["motion_capture_yaml_file"]).read_text())
    assert mocap["/motion_capture_tracking"]["ros__parameters"] == {
        "type": "vicon",
        "hostname": "vicon.example",
        "dynamics_configurations": {"default": {"max_velocity": [3.0, 3.0, 5.0]}},
    }


def test_of_the_users_fleet_only_the_scenarios_drones_are_connected(tmp_path, crazyswarm):
    (fleet := tmp_path / "mine.yaml").write_text(FLEET)
    arguments = {"backend": "cpp", "mocap_host": "none", "crazyflies": str(fleet)}
    graph = graph_of(tmp_path, solo(tmp_path, "zen"), **arguments)
    assert graph.server["mocap"] == "False" and fleet.read_text() == FLEET
    assert parameters_of(graph, "bridge")["crazyflies"] == graph.server["crazyflies_yaml_file"]
    written = yaml.safe_load(Path(graph.server["crazyflies_yaml_file"]).read_text())
    assert [name for name, robot in written["robots"].items() if robot["enabled"]] == ["zen", "wand"]
    assert written["all"]["firmware_params"]["locSrv"]["extPosStdDev"] == 0.001
    assert written["robot_types"]["cf"]["firmware_logging"]["enabled"]
    assert set(written["all"]["firmware_logging"]["default_topics"]) == {"pose", "status"}
    for name, words in ("shelved", "not an enabled drone"), ("zem", "did you mean 'zen'"):
        with pytest.raises(InputError, match=words):
            graph_of(tmp_path, solo(tmp_path, name), **arguments)


def test_gazebo_gets_each_drone_on_its_port_and_every_obstacle(tmp_path):
    assert main(["lab24", "backend:=gazebo", "--write", str(tmp_path)]) == 0
    drones = load_crazyflies(tmp_path / "crazyflies.yaml").drones
    spawns = (tmp_path / "swarm.txt").read_text().splitlines()
    assert (len(spawns), spawns[6], drones[6].uri) == (24, "0.0000,3.0000", "udp://127.0.0.1:19856")
    world = ElementTree.parse(tmp_path / "swarm.sdf").find("world")
    bicycle = world.find("model/link[@name='box0']")
    assert [float(word) for word in bicycle.findtext("pose").split()[:3]] == [1.5, -1.0, 0.55]
    assert [float(word) for word in bicycle.findtext("collision/geometry/box/size").split()] == [
        1.8,
        0.6,
        1.1,
    ]
    assert Path(world.findtext(".//mesh/uri").removeprefix("file://")).read_text().count("endfacet") == 12
    assert main(["lab24", "--write", str(tmp_path)]) == 2


def test_dds_is_confined_unless_the_user_has_chosen(tmp_path):
    assert dds_environment(Options(), tmp_path, {RANGE: "SUBNET"})[PROFILE].endswith("loopback.xml")
    assert dds_environment(Options(), tmp_path, {PROFILE: __file__}) == {}
    assert (
        dds_environment(Options(), tmp_path, {"RMW_IMPLEMENTATION": "rmw_cyclonedds_cpp"})[RANGE]
        == "LOCALHOST"
    )
    with pytest.raises(InputError, match="not a file"):
        dds_environment(Options(), tmp_path, {PROFILE: str(tmp_path / "missing.xml")})
