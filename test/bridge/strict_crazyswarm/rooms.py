"""Small flights, and the judge of what the model flew."""

import numpy as np

from swarm_core.scenario import Box, PartitionSettings, RoadmapSettings, Robot, RobotModel, Scenario
from swarm_core.scenario_file import check_scenario
from swarm_sim.check.curves import Pieces
from swarm_sim.check.room import Room, obstacle_hits
from swarm_sim.check.separation import closest_pairs

PAD_HEIGHT = 0.03


def crossing(drones=4, radius=2.2, **settings):
    """Drones swap sides of a circle, round a pillar in the middle."""
    angles = 2 * np.pi * np.arange(drones) / drones
    places = np.round(radius * np.column_stack([np.cos(angles), np.sin(angles)]), 2).tolist()
    robots = [Robot(f"cf{i + 1}", (x, y, 1.0), ((-x, -y, 1.0),)) for i, (x, y) in enumerate(places)]
    defaults = {
        "workspace": Box((-radius - 0.8, -radius - 0.8, 0.0), (radius + 0.8, radius + 0.8, 2.2)),
        "obstacles": (Box((-0.2, -0.2, 0.0), (0.2, 0.2, 2.2)),),
        "robot": RobotModel(margin=0.1),
        "roadmap": RoadmapSettings(spacing=0.7),
        "partition": PartitionSettings(cells=1),
    }
    return check_scenario(Scenario(robots=tuple(robots), **defaults | settings))


def pads_of(scenario, seed=0):
    """Nobody puts a drone down exactly below its start."""
    random = np.random.default_rng(seed)
    return {
        robot.name: [*(robot.start[:2] + random.uniform(-0.1, 0.1, 2)).tolist(), PAD_HEIGHT]
        for robot in scenario.robots
    }


def collisions(scenario, times, track):
    """What the bare boxes hit along a (t, n, 3) track."""
    names, half = [robot.name for robot in scenario.robots], np.array(scenario.robot.half_extents)
    times, tracks = np.array(times)[::2], np.array(track)[::2].swapaxes(0, 1)
    lines = [np.stack([own[:-1], own[1:]], axis=1) for own in tracks]
    pieces = Pieces.of([times] * len(names), lines, [times[-1] + 1] * len(names))
    pairs = [pair for pair in closest_pairs(pieces, half, names) if pair.value < 1]
    return pairs + obstacle_hits(pieces, half, Room.of(scenario), names)


def missed_goals(scenario, track):
    """The robots that never came within 5 cm of their last goal."""
    goals = np.array([robot.goals[-1] for robot in scenario.robots])
    nearest = np.linalg.norm(np.array(track) - goals, axis=2).min(axis=0)
    return [robot.name for robot, miss in zip(scenario.robots, nearest, strict=True) if miss > 0.05]


class Judged:
    """For a bench with a `scenario`, a `server`, `run`, `flying`, `landed` and the bridge's `story`."""

    @property
    def now(self):
        return self.server.now

    @property
    def speeds(self):
        return np.array([np.linalg.norm(drone.velocity) for drone in self.server.drones])

    @property
    def airborne(self):
        return [bool(drone.airborne) for drone in self.server.drones]

    @property
    def on_pads(self):
        ends, pads = np.array(self.server.track)[[-1, 0]]
        return (np.linalg.norm(ends[:, None] - pads[None], axis=2).min(axis=1) < 0.03).tolist()

    @property
    def missed_goals(self):
        return missed_goals(self.scenario, np.array(self.server.track)[:, : len(self.scenario.robots)])

    def wait(self, seconds):
        end = self.now + seconds
        return self.run(lambda: self.now >= end)

    def run_to_full_speed(self):
        return self.run(lambda: self.flying and self.speeds.max() > 0.7)

    def assert_safe(self):
        assert not self.server.faults, self.story
        track = np.array(self.server.track)[:, : len(self.scenario.robots)]
        assert not collisions(self.scenario, self.server.times, track), self.story

    def assert_landed(self):
        self.assert_safe()
        assert self.landed and not any(self.airborne), self.story

    def assert_complete(self):
        self.assert_landed()
        assert not self.missed_goals and all(self.on_pads), self.story
