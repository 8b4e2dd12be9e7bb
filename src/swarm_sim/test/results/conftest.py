"""Small runs built from straight rest-to-rest moves, without the planner."""

import numpy as np
import pytest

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
