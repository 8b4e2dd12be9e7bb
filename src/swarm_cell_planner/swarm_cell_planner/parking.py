"""Where robots rest when their goals overlap: one gets the goal, and the others wait beside it."""

from typing import NamedTuple

import numpy as np

from swarm_cell_planner.district import District


class Request(NamedTuple):
    robot: int
    start: int
    goal: int
    stays: bool


class Parking:
    """Serves a goal in the order of first expected arrival, so nobody starves. An idle robot makes way."""

    def __init__(self, round_distance: float) -> None:
        self._round_distance = round_distance
        self._tickets: dict[tuple[int, bytes], float] = {}

    def places_for(self, district: District, requests: list[Request], round_number: int) -> dict[int, int]:
        """A vertex for each robot, none of which conflict."""
        graph, tickets, self._tickets = district.graph, self._tickets, {}
        queue = []
        for request in requests:
            key = request.robot, district.keys[request.goal]
            due = (
                round_number + district.distances.to(request.goal).item(request.start) / self._round_distance
            )
            self._tickets[key] = tickets.get(key, due)
            queue.append((request.stays, self._tickets[key], request.robot, request))

        size, near = len(graph.points), graph.conflicts_of
        places, taken, waiting = {}, np.zeros(len(graph.conflict_offsets), np.bool_), []
        for *_, request in sorted(queue):
            if taken[request.goal]:
                waiting.append(request)
            else:
                places[request.robot], taken[near(request.goal)] = request.goal, True
        for request in waiting:
            # Off the goal's own edges if possible, which leaves room to come and go.
            edges = graph.elements[graph.offsets[request.goal] : graph.offsets[request.goal + 1]]
            distances = np.where(
                taken[:size] | ~district.restful, np.inf, district.distances.to(request.goal)
            )
            beside = np.concatenate([near(edge) for edge in edges])
            distances[beside[beside < size]] += 3 * graph.step_cost
            if np.isfinite(distances).any():
                places[request.robot] = int(distances.argmin())
                taken[near(places[request.robot])] = True
        return places
