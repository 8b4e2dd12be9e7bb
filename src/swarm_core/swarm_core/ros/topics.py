"""The graph's topics, each with its type and quality of service, so that both ends always agree.

What describes a state is latched, which makes the order of starting irrelevant. What belongs to one
round is not: a node that comes up late must not act on a round that is over.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray
from rclpy.event_handler import PublisherEventCallbacks, SubscriptionEventCallbacks
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from swarm_msgs import msg


@dataclass(frozen=True)
class Topic:
    """`depth` messages are kept for a reader that is behind."""

    name: str
    type: Any
    depth: int = 1
    latched: bool = False

    def publisher(self, node: Any) -> Any:
        events = PublisherEventCallbacks(use_default_callbacks=self._foreign)
        return node.create_publisher(self.type, self.name, self._qos(self.depth), event_callbacks=events)

    def subscribe(self, node: Any, callback: Callable[[Any], object], depth: int | None = None) -> Any:
        qos = self._qos(depth or self.depth)
        events = SubscriptionEventCallbacks(use_default_callbacks=self._foreign)
        return node.create_subscription(self.type, self.name, callback, qos, event_callbacks=events)

    @property
    def _foreign(self) -> bool:
        """Only then can the ends disagree on QoS. Watching for that makes every message cost more."""
        return not self.name.startswith("/swarm/")

    def _qos(self, depth: int) -> Any:
        durability = DurabilityPolicy.TRANSIENT_LOCAL if self.latched else DurabilityPolicy.VOLATILE
        return QoSProfile(depth=depth, reliability=ReliabilityPolicy.RELIABLE, durability=durability)


WORLD = Topic("/swarm/world", msg.World, latched=True)
HAZARDS = Topic("/swarm/hazards", msg.FloatArray, latched=True)
WRECKS = Topic("/swarm/wrecks", msg.FloatArray, latched=True)
LAYOUT = Topic("/swarm/layout", msg.Layout, latched=True)

# One round, in order. A planner that is behind sees only the newest question.
TICK = Topic("/swarm/tick", msg.Tick, depth=100)
OPENED = Topic("/swarm/opened", msg.SwarmState)
GOALS = Topic("/swarm/goals", msg.Goals)
STATE = Topic("/swarm/state", msg.SwarmState)
ROUTES = Topic("/swarm/routes", msg.Routes, latched=True)
GRANTS = Topic("/swarm/grants", msg.Grants, depth=500)
ORDERS = Topic("/swarm/orders", msg.Orders)
PROPOSALS = Topic("/swarm/proposals", msg.Proposals, depth=2000)
DELIVERY = Topic("/swarm/delivery", msg.Delivery, depth=10)

FLIGHT = Topic("/swarm/flight", msg.FlightStatus, latched=True)
ROSTER = Topic("/swarm/roster", msg.Roster, depth=10, latched=True)
POSES = Topic("/swarm/poses", msg.Poses, depth=500)
PROGRESS = Topic("/swarm/progress", msg.Progress, latched=True)
EVENTS = Topic("/swarm/events", msg.Event, depth=2000, latched=True)
DIAGNOSTICS = Topic("/diagnostics", DiagnosticArray, depth=50)
