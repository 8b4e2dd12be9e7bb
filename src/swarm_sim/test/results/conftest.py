"""Small runs built from straight rest-to-rest moves, without the planner; and a headless browser."""

import base64
import io
import json
import os
import shutil
import signal
import socket
import subprocess

import numpy as np
import pytest
from PIL import Image

from swarm_core.scenario import Box, Join, Robot, RobotModel, Scenario
from swarm_sim.progress import summarize
from swarm_sim.record import Run, Trajectory


def _move_points():
    """Two pieces that go from rest at 0 to rest at 1 and join smoothly through snap: (2, 8)."""
    # The first has five points at 0, and the second is its mirror image: even derivatives vanish between.
    rows = np.array([np.diff(np.eye(8), order, axis=0)[-1, 5:] for order in (0, 2, 4)])
    first = np.concatenate([np.zeros(5), np.linalg.solve(rows, [0.5, 0, 0])])
    return np.array([first, 1 - first[::-1]])


@pytest.fixture(scope="session")
def through():
    """through(a, b, c, seconds=8) stops at each place in turn; a place given twice is a wait."""

    def build(*places, seconds=8.0, start=0.0):
        places = np.array(places if len(places) > 1 else places * 2, float)
        points = places[:-1, None, None] + _move_points()[:, :, None] * np.diff(places, axis=0)[:, None, None]
        return Trajectory.from_bezier(points.reshape(-1, 8, 3), seconds / 2, start)

    return build


@pytest.fixture(scope="session")
def run_of():
    """run_of(trajectories) is a run whose scenario asks for just what they do, unless told otherwise."""

    def build(trajectories, goals=None, left=None, refusals=(), flown=None, **settings):
        joining = {event.robot.name for event in settings.get("events", ()) if isinstance(event, Join)}
        robots = []
        for name, trajectory in trajectories.items():
            start, end = (tuple(place) for place in trajectory.at(np.array([0.0, 1e9])).round(9).tolist())
            if name not in joining:
                robots.append(Robot(name, start, tuple((goals or {}).get(name, [end]))))
        defaults = {
            "workspace": Box((-5.0, -5.0, 0.0), (5.0, 5.0, 3.0)),
            "robot": RobotModel(max_speed=2.0),
            "robots": tuple(robots),
        }
        scenario = Scenario(**(defaults | settings))
        return Run(
            scenario, trajectories, summarize(scenario, trajectories, left, refusals), None, flown or {}
        )

    return build


class Browser:
    """Chromium, driven through its DevTools protocol on a pipe. It can resolve no host."""

    def __init__(self, program, profile, size="1000,700"):
        self._pipe, far_end = socket.socketpair()
        self._pipe.settimeout(180)
        flags = [
            "--headless",
            "--no-sandbox",  # which cannot start as root
            "--remote-debugging-pipe",
            "--use-angle=swiftshader",
            "--enable-unsafe-swiftshader",
            "--disable-dev-shm-usage",
            "--disable-background-networking",
            "--disable-component-update",
            "--no-proxy-server",
            "--host-resolver-rules=MAP * ~NOTFOUND",
            f"--user-data-dir={profile}",
            f"--window-size={size}",
        ]
        # Chromium reads commands from descriptor 3, and answers on 4.
        command = ["sh", "-c", 'exec "$@" 3<&0 4<&0 </dev/null', "sh", program, *flags, "about:blank"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(command, stdin=far_end, start_new_session=True, **quiet)
        far_end.close()
        self._unread, self._count, self._session, self.events = b"", 0, {}, []
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.call(f"{domain}.enable")

    def call(self, method, **params):
        self._count += 1
        request = {"id": self._count, "method": method, "params": params, **self._session}
        self._pipe.sendall(json.dumps(request).encode() + b"\0")
        while (message := self._receive()).get("id") != self._count:
            pass
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            chunk = self._pipe.recv(1 << 20)
            assert chunk, "Chromium ended"
            self._unread += chunk
        text, self._unread = self._unread.split(b"\0", 1)
        message = json.loads(text)
        if "method" in message:
            self.events.append(message)
        return message

    def open(self, path, fragment=""):
        for url in ("about:blank", path.as_uri() + fragment):
            self.events.clear()
            self.call("Page.navigate", url=url)
            while not self.heard("Page.loadEventFired"):
                self._receive()
        self.run("await ready")

    def heard(self, method):
        return [event["params"] for event in self.events if event["method"] == method]

    def run(self, expression):
        """The value of an expression, once the page has drawn what it changed."""
        drawn = "await new Promise((done) => requestAnimationFrame(done))"
        script = f"(async () => {{ const value = ({expression}); {drawn}; return value; }})()"
        answer = self.call("Runtime.evaluate", expression=script, awaitPromise=True, returnByValue=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def picture(self):
        """The pixels of the 3D view."""
        data = self.run("document.getElementById('view').toDataURL()").split(",")[1]
        return np.asarray(Image.open(io.BytesIO(base64.b64decode(data))).convert("RGB"))

    def errors(self):
        logged = [each["entry"] for each in self.heard("Log.entryAdded")]
        # WebGL reports a wrong call as a mere warning.
        wrong = [each for each in logged if each["level"] == "error" or "INVALID_" in each["text"]]
        return wrong + self.heard("Runtime.exceptionThrown") + self.heard("Runtime.consoleAPICalled")

    def requests(self):
        urls = [each["request"]["url"] for each in self.heard("Network.requestWillBeSent")]
        return [url for url in urls if not url.startswith("data:")]

    def close(self):
        os.killpg(self._process.pid, signal.SIGKILL)
        self._process.wait()
        self._pipe.close()


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    program = next(filter(None, map(shutil.which, ("chromium", "google-chrome", "chromium-browser"))), None)
    if program is None:
        pytest.skip("NOT TESTED IN A BROWSER: no Chromium was found; on Debian, `apt install chromium`")
    opened = Browser(program, tmp_path_factory.mktemp("chromium"))
    yield opened
    opened.close()
