"""Imported once by the process from which nodes are forked: their modules, and the kernels that they load."""

import gc
import importlib
from importlib.metadata import entry_points
from pathlib import Path

from swarm_bridge import warm_up as gate
from swarm_cell_planner import warm_up as cell_planner
from swarm_core.scenario_file import load_scenario
from swarm_sim.preparation import prepare
from swarm_traj import warm_up as optimizer

for script in entry_points(group="console_scripts"):
    if script.module.startswith("swarm_"):
        importlib.import_module(script.module)

# A fork lacks these threads, which only serve ROS's tracing. It would wait for ever for those of a solver.
threads = set(Path("/proc/self/task").iterdir())
world, _ = prepare(load_scenario("door12"))
gate.warm_up(world)
cell_planner.warm_up()
optimizer.warm_up(world)
assert set(Path("/proc/self/task").iterdir()) <= threads, "a library has started a thread"

# Otherwise each node's first collection would copy every page.
gc.freeze()
