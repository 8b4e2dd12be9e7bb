"""Eight drones swap places around a pillar. Usage: python examples/swap_around_a_pillar.py [FOLDER]"""

import math
import sys

import numpy as np

from swarm_sim import api

angles = [2 * math.pi * index / 8 for index in range(8)]
ring = [(2 * math.cos(angle), 2 * math.sin(angle)) for angle in angles]
run = api.fly(
    {
        "workspace": {"min": [-3, -3, 0], "max": [3, 3, 2.5]},
        "obstacles": [{"box": {"min": [-0.3, -0.3, 0], "max": [0.3, 0.3, 2.5]}}],
        "robots": [
            {"name": f"cf{index + 1}", "start": [x, y, 1], "goal": [-x, -y, 1]}
            for index, (x, y) in enumerate(ring)
        ],
    }
)
print(
    f"{run.summary.arrived} robots arrived within {run.summary.makespan_s} s; passed: {api.check(run).passed}"
)
print("cf1 after 1, 2 and 3 s:", run.trajectories["cf1"].at(np.array([1.0, 2.0, 3.0])).round(2).tolist())
api.save(run, sys.argv[1] if len(sys.argv) > 1 else "runs/pillar")
