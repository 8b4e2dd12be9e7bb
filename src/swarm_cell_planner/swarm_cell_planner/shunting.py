"""Shunting: bring the robots home one by one, the deepest goal first.

A robot pushes those in its way to the nearest refuge. If one has none, as in a dead end, the robot
backs out to a siding, the whole way is cleared past it, and it goes in again. This is in the manner of
Push and Swap (Luna and Bekris 2011), but rules about a vertex's degree do not hold under swept
conflicts, so a siding is found by trying. It is quick and not complete.
"""

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import dijkstra

from swarm_cell_planner.board import Board
from swarm_cell_planner.graph import Graph, Path, Task
from swarm_cell_planner.pibt import GONE
from swarm_cell_planner.schedule import schedule_moves
from swarm_cell_planner.sides import Sides, arcs_without
from swarm_core.arrays import Floats, Ints

SIDINGS = 24
"""How many a robot tries, ever farther away, before another robot has its turn."""
PATIENCE = 20
"""Turns in which no more robots are home than before, after which it gives up."""
LONGEST_CHAIN = 40
"""Of robots that push each other."""
PUSH_WORK = 300
"""What one push may cost, with all the pushes that it needs."""


def shunt(
    graph: Graph,
    tasks: list[Task],
    random: np.random.Generator,
    budget: int,
    robots: Sequence[int] | None = None,
) -> list[Path]:
    """Paths that bring as many of the `robots` home as it could. Any others move only when pushed.

    The budget counts searches and moves since the last time that more robots were home than ever.
    """
    yard = _Yard(Board(graph, tasks, random), random, budget)
    yard.solve(range(len(tasks)) if robots is None else robots)
    movers, _, targets = np.array(yard.board.moves, np.int64).reshape(-1, 3).T.copy()
    return schedule_moves(graph, np.array([task.start for task in tasks]), movers, targets).paths


class _Yard:
    def __init__(self, board: Board, random: np.random.Generator, budget: int) -> None:
        self.board, self._random, self._budget = board, random, budget
        self._deadline = self._limit = budget
        size, self._arcs = len(board.graph.points), arcs_without(board.graph, np.zeros(0, np.int64))
        self._reserved = np.zeros(size, np.int64)
        """How many of the edges that robots are about to take conflict with each vertex."""
        self._sides: Sides | None = None

    def solve(self, robots: Sequence[int]) -> None:
        board = self.board
        fewest, kept, fruitless = len(robots) + 1, 0, 0
        depths, turns, failed = self._depths(), np.zeros(len(board.tasks)), set[int]()
        while True:
            left = [robot for robot in robots if not board.is_home(robot)]
            if len(left) < fewest:
                fewest, kept, fruitless = len(left), len(board.moves), 0
                self._deadline = board.work + self._budget
            untried = [robot for robot in left if robot not in failed]
            if not untried or board.work >= self._deadline or (fruitless := fruitless + 1) > PATIENCE:
                break
            robot = max(untried, key=lambda robot: depths[robot])
            arrived = (turns[robot] > 0 and self._slip_home(robot)) or self._bring_home(robot)
            failed, turns[robot] = set() if arrived else failed | {robot}, turns[robot] + 1
            if turns[robot] % 3 == 0:
                # Some robots keep pushing each other off their goals, so the order is wrong for them.
                depths = self._depths(anywhere=True)
        board.undo(kept)

    def _depths(self, anywhere: bool = False) -> Floats:
        """How far each goal is from the roomiest place. Robots that leave come first of all."""
        room, links = np.ones(self._arcs.shape[0]), self._arcs.sign()
        for _ in range(6):
            room = links @ room
        room *= np.any([task.distances < np.inf for task in self.board.tasks], axis=0)
        root = self._random.choice(np.flatnonzero(room)) if anywhere else room.argmax()
        depths = np.nan_to_num(dijkstra(self._arcs, directed=False, indices=root), posinf=0.0)
        return np.array([depths[task.goal] if task.stays else np.inf for task in self.board.tasks])

    def _slip_home(self, robot: int) -> bool:
        """Go home by a way, however long, that disturbs no robot that is there already."""
        board, before = self.board, len(self.board.moves)
        settled = [other for other, task in enumerate(board.tasks) if board.places[other] == task.goal]
        self._sides = None
        for other in settled:
            board.hold(other, 1)
        if not (arrived := self._walk(robot, self._way_home(robot))):
            board.undo(before)
        for other in settled:
            board.hold(other, -1)
        return arrived

    def _bring_home(self, robot: int) -> bool:
        """At first without pushing a robot to where this one would shut it out from its goal."""
        board, distances, before = self.board, self.board.tasks[robot].distances, len(self.board.moves)
        for sides in (Sides(board, robot), None):
            self._sides = sides
            if self._walk(robot, self._way_home(robot)):
                return True
            sidings, closest = self._sidings(robot), distances[board.places[robot]]
            board.undo(before)
            while sidings and board.work < self._deadline:
                self._sides = None
                if self._walk(robot, self._way_to(robot, sidings.pop(0))):
                    self._sides = sides
                    self._walk(robot, self._cleared_way_home(robot))
                    if not any(map(self._is_shut_out, range(len(board.tasks)))):
                        if board.is_home(robot):
                            return True
                        if distances[board.places[robot]] < closest - board.graph.step_cost:
                            sidings, closest = self._sidings(robot), distances[board.places[robot]]
                            before = len(board.moves)
                board.undo(before)
        return False

    def _sidings(self, robot: int) -> list[int]:
        """Random vertices, ever farther from where a robot has got stuck."""
        distances = dijkstra(self._arcs, indices=self.board.places[robot])
        usable = np.flatnonzero(np.isfinite(distances + self.board.tasks[robot].distances))
        usable = usable[np.argsort(distances[usable], kind="stable")]
        ranks = (
            np.linspace(0.1, 1, SIDINGS) ** 2
            * min(len(usable), 300)
            * self._random.uniform(0.7, 1.2, SIDINGS)
        )
        return list(dict.fromkeys(usable[ranks.astype(np.int64).clip(0, len(usable) - 1)].tolist()))

    def _way_home(self, robot: int) -> list[int]:
        task = self.board.tasks[robot]
        return self.board.way(robot, task.distances == 0, task.distances)

    def _way_to(self, robot: int, siding: int) -> list[int]:
        task, ends = self.board.tasks[robot], np.arange(len(self._reserved)) == siding
        return self.board.way(robot, ends, np.where(task.distances < np.inf, 0.0, np.inf))

    def _cleared_way_home(self, robot: int) -> list[int]:
        """Push robots off the whole way, and over to their goals' side of its end, as far as possible."""
        board = self.board
        if board.places[robot] == GONE:
            return []
        way = self._way_home(robot)
        swept = board.swept_by(way)
        self._reserve(swept, 1)
        board.hold(robot, 1)
        for other in [*(each for near in swept for each in board.robots_on(near)), *range(len(board.tasks))]:
            place = board.places[other]
            if other != robot and place != GONE and (self._reserved[place] or self._is_shut_out(other)):
                self._push(other, 0)
        board.hold(robot, -1)
        self._reserve(swept, -1)
        return way

    def _is_shut_out(self, robot: int) -> bool:
        return self._sides is not None and self._sides.shuts_out(robot, self.board.places[robot])

    def _walk(self, robot: int, way: list[int], chain: int = 0) -> bool:
        """Follow a way as far as the robots on it can be pushed off the rest of it."""
        board, swept, step = self.board, self.board.swept_by(way), 0
        self._reserve(swept, 1)
        while step < len(swept) and board.places[robot] != GONE:
            if others := [other for other in board.robots_on(swept[step]) if other != robot]:
                board.hold(robot, 1)
                pushed = self._push(others[0], chain)
                board.hold(robot, -1)
                if not pushed:
                    break
            else:
                self._reserved[swept[step]] -= 1
                board.move(robot, way[step := step + 1])
        self._reserve(swept[step:], -1)
        return bool(way) and (step == len(swept) or board.places[robot] == GONE)

    def _push(self, robot: int, chain: int) -> bool:
        """Move a robot off the reserved vertices, or leave everything as it was."""
        board, before = self.board, len(self.board.moves)
        if board.places[robot] == GONE:
            return True
        if not chain:
            self._limit = min(board.work + PUSH_WORK, self._deadline)
        refuges = self._reserved == 0
        # Of two refuges, the one nearer its goal is a little better.
        to_go = 0.25 * board.tasks[robot].distances
        if self._sides is not None:
            refuges &= self._sides.open_to(robot)
            if (right := self._sides.right_for(robot))[board.places[robot]]:
                to_go[~right] = np.inf
        for attempt in range(3):
            if board.work >= self._limit or chain >= LONGEST_CHAIN:
                break
            # Head for a gap, but stop at the first refuge, whose robot moves up in turn.
            way = board.way(robot, refuges, to_go, vacant=attempt != 2)
            if not way:
                continue
            way = way[: 1 + int(refuges[way].argmax())]
            if self._walk(robot, way, chain + 1):
                return True
            board.undo(before)
            refuges[way[-1]] = False
        return False

    def _reserve(self, swept: list[Ints], change: int) -> None:
        for near in swept:
            self._reserved[near] += change
