"""Classical MAPF on a 4-connected grid, and a check of its solutions that shares no code with a solver."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from swarm_core.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class GridProblem:
    """No two agents may be in one cell, or swap cells, in a step. An agent stays at its goal."""

    blocked: Bools
    """(rows, columns)."""
    starts: Ints
    """(n, 2): row and column."""
    goals: Ints

    def first(self, agents: int) -> "GridProblem":
        return GridProblem(self.blocked, self.starts[:agents], self.goals[:agents])

    def alone(self) -> list[float]:
        """The steps that each agent would need by itself; inf if its goal is cut off."""
        numbers, free = np.arange(self.blocked.size).reshape(self.blocked.shape), ~self.blocked
        down, right = numbers[:-1][free[:-1] & free[1:]], numbers[:, :-1][free[:, :-1] & free[:, 1:]]
        ends = np.append(down, right), np.append(down + len(numbers[0]), right + 1)
        matrix = csr_matrix((np.ones(len(ends[0])), ends), shape=(numbers.size,) * 2)
        matrix += matrix.T
        return [
            float(dijkstra(matrix, indices=numbers[*start])[numbers[*goal]])
            for start, goal in zip(self.starts, self.goals, strict=True)
        ]

    def fault_of(self, paths: Sequence[Ints]) -> str:
        """What is wrong with a (steps + 1, 2) path for each agent, or nothing."""
        if len(paths) != len(self.starts) or not all(map(len, paths)):
            return "an agent has no path"
        length = max(map(len, paths)) + 1
        places = np.array([np.pad(path, ((0, length - len(path)), (0, 0)), "edge") for path in paths])
        if (places[:, 0] != self.starts).any() or (places[:, -1] != self.goals).any():
            return "a path misses its start or goal"
        if (np.abs(np.diff(places, axis=1)).sum(axis=2) > 1).any():
            return "a path jumps"
        if ((places < 0) | (places >= self.blocked.shape)).any() or self.blocked[*places.T].any():
            return "a path leaves the free cells"
        cells = (places @ (self.blocked.shape[1], 1)).T.tolist()
        for step, (before, after) in enumerate(pairwise(cells)):
            if len(set(before)) < len(before):
                return f"two agents share a cell at step {step}"
            moves = {(a, b) for a, b in zip(before, after, strict=True) if a != b}
            if any((b, a) in moves for a, b in moves):
                return f"two agents swap after step {step}"
        return ""


def sum_of_costs(paths: Sequence[Ints]) -> int:
    """An agent pays for every step until it arrives for the last time."""
    return sum(int(np.flatnonzero((path != path[-1]).any(axis=1)).max(initial=-1)) + 1 for path in paths)
