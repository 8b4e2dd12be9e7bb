"""The same run for slower robots."""

from dataclasses import replace

import numpy as np

from swarm_core.errors import InputError
from swarm_core.scenario import Scenario
from swarm_core.scenario_file import check_scenario
from swarm_sim.progress import summarize
from swarm_sim.record import Run, Trajectory
from swarm_traj.rescale import stretch_for, stretched


def slowed(run: Run, max_speed: float | None, max_acceleration: float | None) -> tuple[Run, float]:
    """The run with every time multiplied by the least γ that keeps the new limits, and that γ."""
    robot, flights = run.scenario.robot, run.trajectories
    robot = replace(
        robot,
        max_speed=max_speed or robot.max_speed,
        max_acceleration=max_acceleration or robot.max_acceleration,
    )
    _checked(replace(run.scenario, robot=robot))
    points = np.concatenate([np.empty((0, 8, 3)), *(each.control_points() for each in flights.values())])
    durations = np.concatenate([np.empty(0), *(each.durations for each in flights.values())])
    gamma = stretch_for(points, durations, robot.max_speed, robot.max_acceleration)

    events = tuple(replace(event, time=event.time * gamma) for event in run.scenario.events)
    scenario = _checked(replace(run.scenario, robot=robot, events=events))
    slow = {
        name: Trajectory(each.start_time * gamma, *stretched(each.durations, each.coefficients, gamma))
        for name, each in flights.items()
    }
    left = {name: time * gamma for name in flights if (time := run.left(name)) is not None}
    refusals = [replace(each, time_s=each.time_s * gamma) for each in run.summary.refusals]
    summary = replace(
        summarize(scenario, slow, left, refusals),
        planner=run.summary.planner,
        cells=run.summary.cells,
        stuck=run.summary.stuck,
        alarms=tuple(replace(each, time_s=each.time_s * gamma) for each in run.summary.alarms),
        extra={"gamma": gamma},
    )
    return Run(scenario, slow, summary), gamma


def _checked(scenario: Scenario) -> Scenario:
    try:
        return check_scenario(scenario)
    except InputError as error:
        raise InputError(f"cannot rescale to these limits: {error}") from None
