"""The visualizer node: markers for rviz. It draws nothing of a flight while nobody is watching."""

import colorsys
import contextlib
import os
from itertools import pairwise
from typing import Any

import numpy as np
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from swarm_bringup.shapes import box_planes, corners_of, outline_of, segments_of, triangles_of
from swarm_core import bezier
from swarm_core.arrays import Floats
from swarm_core.exchange import Orders, Routes
from swarm_core.layout import Layout
from swarm_core.ros import topics
from swarm_core.ros.convert import from_message, layout_from, unpack
from swarm_core.ros.process import OK, Process, run
from swarm_core.ros.world import fleet_world_from, shapes_from
from swarm_core.world import World
from swarm_sim.chart import chart_of
from swarm_traj.corridor import corridors_of
from swarm_traj.references import references_of

MAP = topics.Topic("/swarm/markers/map", MarkerArray, latched=True)
FLIGHT = topics.Topic("/swarm/markers/flight", MarkerArray, depth=10)
FRAME = "world"
PLAN_PERIOD, DRONE_PERIOD = 0.5, 0.1
"""s between drawings."""
MOST_CORRIDORS = 32
"""Each costs a few milliseconds."""


class Visualizer:
    def __init__(self, process: Process) -> None:
        node = process.node
        self._world: World | None = None
        self._layout: Layout | None = None
        self._layout_id = 0
        self._room: list[Any] = []
        self._latest: dict[str, Any] = {}
        """The newest message of each topic."""
        self._grants: dict[int, Any] = {}
        self._map, self._flight = MAP.publisher(node), FLIGHT.publisher(node)
        self._node, self._watched = node, False
        topics.WORLD.subscribe(node, self._on_world)
        topics.LAYOUT.subscribe(node, self._on_layout)
        node.create_timer(PLAN_PERIOD, self._draw_plan)
        process.report(OK, "drawing")

    def _watch(self) -> None:
        self._watched = True
        for topic in (topics.ROUTES, topics.ORDERS, topics.TICK, topics.POSES):
            topic.subscribe(self._node, self._keeper(topic.name), depth=1)
        topics.GRANTS.subscribe(self._node, lambda grants: self._grants.update({grants.cell: grants}))
        self._node.create_timer(DRONE_PERIOD, self._draw_drones)

    def _keeper(self, name: str) -> Any:
        return lambda message: self._latest.update({name: message})

    def _on_world(self, message: Any) -> None:
        self._world, (boxes, hulls) = fleet_world_from(message), shapes_from(message)
        # One box's triangles serve for all, as weights of its two corners.
        weights = triangles_of(corners_of(np.array([[0.0] * 3, [1.0] * 3]))).reshape(-1, 3)
        solids = [
            (boxes[:, :1] + weights * (boxes[:, 1:] - boxes[:, :1])).reshape(-1, 3, 3),
            *map(triangles_of, hulls),
        ]
        self._room = [_marker("obstacles", 0, Marker.TRIANGLE_LIST, np.concatenate(solids), 1.0, _grey(0.9))]
        self._draw_map()

    def _on_layout(self, message: Any) -> None:
        self._layout, self._layout_id = layout_from(message, Layout), message.id
        self._draw_map()

    def _draw_map(self) -> None:
        markers = list(self._room)
        if self._world is not None and self._layout is not None:
            chart, workspace = chart_of(self._layout), self._world.scenario.workspace
            walls = box_planes(np.array(workspace.min), np.array(workspace.max))
            for cell, (first, last) in enumerate(pairwise(chart.face_offsets)):
                outline = outline_of(np.concatenate([walls, chart.faces[first:last]]))
                markers.append(_marker("cells", cell, Marker.LINE_LIST, outline, 0.02, _colour(cell)))
            markers.append(_marker("local_goals", 0, Marker.SPHERE_LIST, chart.local_goals, 0.08, _grey(1.0)))
        self._map.publish(MarkerArray(markers=markers))

    def _draw_plan(self) -> None:
        world, layout = self._world, self._layout
        if world is None or layout is None or not self._flight.get_subscription_count():
            return
        if not self._watched:
            self._watch()
        lines: dict[str, dict[int, Floats]] = {"paths": {}, "trajectories": {}, "corridors": {}, "routes": {}}
        for grants in self._grants.values():
            paths = np.split(unpack(grants.path_points), list(grants.path_offsets)[1:-1])
            lines["paths"] |= dict(zip(grants.path_robots, map(segments_of, paths), strict=False))
        if (tick := self._latest.get(topics.TICK.name)) is not None and len(tick.confirmation.robots):
            horizon = world.timing.horizon
            curves = bezier.evaluate(unpack(tick.points), 1.0, np.linspace(0, horizon, 4 * horizon + 1))
            lines["trajectories"] = dict(zip(tick.confirmation.robots, map(segments_of, curves), strict=True))
        if (message := self._latest.get(topics.ORDERS.name)) is not None:
            orders = from_message(message, Orders)
            with contextlib.suppress(ValueError):  # The optimizers report malformed orders.
                lines["corridors"] = _corridors(world, orders)
            if (
                routes := self._latest.get(topics.ROUTES.name)
            ) is not None and routes.layout == self._layout_id:
                lines["routes"] = _routes(layout, from_message(routes, Routes), orders)
        widths = {"paths": 0.01, "trajectories": 0.03, "corridors": 0.004, "routes": 0.006}
        markers = [
            _marker(
                name, robot, Marker.LINE_LIST, own.get(robot, np.zeros((0, 3))), widths[name], _colour(robot)
            )
            for name, own in lines.items()
            for robot in range(len(world.scenario.robots))
        ]
        self._flight.publish(MarkerArray(markers=markers))

    def _draw_drones(self) -> None:
        if self._world is not None and (poses := self._latest.pop(topics.POSES.name, None)) is not None:
            marker = _marker("drones", 0, Marker.CUBE_LIST, unpack(poses.positions), 1.0, _grey(1.0))
            x, y, z = (2.0 * half for half in self._world.scenario.robot.half_extents)
            marker.scale, marker.colors = Vector3(x=x, y=y, z=z), [_colour(robot) for robot in poses.robots]
            self._flight.publish(MarkerArray(markers=[marker]))


def _corridors(world: World, orders: Orders) -> dict[int, Floats]:
    """The outline of where a robot's last piece may lie, before and beyond its bend."""
    references, outlines = references_of(world, orders), {}
    for row in np.flatnonzero(np.diff(orders.offsets) > 1)[:MOST_CORRIDORS].tolist():
        last = [planes[offsets[-2] :] for offsets, planes in corridors_of(world, references, row)[:2]]
        outlines[int(orders.robots[row])] = np.concatenate([outline_of(planes) for planes in last])
    return outlines


def _routes(layout: Layout, routes: Routes, orders: Orders) -> dict[int, Floats]:
    """From each robot through the centres of the regions on its way, to its goal."""
    ways = dict(zip(routes.robots.tolist(), np.split(routes.regions, routes.offsets[1:-1]), strict=False))
    return {
        robot: segments_of(
            np.vstack([orders.committed[row, 0, 0], layout.centres[ways[robot][1:-1]], orders.goals[row]])
        )
        for row, robot in enumerate(orders.robots.tolist())
        if robot in ways
    }


def _marker(name: str, number: int, kind: int, points: Floats, size: float, colour: Any) -> Any:
    """rviz complains of a list with no points, so that becomes a deletion."""
    return Marker(
        header=Header(frame_id=FRAME),
        ns=name,
        id=number,
        type=kind,
        action=Marker.ADD if points.size else Marker.DELETE,
        scale=Vector3(x=size, y=size, z=size),
        color=colour,
        points=[Point(x=x, y=y, z=z) for x, y, z in points.reshape(-1, 3).tolist()],
    )


def _colour(number: int) -> Any:
    red, green, blue = colorsys.hsv_to_rgb(number * 0.618034 % 1, 0.7, 0.95)
    return ColorRGBA(r=red, g=green, b=blue, a=1.0)


def _grey(opacity: float) -> Any:
    return ColorRGBA(r=0.65, g=0.65, b=0.65, a=opacity)


def main() -> None:
    # Pictures must never take a core from a round.
    os.nice(10)
    run("visualizer", Visualizer)
