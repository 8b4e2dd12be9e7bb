"""The grid maps (`.map`) and task lists (`.scen`) of the MovingAI benchmarks."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np

from swarm_core.arrays import Bools
from swarm_core.errors import InputError
from swarm_core.fields import as_number, shown
from swarm_core.files import read_text
from swarm_core.scenario import Range, RobotModel, Scenario
from swarm_core.scenario_file import parse_scenario

Cell: TypeAlias = tuple[int, int]  # column, row; (0, 0) is the top left

_PASSABLE, _BLOCKED = ".GS", "@OTW"
_SIZE = re.compile(r"\s*(height|width)\s+([0-9]{1,9})\s*", re.IGNORECASE)
# Bucket, map, width, height, start, goal and optimal length. A map's name may hold spaces.
_TASK = re.compile(r"[0-9]+ (.+?)" + r" ([0-9]{1,9})" * 6 + r" [0-9][0-9.,eE+-]*")


@dataclass(frozen=True)
class Task:
    """One line of a `.scen` file. `size` is its map's width and height; `where` is its file and line."""

    start: Cell
    goal: Cell
    map_name: str
    size: tuple[int, int]
    where: str


def read_map(path: str | Path) -> Bools:
    """Which cells are blocked: (rows, columns), the top row first."""
    lines = read_text(path).rstrip().split("\n")
    words = [line.strip().lower() for line in lines[:16]]
    first = words.index("map") + 1 if "map" in words else 0
    size = {found[1].lower(): int(found[2]) for line in lines[:first] if (found := _SIZE.fullmatch(line))}
    if len(size) != 2 or 0 in size.values():
        raise InputError(
            f"{path}: not a MovingAI map, which starts with the lines type, height, width and map"
        )
    rows = [line.strip() for line in lines[first:]]
    if len(rows) != size["height"]:
        raise InputError(f"{path}: {len(rows)} rows, but the header says height {size['height']}")
    for number, row in enumerate(rows, first + 1):
        if len(row) != size["width"]:
            raise InputError(f"{path}:{number}: {len(row)} cells, but the header says width {size['width']}")
        if strange := set(row).difference(_PASSABLE + _BLOCKED):
            raise InputError(f"{path}:{number}: {min(strange)!r} is not one of {_PASSABLE}{_BLOCKED}")
    cells = np.frombuffer("".join(rows).encode(), np.uint8).reshape(len(rows), -1)
    return np.isin(cells, list(_BLOCKED.encode()))


def read_tasks(path: str | Path) -> tuple[Task, ...]:
    """The tasks of a `.scen` file, in order."""
    tasks = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        text = " ".join(line.split())
        if not text or text.lower() in ("version 1", "version 1.0"):
            continue
        if not (found := _TASK.fullmatch(text)):
            raise InputError(
                f"{path}:{number}: expected bucket, map, width, height, start x and y, goal x and y and "
                f"length; got {shown(text)}"
            )
        width, height, start_x, start_y, goal_x, goal_y = map(int, found.groups()[1:])
        tasks.append(
            Task((start_x, start_y), (goal_x, goal_y), found[1], (width, height), f"{path}:{number}")
        )
    if not tasks:
        raise InputError(f"{path}: there are no tasks in this file")
    return tuple(tasks)


def scenario_of(blocked: Bools, tasks: Sequence[Task], cell_size: float = 1.0) -> Scenario:
    """One flight level, with a robot for each task. Seen from above, it looks like the file."""
    from swarm_map.merge import cover  # loads numba

    size = as_number(cell_size, ("cell size",), Range(2 * RobotModel().half_extents[0] + 0.01, 100))
    _check_tasks(blocked, tasks)
    height, width = blocked.shape

    def metres(*cells: float) -> list[float]:
        return [round(float(cell) * size, 9) for cell in cells]

    def centre(cell: Cell) -> list[float]:
        return metres(cell[0] + 0.5, height - cell[1] - 0.5)

    corners = np.argwhere(blocked[::-1].T[:, :, None])
    batches = cover(
        np.stack([corners, corners + 1], axis=1), np.array([[0, 0, 0], [width, height, 1]]), False
    )
    boxes = np.concatenate(list(batches))[:, :, :2]
    return parse_scenario(
        {
            "workspace": {"min": [0, 0], "max": metres(width, height)},
            "obstacles": [{"box": {"min": metres(*low), "max": metres(*high)}} for low, high in boxes],
            "robots": [
                {"name": f"cf{number}", "start": centre(task.start), "goal": centre(task.goal)}
                for number, task in enumerate(tasks, 1)
            ],
        }
    )


def _check_tasks(blocked: Bools, tasks: Sequence[Task]) -> None:
    height, width = blocked.shape
    taken: dict[tuple[str, Cell], int] = {}
    for index, task in enumerate(tasks):
        if task.size != (width, height):
            meant = f"{task.size[0]} x {task.size[1]}"
            raise InputError(f"{task.where}: this task is for a {meant} map, not one of {width} x {height}")
        for end, cell in (("start", task.start), ("goal", task.goal)):
            if cell[0] >= width or cell[1] >= height or blocked[cell[1], cell[0]]:
                raise InputError(f"{task.where}: the {end} {cell} is not a free cell of the map")
            if (other := taken.setdefault((end, cell), index)) != index:
                raise InputError(
                    f"{task.where}: the {end} {cell} is also that of {tasks[other].where}; "
                    f"at most the first {index} tasks can be flown together"
                )
