"""The flight of `swarm run` in a process of its own, so that its peak memory is that of no other."""

import json
import resource
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

from swarm_sim.bench.instances import instance
from swarm_sim.bench.jobs import JobFailed, Result
from swarm_sim.bench.trials import Trial
from swarm_sim.check import check_run
from swarm_sim.flight import fly_scenario
from swarm_sim.workers import processes_for


@dataclass(frozen=True)
class LoneFlight(Trial):
    SOURCES = (*Trial.SOURCES, "lone_flight.py")
    ALONE = True

    def measure(self) -> Result:
        command = [sys.executable, "-P", "-m", __name__, self.instance, str(self.seed)]
        child = subprocess.run(command, capture_output=True, text=True, check=False)
        if child.returncode:
            cause = f"status {child.returncode}" if child.returncode > 0 else f"signal {-child.returncode}"
            raise JobFailed(f"its process ended with {cause}\n{child.stderr}".rstrip())
        result: Result = json.loads(child.stdout.splitlines()[-1])
        return result


def _fly(trial: Trial) -> Result:
    # Loading the kernels costs the same for any swarm, and would flatter the large ones.
    fly_scenario(instance("small-ring3", 0))
    scenario = trial.scenario
    moments = [time.perf_counter()]
    run = fly_scenario(scenario, lambda *_: moments.append(time.perf_counter()))
    # The pages that the other processes share with this one count again, so this is an upper bound.
    others = 1024 * resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    peak = _peak_memory() + (processes_for(len(scenario.robots)) - 1) * others
    result = trial.figures(run, check_run(run))
    shares = max(run.summary.robots * run.summary.rounds, 1)
    return result | {
        "setup_wall_s": moments[1] - moments[0],
        "flight_wall_s": moments[-1] - moments[1],
        "slowest_round_s": run.summary.slowest_round_s,
        "period_s": scenario.paths.period,
        "peak_memory_mb": peak / 1e6,
        **{
            f"robot_round_{stage}_s": result[f"cpu_{stage}_s"] / shares
            for stage in ("flight", "routing", "paths", "trajectories", "gate")
        },
    }


def _peak_memory() -> int:
    """The most resident memory so far, bytes."""
    if sys.platform == "linux":  # There `ru_maxrss` starts at the parent's.
        return 1024 * int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
    else:  # noqa: RET505 - mypy skips the other platform's branch only in this form.
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


if __name__ == "__main__":
    print(json.dumps(_fly(Trial(sys.argv[1], seed=int(sys.argv[2])))))
