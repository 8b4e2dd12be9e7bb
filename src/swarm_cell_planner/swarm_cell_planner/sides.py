"""A robot that rests in a passage divides it. The others should not be pushed to the wrong side of it."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

from swarm_cell_planner.board import Board
from swarm_cell_planner.graph import Graph
from swarm_cell_planner.pibt import GONE
from swarm_core.arrays import Bools, Ints

DETOUR = 6
"""In steps: a vertex is on the wrong side if the way home from it would grow by more."""


def arcs_without(graph: Graph, elements: Ints) -> sparse.csr_matrix:
    """The costs of the arcs that use none of the elements."""
    costs, size = np.where(np.isin(graph.elements, elements), 0.0, graph.costs), len(graph.points)
    matrix = sparse.csr_matrix((costs, graph.targets, graph.offsets), (size, size), copy=True)
    matrix.eliminate_zeros()
    return matrix


class Sides:
    """The two or more sides of one robot's goal, for the robots as they stand now."""

    def __init__(self, board: Board, robot: int) -> None:
        graph, task = board.graph, board.tasks[robot]
        blocked = graph.conflicts_of(task.goal)
        self._backward = arcs_without(graph, blocked if task.stays else blocked[:0]).T.tocsr()
        self._pieces = connected_components(self._backward, directed=False)[1]
        self._board, self._robot, self._places = board, robot, list(board.places)
        self._right: dict[int, Bools] = {}

    def right_for(self, robot: int) -> Bools:
        """The vertices on the side of a robot's own goal."""
        if robot not in self._right:
            task = self._board.tasks[robot]
            limits = task.distances + DETOUR * self._board.graph.step_cost
            self._right[robot] = dijkstra(self._backward, indices=task.goal) <= limits
        return self._right[robot]

    def open_to(self, robot: int) -> Bools:
        """Those, and the vertices on the side where it stood anyway."""
        right, place = self.right_for(robot), self._places[robot]
        return right if right[place] else right | (self._pieces == self._pieces[place])

    def shuts_out(self, robot: int, place: int) -> bool:
        return (
            robot != self._robot
            and place not in (GONE, self._places[robot])
            and not self.open_to(robot)[place]
        )
