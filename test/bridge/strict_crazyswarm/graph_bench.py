"""The whole node graph against the double, which drives /clock: a busy machine only slows the flight."""

import dataclasses
import signal
import time
from contextlib import contextmanager

import rclpy
import yaml
from rclpy.signals import SignalHandlerOptions
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_srvs.srv import Trigger
from warm_start.runner import WarmRunner

from strict_crazyswarm.double import Double
from strict_crazyswarm.rooms import Judged, pads_of
from strict_crazyswarm.server import Server
from swarm_bringup.graph import build_graph
from swarm_bringup.options import Options
from swarm_core.ros import topics
from swarm_core.scenario_file import dump_scenario
from swarm_msgs.msg import FlightStatus

STEP = 0.0167
LEAD = 2.5 * STEP
"""s by which the clock may run ahead of the bridge's last poses, which it sends every other step."""
LONGEST_WAIT, LONGEST_FLIGHT = 900.0, 200.0
"""s of wall time, and of simulated time after the first call. Only a hang takes that long."""


class GraphBench(Judged):
    def __init__(self, scenario, double, runner, log):
        self.scenario, self.double, self.server, self.runner = scenario, double, double.server, runner
        self.status, self.ticks, self._log = FlightStatus(), [], log
        self._bridge_time, self._answered, self._asked_at = None, -1, 0.0
        self._clock = double.node.create_publisher(Clock, "/clock", 1)
        self._services = {
            name: double.node.create_client(Trigger, f"/swarm/{name}") for name in ("land", "emergency")
        }
        for topic in topics.FLIGHT, topics.POSES, topics.TICK, topics.DELIVERY:
            topic.subscribe(double.node, lambda message, topic=topic: self._hear(topic, message))

    @property
    def flying(self):
        return self.status.phase == FlightStatus.FLYING

    @property
    def landed(self):
        return self.status.phase == FlightStatus.LANDED

    @property
    def over(self):
        return self.status.phase in (FlightStatus.LANDED, FlightStatus.FAILED)

    @property
    def alarms(self):
        return list(self.status.alarms)

    @property
    def story(self):
        return self._log.read_text()

    def call(self, service):
        assert self._services[service].wait_for_service(60)
        reply = self._services[service].call_async(Trigger.Request())
        while not reply.done():
            self.double.listen(0.05)
        return reply.result()

    def run(self, until=None):
        deadline = time.monotonic() + LONGEST_WAIT
        while not (until() if until else self.over):
            assert time.monotonic() < deadline, self.story
            assert not self.server.calls or self.now < self.server.calls[0][0] + LONGEST_FLIGHT, self.story
            assert self.runner.poll() is None or until is None or self.over, self.story
            assert not self.over or self.runner.status is None or until(), self.story
            if self.runner.status is not None and not self.over:
                self.double.listen(1.0)
                assert self.over, self.story
            self.step()
        return self

    @contextmanager
    def frozen_but(self, name):
        others = [process for other, process in self.runner.processes.items() if other != name]
        for process in others:
            process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            for process in others:
                process.send_signal(signal.SIGCONT)

    def exit_status(self):
        """That of the whole graph, which ends after the flight."""
        return self.run(lambda: self.runner.poll() is not None).runner.status

    def step(self):
        self.double.advance(self.now + STEP)
        self._tell_time()
        self.double.listen()
        waiting = self.status.phase == FlightStatus.PREFLIGHT and self.status.message.startswith("waiting")
        if self._bridge_time is None or waiting:
            # The nodes are starting. They need the CPU, and the bridge must not tire of waiting for them.
            time.sleep(0.05)
        while self._must_wait():
            before = self.double.heard
            self.double.listen(0.1)
            if self.double.heard == before:
                self._tell_time()

    def _must_wait(self):
        bridge = self.runner.processes.get("bridge")
        if self._bridge_time is None or bridge is None or bridge.poll() is not None:
            return False
        planning = (
            self.ticks and self.ticks[-1].round > self._answered and time.monotonic() < self._asked_at + 10
        )
        return planning or self.now > self._bridge_time + LEAD

    def _tell_time(self):
        self._clock.publish(Clock(clock=Time(seconds=self.now).to_msg()))

    def _hear(self, topic, message):
        self.double.heard += 1
        if topic == topics.FLIGHT:
            self.status = message
        elif topic == topics.POSES:
            self._bridge_time = message.time
        elif topic == topics.DELIVERY:
            self._answered = message.round
        else:
            self.ticks.append(message)
            self._asked_at = time.monotonic()


@contextmanager
def graph_bench(folder, domain, scenario, backend="cpp", upload_rate=4.0, tracking="poses", **options):
    pads = pads_of(scenario)
    robots = {
        name: {
            "enabled": True,
            "uri": f"radio://{i // 8}/{80 + i // 8 * 10}/2M/E7E7E7E7{i + 1:02X}",
            "type": "cf21",
            "initial_position": pad,
        }
        for i, (name, pad) in enumerate(pads.items())
    }
    (folder / "fleet.yaml").write_text(yaml.safe_dump({"robots": robots, "robot_types": {"cf21": {}}}))
    (folder / "room.yaml").write_text(dump_scenario(scenario, folder))
    files = {"scenario": folder / "room.yaml", "crazyflies": folder / "fleet.yaml", "out": folder / "run"}
    options |= {"backend": backend, "server": False, "skip": "visualizer"}
    graph = build_graph(Options(**{name: str(path) for name, path in files.items()}, **options), folder)
    programs = [
        dataclasses.replace(each, arguments=(*each.arguments, "-p", "use_sim_time:=true"))
        if each.name == "bridge"
        else each
        for each in graph.programs
    ]
    context = rclpy.Context()
    rclpy.init(args=[], context=context, domain_id=domain, signal_handler_options=SignalHandlerOptions.NO)
    try:
        double = Double(Server(pads, backend, upload_rate), context, tracking)
        graph = dataclasses.replace(graph, programs=tuple(programs))
        with (
            (folder / "log").open("wb") as log,
            WarmRunner(graph, {"ROS_DOMAIN_ID": str(domain)}, log) as runner,
        ):
            try:
                yield GraphBench(scenario, double, runner, folder / "log")
            finally:
                # With the clock stopped nothing can land, and a recorder waits 20 s for a killed bridge.
                for process in runner.processes.values():
                    process.kill()
    finally:
        rclpy.shutdown(context=context)
