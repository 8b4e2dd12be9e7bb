"""Pictures of a run, in the look of the report."""

import math
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from swarm_core.arrays import Floats
from swarm_sim.record import Run
from swarm_sim.report.raster import Canvas, Lens
from swarm_sim.report.scenery import (
    CORNERS,
    Scenery,
    drone_shape,
    first_view,
    framing,
    placed,
    robot_colours,
    surface_of,
)
from swarm_sim.report.tracks import Tracks, presentation
from swarm_sim.staging import staged_file

_FINE = 2  # samples along each side of a pixel
_STONE, _NEW_STONE = np.array([0.76, 0.8, 0.86]), np.array([1, 0.68, 0.5])
_LIGHT, _SLANT = np.array([-0.25, -0.45, 0.86]), np.array([0.22, 0.154])
_CUBE_FACES, _CUBE_EDGES = surface_of(CORNERS)
_FRAME_MS, _FRAMES, _PAUSE_MS = 80, 100, 1000


class Studio:
    """Draws a run at any moment. `view` is the azimuth and elevation in degrees."""

    def __init__(self, run: Run, width: int, view: tuple[float, float] | None = None) -> None:
        self.run, self._tracks, self._scenery = run, Tracks.of(run), Scenery.of(run.scenario)
        self._room = np.array([run.scenario.workspace.min + run.scenario.workspace.max])
        corners = framing(run.scenario.workspace, self._scenery, self._tracks.positions)
        self._lens = Lens.around(corners, *(view or first_view(run.scenario, self._scenery)), _FINE * width)
        self._pen = _FINE * max(width / 1200, 0.7)  # samples across a thin line
        starts = np.array([each.coefficients[0, :, 0] for each in run.trajectories.values()]).reshape(-1, 3)
        self._colours = robot_colours(starts)
        self._robots = np.repeat(np.arange(len(starts)), np.diff(self._tracks.offsets))
        self._drone = drone_shape()
        self._backdrop: tuple[int, Canvas, Canvas] | None = None
        self._trail = presentation(run)[0]

    def picture(self, time: float) -> Image.Image:
        ground, obstacles = self._backdrop_at(time)
        canvas, flying = ground.copy(), []
        for robot, (name, trajectory) in enumerate(self.run.trajectories.items()):
            left = self.run.left(name)
            if trajectory.start_time <= time and (left is None or time < left):
                flying.append(
                    (robot, trajectory.at(np.array([time]))[0], trajectory.at(np.array([time]), 2)[0])
                )
        if flying:
            robots, places, accelerations = map(np.array, zip(*flying, strict=True))
            trails, paint = self._trails(time, robots, places)
            drones, tints = self._drones(places, accelerations)
            if len(robots) <= 60:
                canvas.lines(self._flat(trails), _grey(0.895), 2 * self._pen, behind=True)
            canvas.triangles(self._flat(drones), _grey(0.86), behind=True)
            canvas.lines(
                trails, paint, self._pen * (1.1 if len(robots) > 300 else 1.5 if len(robots) > 60 else 2.2)
            )
            canvas.triangles(
                drones, _lit(drones) * (tints[:, None] * self._colours[robots, None]).reshape(-1, 3)
            )
        canvas.blend(obstacles, 0.8 if self._scenery.scanned else 0.66)
        return Image.fromarray(canvas.pixels).reduce(_FINE)

    def _trails(self, time: float, robots: Floats, places: Floats) -> tuple[Floats, Floats]:
        tracks, span = self._tracks, self._trail
        rows = np.flatnonzero(
            (tracks.times < time) & (tracks.times >= time - span) & np.isin(self._robots, robots)
        )
        ends = np.stack(
            [tracks.positions[rows], tracks.positions[np.minimum(rows + 1, len(tracks.times) - 1)]], axis=1
        )
        owners = self._robots[rows]
        newest = np.diff(owners, append=-1) != 0
        ends[newest, 1] = places[np.searchsorted(robots, owners[newest])]
        age = (time - tracks.times[rows, None]) / span
        colours = self._colours[owners]
        return ends, colours + (1 - colours) * age * (0.85 if span < self.run.duration else 0.5)

    def _drones(self, places: Floats, accelerations: Floats) -> tuple[Floats, Floats]:
        """Each is tilted along its thrust, and enlarged if it would be too small to see."""
        shape, tints = self._drone
        sample = float(np.linalg.norm(self._lens.eye - self._room.reshape(2, 3).mean(0))) / self._lens.zoom
        size = max(
            min(self.run.scenario.robot.half_extents[:2]),
            (4 if len(places) > 300 else 8 if len(places) > 60 else 10) * self._pen * sample,
        )
        up = _unit(accelerations + np.array([0, 0, 9.81]))
        side = _unit(np.cross(up, [1.0, 0, 0]))
        turns = np.stack([np.cross(side, up), side, up], axis=1)
        return (places[:, None, None] + size * shape @ turns[:, None]).reshape(-1, 3, 3), tints

    def _flat(self, places: Floats, slant: float = 0.0) -> Floats:
        """Shadows on the floor."""
        low, high = self._room.reshape(2, 3)
        shadows = places.copy()
        shadows[..., :2] += slant * _SLANT * (places[..., 2:] - low[2])
        return np.clip(shadows, low, [high[0], high[1], low[2]])

    def _backdrop_at(self, time: float) -> tuple[Canvas, Canvas]:
        """The floor, and the obstacles apart from it. They are drawn again only when one appears."""
        scenery = self._scenery
        boxes, hulls, outlines = (
            rows[rows[:, -1] <= time] for rows in (scenery.boxes, scenery.triangles, scenery.outlines)
        )
        if self._backdrop is None or self._backdrop[0] != len(boxes) + len(hulls):
            faces = np.concatenate(
                [placed(_CUBE_FACES, boxes).reshape(-1, 3, 3), hulls[:, :9].reshape(-1, 3, 3)]
            )
            since = np.concatenate([np.repeat(boxes[:, -1], len(_CUBE_FACES)), hulls[:, -1]])
            obstacles = Canvas(self._lens)
            obstacles.triangles(faces, _lit(faces) * np.where(since[:, None] > 0, _NEW_STONE, _STONE))
            if scenery.scanned:
                self._colour_by_height(obstacles)
            obstacles.lines(outlines[:, :6].reshape(-1, 2, 3), np.array([0.42, 0.47, 0.56]), self._pen)
            self._backdrop = (
                len(boxes) + len(hulls),
                self._ground(faces[:0] if scenery.scanned else faces),
                obstacles,
            )
        return self._backdrop[1:]

    def _colour_by_height(self, canvas: Canvas) -> None:
        lens, (y, x) = self._lens, np.nonzero(canvas.nearness)
        rays = np.column_stack([(np.column_stack([x, y]) - lens.shift) / lens.zoom, np.ones(len(x))])
        low, high = self._room[0, [2, 5]]
        share = ((lens.eye[2] + rays @ lens.axes[:, 2] / canvas.nearness[y, x] - low) / (high - low))[:, None]
        ramp = (1 - share) * [1.2, 1.15, 1.08] + share * [0.66, 0.72, 0.8]
        canvas.pixels[y, x] = np.clip(canvas.pixels[y, x] * ramp, 0, 255)

    def _ground(self, casting: Floats) -> Canvas:
        canvas, (low, high) = Canvas(self._lens), self._room.reshape(2, 3)
        canvas.triangles(self._flat(placed(_CUBE_FACES, self._room)[0]), _grey(0.962), behind=True)
        canvas.triangles(self._flat(casting, 1.0), _grey(0.925), behind=True)
        wanted = (high - low)[:2].max() / 24
        step = next(
            step
            for step in np.array([1, 2, 5, 10]) * 10.0 ** math.floor(math.log10(wanted))
            if step >= wanted
        )
        for axis in (0, 1):
            marks = np.arange(math.ceil(low[axis] / step) * step, high[axis], step)
            lines = np.tile([low, high], (len(marks), 1, 1))
            lines[:, :, axis] = marks[:, None]
            canvas.lines(self._flat(lines), _grey(0.905), self._pen, behind=True)
        edges = placed(_CUBE_EDGES, self._room)[0]
        canvas.lines(self._flat(edges), _grey(0.75), 1.2 * self._pen, behind=True)
        return canvas


def _grey(level: float) -> Floats:
    return np.array([level - 0.012, level, level + 0.018])


def _unit(vectors: Floats) -> Floats:
    unit: Floats = vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12)
    return unit


def _lit(triangles: Floats) -> Floats:
    normals = _unit(np.cross(triangles[:, 1] - triangles[:, 0], triangles[:, 2] - triangles[:, 0]))
    light: Floats = 0.8 + 0.22 * (normals @ _LIGHT)[:, None]
    return light


def write_picture(studio: Studio, time: float, path: Path) -> None:
    with staged_file(path) as stage:
        studio.picture(time).save(stage, "PNG", optimize=True)


def write_animation(studio: Studio, path: Path) -> None:
    """The whole flight as a looping GIF with a clock. One of over about 8 s is sped up to fit."""
    duration = studio.run.duration
    times = np.linspace(0, duration, min(math.ceil(duration * 1000 / _FRAME_MS), _FRAMES) + 1)

    def frame(time: float) -> Image.Image:
        picture = studio.picture(time)
        size = max(picture.width // 50, 10)
        font = ImageFont.load_default(size)
        ImageDraw.Draw(picture).text((size, size / 2), f"{time:.1f} s", (100, 112, 132), font)
        return picture

    # One palette for all frames keeps still parts still, and the file small.
    palette = _palette_of([frame(duration * share) for share in (0.2, 0.6, 1.0)])
    first, *rest = (_in_palette(frame(time), palette) for time in times.tolist())
    with staged_file(path) as stage:
        first.save(
            stage,
            "GIF",
            save_all=True,
            append_images=rest,
            duration=[_FRAME_MS] * len(rest) + [_PAUSE_MS],
            loop=0,
        )


def _palette_of(pictures: list[Image.Image]) -> Image.Image:
    """The room's greys and the robots' colours get a share each, or one would crowd out the other."""
    pixels = np.concatenate([np.asarray(picture).reshape(-1, 3) for picture in pictures])
    pixels = pixels[pixels.min(1) < 248]
    vivid, entries = np.ptp(pixels, axis=1) > 28, [255, 255, 255]
    for chosen, count in ((pixels[~vivid], 80), (pixels[vivid], 174)):
        if len(chosen):
            entries += (Image.fromarray(chosen[None]).quantize(count).getpalette() or [])[: 3 * count]
    palette = Image.new("P", (1, 1))
    palette.putpalette(entries)
    return palette


def _in_palette(picture: Image.Image, palette: Image.Image) -> Image.Image:
    return picture.quantize(palette=palette, dither=Image.Dither.NONE)
