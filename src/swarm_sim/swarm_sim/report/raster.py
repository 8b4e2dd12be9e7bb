"""A small depth-buffered rasterizer, so that exporting pictures needs no browser and no GPU."""

import copy
import math
from dataclasses import dataclass

import numpy as np

from swarm_core.arrays import Floats, Ints
from swarm_core.kernel import kernel

_FOCAL = 4.2  # as in web/camera.js
_BORDER = 0.025  # of the width


@dataclass(frozen=True, eq=False)
class Lens:
    """A camera whose picture is cropped to the places that it must show."""

    eye: Floats
    axes: Floats
    """(3, 3): right, down, forward."""
    zoom: float
    shift: Floats
    width: int
    height: int

    @staticmethod
    def around(corners: Floats, azimuth: float, elevation: float, width: int) -> "Lens":
        """Angles in degrees. The picture is at most as high as it is wide."""
        a, e = math.radians(azimuth), math.radians(elevation)
        back = np.array([math.cos(a) * math.cos(e), math.sin(a) * math.cos(e), math.sin(e)])
        right = np.array([-math.sin(a), math.cos(a), 0.0])
        eye = (corners.min(0) + corners.max(0)) / 2 + back * _FOCAL * np.linalg.norm(
            np.ptp(corners, axis=0)
        ) / 2
        axes = np.array([right, np.cross(right, back), -back])
        seen = Lens(eye, axes, 1.0, np.zeros(2), width, width).project(corners)[:, :2]
        zoom = float(width * (1 - 2 * _BORDER) / np.ptp(seen, axis=0).max())
        height = 4 * math.ceil((zoom * np.ptp(seen[:, 1]) + 2 * _BORDER * width) / 4)
        shift = np.array([width, height]) / 2 - zoom * (seen.min(0) + seen.max(0)) / 2
        return Lens(eye, axes, zoom, shift, width, height)

    def project(self, places: Floats) -> Floats:
        """(..., 3) places as pixel x, pixel y and nearness, which is 1 / depth."""
        seen = (places - self.eye) @ self.axes.T
        nearness = 1 / np.maximum(seen[..., 2:], 1e-6)
        return np.concatenate([seen[..., :2] * nearness * self.zoom + self.shift, nearness], axis=-1)


class Canvas:
    """Colours are (3,) or (n, 3), from 0 to 1."""

    def __init__(self, lens: Lens) -> None:
        self.lens = lens
        self.pixels = np.full((lens.height, lens.width, 3), 255, np.uint8)
        self.nearness = np.zeros((lens.height, lens.width), np.float32)

    def copy(self) -> "Canvas":
        other = copy.copy(self)
        other.pixels, other.nearness = self.pixels.copy(), self.nearness.copy()
        return other

    def triangles(self, corners: Floats, colours: Floats, *, behind: bool = False) -> None:
        """(n, 3, 3) corners. What is drawn `behind` hides nothing that comes later."""
        self._fill(self.lens.project(corners), colours, behind)

    def lines(self, ends: Floats, colours: Floats, width: float, *, behind: bool = False) -> None:
        """(n, 2, 3) ends, and a width in pixels."""
        seen = self.lens.project(ends)
        seen[..., 2] *= 1 + 2 * width / self.lens.zoom  # lets an edge show on its own face
        along = (seen[:, 1] - seen[:, 0]) * [1, 1, 0]
        along *= width / 2 / np.maximum(np.linalg.norm(along, axis=1, keepdims=True), 1e-9)
        across = along[:, [1, 0, 2]] * [-1, 1, 0]
        first, last = seen[:, 0] - along / 2, seen[:, 1] + along / 2
        self._fill(np.stack([first + across, first - across, last + across], axis=1), colours, behind)
        self._fill(np.stack([first - across, last - across, last + across], axis=1), colours, behind)

    def blend(self, other: "Canvas", opacity: float) -> None:
        """Lay another canvas over this one wherever it is nearer."""
        _blend(self.pixels, self.nearness, other.pixels, other.nearness, opacity)

    def _fill(self, seen: Floats, colours: Floats, behind: bool) -> None:
        levels = np.broadcast_to(np.clip(colours, 0, 1) * 255 + 0.5, (len(seen), 3)).astype(
            np.uint8, order="C"
        )
        _fill(self.pixels, self.nearness, np.ascontiguousarray(seen, np.float64), levels, behind)


@kernel
def _fill(pixels: Ints, nearness: Floats, triangles: Floats, colours: Ints, behind: bool) -> None:
    height, width = nearness.shape
    for index in range(len(triangles)):
        (ax, ay, az), (bx, by, bz), (cx, cy, cz) = (
            triangles[index, 0],
            triangles[index, 1],
            triangles[index, 2],
        )
        area = (bx - ax) * (cy - ay) - (by - ay) * (cx - ax)
        if not abs(area) > 1e-9:
            continue
        for y in range(int(max(min(ay, by, cy), 0.0)), int(min(max(ay, by, cy) + 1, height))):
            for x in range(int(max(min(ax, bx, cx), 0.0)), int(min(max(ax, bx, cx) + 1, width))):
                px, py = x + 0.5 - ax, y + 0.5 - ay
                to_b, to_c = (
                    (px * (cy - ay) - py * (cx - ax)) / area,
                    (py * (bx - ax) - px * (by - ay)) / area,
                )
                here = az + to_b * (bz - az) + to_c * (cz - az)
                if min(to_b, to_c, 1 - to_b - to_c) > -1e-9 and (behind or here > nearness[y, x]):
                    if not behind:
                        nearness[y, x] = here
                    for channel in range(3):
                        pixels[y, x, channel] = colours[index, channel]


@kernel
def _blend(pixels: Ints, nearness: Floats, over: Ints, over_nearness: Floats, opacity: float) -> None:
    for y, x in np.ndindex(nearness.shape):
        if over_nearness[y, x] > nearness[y, x]:
            for channel in range(3):
                pixels[y, x, channel] = (1 - opacity) * pixels[y, x, channel] + opacity * over[y, x, channel]
