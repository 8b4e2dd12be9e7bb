import numpy as np
import pytest
from scipy.spatial import HalfspaceIntersection

from swarm_core.exchange import Orders
from swarm_core.scenario import Box, PartitionSettings, Robot, Scenario
from swarm_sim import trace
from swarm_sim.chart import bounding, chart_of
from swarm_sim.flight import fly_scenario
from swarm_sim.preparation import prepare


def orders_of(round_number, robots):
    nothing, stops = np.zeros(0), np.full((robots, 2, 3), float(round_number))
    numbers = np.arange(robots + 1)
    return Orders(
        round_number,
        numbers[:-1],
        nothing,
        np.ones(robots, bool),
        nothing,
        nothing,
        numbers,
        stops,
        nothing,
        np.ones(robots, int),
    )


def test_a_long_flight_is_thinned_but_keeps_its_peaks_and_its_end(monkeypatch):
    monkeypatch.setattr(trace, "MAX_ROWS", 16)
    monkeypatch.setattr(trace, "MAX_VALUES", 400)
    monkeypatch.setattr(trace, "WATCHED", 2)
    recorder, asked = trace.TraceRecorder(), []

    def corridor_of(row):
        asked.append(row)
        return np.ones((3, 5))

    for number in range(1000):
        crowds = np.array([9 if number == 333 else 1, 2] + [5] * (number > 900))
        recorder.add(
            number,
            7.0 if number == 555 else 0.1,
            crowds,
            orders_of(number, 3),
            {1: np.ones((500, 3))},
            corridor_of,
        )
    found = recorder.finish("abc")

    assert len(found.times) <= 16
    assert found.compute_s[np.searchsorted(found.times, 555) - 1] == 7.0
    assert found.robots_per_cell.max(0).tolist() == [9, 2, 5]
    for sketches in (found.stops, found.paths, found.corridors):
        times = np.unique(sketches.times)
        assert sketches.values.size < 600
        assert (times[0], times[-1], len(set(np.diff(times[:-1])))) == (0, 999, 1)
    assert (found.stops.values[found.stops.offsets[:-1], 0] == found.stops.times).all()
    assert found.corridors.times[found.corridors.robots == 2].tolist() == [999]
    assert len(asked) < 100


@pytest.mark.parametrize("seed", range(5))
def test_the_planes_kept_of_a_corridor_are_those_of_qhull(seed):
    rng = np.random.default_rng(seed)
    normals = np.concatenate([np.eye(3), -np.eye(3), rng.normal(size=(60, 3))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    centre = rng.uniform(-50, 50, 3)
    planes = np.column_stack([normals, normals @ centre + rng.uniform(0.2, 2, len(normals))])
    expected = HalfspaceIntersection(planes * [1, 1, 1, -1], centre).dual_vertices
    assert np.flatnonzero(bounding(planes)).tolist() == sorted(expected)


@pytest.mark.parametrize("drawn", [False, True])
def test_cells_are_drawn_where_they_are(drawn):
    regions = (Box((0, 0, 0), (2, 2, 1)), Box((3, 1, 0), (5, 4, 1)))
    partition = PartitionSettings(regions=regions) if drawn else PartitionSettings(cells=3)
    robot = Robot("a", (1, 1, 0.5), ((5, 3, 0.5),))
    layout = prepare(Scenario(Box((0, 0, 0), (6, 4, 1)), (robot,), partition=partition))[1]
    chart, places = chart_of(layout), np.random.default_rng(0).uniform(0, (6, 4, 1), (500, 3))
    inside = np.array(
        [
            (places @ faces[:, :3].T <= faces[:, 3]).all(1)
            for faces in np.split(chart.faces, chart.face_offsets[1:-1])
        ]
    )
    assert inside.any(0).all()
    assert (inside.argmax(0) == layout.cell_of(places)).all()
    assert drawn or (inside.sum(0) == 1).all()


def test_robots_fly_inside_the_corridors_that_are_recorded():
    ends = (0.5, 1.0, 0.3), (3.5, 1.0, 0.3)
    run = fly_scenario(
        Scenario(Box((0, 0, 0), (4, 2, 0.6)), (Robot("a", ends[0], ends[1:]), Robot("b", ends[1], ends[:1])))
    )
    corridors = run.trace.corridors
    assert len(corridors.times) >= 6
    for time, robot, rows in zip(
        corridors.times, corridors.robots, np.split(corridors.values, corridors.offsets[1:-1]), strict=True
    ):
        own, other = (run.trajectories[run.trace.names[each]] for each in (robot, 1 - robot))
        for piece in (0, 1):
            planes, times = rows[rows[:, 0] == piece, 1:], time + 0.5 * piece + np.linspace(0, 0.5, 9)
            assert (own.at(times) @ planes[:, :3].T <= planes[:, 3] + 1e-5).all()
            assert (other.at(times) @ planes[:, :3].T > planes[:, 3]).any(1).all()
