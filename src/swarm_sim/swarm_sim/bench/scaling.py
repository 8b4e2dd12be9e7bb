"""The experiment `scaling`: forests of the same density with 100, 1,000 and 5,000 robots."""

from functools import partial

from swarm_sim.bench import plots
from swarm_sim.bench.lab import Findings, Lab, Sample, Table, ms, ratio, shown
from swarm_sim.bench.lone_flight import LoneFlight

FORESTS = {"forest100": None, "forest1000": 2, "forest5000": 1}
"""With the most seeds that each is flown for."""
QUICK = {"small-ring6": None}
STAGES = {
    "routing": "Routing",
    "paths": "Paths",
    "trajectories": "Trajectories",
    "gate": "Gate",
    "flight": "All",
}


def scaling(lab: Lab) -> Findings:
    samples = {
        name: lab.sample(LoneFlight(name), most) for name, most in (QUICK if lab.quick else FORESTS).items()
    }
    first = next(iter(samples.values())).median("robot_round_flight_s")
    sizes = ["Instance", "Cells", "Vertices", "Makespan, s", "÷ alone"]
    clock = ["Set-up, s", "All rounds, s", "Slowest round, s", "δl, s", "Peak memory, MB", "Runs that pass"]
    costs = [
        [
            name,
            *(ms(sample.median(f"robot_round_{stage}_s")) for stage in STAGES),
            shown(ratio(sample.median("robot_round_flight_s"), first), 2),
        ]
        for name, sample in samples.items()
    ]
    tables = [
        Table(
            "Wall-clock time and memory: medians, and the worst round and peak of any run",
            [*sizes, *clock],
            [[name, *_flight(sample)] for name, sample in samples.items()],
        ),
        Table(
            "CPU time for a robot and round in ms: medians",
            ["Instance", *STAGES.values(), "÷ the first"],
            costs,
        ),
    ]
    panels = {
        "CPU for a robot and round, ms": {
            label: _line(samples, f"robot_round_{stage}_s", 1e3) for stage, label in reversed(STAGES.items())
        },
        "Wall-clock time, s": {
            "Slowest round": _line(samples, "slowest_round_s"),
            "δl": _line(samples, "period_s"),
            "Set-up": _line(samples, "setup_wall_s"),
        },
        "Peak memory, MB": {"": _line(samples, "peak_memory_mb")},
    }
    return Findings(tables, partial(plots.log_lines, "Robots", panels))


def _flight(sample: Sample) -> list[str]:
    makespan = sample.median("makespan_s")
    return [
        shown(sample.mean("cells"), 0),
        shown(sample.mean("roadmap_vertices"), 0),
        shown(makespan),
        shown(ratio(makespan, sample.mean("free_flight_bound_s"))),
        shown(sample.median("setup_wall_s")),
        shown(sample.median("flight_wall_s")),
        shown(sample.worst("slowest_round_s"), 2),
        shown(sample.mean("period_s")),
        shown(sample.worst("peak_memory_mb"), 0),
        sample.passed,
    ]


def _line(samples: dict[str, Sample], key: str, scale: float = 1.0) -> dict[float, float]:
    return {
        sample.values("robots")[0]: scale * value
        for sample in samples.values()
        if (value := sample.median(key))
    }
