"""The gate node. It answers each tick of the bridge with a delivery, whoever else has answered.

A round has three steps: goals, grants, proposals. Each ends when all have answered or its share of the
tick's budget is spent. Nothing here compares clocks, so the planners may be on any host.
"""

import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from swarm_bridge.gate import Gate
from swarm_bridge.ledger import CONFIRMED
from swarm_bridge.warm_up import warm_up
from swarm_core import bezier
from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import Confirmation, Grants, Proposals
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message, message_of, to_message, unpack
from swarm_core.ros.process import OK, WARN, Alarm, Process, run
from swarm_core.ros.world import on_world
from swarm_core.scenario import MAX_CELLS
from swarm_core.world import World

GOALS_BY, GRANTS_BY, PROPOSALS_BY = 0.15, 0.55, 0.85
"""When each step ends at the latest, as a share of the budget."""


class GateNode:
    def __init__(self, process: Process) -> None:
        self._process, node = process, process.node
        self._gate: Gate | None = None
        self._tick: Any = None
        self._began = self._slowest = 0.0
        self._user_holds = False
        self._late_rounds = 0
        self._step: Callable[[], None] | None = None
        """What ends the current step."""
        self._deadline = Alarm(node, self._on_deadline)
        self._silent: list[str] = []
        self._grants: dict[int, Grants] = {}
        self._cells = 0
        self._silent_cells: list[int] = []
        self._proposals: list[Proposals] = []
        self._unanswered: set[int] = set()
        self._opened, self._states = topics.OPENED.publisher(node), topics.STATE.publisher(node)
        self._orders, self._deliveries = topics.ORDERS.publisher(node), topics.DELIVERY.publisher(node)
        self._events = topics.EVENTS.publisher(node)
        on_world(node, self._on_world)
        topics.TICK.subscribe(node, self._on_tick, depth=1)
        topics.GOALS.subscribe(node, self._on_goals)
        process.receive(topics.GRANTS, Grants, self._on_grants)
        process.receive(topics.PROPOSALS, Proposals, self._on_proposals)

    @property
    def gate(self) -> Gate:
        assert self._gate is not None
        return self._gate

    def _on_world(self, world: World) -> None:
        if self._gate is None:
            warm_up(world)
            self._gate = Gate(world)
            self._process.report(OK, "ready")
        else:
            self._gate.set_world(world)

    def _on_tick(self, tick: Any) -> None:
        if self._gate is None or (self._tick is not None and tick.round <= self._tick.round):
            return
        if not _well_formed(tick, self._gate.world.timing.horizon):
            self._process.warn(
                f"the tick of round {tick.round} was dropped: it does not fit this gate's scenario"
            )
            return
        self._began, gate = time.monotonic(), self._gate
        self._follow_the_bridge(tick)
        self._tick, self._silent, self._grants, self._proposals = tick, [], {}, []
        gate.holding = tick.hold or (self._user_holds and tick.mission)
        gate.open_round(tick.round)
        self._await(self._ask_for_grants, GOALS_BY)
        self._publish_state(self._opened, GOALS_BY)
        while gate.alarms:
            alarm, event = gate.alarms.pop(0), topics.EVENTS.type
            if alarm.robot not in gate.ledger.robots:
                # The bridge has given it up, and the obstacle is the drone itself.
                continue
            text = f"{gate.world.scenario.robots[alarm.robot].name}: {alarm.reason}"
            self._process.node.get_logger().error(text)
            self._events.publish(
                message_of(event, kind=event.ALARM, round=alarm.round, robot=alarm.robot, message=text)
            )

    def _follow_the_bridge(self, tick: Any) -> None:
        """Make the gate's robots and their trajectories those that the tick states."""
        gate, confirmation = self.gate, from_message(tick.confirmation, Confirmation)
        points = unpack(tick.points).reshape(-1, gate.world.timing.horizon, bezier.POINTS, 3)
        gate.confirm(confirmation)
        fresh = self._tick is None or tick.epoch != self._tick.epoch
        if fresh or not self._agrees(confirmation, points):
            if not fresh:
                self._process.warn("the drones fly what this gate did not commit; is another gate running?")
            gate.restore(confirmation.round, confirmation.robots, confirmation.flying, points)
        present = set(gate.ledger.robots.tolist())
        for robot in present - {*confirmation.robots.tolist(), *tick.joiners}:
            gate.leave(robot)
        for robot, position in zip(tick.joiners, unpack(tick.join_positions), strict=True):
            if robot not in present:
                gate.join(robot, position)

    def _agrees(self, confirmation: Confirmation, points: Floats) -> bool:
        """A trajectory is named only by its round, for which another gate may also have delivered."""
        gate = self.gate
        rows = gate.ledger.rows_of(confirmation.robots)
        if (rows < 0).any():
            return False
        pieces = max(confirmation.round - gate.round, 0) * gate.world.timing.per_round
        return np.array_equal(bezier.shifted(gate.ledger.points[rows, CONFIRMED], pieces), points)

    def _on_goals(self, goals: Any) -> None:
        if self._step == self._ask_for_grants and goals.round == self._tick.round:
            self._user_holds = goals.holding
            self.gate.holding = self._tick.hold or (goals.holding and self._tick.mission)
            self._send(np.array(goals.robots), unpack(goals.goals), np.array(goals.stays))
            self._ask_for_grants()

    def _ask_for_grants(self) -> None:
        ferried = np.array(self._tick.ferried)
        self._send(ferried, unpack(self._tick.ferry_goals), np.ones(len(ferried), np.bool_))
        self._await(self._ask_for_proposals, GRANTS_BY)
        self._publish_state(self._states, GRANTS_BY)

    def _on_grants(self, grants: Grants, message: Any) -> None:
        if self._step == self._ask_for_proposals and grants.round == self._tick.round:
            self._grants[grants.cell], self._cells = grants, min(message.cells, MAX_CELLS)
            if len(self._grants) >= self._cells:
                self._ask_for_proposals()

    def _ask_for_proposals(self) -> None:
        self._silent_cells = [cell for cell in range(self._cells) if cell not in self._grants]
        orders = self.gate.issue(self._grants.values())
        self._unanswered = set(orders.robots.tolist())
        self._await(self._deliver, PROPOSALS_BY)
        if self._unanswered:
            self._orders.publish(to_message(orders, topics.ORDERS.type))
        else:
            self._deliver()

    def _on_proposals(self, proposals: Proposals, message: Any) -> None:
        if self._step == self._deliver and proposals.round == self._tick.round:
            self._proposals.append(proposals)
            self._unanswered -= set(message.answered)
            if not self._unanswered:
                self._deliver()

    def _deliver(self) -> None:
        self._step, gate = None, self.gate
        self._deadline.cancel()
        delivery, took = gate.commit(self._proposals), time.monotonic() - self._began
        self._deliveries.publish(to_message(delivery, topics.DELIVERY.type, took=took))
        self._slowest, self._late_rounds = max(self._slowest, took), self._late_rounds + bool(self._silent)
        self._process.report(
            WARN if self._silent else OK,
            f"no answer in time from {', '.join(self._silent)}" if self._silent else "committing",
            round=gate.round,
            late_rounds=self._late_rounds,
            slowest_round_s=self._slowest,
            kept_previous=gate.kept_previous,
            gate_rejections=gate.rejections.total(),
        )

    def _on_deadline(self) -> None:
        if self._step is not None:
            awaited = {self._ask_for_grants: "missions", self._ask_for_proposals: "a cell planner"}
            self._silent.append(awaited.get(self._step, "an optimizer"))
            self._step()

    def _await(self, step: Callable[[], None], share: float) -> None:
        self._step = step
        self._deadline.set(self._left(share))

    def _left(self, share: float) -> float:
        return float(self._began + share * self._tick.budget - time.monotonic())

    def _publish_state(self, publisher: Any, share: float) -> None:
        tick = self._tick
        extra = {
            "epoch": tick.epoch,
            "flown": tick.flown,
            "mission": tick.mission,
            "holding": self.gate.holding,
            "silent_cells": self._silent_cells,
        }
        publisher.publish(to_message(self.gate.state(), topics.STATE.type, budget=self._left(share), **extra))

    def _send(self, robots: Ints, goals: Floats, stays: Bools) -> None:
        """Only goals that have changed: with a new goal the gate forgets how long its robot has waited."""
        ledger = self.gate.ledger
        for robot, row, goal, stay in zip(robots.tolist(), ledger.rows_of(robots), goals, stays, strict=True):
            if row >= 0 and ((ledger.goals[row] != goal).any() or ledger.stays[row] != stay):
                self.gate.set_goal(robot, goal, bool(stay))


def _well_formed(tick: Any, horizon: int) -> bool:
    confirmed = tick.confirmation.robots
    expected = [
        (tick.points, (len(confirmed), horizon, bezier.POINTS, 3)),
        (tick.join_positions, (len(tick.joiners), 3)),
        (tick.ferry_goals, (len(tick.ferried), 3)),
    ]
    return len(tick.confirmation.flying) == len(confirmed) and all(
        len(array.data) == math.prod(shape) and (not array.data or tuple(array.shape) == shape)
        for array, shape in expected
    )


def main() -> None:
    run("gate", GateNode)
