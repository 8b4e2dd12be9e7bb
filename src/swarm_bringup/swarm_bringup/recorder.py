"""The recorder node. It keeps a run's folder up to date during the flight, and ends the graph after it."""

import dataclasses
import shutil
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import numpy as np

from swarm_bridge import dispatch
from swarm_bringup.as_flown import AsFlown
from swarm_bringup.graph import ARRIVED, FAILED, INTERRUPTED, UNFINISHED
from swarm_bringup.logbook import Logbook, Timeline
from swarm_core.errors import InputError
from swarm_core.exchange import NONE, Confirmation
from swarm_core.layout import Layout
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message, layout_from, unpack
from swarm_core.ros.fleet import with_joiners
from swarm_core.ros.process import ERROR, OK, Alarm, Process, run
from swarm_core.scenario import Box, Join, Leave, NewObstacle, Scenario
from swarm_core.scenario_file import load_scenario
from swarm_msgs.msg import Event, FlightStatus
from swarm_sim.chart import chart_of
from swarm_sim.progress import summarize
from swarm_sim.record import CpuSeconds, Notice, Run, Stuck
from swarm_sim.run_folder import is_run_folder, write_run
from swarm_sim.trace import TraceRecorder

SAVE_PERIOD = 2.0
"""s between saves, at least. A long flight is saved less often, so that saving takes a tenth of the time."""
STAGES = {"router": "routing", "cell_planners": "paths", "optimizers": "trajectories", "gate": "gate"}


class Recorder:
    def __init__(self, process: Process) -> None:
        self._process, node = process, process.node
        self._scenario = load_scenario(process.parameter("scenario", ""))
        fleet, standby = with_joiners(self._scenario), process.parameter("standby", "").split(",")
        late = [
            number
            for number, robot in enumerate(fleet.robots)
            if robot.name in standby or number >= len(self._scenario.robots)
        ]
        self._out = Path(process.parameter("out", ""))
        # An earlier run is replaced only by a flight that has played out its mission and landed.
        beside = self._out.with_name(f"{self._out.name}-partial-{time.strftime('%Y%m%d-%H%M%S')}")
        self._draft = beside if is_run_folder(self._out) else self._out
        self._logbook = Logbook(fleet, late)
        self._status, self._round = FlightStatus(), NONE
        self._listening = self._begun = self._over = False
        self._layout: Layout | None = None
        self._events: list[Any] = []
        self._alarms: list[tuple[int, str]] = []
        self._sensed: dict[Box, int] = {}
        """The boxes that sensors report now, each with the round since when."""
        self._took: dict[int, float] = {}
        self._figures: defaultdict[str, dict[str, float]] = defaultdict(dict)
        """By name, the last value that each process has reported. A restarted node counts from 0."""
        self._saving, self._ending = Alarm(node, self._save), Alarm(node, lambda: process.exit(FAILED))
        self._saving.set(SAVE_PERIOD)
        topics.TICK.subscribe(node, self._on_tick)
        topics.POSES.subscribe(node, self._on_poses)
        topics.FLIGHT.subscribe(node, self._on_flight)
        topics.EVENTS.subscribe(node, self._events.append)
        topics.DELIVERY.subscribe(node, lambda delivery: self._took.update({delivery.round: delivery.took}))
        topics.LAYOUT.subscribe(node, self._on_layout)
        topics.WORLD.subscribe(node, self._on_world)
        topics.DIAGNOSTICS.subscribe(node, self._on_diagnostics)
        # After Ctrl-C the bridge may still be bringing drones down, which belongs in the record.
        process.busy = lambda: (
            self._begun and not self._over and node.count_publishers(topics.FLIGHT.name) > 0
        )

    def close(self) -> None:
        """Save for the last time, however the flight has ended."""
        process, landed = self._process, self._status.phase == FlightStatus.LANDED
        # The statuses of a flight end the whole graph, so none is given while drones may be up.
        process.status = UNFINISHED if landed else FAILED if self._over else INTERRUPTED
        if not self._begun:
            return
        record = self._run()
        summary = record.summary
        played_out = landed and (summary.arrived == summary.robots or summary.stuck)
        folder = self._out if played_out else self._draft
        if not self._write(record, folder):
            process.status = FAILED if self._over else INTERRUPTED
            return
        if folder != self._draft and is_run_folder(self._draft):
            shutil.rmtree(self._draft)
        if landed and any(event.kind == Event.ALARM for event in self._events):
            process.status = FAILED
        elif landed and not summary.refusals and summary.arrived == summary.robots and not summary.stuck:
            process.status = UNFINISHED if _unheeded(record) else ARRIVED
        for stuck in summary.stuck:
            process.warn(f"{stuck.name} is stuck: {stuck.reason}")
        took = "" if summary.makespan_s is None else f" in {summary.makespan_s:.1f} s"
        process.say(
            f"{summary.arrived} of {summary.robots} robots arrived{took}; the results are in {folder}"
        )
        from swarm_sim.report import write_report

        write_report(record, folder / "report.html")

    def _on_tick(self, tick: Any) -> None:
        closed = from_message(tick.confirmation, Confirmation)
        self._logbook.tick(
            tick.epoch, tick.round, tick.flown, tick.mission, closed.round, closed.robots, unpack(tick.points)
        )
        self._logbook.join(np.array(tick.joiners), unpack(tick.join_positions).reshape(-1, 3))
        self._logbook.muster(np.append(closed.robots, np.array(tick.joiners)), np.array(tick.ferried))
        self._round = tick.round

    def _on_poses(self, poses: Any) -> None:
        if not self._listening:
            # The drones take off on this word, and DDS may connect the bridge seconds after the others.
            self._listening = True
            self._process.report(OK, "ready")
        if self._begun:
            self._logbook.measure(
                poses.time, poses.plan_time, np.array(poses.robots), unpack(poses.positions)
            )

    def _on_flight(self, status: Any) -> None:
        self._status = status
        self._begun |= FlightStatus.TAKING_OFF <= status.phase <= FlightStatus.LANDING
        self._logbook.flown = max(self._logbook.flown, status.flown)
        self._alarms += [(status.flown + 1, alarm) for alarm in status.alarms[len(self._alarms) :]]
        if status.phase >= FlightStatus.LANDED and not self._over:
            # The last poses and diagnostics are still on their way.
            self._over = True
            self._ending.set(0.5)

    def _on_layout(self, message: Any) -> None:
        self._layout = layout_from(message, Layout)

    def _on_world(self, message: Any) -> None:
        boxes = unpack(message.boxes)
        sensed = [Box(tuple(low), tuple(high)) for low, high in boxes[len(boxes) - message.sensed :].tolist()]
        since = self._round + 1 if self._begun else NONE
        self._sensed = {box: self._sensed.get(box, since) for box in sensed}

    def _on_diagnostics(self, array: Any) -> None:
        for status in array.status:
            stage = next(
                (stage for node, stage in STAGES.items() if status.name.startswith(f"/swarm/{node}")), None
            )
            for pair in status.values if stage else ():
                seen = self._figures[stage if pair.key == "cpu_s" and stage else pair.key]
                seen[status.hardware_id] = max(seen.get(status.hardware_id, 0.0), float(pair.value))

    def _save(self) -> None:
        began = time.monotonic()
        if self._begun:
            self._write(self._run(), self._draft)
        self._saving.set(max(SAVE_PERIOD, 10 * (time.monotonic() - began)))

    def _write(self, record: Run, folder: Path) -> bool:
        try:
            write_run(record, folder)
        except (InputError, OSError) as error:
            # A full disk must not end a flight.
            self._process.warn(f"the flight cannot be saved: {error}")
            self._process.report(ERROR, str(error))
            return False
        self._process.report(OK, "recording", folder=folder)
        return True

    def _run(self) -> Run:
        timeline, landed = self._logbook.timeline(), self._status.phase == FlightStatus.LANDED
        events = [from_message(event, dispatch.Event) for event in self._events]
        told = AsFlown(self._scenario, timeline, events, landed)
        scenario, trajectories = self._with_sensed(told.scenario, timeline), told.trajectories
        summary = summarize(scenario, trajectories, told.leave_times, told.refusals)
        stuck = {
            name: Stuck(name, tuple(event.point), event.message)
            for event in self._events
            if event.kind == Event.STUCK
            and (result := summary.per_robot.get(name := told.name_of(event.robot, event.round)))
            and result.arrival_s is None
            and result.leave_s is None
        }
        warnings = [
            Notice(when, "the drones were stopped off their plan, so the trajectories jump")
            for when in timeline.jumps
        ]
        if not landed:
            warnings.append(
                Notice(timeline.times[-1], f"the record ends before a landing: {self._status.message}")
            )
        alarms = [
            *self._alarms,
            *((each.round, each.message) for each in self._events if each.kind == Event.ALARM),
        ]
        trace, cells = TraceRecorder(), self._layout.tree.count if self._layout else 1
        times = np.array(timeline.times[:-1])
        places = np.stack([each.at(times) for each in trajectories.values()], axis=1)
        spans = np.array(
            [(each.start_time, told.leave_times.get(name, np.inf)) for name, each in trajectories.items()]
        )
        present = (spans[:, 0] <= times[:, None]) & (times[:, None] < spans[:, 1])
        crowds = [
            np.bincount(self._layout.cell_of(own)[there], minlength=cells)
            for own, there in zip(places, present, strict=True)
            if self._layout
        ]
        for number, when, crowd in zip(timeline.rounds, timeline.times, crowds, strict=False):
            trace.add(when, self._took.get(number, 0.0), crowd)
        total = {name: sum(values.values()) for name, values in self._figures.items()}
        summary = dataclasses.replace(
            summary,
            rounds=len(timeline.rounds),
            cells=cells,
            max_robots_per_cell=int(np.max(crowds, initial=0)),
            influx_excess=int(max(self._figures["influx_excess"].values(), default=0)),
            kept_previous=int(total.get("kept_previous", 0)),
            gate_rejections=int(total.get("gate_rejections", 0)),
            slowest_round_s=max(self._took.values(), default=0.0),
            cpu_s=CpuSeconds(
                total.get("setup_cpu_s", 0.0), **{stage: total.get(stage, 0.0) for stage in STAGES.values()}
            ),
            stuck=tuple(stuck.values()),
            alarms=tuple(Notice(timeline.time_of(number), text) for number, text in sorted(alarms)),
            warnings=tuple(warnings),
            extra={"late_rounds": int(total.get("late_rounds", 0))},
        )
        flown = told.flown(self._logbook.tracks(timeline.origin))
        chart = chart_of(self._layout) if self._layout else None
        return Run(scenario, trajectories, summary, trace.finish(list(trajectories), chart), flown)

    def _with_sensed(self, scenario: Scenario, timeline: Timeline) -> Scenario:
        """The scenario, with the obstacles that sensors found."""
        events = list(scenario.events)
        events += [
            NewObstacle(timeline.time_of(since), box) for box, since in self._sensed.items() if since != NONE
        ]
        obstacles = (
            *scenario.obstacles,
            *(box for box, since in self._sensed.items() if since == NONE),
        )
        return dataclasses.replace(
            scenario, obstacles=obstacles, events=tuple(sorted(events, key=lambda event: event.time))
        )


def _unheeded(record: Run) -> bool:
    """A robot of the scenario's never joined, and was not asked to leave either."""
    events = record.scenario.events
    excused = {*record.trajectories, *(event.robot for event in events if isinstance(event, Leave))}
    return any(isinstance(event, Join) and event.robot.name not in excused for event in events)


def main() -> None:
    run("recorder", Recorder)
