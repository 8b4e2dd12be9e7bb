"""Fresh discrete paths for `published`, from the product's router and cell planners, without the gate."""

import dataclasses

import numpy as np
from scipy.spatial import cKDTree

from swarm_bridge.gate import Gate
from swarm_cell_planner.planner import CellPlanner
from swarm_core.arrays import Floats
from swarm_core.exchange import NONE, Grants
from swarm_core.geometry import ROADMAP_CLEARANCE, segments_meet
from swarm_core.layout import Layout
from swarm_core.obstacles import segments_clear
from swarm_core.vectors import vector
from swarm_core.world import World
from swarm_highlevel.router import Router
from swarm_sim.baselines.effort import Effort
from swarm_sim.baselines.outcome import Goals

BUFFER = 5.0
"""In grid spacings: so near its local goal, a robot's path goes on into the next cell."""
LOYALTY = 1.0
"""In grid spacings: how much nearer than a vertex of its last path another has to be, to start from."""
_NEAREST = 6


class Waypoints:
    def __init__(self, world: World, layout: Layout, starts: Floats, effort: Effort) -> None:
        self._world, self._layout, self._effort = world, layout, effort
        self.short_horizon = world.timing.per_round + 1
        """Steps. The one that begins as the round ends is among them: it holds the next initial state."""
        self._router = Router(world, layout)
        self._planners = [CellPlanner(world, layout, cell) for cell in range(layout.tree.count)]
        self._inner = cKDTree(layout.points[layout.inner] if layout.inner.any() else layout.points)
        self._paths = list(starts[:, None])
        gate = Gate(world)
        for robot, start in enumerate(starts):
            gate.join(robot, start)
        reach = np.full(len(starts), BUFFER * layout.roadmap.spacing)
        self._state = dataclasses.replace(gate.open_round(0), reach=reach)

    def plan(self, round_number: int, positions: Floats, goals: Goals) -> list[Floats]:
        """Each robot's (k + 1, 3) waypoints, one a step, from its position on. k >= `short_horizon`."""
        places, old = self._vertices_near(positions), self._state
        there = (places == goals.current).all(axis=1)
        state = dataclasses.replace(
            old,
            round=round_number,
            claims=np.tile(places[:, None, None], (1, 2, 2, 1)),
            positions=places,
            resting=there,
            goals=goals.current.copy(),
            stays=goals.last,
            waited=(old.waited + 1) * (~there & (places == old.positions).all(axis=1)) * (round_number > 0),
        )
        with self._effort.timing("routing"):
            routes = self._router.update(state)
        self._paths, grants = list(places[:, None]), []
        for planner in self._planners:
            with self._effort.timing("paths") as call:
                grants.append(planner.plan(state, routes))
                call.units = int(bool(planner.paths))
            for robot, path in planner.paths.items():
                self._paths[robot] = path
        headings, trouble = np.full_like(state.headings, NONE), np.zeros_like(state.trouble)
        for grant in grants:
            headings[grant.robots, grant.guests.astype(np.int64)] = grant.headings
            trouble[grant.robots[~grant.guests]] = grant.trouble[~grant.guests]
            self._cross(grant)
        self._state = dataclasses.replace(state, headings=headings, trouble=trouble)
        return self._in_turn(positions)

    def _vertices_near(self, positions: Floats) -> Floats:
        """Where the search starts: for each robot a vertex close by that it can see, clear of the others'."""
        world, pair = self._world, np.array(self._world.pair(ROADMAP_CLEARANCE))
        nearest = self._inner.data[
            self._inner.query(positions, 1 + np.arange(min(_NEAREST, self._inner.n)))[1]
        ]
        options = np.concatenate(
            [[_padded(path, _NEAREST)[:_NEAREST] for path in self._paths], nearest], axis=1
        )
        costs = np.linalg.norm(options - positions[:, None], axis=2)
        costs[:, _NEAREST:] += LOYALTY * self._layout.roadmap.spacing
        origins = np.repeat(positions, options.shape[1], axis=0)
        seen = segments_clear(world.obstacles, origins, options.reshape(-1, 3), world.half())
        costs += 1e6 * ~seen.reshape(costs.shape)
        places = np.full_like(positions, np.inf)
        for robot in np.argsort(costs.min(axis=1), kind="stable"):
            taken = (np.abs(options[robot, :, None] - places) <= pair).all(axis=2).any(axis=1)
            places[robot] = options[robot, np.argmin(costs[robot] + 1e9 * taken)]
        return places

    def _cross(self, grant: Grants) -> None:
        """The cell-crossing protocol: continue a path with the moves that the next cell has planned."""
        for row in np.flatnonzero(grant.guests):
            robot = grant.robots[row]
            for begin, end in grant.stops[grant.offsets[row] : grant.offsets[row + 1]]:
                if (begin == self._paths[robot][-1]).all():
                    self._paths[robot] = np.vstack([self._paths[robot], end])

    def _in_turn(self, positions: Floats) -> list[Floats]:
        """Begin the paths at the positions, and delay a robot where that, or a face, makes two steps meet."""
        world, shared = self._world, self.short_horizon
        paths = [_padded(path, shared + 1) for path in self._paths]
        seen = segments_clear(world.obstacles, positions, np.array([path[1] for path in paths]), world.half())
        waypoints = [
            np.vstack([positions[robot], path[int(seen[robot]) :]]) for robot, path in enumerate(paths)
        ]
        for step in range(shared):
            while (
                robot := self._yielding(np.array([own[step : step + 2] for own in waypoints]))
            ) is not None:
                own, vertex = waypoints[robot], paths[robot][0]
                # First it tries the vertex that was planned from, and only then holds its place.
                tried = step > 0 or (own[1] == vertex).all()
                waypoints[robot] = np.insert(own, step + 1, own[step] if tried else vertex, axis=0)
        return waypoints

    def _yielding(self, steps: Floats) -> int | None:
        """A moving robot whose (2, 3) step meets another's; of two, the one that has waited less."""
        pair, moving = self._world.pair(1e-6), (steps[:, 0] != steps[:, 1]).any(axis=1)
        reaching = (steps.min(axis=1)[:, None] <= steps.max(axis=1) + pair).all(axis=2)
        for a, b in np.argwhere(np.triu(reaching & reaching.T, 1) & (moving[:, None] | moving)).tolist():
            a0, a1, b0, b1 = map(vector, (*steps[a], *steps[b]))
            # Robots that have collided would otherwise wait for each other for ever.
            if segments_meet(a0, a1, b0, b1, pair) and not segments_meet(a0, a0, b0, b0, pair):
                # A robot that is in the other's way even at rest gains nothing by stopping.
                helps = {
                    a: not segments_meet(a0, a0, b0, b1, pair),
                    b: not segments_meet(a0, a1, b0, b0, pair),
                }
                return int(
                    max((b, a), key=lambda each: (moving[each], helps[each], -self._state.waited[each]))
                )
        return None


def _padded(path: Floats, length: int) -> Floats:
    return path[np.minimum(np.arange(max(length, len(path))), len(path) - 1)]
