"""The values that the stages exchange, in the order of one round.

    gate --SwarmState--> router --Routes--> cell planners --Grants--> gate
    gate --Orders--> optimizers --Proposals--> gate --Delivery--> bridge --Confirmation--> gate

Round r plans the flight from time r·δl on. A trajectory is `(M, 8, 3)` Bézier control points in
metres: M pieces of duration Δt that end at rest at the robot's *anchor*. It is named by the round
that made it. A *stop* is a stretch of a roadmap edge, `(2, 3)`, on which an anchor may lie. A
robot's *claim* is the stop that it already holds: from its anchor to the end of that edge.

Robots are numbered, and `robots` lists those that a value's other arrays describe. Every field is
a number or a flat array, so that it maps directly to a ROS message. Any value may be lost, late or
repeated.
"""

from dataclasses import dataclass
from enum import IntEnum

from swarm_core.arrays import Bools, Floats, Ints

NONE = -1
"""No vertex, no stop, or the round of a trajectory that has rested since its robot joined."""


class Trouble(IntEnum):
    """Why a cell planner has no path that takes a robot to its goal."""

    NO_TROUBLE = 0
    GAVE_UP = 1
    IMPOSSIBLE = 2


@dataclass(frozen=True, eq=False)
class SwarmState:
    """What the gate knows when it opens a round. A planner can rebuild everything from it."""

    round: int
    robots: Ints
    """(n,), ascending."""
    claims: Floats
    """(n, 2, 2, 3), m: the claim of the confirmed trajectory, then of the newest one."""
    settled: Bools
    """(n,): it is known which trajectory the robot flies, so both claims are the same."""
    positions: Floats
    """(n, 3), m: where the confirmed trajectory is when the round begins."""
    resting: Bools
    """(n,): the robot is settled, and at rest at its goal."""
    reach: Floats
    """(n,), m: how far the anchor can usefully advance in this round."""
    goals: Floats
    """(n, 3), m."""
    stays: Bools
    """(n,): the goal is the robot's last."""
    waited: Ints
    """(n,): rounds since the anchor last moved; 0 once it is at the goal."""
    headings: Ints
    """(n, 2): the local goal by which its own cell, and the next one, last meant the robot to leave."""
    trouble: Ints
    """(n,): the `Trouble` that the robot's cell planner last reported."""


@dataclass(frozen=True, eq=False)
class Routes:
    """The regions that each robot is to pass, and which cells are planned as one."""

    round: int
    robots: Ints
    """(n,), ascending."""
    offsets: Ints
    """(n + 1,): robot i's route is `regions[offsets[i]:offsets[i + 1]]`; empty if it has none."""
    regions: Ints
    leaders: Ints
    """(cells,): the cell whose planner plans this cell. Cells with one leader form a team."""
    excess: int
    """Entries over the influx limits, summed over the cells."""


@dataclass(frozen=True, eq=False)
class Grants:
    """The stops that one cell planner offers, each robot's in the order of its path."""

    round: int
    cell: int
    robots: Ints
    """(g,)."""
    guests: Bools
    """(g,): the robot is still in another cell, and its stops continue that cell's."""
    offsets: Ints
    """(g + 1,), into `stops`."""
    stops: Floats
    """(s, 2, 3), m."""
    headings: Ints
    """(g,): the local goal by which the robot is to leave this cell, or `NONE`."""
    trouble: Ints
    """(g,): a `Trouble`."""


@dataclass(frozen=True, eq=False)
class Orders:
    """The one input of all optimizers, so that both robots of a pair find the same plane."""

    round: int
    robots: Ints
    """(n,), ascending."""
    parents: Ints
    """(n,): the round of each confirmed trajectory."""
    settled: Bools
    """(n,): only these robots may get a new trajectory."""
    committed: Floats
    """(n, M, 8, 3), m: the confirmed trajectories, shifted to begin with this round."""
    unconfirmed: Floats
    """(u, M, 8, 3), m: the other trajectory that each robot that is not settled may be flying."""
    offsets: Ints
    """(n + 1,), into `stops`."""
    stops: Floats
    """(s, 2, 3), m: each robot's claim, then its granted stops. They make up its *tail*."""
    goals: Floats
    """(n, 3), m."""
    bends: Ints
    """(n,): a tail is the hull of so many stops, and the hull of the others, if there are any.

    For a robot that is not settled, these are the claims of its two trajectories.
    """


@dataclass(frozen=True, eq=False)
class Proposals:
    """New trajectories from optimizers. A robot that has nothing to change is left out."""

    round: int
    robots: Ints
    """(k,)."""
    parents: Ints
    """(k,): the round of the trajectory that each continues."""
    points: Floats
    """(k, M, 8, 3), m."""
    stops: Ints
    """(k,): which of the robot's stops the trajectory ends on."""
    failed: Ints
    """(f,): robots for which the solver failed, and which keep their trajectory."""


@dataclass(frozen=True, eq=False)
class Delivery:
    """Trajectories that the gate has committed. Any subset of them is safe to fly."""

    round: int
    robots: Ints
    """(k,)."""
    parents: Ints
    """(k,): a robot takes its new trajectory only in time, and only if it is flying this one."""
    points: Floats
    """(k, M, 8, 3), m."""


@dataclass(frozen=True, eq=False)
class Confirmation:
    """What the drones fly. No delivery of `round` or an earlier one can still change it."""

    round: int
    robots: Ints
    """(n,)."""
    flying: Ints
    """(n,): the round of each robot's trajectory."""
