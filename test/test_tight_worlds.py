"""Whole flights in generated worlds. `SWARM_WORLDS=1000` flies that many instead of the quick slice."""

import os

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from swarm_core.scenario import Hull
from swarm_core.scenario_file import check_scenario
from swarm_sim.check import check_run
from swarm_sim.flight import fly_scenario
from swarm_sim.worlds import solvable_world

SEEDS = range(int(os.environ.get("SWARM_WORLDS", "12")))
ONCE_FAILED = {
    14: "a row of goals on a loop, where a pushed robot must stay on its own side",
    35: "a crowded cell that has no plan, and must give up early",
    65: "a cramped cell whose only plan is very long",
    243: "a niche off a small room, which is the only place to wait",
    680: "a goal that three share in a tube, where reaching a place in the queue is no progress",
}


@pytest.mark.parametrize("seed", sorted({*SEEDS, *ONCE_FAILED}))
def test_every_robot_arrives_without_a_collision(seed):
    assert check_run(fly_scenario(check_scenario(solvable_world(seed).scenario))).faults == ()


def box_corners(low, high):
    return np.array(np.meshgrid(*zip(low, high, strict=True))).reshape(3, -1).T


@pytest.mark.parametrize("seed", range(24))
def test_a_worlds_own_solution_is_legal_and_visits_every_goal(seed):
    world = solvable_world(seed)
    scenario, half = world.scenario, world.scenario.robot.half
    places = np.array([robot.start for robot in scenario.robots])
    visits, flown = [[robot.start] for robot in scenario.robots], []
    for robot, place in world.solution:
        flown.append(np.linspace(places[robot], place, 7))
        others = np.delete(places, robot, axis=0)
        assert (np.abs(flown[-1][:, None] - others) > 2 * half).any(axis=2).all()
        places[robot] = place
        visits[robot].append(place)
    for robot, visited in zip(scenario.robots, visits, strict=True):
        assert visited[-1] == robot.goals[-1]
        assert set(robot.goals) <= set(visited)

    samples, spare = np.concatenate(flown), 0.1 - 1e-9
    assert (samples - half - spare >= scenario.workspace.min).all()
    assert (samples + half + spare <= scenario.workspace.max).all()
    for each in scenario.obstacles:
        solid = np.array(each.points) if isinstance(each, Hull) else box_corners(each.min, each.max)
        faces = ConvexHull((solid[:, None] + box_corners(-half, half)).reshape(-1, 3)).equations
        assert ((samples @ faces[:, :3].T + faces[:, 3]).max(axis=1) >= spare).all()


def test_two_plans_do_not_take_turns_as_the_robots_weights_shift():
    summary = fly_scenario(check_scenario(solvable_world(897).scenario)).summary
    assert summary.arrived == summary.robots
    assert summary.rounds < 80
