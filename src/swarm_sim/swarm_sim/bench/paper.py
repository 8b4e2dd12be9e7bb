"""The figures of the paper's main table. Its code is C++ with CPLEX and Gurobi, on other hardware."""

from typing import NamedTuple


class PaperRow(NamedTuple):
    """Times in s; `None` where the paper gives none."""

    roadmap_vertices: float | None = None
    roadmap_edges: float | None = None
    routing_mean_s: float | None = None
    routing_worst_s: float | None = None
    max_robots_per_cell: float | None = None
    first_paths_mean_s: float | None = None
    paths_worst_s: float | None = None
    trajectories_mean_s: float | None = None
    trajectories_worst_s: float | None = None
    makespan_s: float | None = None


PAPER = {
    ("circle74", "centralized"): PaperRow(1110, 6728, None, None, 25.0, 2.71, None, 1.17, 1.91, 35.83),
    ("circle74", "greedy"): PaperRow(1502, 9986, None, None, 19.8, 0.02, 0.18, 0.34, 0.68, 73),
    ("circle74", "mcf"): PaperRow(1504, 10008, 0.02, 0.08, 14.5, 0.01, 0.13, 0.28, 0.57, 84),
    ("circle142", "centralized"): PaperRow(2112, 13444, None, None, 44.0, 12.89, None, 2.02, 3.34, 44.79),
    ("circle142", "mcf"): PaperRow(2925, 19239, 0.07, 0.20, 23.2, 0.06, 0.32, 0.17, 0.32, 106),
    ("horizontal48", "centralized"): PaperRow(2191, 13871, None, None, 38.0, 2.80, None, 0.92, 1.34, 31.10),
    ("horizontal48", "greedy"): PaperRow(2397, 16702, None, None, 22.7, 0.14, 1.55, 0.16, 0.29, 65),
    ("horizontal48", "mcf"): PaperRow(2399, 16716, 0.01, 0.04, 19.6, 0.04, 0.35, 0.14, 0.27, 66),
    ("swap48", "centralized"): PaperRow(1368, 8594, None, None, 37.0, 3.98, None, 0.51, 0.87, 23.85),
    ("swap48", "greedy"): PaperRow(1388, 8810, None, None, 23.1, 0.11, 1.13, 0.15, 0.34, 37),
    ("swap48", "mcf"): PaperRow(1391, 8844, 0.01, 0.03, 23.1, 0.10, 0.69, 0.15, 0.33, 38),
}
