import pytest

from swarm_core.scenario_file import parse_scenario
from swarm_core.timing import Timing

ROOM = {"workspace": {"min": [-3, -3, 0], "max": [3, 3, 2]}, "robots": [{"name": "a", "start": [0, 0, 1]}]}


@pytest.mark.parametrize(
    ("settings", "pieces"),
    [
        ({}, (2, 5)),
        ({"trajectory": {"braking_pieces": 2}}, (2, 4)),
        ({"trajectory": {"piece_duration": 1}}, (1, 3)),
        ({"robot": {"max_speed": 3, "max_acceleration": 2}}, (2, 6)),
        ({"robot": {"max_speed": 3, "max_acceleration": 0.1}}, (2, 10)),
        ({"paths": {"period": 4}}, (8, 10)),
        (
            {"robot": {"max_speed": 0.3}, "paths": {"period": 0.2}, "trajectory": {"piece_duration": 0.1}},
            (2, 10),
        ),
    ],
)
def test_a_trajectory_has_room_to_stop_and_a_long_round_stays_fit_to_upload(settings, pieces):
    timing = Timing.of(parse_scenario(ROOM | settings))
    assert (timing.per_round, timing.horizon) == pieces
