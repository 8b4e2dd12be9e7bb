"""The missions node: the swarm's goals, and the actions and services that change them.

It is apart from the gate so that goals and open actions outlive a restart of the gate. Its own restart
is outlived by the goals, which it keeps in a file.
"""

import json
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import Point
from rclpy.action import ActionServer, CancelResponse
from rclpy.task import Future
from std_srvs.srv import Trigger

from swarm_bridge.dispatch import Code
from swarm_bridge.fleet_dispatch import FleetDispatcher
from swarm_core.arrays import Floats
from swarm_core.exchange import NONE, SwarmState
from swarm_core.layout import Layout
from swarm_core.ros import topics
from swarm_core.ros.convert import layout_from, message_of, pack, to_message, unpack
from swarm_core.ros.process import ERROR, OK, Process, run
from swarm_core.ros.world import on_world
from swarm_core.world import World
from swarm_msgs.action import Navigate
from swarm_msgs.msg import FlightStatus
from swarm_msgs.srv import SetGoals

SILENCE = 10.0
"""s without diagnostics after which a node no longer counts as ready."""


class MissionsNode:
    def __init__(self, process: Process) -> None:
        self._process, node = process, process.node
        self._world: World | None = None
        self._layout: Layout | None = None
        self._dispatcher: FleetDispatcher | None = None
        self._roster: Any = None
        self._file, self._saved = process.parameter("memory", ""), ""
        self._holding = self._on_mission = self._going_home = self._down = False
        self._epoch, self._flown = 0, NONE
        self._memory: dict[str, Any] | None = None
        if self._file and Path(self._file).exists():
            # Before the first word to the bridge, which would take it for the end of a hold.
            self._memory = memory = json.loads(Path(self._file).read_bytes())
            self._epoch, self._on_mission, self._going_home, self._holding = memory["node"]
        self._heard: dict[str, float] = {}
        self._open: dict[int, tuple[Any, Any]] = {}
        """Each robot's running action, and the future of its code and sentence."""
        self._servers: list[Any] = []
        self._said: Any = None
        self._goals, self._progress = topics.GOALS.publisher(node), topics.PROGRESS.publisher(node)
        self._events, self._wrecks = topics.EVENTS.publisher(node), topics.WRECKS.publisher(node)
        self._wrecked: set[int] = set()
        on_world(node, self._on_world)
        topics.LAYOUT.subscribe(node, self._on_layout)
        topics.FLIGHT.subscribe(node, self._on_flight)
        topics.ROSTER.subscribe(node, self._on_roster)
        topics.DIAGNOSTICS.subscribe(node, self._on_diagnostics)
        process.receive(topics.OPENED, SwarmState, self._on_round)
        node.create_service(Trigger, "hold", partial(self._set_hold, True))
        node.create_service(Trigger, "resume", partial(self._set_hold, False))
        self._publish()

    @property
    def dispatcher(self) -> FleetDispatcher:
        assert self._dispatcher is not None
        return self._dispatcher

    def _on_world(self, world: World) -> None:
        self._world = world
        self._renew()

    def _on_layout(self, message: Any) -> None:
        self._layout = layout_from(message, Layout)
        self._renew()

    def _renew(self) -> None:
        if self._world is None or self._layout is None:
            return
        if self._dispatcher is not None:
            self._dispatcher.set_map(self._world, self._layout)
            return
        self._dispatcher = FleetDispatcher(self._world, self._layout)
        if self._memory is not None:
            self._dispatcher.recall(self._memory)
            self._process.say("restarted, with the goals as they were")
        if self._roster is not None:
            self._on_roster(self._roster)
        self._process.node.create_service(SetGoals, "set_goals", self._set_goals)
        for name, robot in self._dispatcher.numbers.items():
            execute, cancel = partial(self._navigate, robot), partial(self._cancel, robot)
            self._servers.append(
                ActionServer(
                    self._process.node, Navigate, f"{name}/navigate", execute, cancel_callback=cancel
                )
            )
        self._process.report(OK, "ready")

    def _remember(self) -> None:
        node = self._epoch, self._on_mission, self._going_home, self._holding
        if not self._file or (text := json.dumps(self.dispatcher.memory() | {"node": node})) == self._saved:
            return
        self._saved, draft = text, Path(f"{self._file}.new")
        try:
            draft.write_text(text, "ascii")
            draft.replace(self._file)
        except OSError as error:
            self._process.node.get_logger().warning(f"the goals cannot be saved: {error}", once=True)

    def _on_roster(self, roster: Any) -> None:
        self._roster = roster
        if self._dispatcher is not None:
            self._dispatcher.muster(roster.round, np.array(roster.roles), unpack(roster.places))
            self._publish()

    def _on_round(self, state: SwarmState, message: Any) -> None:
        if self._dispatcher is None:
            return
        self._flown = max(self._flown, message.flown)
        if message.epoch != self._epoch:
            self._epoch, self._on_mission, self._going_home = message.epoch, False, False
            self._dispatcher.roll_back(message.flown)
        self._going_home |= self._on_mission and not message.mission
        self._on_mission = message.mission
        goals, stays = state.goals, state.stays
        # Rounds on hold are kept from the missions, which would take them for being stuck.
        if message.mission and not (self._holding or message.holding):
            goals, stays = self._dispatcher.update(state, self._flown)
        self._goals.publish(
            message_of(
                topics.GOALS.type,
                round=state.round,
                robots=state.robots,
                goals=goals,
                stays=stays,
                holding=self._holding,
            )
        )
        for row, robot in enumerate(state.robots.tolist()):
            if robot in self._open:
                handle, (x, y, z) = self._open[robot][0], state.positions[row].tolist()
                distance = float(np.linalg.norm(_place(handle.request.goal) - state.positions[row]))
                feedback = Navigate.Feedback(
                    position=Point(x=x, y=y, z=z), distance=distance, rounds_waited=int(state.waited[row])
                )
                handle.publish_feedback(feedback)
        self._publish()

    def _on_flight(self, status: Any) -> None:
        self._flown, self._down = max(self._flown, status.flown), status.phase >= FlightStatus.LANDING
        self._publish()

    def _on_diagnostics(self, array: Any) -> None:
        self._heard |= {status.name: time.monotonic() for status in array.status if status.level != ERROR}
        self._publish(remember=False)

    def _set_hold(self, holding: bool, _: Any, response: Any) -> Any:
        self._holding = holding
        self._publish()
        response.success, response.message = (
            True,
            "the swarm is coming to rest" if holding else "the swarm goes on",
        )
        return response

    def _set_goals(self, request: Any, response: Any) -> Any:
        names, numbers = list(request.robots), self.dispatcher.numbers
        if len(names) != len(request.goals) or len(set(names)) < len(names):
            results = [(Code.INVALID_GOAL, "each robot is to be named once, with one goal")] * max(
                len(names), 1
            )
        else:
            known = {
                numbers[name]: _place(goal)
                for name, goal in zip(names, request.goals, strict=True)
                if name in numbers
            }
            refusals = self._request(known)
            results = [
                refusals.get(numbers[name], (Code.OK, "accepted"))
                if name in numbers
                else (Code.UNKNOWN_ROBOT, f"no robot is called {name}")
                for name in names
            ]
        response.codes, response.messages = [int(code) for code, _ in results], [text for _, text in results]
        return response

    async def _navigate(self, robot: int, handle: Any) -> Any:
        if handle.is_cancel_requested:
            code, text = Code.CANCELED, "canceled before it began"
        elif refusal := self._request({robot: _place(handle.request.goal)}).get(robot):
            code, text = refusal
        else:
            outcome = Future(executor=self._process.executor)
            self._open[robot] = handle, outcome
            code, text = await outcome
        if code == Code.OK:
            handle.succeed()
        elif handle.is_cancel_requested:
            handle.canceled()
        else:
            handle.abort()
        return Navigate.Result(code=int(code), message=text)

    def _cancel(self, robot: int, handle: Any) -> Any:
        if robot in self._open and self._open[robot][0] is handle:
            self.dispatcher.cancel(robot)
            self._end(robot, Code.CANCELED, "canceled; the robot stops at the nearest free place")
            self._publish()
        return CancelResponse.ACCEPT

    def _request(self, goals: dict[int, Floats]) -> dict[int, tuple[Code, str]]:
        if self._going_home or self._down:
            return dict.fromkeys(
                goals, (Code.NOT_FLYING, "the mission is over; launch with stay:=true to keep it open")
            )
        refusals = self.dispatcher.request(goals)
        for robot in goals.keys() - refusals.keys():
            self._end(robot, Code.REPLACED, "a newer goal has replaced this one")
        self._publish()
        return refusals

    def _end(self, robot: int, code: Code, text: str) -> None:
        if robot in self._open:
            outcome = self._open.pop(robot)[1]
            outcome.set_result((code, text))
            self._process.executor.wake()

    def _settle_actions(self) -> None:
        dispatcher = self.dispatcher
        for robot in list(self._open):
            if robot in dispatcher.dropped:
                self._end(robot, Code.STUCK, dispatcher.dropped[robot])
            elif robot in dispatcher.arrivals and dispatcher.arrivals[robot] - 1 <= self._flown:
                self._end(robot, Code.OK, "arrived")
            elif robot in dispatcher.stuck:
                self._end(robot, Code.STUCK, dispatcher.stuck[robot].reason)
            elif self._down or (self._going_home and robot not in dispatcher.arrivals):
                self._end(robot, Code.NOT_FLYING, "the mission ended before the robot arrived")
            elif robot not in dispatcher.present:
                self._end(robot, Code.NOT_FLYING, "the robot has stopped flying with the swarm")

    def _publish(self, remember: bool = True) -> None:
        """Whatever has changed."""
        waiting_for = self._waiting_for()
        progress = message_of(
            topics.PROGRESS.type,
            ready=not waiting_for,
            waiting_for=waiting_for,
            holding=self._holding,
            round=NONE,
        )
        if (dispatcher := self._dispatcher) is not None:
            self._settle_actions()
            if remember:
                self._remember()
            if dispatcher.wrecks.keys() != self._wrecked:
                self._wrecked = set(dispatcher.wrecks)
                self._wrecks.publish(pack(list(dispatcher.wrecks.values())))
            while dispatcher.events:
                event = dispatcher.events.pop(0)
                self._events.publish(to_message(event, topics.EVENTS.type, kind=int(event.kind)))
            # A round's roster may come after its state, and bring a robot with goals.
            current = self._roster is not None and self._roster.round >= dispatcher.round
            progress.round = dispatcher.round
            progress.finished = dispatcher.finished and current and not self._holding
            progress.arrived, progress.stuck = sorted(dispatcher.arrivals), sorted(dispatcher.stuck)
        if progress != self._said:
            self._said = progress
            self._progress.publish(progress)

    def _waiting_for(self) -> list[str]:
        if self._world is None or self._layout is None:
            return ["map" if self._world is None else "router"]
        names = [
            "router",
            "gate",
            "recorder",
            *(f"cell_planner_{cell}" for cell in range(self._layout.tree.count)),
        ]
        names += [f"optimizer_{robot.name}" for robot in self._world.scenario.robots]
        recent = time.monotonic() - SILENCE
        return [name for name in names if self._heard.get(f"/swarm/{name}", -np.inf) < recent]


def _place(point: Any) -> Floats:
    return np.array([point.x, point.y, point.z])


def main() -> None:
    run("missions", MissionsNode)
