"""Small flights, and the judge of what the model flew."""

import copy
import dataclasses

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


def lanes(lead=2.4, length=6.4):
    """cf1 to cf3 each fly along a lane. cf4 to cf6 follow so low that even a fallen drone is in their way."""
    sides = -1.6, 0.0, 1.6
    high = [((lead, y, 1.2), (length - 0.8, y, 1.2)) for y in sides]
    low = [((0.0, y, 0.35), (length, y, 0.35)) for y in sides]
    return _room([*high, *low], Box((-0.3, -2.7, 0.0), (length + 0.3, 2.7, 1.6)))


def convoy(length=4.8):
    """cf1 leads cf2 and cf3, along a corridor that is one drone wide, to their goals above a table."""
    trips = [((x, 0.0, 1.1), (x + length, 0.0, 1.1)) for x in (1.6, 0.8, 0.0)]
    table = Box((length - 0.3, -0.3, 0.0), (length + 1.9, 0.3, 0.6))
    return _room(trips, Box((-0.4, -0.4, 0.0), (length + 2.0, 0.4, 1.5)), table)


def _room(trips, workspace, *obstacles):
    robots = tuple(Robot(f"cf{i + 1}", start, (goal,)) for i, (start, goal) in enumerate(trips))
    roadmap = RoadmapSettings(spacing=0.8)
    return check_scenario(
        dataclasses.replace(
            crossing(), robots=robots, workspace=workspace, obstacles=obstacles, roadmap=roadmap
        )
    )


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
    def positions(self):
        return np.array([drone.position for drone in self.server.drones])

    @property
    def airborne(self):
        return [bool(drone.airborne) for drone in self.server.drones]

    @property
    def on_pads(self):
        ends, pads = np.array(self.server.track)[[-1, 0]]
        return (np.linalg.norm(ends[:, None] - pads[None], axis=2).min(axis=1) < 0.03).tolist()

    @property
    def at_goals(self):
        goals = np.array([robot.goals[-1] for robot in self.scenario.robots])
        return np.linalg.norm(self.positions - goals, axis=1) < 0.03

    @property
    def missed_goals(self):
        return missed_goals(self.scenario, np.array(self.server.track)[:, : len(self.scenario.robots)])

    def wait(self, seconds):
        end = self.now + seconds
        return self.run(lambda: self.now >= end)

    def run_to_full_speed(self):
        return self.run(lambda: self.flying and self.speeds.max() > 0.7)

    def unwatched(self, seconds=10.0):
        """The collisions that would come if the drones were sent nothing more."""
        drones, times, track = (
            copy.deepcopy(self.server.drones),
            self.now + np.arange(0.02, seconds, 0.02),
            [],
        )
        for time in times:
            for drone in drones:
                drone.fly(time, 0.02)
            track.append([drone.position for drone in drones])
        return collisions(self.scenario, times, track)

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
