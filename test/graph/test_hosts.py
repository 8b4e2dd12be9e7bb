"""Planners on a second host. Each host is a network namespace, and a virtual cable joins them."""

import contextlib
import os
import shutil
import subprocess
import time
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy")

LAB, REMOTE = "192.0.2.1", "192.0.2.2"
PLANNERS = "cell_planners_*,optimizers_*"


class Host:
    def __init__(self, stack, *unshare):
        self._stack = stack
        holder = self._keep(
            subprocess.Popen([*unshare, "sh", "-c", "echo; exec sleep 1800"], stdout=subprocess.PIPE)
        )
        if not holder.stdout.readline():
            pytest.skip("this machine does not allow network namespaces")
        self.pid = holder.pid
        self.enter = ["nsenter", f"--target={self.pid}", "--user", "--net", "--preserve-credentials"]

    def ip(self, words):
        return subprocess.run([*self.enter, "ip", *words.split()], check=True)

    def start(self, *words):
        command = [*self.enter, "swarm-graph", *map(str, words)]
        return self._keep(subprocess.Popen(command, env=os.environ | {"ROS_DOMAIN_ID": "40"}))

    def listening(self):
        """The addresses to which the host's UDP sockets are bound."""
        rows = Path(f"/proc/{self.pid}/net/udp").read_text().splitlines()[1:]
        return {".".join(map(str, bytes.fromhex(row.split()[1][:8])[::-1])) for row in rows}

    def _keep(self, process):
        self._stack.enter_context(process)
        self._stack.callback(process.terminate)
        return process


@pytest.fixture
def hosts():
    if not all(map(shutil.which, ("unshare", "nsenter", "ip"))):
        pytest.skip("needs unshare, nsenter and ip")
    with contextlib.ExitStack() as stack:
        lab = Host(stack, "unshare", "--map-root-user", "--net")
        remote = Host(stack, *lab.enter, "unshare", "--net")
        lab.ip(f"link add cable type veth peer name cable netns {remote.pid}")
        for host, address in (lab, LAB), (remote, REMOTE):
            host.ip(f"address add {address}/24 dev cable")
            host.ip("link set lo up")
            host.ip("link set cable up")
        yield lab, remote


def test_the_cable_is_cut_and_restored_in_flight(hosts, room, watch, judged, tmp_path):
    (lab, remote), out = hosts, tmp_path / "run"
    robots = [{"name": f"cf{n}", "start": [5, n - 1.5, 1], "goal": [-10, 1.5 - n, 1]} for n in (1, 2)]
    scenario = room(workspace={"min": [-11, -2, 0], "max": [6, 2, 2]}, robots=robots)
    remote.start(f"only:={PLANNERS}", f"address:={REMOTE}", f"peers:={LAB}")
    skip = f"skip:={PLANNERS},visualizer"
    flight = lab.start(scenario, skip, f"address:={LAB}", f"peers:={REMOTE}", f"out:={out}")
    watch(lambda track: track[-1, 1] < 4.9)
    assert lab.listening() == {"127.0.0.1", LAB}

    remote.ip("link set cable down")
    track = watch(lambda track: np.ptp(track[track[:, 0] > track[-1, 0] - 3, 1:], axis=0).max() < 0.001)
    assert track[-1, 1] > -9.5 and track[-1, 3] > 0.2
    remote.ip("link set cable up")
    assert flight.wait(400) == 0
    assert judged().summary.arrived == 2


def test_by_default_nothing_listens_beyond_loopback(hosts, room, monkeypatch):
    lab, _ = hosts
    monkeypatch.delenv("FASTRTPS_DEFAULT_PROFILES_FILE", raising=False)
    monkeypatch.setenv("ROS_AUTOMATIC_DISCOVERY_RANGE", "SUBNET")
    lab.start(room(), "only:=map")
    for _ in range(1000):
        if lab.listening():
            break
        time.sleep(0.2)
    time.sleep(1)
    assert lab.listening() == {"127.0.0.1"}
