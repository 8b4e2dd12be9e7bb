"""The plots. matplotlib is imported only here, when one is drawn."""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image

from swarm_core.scenario import Box, Scenario
from swarm_sim.bench.lab import Sample
from swarm_sim.staging import staged_file

_COLOURS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#d55e00",
    "#56b4e9",
)  # told apart by the colour-blind
_MARKERS = "osD^v"


@dataclass(frozen=True)
class Axis:
    """A figure of the results, of which the median is drawn, or else the `mean`."""

    key: str
    label: str
    scale: float = 1.0
    logarithmic: bool = False
    mean: bool = False


def bars(label: str, values: Mapping[tuple[str, str], float | None], path: Path) -> None:
    """`values` are by group and series."""
    groups = list(dict.fromkeys(group for group, _ in values))
    series = list(dict.fromkeys(name for (_, name), value in values.items() if value is not None))
    with _figure(path, 1, 1, (9.5, 3)) as (axes,):
        for index, name in enumerate(series):
            heights = {
                k: value for k, group in enumerate(groups) if (value := values.get((group, name))) is not None
            }
            places = np.array(list(heights)) + 0.85 * (index + 0.5 - len(series) / 2) / len(series)
            drawn = axes.bar(
                places, list(heights.values()), 0.8 / len(series), label=name, color=_COLOURS[index]
            )
            axes.bar_label(drawn, fmt="%.3g", fontsize=7)
        axes.set(xticks=range(len(groups)), xticklabels=groups, ylabel=label)
        axes.tick_params("x", labelsize=min(10, 64 / len(groups)))
        if series:
            axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))


def curves(
    label: str, shown: Sequence[Axis], samples: Mapping[str, Mapping[int, Sample]], path: Path
) -> None:
    """A panel for each axis and a line for each planner. A band spans the seeds."""
    with _figure(path, 1, len(shown), (3.4, 3)) as panels:
        for axes, axis in zip(panels, shown, strict=True):
            for colour, marker, (planner, line) in zip(_COLOURS, _MARKERS, samples.items(), strict=False):
                values = {
                    x: axis.scale * np.array(each)
                    for x, sample in line.items()
                    if (each := sample.values(axis.key))
                }
                middle = [own.mean() if axis.mean else np.median(own) for own in values.values()]
                axes.plot(
                    list(values),
                    middle,
                    color=colour,
                    marker=marker,
                    markersize=4,
                    label=planner,
                    zorder=3 if marker == "o" else 2,
                )
                band = ([extreme(own) for own in values.values()] for extreme in (min, max))
                axes.fill_between(list(values), *band, color=colour, alpha=0.15, linewidth=0)
            axes.set(xlabel=label, ylabel=axis.label)
            if not axis.logarithmic:
                axes.set_ylim(bottom=0)
            elif axes.dataLim.y1 > 0:
                axes.set_yscale("log", subs=(2, 5))
                axes.yaxis.set_major_formatter("{x:g}")
                axes.yaxis.set_minor_formatter("{x:g}")
        if len(samples) > 1:
            panels[0].legend(frameon=False, fontsize=8)


def log_lines(label: str, panels: Mapping[str, Mapping[str, Mapping[float, float]]], path: Path) -> None:
    """A panel for each quantity, with its named lines of x and y. Both axes are logarithmic."""
    with _figure(path, 1, len(panels), (3.4, 3)) as drawn:
        for axes, (quantity, lines) in zip(drawn, panels.items(), strict=True):
            for colour, marker, (name, line) in zip(_COLOURS, _MARKERS, lines.items(), strict=False):
                axes.loglog(
                    list(line), list(line.values()), color=colour, marker=marker, markersize=4, label=name
                )
            ticks = sorted({x for line in lines.values() for x in line})
            axes.set(xlabel=label, ylabel=quantity)
            axes.set_xticks(ticks, [f"{x:g}" for x in ticks])
            axes.set_xticks([], minor=True)
            low, high = axes.get_ylim()
            axes.set_ylim(10 ** math.floor(math.log10(low)), 10 ** math.ceil(math.log10(high)))
            axes.yaxis.set_major_formatter("{x:g}")
            axes.yaxis.set_minor_formatter("")
            if len(lines) > 1:
                axes.legend(frameon=False, fontsize=8, ncols=2)


def tracks(scenario: Scenario, samples: Mapping[str, Sample], path: Path) -> None:
    """Each sample's first flight from above. Red dots are collisions, and black crosses are stuck robots."""
    from matplotlib.patches import Rectangle

    (left, front, _), (right, back, _) = scenario.workspace.min, scenario.workspace.max
    columns = min(len(samples), 3)
    size = 4.8 if columns == 1 else 3.6
    with _figure(
        path, math.ceil(len(samples) / columns), columns, (size, size * (back - front) / (right - left) + 0.3)
    ) as panels:
        for axes in panels:
            axes.set_axis_off()
        for axes, (title, sample) in zip(panels, samples.items(), strict=False):
            axes.set(xlim=(left, right), ylim=(front, back), aspect="equal", title=title)
            axes.add_patch(Rectangle((left, front), right - left, back - front, facecolor="#f5f6f8"))
            for box in (each for each in scenario.obstacles if isinstance(each, Box)):
                axes.add_patch(
                    Rectangle(box.min[:2], box.max[0] - box.min[0], box.max[1] - box.min[1], color="#b8bfca")
                )
            for drawing in (result["drawing"] for result in sample.results[:1]):
                for track in map(np.array, drawing["tracks"]):
                    axes.plot(*track.T, color=_COLOURS[int(track[0, 0] > 0)], linewidth=0.6, alpha=0.7)
                axes.plot(*np.reshape(drawing["crashes"], (-1, 2)).T, "o", color="red", markersize=3.5)
                axes.plot(*np.reshape(drawing["stuck"], (-1, 2)).T, "x", color="black", markersize=4)


@contextmanager
def _figure(path: Path, rows: int, columns: int, panel: tuple[float, float]) -> Iterator[list[Any]]:
    """Panels of a size in inches. They are saved with a palette, which keeps the file small."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure

    figure = Figure((columns * panel[0], rows * panel[1]), dpi=110, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.spines[["top", "right"]].set_visible(False)
    yield panels
    canvas: Any = FigureCanvasAgg(figure)
    pixels, size = canvas.print_to_buffer()
    with staged_file(path) as stage:
        picture = Image.frombytes("RGBA", size, pixels).convert("RGB")
        picture.quantize(255, Image.Quantize.MAXCOVERAGE).save(stage, "PNG", optimize=True)
