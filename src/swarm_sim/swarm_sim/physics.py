"""Flies a run's trajectories in crazyflow: a Crazyflie 2.x under a port of its Mellinger controller.

The drones know their state exactly, start in step, and feel neither each other's downwash nor obstacles.
"""

import contextlib
import dataclasses
import importlib.util
import io
import math
import os
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from swarm_core.arrays import Floats
from swarm_core.errors import InputError
from swarm_sim.check import check_run
from swarm_sim.record import Notice, Run, Trajectory

DRONE = "cf2x_L250"
RATE = 100
"""Hz, of setpoints and of recorded poses."""
SETTLING = 3
"""s of hovering before the flight, in which the rotors spin up, and after it."""
LONGEST = 1_000_000
"""Seconds of flight, summed over the robots, whose poses are worth keeping in memory."""
GRAVITY = np.array([0.0, 0.0, 9.81])


def require_crazyflow() -> None:
    """Call this before scipy is imported, which crazyflow needs to find in a special mode."""
    if importlib.util.find_spec("crazyflow") is None:
        raise InputError("--physics needs crazyflow: run pip install '.[physics]' in the project's folder")
    os.environ["SCIPY_ARRAY_API"] = "1"


def with_physics(run: Run) -> Run:
    """The run with measured poses, their figures under `extra["physics"]`, and an alarm for each contact."""
    seconds = math.ceil(run.duration) + SETTLING
    if seconds * len(run.trajectories) > LONGEST:
        note = Notice(0.0, f"physics was left out: the robots fly over {LONGEST:,} s in all")
        return dataclasses.replace(
            run, summary=dataclasses.replace(run.summary, warnings=(*run.summary.warnings, note))
        )
    times, flown, errors = np.arange(seconds * RATE) / RATE, {}, []
    tracks = _simulate(list(run.trajectories.values()), seconds)
    for (name, trajectory), track in zip(run.trajectories.items(), tracks, strict=True):
        left = run.left(name)
        present = (times >= trajectory.start_time) & (times <= (math.inf if left is None else left))
        flown[name] = np.column_stack([times, track])[present]
        errors.append((track - trajectory.at(times))[present])
    run, error = dataclasses.replace(run, flown=flown), np.concatenate(errors)
    verdict, distances = check_run(run), np.linalg.norm(error, axis=1)
    figures = {
        "drone": DRONE,
        "rms_error_m": float(np.sqrt(np.mean(distances**2))),
        "peak_error_m": float(distances.max()),
        "margin_needed_m": float(np.abs(error).max()),
        "closest_box_widths": verdict.closest_flown.value if verdict.closest_flown else None,
    }
    contacts = [
        Notice(fault.time_s or 0.0, fault.message, fault.robots)
        for fault in verdict.faults
        if fault.kind == "flown"
    ]
    summary = dataclasses.replace(
        run.summary, extra={**run.summary.extra, "physics": figures}, alarms=(*run.summary.alarms, *contacts)
    )
    return dataclasses.replace(run, summary=summary)


def _simulate(trajectories: Sequence[Trajectory], seconds: int) -> Floats:
    """Where each drone is at every tick from time 0 on: (n, ticks, 3), m."""
    # A world for each drone, in which it stays well above crazyflow's floor and near the origin.
    origins = np.array([each.control_points().min(axis=(0, 1)) - 5.0 for each in trajectories])
    sim = _simulator(len(trajectories))
    starts = np.array([each.coefficients[0, :, 0] for each in trajectories]) - origins
    states = sim.data.states
    sim.data = sim.data.replace(states=states.replace(pos=states.pos.at[:, 0].set(starts)))
    poses = []
    for second in range(-SETTLING, seconds):
        commands = np.stack([_setpoints(each, second + np.arange(RATE) / RATE) for each in trajectories], 1)
        commands[..., :3] -= origins
        for command in commands:
            poses.append(np.array(sim.data.states.pos)[:, 0])
            sim.state_control(command[:, None])
            sim.step(sim.freq // RATE)
    tracks: Floats = np.stack(poses[SETTLING * RATE :], axis=1) + origins[:, None]
    return tracks


def _simulator(worlds: int) -> Any:
    # MuJoCo, which only draws here, talks of its optional parts and of saving models.
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Attaching a spec")
        import mujoco
        from crazyflow import Control, Drone, Dynamics, Sim

        mujoco.set_mju_user_warning(lambda _: None)
        return Sim(
            n_worlds=worlds,
            drone=Drone(DRONE),
            dynamics=Dynamics.first_principles,
            control=Control.state,
            state_freq=RATE,
        )


def _setpoints(trajectory: Trajectory, times: Floats) -> Floats:
    """Position, velocity, acceleration, a quaternion for yaw 0, and the body rates that follow: (t, 16)."""
    position, velocity, acceleration, jerk = (trajectory.at(times, order) for order in range(4))
    thrust = np.linalg.norm(acceleration + GRAVITY, axis=1, keepdims=True)
    up = (acceleration + GRAVITY) / thrust
    left = np.cross(up, (1.0, 0.0, 0.0))
    left /= np.linalg.norm(left, axis=1, keepdims=True)
    roll, pitch = -(jerk / thrust * left).sum(axis=1), (jerk / thrust * np.cross(left, up)).sum(axis=1)
    level = np.tile((0.0, 0.0, 0.0, 1.0), (len(times), 1))
    return np.column_stack([position, velocity, acceleration, level, roll, pitch, np.zeros(len(times))])
