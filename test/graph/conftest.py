"""A user's side of a running graph. Tests wait for what the drones do, never for a time.

DDS keeps no order between topics, and may connect any of them seconds after the others. So reading a
topic waits for its first message, and a test that has to act at a certain moment of a flight starts
with `autostart="false"` and calls `take_off`.
"""

import contextlib
import time

import numpy as np
import pytest
import yaml
from warm_start.runner import WarmRunner

from swarm_bringup.graph import build_graph
from swarm_bringup.options import parse_options
from swarm_core.errors import InputError
from swarm_sim.check import check_run
from swarm_sim.run_folder import read_run

PATIENCE, START_UP = 120.0, 600.0
"""s for any one step, which only ends a test that hangs. Compiling the kernels may take minutes."""
HORIZON = 3.0
"""s to fly the round under way, and the trajectories that it commits."""


class Latest(dict):
    """The last message of each topic. Indexing waits for the first."""

    def __init__(self, until):
        self._until = until

    def __missing__(self, name):
        self._until(lambda: name in self)
        return self[name]


class Pilot:
    def __init__(self, domain):
        import rclpy
        from rclpy.executors import SingleThreadedExecutor
        from std_srvs.srv import Trigger

        from swarm_core.ros import topics
        from swarm_msgs.srv import JoinOrLeave, SetGoals

        self.environment = {"ROS_DOMAIN_ID": str(domain)}
        self.context = rclpy.Context()
        self.context.init(args=[], domain_id=domain)
        self.node = rclpy.create_node("pilot", context=self.context)
        self.executor = SingleThreadedExecutor(context=self.context)
        self.executor.add_node(self.node)
        self.runner, self.supervising = None, True
        self.latest, self._time = Latest(self.until), 0.0
        for name in "FLIGHT", "PROGRESS", "WORLD":
            self.keep(getattr(topics, name), name)
        topics.POSES.subscribe(self.node, self._on_poses, depth=1)
        # A server drops its reply to a client that it has not discovered yet, so these are made early.
        kinds = dict.fromkeys(("takeoff", "land", "hold", "resume"), Trigger)
        kinds |= {"join": JoinOrLeave, "leave": JoinOrLeave, "set_goals": SetGoals}
        self._clients = {name: self.node.create_client(kinds[name], f"/swarm/{name}") for name in kinds}

    @property
    def positions(self):
        return self.latest["positions"]

    @property
    def speeds(self):
        """Horizontal, so that a take-off does not count."""
        return self.latest["speeds"]

    @property
    def under_way(self):
        return "speeds" in self.latest and self.speeds.max() > 0.5

    def keep(self, topic, name):
        topic.subscribe(self.node, lambda message: self.latest.update({name: message}))

    def until(self, condition):
        """Spin, and supervise the graph, until something is true."""
        airborne = "positions" in self.latest and self.positions[:, 2].any()
        deadline = time.monotonic() + (PATIENCE if airborne else START_UP)
        while not (result := condition()):
            assert time.monotonic() < deadline, (
                f"nothing came of waiting; the flight: {self.latest.get('FLIGHT')}"
            )
            for name, process in self.runner.processes.items() if self.runner else ():
                assert process.poll() != 1, f"{name} has crashed"
            if self.supervising and self.runner is not None and self.runner.poll() is not None:
                assert condition(), f"the graph ended with status {self.runner.status}"
            self.executor.spin_once(timeout_sec=0.05)
        return result

    def pause(self, seconds):
        end = time.monotonic() + seconds
        self.until(lambda: time.monotonic() > end)

    def positions_after(self, seconds):
        """By the bridge's clock, which may be held up while this one runs on."""
        last = self._time
        self.until(lambda: self._time > last)
        end = self._time + seconds
        self.until(lambda: self._time >= end)
        return self.positions

    def until_phase(self, name):
        """Only for a phase that lasts until the test acts, since any other may be missed."""
        self.until(lambda: (status := self.latest["FLIGHT"]).phase == getattr(status, name))

    def until_ready(self):
        """The drones wait on the ground, and both the bridge and the missions node are heard."""
        self.until_phase("READY")
        self.until(lambda: self.latest["PROGRESS"].ready and "speeds" in self.latest)
        self.until(lambda: all(client.service_is_ready() for client in self._clients.values()))

    def take_off(self):
        self.until_ready()
        assert self.call("takeoff").success

    def until_under_way(self):
        self.until(lambda: self.under_way)

    def until_at_rest(self):
        self.until(lambda: self.speeds.max() < 0.001)

    def until_only_moving(self, moving, resting):
        """All that was committed is flown first. Then some robots stand still while the others fly on."""
        self.positions_after(HORIZON)
        # A busy machine may have delayed the plan.
        for _ in range(10):
            places = self.positions
            self.positions_after(1)
            for robot in moving:
                self.until(lambda: self.speeds[robot] > 0.3)  # noqa: B023
            if np.abs(self.positions - places)[resting].max(initial=0) < 0.002:
                return
        raise AssertionError(f"the robots {resting} did not come to rest")

    def until_over(self):
        self.until(lambda: self.runner.status is not None)
        return self.runner.status

    def result(self, future):
        self.until(future.done)
        return future.result()

    def call(self, name, **fields):
        client = self._clients[name]
        self.until(client.service_is_ready)
        return self.result(client.call_async(client.srv_type.Request(**fields)))

    def _on_poses(self, poses):
        positions, elapsed = np.reshape(poses.positions.data, (-1, 3)), poses.time - self._time
        if len(positions) and elapsed >= 0.2:
            if "positions" in self.latest and positions.shape == self.positions.shape:
                self.latest["speeds"] = np.linalg.norm((positions - self.positions)[:, :2], axis=1) / elapsed
            self.latest["positions"], self._time = positions, poses.time


@pytest.fixture
def pilot(request):
    """On the DDS domain that the test's `domain` mark names."""
    pilot = Pilot(request.node.get_closest_marker("domain").args[0])
    yield pilot
    pilot.executor.shutdown()
    pilot.node.destroy_node()
    pilot.context.shutdown()


@pytest.fixture
def launch(pilot, tmp_path):
    """Start a graph, whose run's folder is tmp_path/run."""
    with contextlib.ExitStack() as stack:

        def start(scenario, **arguments):
            options = parse_options({"scenario": str(scenario), "out": str(tmp_path / "run"), **arguments})
            pilot.runner = stack.enter_context(WarmRunner(build_graph(options, tmp_path), pilot.environment))
            return pilot.runner

        yield start


@pytest.fixture
def room(tmp_path):
    """Write a scenario in which robots in two rows swap sides, `trips` times, through two cells."""

    def write(trips=1, count=4, **more):
        sides = [(2.0 * (-1) ** index, 0.9 * (index // 2) - 0.9, 1.0) for index in range(count)]
        scenario = {
            "workspace": {"min": [-3, -2, 0], "max": [3, 2, 2]},
            "robot": {"margin": 0.05},
            "partition": {"cells": 2},
            "robots": [
                {
                    "name": f"cf{index + 1}",
                    "start": [x, y, z],
                    "goals": [[-x * (-1) ** trip, y, z] for trip in range(trips)] or [[x, y, z]],
                }
                for index, (x, y, z) in enumerate(sides)
            ],
        }
        path = tmp_path / "room.yaml"
        path.write_text(yaml.safe_dump(scenario | more))
        return path

    return write


@pytest.fixture
def judged(tmp_path):
    """Read a run's folder, whose planned and measured flights must both be safe."""

    def judge(folder=tmp_path / "run", complete=True):
        run = read_run(folder)
        verdict = check_run(run)
        assert verdict.safe and verdict.passed == complete, verdict.faults
        assert set(run.flown) == set(run.trajectories) and verdict.closest_flown.value > 1
        for robot in run.scenario.robots if complete else ():
            end = run.trajectories[robot.name].at(np.array([np.inf]))
            assert np.linalg.norm(run.flown[robot.name][:, 1:] - end, axis=1).min() < 0.02
        return run

    return judge


@pytest.fixture
def watch(tmp_path):
    """Wait until cf1's measured (k, 4) track, as last saved in tmp_path/run, meets a condition."""

    def wait(condition):
        for _ in range(800):
            with contextlib.suppress(InputError, KeyError):
                if condition(track := read_run(tmp_path / "run").flown["cf1"]):
                    return track
            time.sleep(0.5)
        raise AssertionError("the drone never did that")

    return wait


def pytest_configure(config):
    config.addinivalue_line("markers", "domain(number): the ROS_DOMAIN_ID of a test, which no other shares")
