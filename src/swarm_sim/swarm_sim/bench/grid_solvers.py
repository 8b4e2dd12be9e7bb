"""Our discrete solver and pymapf on a classical grid. Each reports its plans as it finds them."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from swarm_cell_planner.graph import Distances, Graph, Path, Task, build_graph
from swarm_cell_planner.plan import Plan
from swarm_cell_planner.search import Searcher, Style
from swarm_cell_planner.table import Table, horizon_for
from swarm_core.arrays import Bools, Ints
from swarm_sim.bench.grid_problem import GridProblem
from swarm_sim.bench.jobs import OURS

PATIENCE = 30.0
"""CPU s after which a solver without a first solution is given up."""


def plans(graph: Graph, tasks: list[Task], random: np.random.Generator) -> Iterator[list[Path | None]]:
    """Our solver: its plan after each slice of work, without end. It has gaps until the first solution."""
    # Without some greed a search on a large open map spends its budget on paths of equal cost.
    table, style = Table(graph, horizon_for(graph, tasks, [])), Style(2.0, 0.0, 0, 1.1)
    plan = Plan(table, tasks, [None] * len(tasks), Searcher(), style)
    while not plan.complete():
        yield plan.paths
    while True:
        yield plan.paths
        plan.improve(np.ones(len(tasks)), random, 100_000)


@dataclass(frozen=True)
class Record:
    """The first solution, and the last one found within the budget. A path is (steps + 1, 2) cells."""

    first_s: float | None
    first: list[Ints] | None
    best: list[Ints] | None


class _Race:
    """The clock of one solver. Plans are converted only after it has stopped."""

    def __init__(self, budget: float) -> None:
        self._budget, self._began = budget, time.process_time()
        self._first_s: float | None = None
        self._first: Any = None
        self._best: Any = None

    @property
    def over(self) -> bool:
        return time.process_time() - self._began > (PATIENCE if self._first is None else self._budget)

    def found(self, plan: Any) -> None:
        seconds = time.process_time() - self._began
        if self._first is None:
            self._first_s, self._first = seconds, plan
        if seconds <= self._budget:
            self._best = plan

    def record(self, cells_of: Callable[[Any], list[Ints]]) -> Record:
        return Record(self._first_s, *(plan and cells_of(plan) for plan in (self._first, self._best)))


def solve_ours(problem: GridProblem, seed: int, budget: float) -> Record:
    """The time includes building the graph and the distances, as pymapf's does."""
    race, graph = _Race(budget), classical_graph(problem.blocked)
    numbers, distances = np.cumsum(~problem.blocked).reshape(problem.blocked.shape) - 1, Distances(graph)
    ends = zip(numbers[*problem.starts.T].tolist(), numbers[*problem.goals.T].tolist(), strict=True)
    tasks = [Task(start, goal, True, distances.to(goal)) for start, goal in ends]
    for paths in plans(graph, tasks, np.random.default_rng(seed)):
        if len(found := [path.copy() for path in paths if path is not None]) == len(tasks):
            race.found(found)
        if race.over:
            break
    return race.record(lambda paths: [graph.points[path, :2].astype(np.int64) for path in paths])


def solve_pymapf(problem: GridProblem, seed: int, budget: float) -> Record:
    """LNS on LaCAM's first solution, which pymapf recommends for the best plan in a given time."""
    import pymapf

    race, first = _Race(budget), {"seed": seed, "time_limit": PATIENCE}
    solver = pymapf.get_solver("lns", initial="lacam", initial_kwargs=first, time_limit=None, seed=seed)

    def observe(event: Any) -> None:
        if event.kind == "expand":
            race.found(event["paths"])

    ends = enumerate(zip(problem.starts.tolist(), problem.goals.tolist(), strict=True))
    agents = [pymapf.Agent(str(number), tuple(start), tuple(goal)) for number, (start, goal) in ends]
    # Its own limit would count other processes' time too, and one of its searches can run for ever.
    with _until_over(race):
        solver.solve(pymapf.MAPFProblem(pymapf.GridMap(problem.blocked.tolist()), agents), observer=observe)
    return race.record(lambda paths: [np.array(paths[agent.name]) for agent in agents])


class _Over(BaseException):
    """Not an `Exception`, which the interrupted code might catch."""


@contextmanager
def _until_over(race: _Race) -> Iterator[None]:
    def look(*_: object) -> None:
        if race.over:
            signal.setitimer(signal.ITIMER_PROF, 0)
            raise _Over

    before = signal.signal(signal.SIGPROF, look)
    try:
        with suppress(_Over):
            signal.setitimer(signal.ITIMER_PROF, 0.05, 0.05)
            yield
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, before)


SOLVERS = {OURS: solve_ours, "pymapf": solve_pymapf}


def classical_graph(blocked: Bools) -> Graph:
    """Each arc is an element, in conflict with its reverse and with all that end where it does."""
    cells, numbers = (
        np.argwhere(~blocked),
        np.where(blocked, -1, np.cumsum(~blocked).reshape(blocked.shape) - 1),
    )
    sides = (numbers[:-1], numbers[1:]), (numbers[:, :-1], numbers[:, 1:])
    edges = np.concatenate([np.column_stack([near.ravel(), far.ravel()]) for near, far in sides])
    edges = edges[(edges >= 0).all(axis=1)]
    arcs, moves = np.vstack([edges, edges[:, ::-1]]), len(cells) + np.arange(2 * len(edges))
    heads = np.append(np.arange(len(cells)), arcs[:, 1])
    arriving = csr_matrix((np.ones(len(heads)), (np.arange(len(heads)), heads)))
    swapping = csr_matrix((np.ones(len(moves)), (moves, np.roll(moves, len(edges)))), shape=(len(heads),) * 2)
    meeting = (arriving @ arriving.T + swapping).sorted_indices()
    conflicts = meeting.indptr.astype(np.int64), meeting.indices.astype(np.int32)
    return build_graph(np.pad(cells, ((0, 0), (0, 1))).astype(np.float64), arcs, moves, conflicts, 1.0)
