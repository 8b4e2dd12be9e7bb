"""Which cells are planned as one.

Each cell's own order of moves has no cycle, but waits through local goals can form one across cells,
and a cell alone may have no solution. Its planner then reports the robot, and the cells around the
robot become a team, which grows until it has a plan. A team of all cells has the whole roadmap.

A local goal also passes only one robot in about two rounds. So two cells become a team, too, while
the routes would form long queues at the face between them, or once robots are seen to jam there.

A planner that is down also makes robots wait, but a team with it would only stop more of them.
"""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from swarm_core.arrays import Bools, Floats, Ints
from swarm_core.exchange import NONE, SwarmState
from swarm_core.layout import Layout
from swarm_highlevel.faces import lanes_of

SETTLING = 3
"""Rounds that a new team gets to report back, before it may grow again."""
LIFETIME = 10
"""Rounds that a team lasts at least."""
LONGEST_QUEUE = 3
"""Robots that may be routed through a face for each of its local goals."""
MOST_VERTICES = 6000
"""Queues never make a team larger than this, since it could not be planned in time."""
JAM = 3
"""Rounds that the robots at a face have waited, in sum."""
AT_A_FACE = 3.0
"""Grid spacings from one of its local goals."""
MOST_JAM_VERTICES = 1000
"""A jam's team is made in flight, and a larger one would take much of a round to set up."""


@dataclass(frozen=True, eq=False)
class _Cause:
    goal: bytes
    round: int
    cells: Bools


class Teams:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._causes: dict[int, _Cause] = {}
        self._lanes = lanes_of(layout)
        self._sizes = np.bincount(layout.region_cells[layout.regions], minlength=layout.tree.count)
        self._local_goals = cKDTree(layout.points[layout.local_goals])
        self._jammed: list[tuple[int, int]] = []
        self.silent: list[int] = []
        """The cells whose planners do not answer. The teams that they lead are joined to no other."""
        self.leaders: Ints = self._joined()
        """(cells,): the lowest cell of each cell's team."""

    def update(self, state: SwarmState, regions: Ints) -> None:
        """Grow a team around each robot in trouble. It lasts until that robot has reached its goal."""
        before, answering = self.leaders, ~np.isin(self.leaders, self.silent)
        rows = dict(zip(state.robots.tolist(), range(len(state.robots)), strict=True))
        for robot, cause in list(self._causes.items()):
            row = rows.get(robot)
            over = row is None or state.goals[row].tobytes() != cause.goal or state.resting[row]
            inside = cause.cells[self._layout.region_cells[regions]]
            if over and state.round >= cause.round + LIFETIME and not state.waited[inside].any():
                del self._causes[robot]
        for row in np.flatnonzero((state.trouble > 0) & (regions != NONE)).tolist():
            team = before == before[self._layout.region_cells[regions[row]]]
            if answering[team].all() and not any(
                state.round < cause.round + SETTLING and (cause.cells & team).any()
                for cause in self._causes.values()
            ):
                robot, grown = int(state.robots[row]), self._grown(team, state, row) & answering
                if robot in self._causes:
                    grown |= self._causes[robot].cells
                self._causes[robot] = _Cause(state.goals[row].tobytes(), state.round, grown)
        self.leaders = self._joined()

    def relieve(self, routes: Iterable[tuple[int, ...]], places: Floats, waited: Ints) -> None:
        """Join the cells at each face that too many routes pass, or that is jammed, until none passes it.

        The robots at (n, 3) `places` have `waited` so many rounds. The worst face comes first.
        """
        loads = Counter(link for route in routes for link in pairwise(route) if link in self._lanes)
        used = {*loads, *(link[::-1] for link in loads)}
        if (jammed := [link for link in self._jammed if link in used]) != self._jammed:
            self._jammed = jammed
            self.leaders = self._joined()
        for link in sorted(loads, key=lambda link: -loads[link] / self._lanes[link]):
            if loads[link] > LONGEST_QUEUE * self._lanes[link]:
                self._join(link, MOST_VERTICES)
        for link, rounds in self._waits(places[waited > 0], waited[waited > 0]).most_common():
            if rounds >= JAM and link in used:
                self._join(link, MOST_JAM_VERTICES)

    def _waits(self, places: Floats, waited: Ints) -> Counter[tuple[int, int]]:
        """The rounds waited at each face, on either side."""
        layout = self._layout
        distances, nearest = self._local_goals.query(places)
        near = distances <= AT_A_FACE * layout.roadmap.spacing
        goals = layout.local_goals[nearest[near]]
        faces = np.sort([layout.sources[goals], layout.regions[goals]], axis=0).T
        return Counter((a, b) for a, b in faces.repeat(waited[near], axis=0).tolist())

    def _join(self, link: tuple[int, int], most_vertices: int) -> None:
        first, second = self.leaders[self._layout.region_cells[list(link)]]
        if first == second or first in self.silent or second in self.silent:
            return
        if self._sizes[np.isin(self.leaders, (first, second))].sum() <= most_vertices:
            self._jammed.append(link)
            self.leaders = self._joined()

    def _grown(self, team: Bools, state: SwarmState, row: int) -> Bools:
        """The team with the cells nearest to the robot."""
        grown, reach = team.copy(), 2 * self._layout.roadmap.spacing
        while not team.all() and (grown == team).all():
            grown[self._layout.tree.touched(state.claims[row, 0, 1:], (reach, reach, reach))[:, 1]] = True
            reach *= 1.5
            if reach > 1e6:
                return np.ones_like(team)
        return grown

    def _joined(self) -> Ints:
        layout, count = self._layout, self._layout.tree.count
        pairs = [
            layout.region_cells[layout.welds],
            *(layout.region_cells[np.array([link])] for link in self._jammed),
        ]
        for cause in self._causes.values():
            cells = np.flatnonzero(cause.cells)
            pairs.append(np.column_stack([cells[:-1], cells[1:]]))
        joined = np.concatenate(pairs)
        teams = connected_components(
            sparse.coo_matrix((np.ones(len(joined)), joined.T), (count, count)), directed=False
        )[1]
        return np.asarray(np.unique(teams, return_index=True)[1][teams], np.int64)
