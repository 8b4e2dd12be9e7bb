"""The trajectory optimizer: from a round's orders to new trajectories."""

from collections.abc import Iterable

import numpy as np

from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.exchange import Orders, Proposals
from swarm_core.world import World
from swarm_traj.corridor import References, corridor_of, references_of
from swarm_traj.qp import TrajectoryProblem


class Optimizer:
    """Plans for any robots. It remembers nothing that the next orders do not replace."""

    def __init__(self, world: World) -> None:
        self.world = world
        self._problem = TrajectoryProblem(world)
        self._prepared: tuple[Orders, References] | None = None

    def propose(self, orders: Orders, robots: Iterable[int]) -> Proposals:
        """New trajectories for those of the robots that are settled and have somewhere to go."""
        rows, stops, trajectories, failed = [], [], [], []
        for row in np.flatnonzero(np.isin(orders.robots, list(robots)) & orders.settled).tolist():
            granted = orders.stops[orders.offsets[row] : orders.offsets[row + 1]]
            # With no way left to go, a longer horizon would only put off the arrival.
            if len(granted) == 1 and granted[0, 0].tolist() == granted[0, 1].tolist():
                continue
            if (found := self._plan(orders, row, granted)) is None:
                failed.append(row)
                continue
            rows.append(row)
            stops.append(found[0])
            trajectories.append(found[1])
        return Proposals(
            round=orders.round,
            robots=orders.robots[rows],
            parents=orders.parents[rows],
            points=np.array(trajectories).reshape(-1, self.world.timing.horizon, bezier.POINTS, 3),
            stops=np.array(stops, np.int64),
            failed=orders.robots[failed],
        )

    def _plan(self, orders: Orders, row: int, granted: Floats) -> tuple[int, Floats] | None:
        """End on the farthest stop within reach. The committed trajectory ends on the first, the claim."""
        if self._prepared is None or self._prepared[0] is not orders:
            self._prepared = orders, references_of(self.world, orders)
        corridor = corridor_of(self.world, self._prepared[1], row)
        for stop in reversed(range(len(granted))):
            if (points := self._problem.solve(orders.committed[row], corridor, granted[stop])) is not None:
                return stop, points
        return None
