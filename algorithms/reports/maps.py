"""Maps in a report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..adapters.package import core
from ..adapters.reading.blocks import BlockLayer
from ..adapters.reading.ground import Area
from ..adapters.reading.polygons import rings
from ..adapters.writing.styles import VALUES, Scale
from ..adapters.writing.summaries import Map
from .document import Report
from .figures import INK, WIDTH, Axes, Panel, add_colour_bar, render

_MOST_PIXELS = 900


def add_maps(
    report: Report,
    area: Area,
    maps: Sequence[Map],
    caption: str,
    samples: core.Samples | None = None,
    outlines: Sequence[np.ndarray] = (),
) -> None:
    """Show maps side by side, after one of the samples if those are given."""
    grid = area.domain.grid
    panels = [raster_panel(area, each) for each in maps]
    if samples is not None:
        scale = maps[0].scale if maps else Scale.over(VALUES, samples.values)
        panels.insert(
            0,
            point_panel(area, samples.coordinates, Map("samples", samples.values, scale), outlines),
        )
    if grid.dimensions == 3:
        elevation = grid.corner[2] - (fullest_level(area) + 0.5) * grid.cell_size[2]
        caption += f" The maps show the widest level, at an elevation of {elevation:.6g}."
    report.figure(render_maps(area, panels), caption)


def fullest_level(area: Area) -> int:
    """The middle one of those with the most cells."""
    counts = area.domain.mask.sum(axis=(1, 2))
    fullest = np.flatnonzero(counts == counts.max())
    return int(fullest[len(fullest) // 2])


def render_maps(area: Area, panels: Sequence[Panel]) -> str:
    """Lay map panels out to suit the domain's shape."""
    lower, upper = area.domain.grid.bounds
    aspect = (upper[1] - lower[1]) / (upper[0] - lower[0])
    columns = 2 if aspect < 0.6 or len(panels) in (1, 2, 4) else 3
    height = min(max((9 / columns - 0.8) * aspect + 0.5, 1.6), 4.0)
    return render(
        *panels,
        columns=min(columns, len(panels)),
        height=height,
        width=WIDTH * min(len(panels) / columns, 1),
    )


def raster_panel(area: Area, shown: Map) -> Panel:
    def draw(axes: Axes) -> None:
        grid, array = area.domain.grid, area.domain.to_grid(shown.values)
        array = array[fullest_level(area)] if grid.dimensions == 3 else array
        step = math.ceil(max(array.shape) / _MOST_PIXELS)
        lower, upper = grid.bounds
        extent = (lower[0], upper[0], lower[1], upper[1])
        image = axes.imshow(
            array[::step, ::step], extent=extent, interpolation="nearest", **colouring(shown.scale)
        )
        frame(axes, area, shown.title)
        colour_bar(axes, image, shown)

    return draw


def point_panel(
    area: Area, points: np.ndarray, shown: Map, outlines: Sequence[np.ndarray] = ()
) -> Panel:
    def draw(axes: Axes) -> None:
        order = np.argsort(shown.values)[:: 1 + len(points) // 20_000]
        size = min(max(2500 / len(order), 1.5), 22)
        x, y = points[order, :2].T
        dots = axes.scatter(
            x,
            y,
            size,
            shown.values[order],
            linewidths=size / 80,
            edgecolors=INK,
            **colouring(shown.scale),
        )
        for ring in outlines:
            axes.plot(*ring.T, color="#c2415d", linewidth=0.8)
        frame(axes, area, shown.title)
        colour_bar(axes, dots, shown)
        scale_bar(axes, area)

    return draw


def block_panel(area: Area, layer: BlockLayer, shown: Map) -> Panel:
    """Blocks filled by a value per volume, the lowest drawn first."""

    def draw(axes: Axes) -> None:
        from matplotlib.collections import PolyCollection

        style, shapes, values = colouring(shown.scale), [], []
        for row in sorted(range(len(layer.prisms)), key=lambda row: layer.prisms[row].heights):
            if np.isfinite(shown.values[layer.volume_of_row[row]]):
                parts = [
                    rings(part)[0]
                    for part in layer.prisms[row].geometry.asGeometryCollection()
                    if not part.isEmpty()
                ]
                shapes += parts
                values += [shown.values[layer.volume_of_row[row]]] * len(parts)
        fills = PolyCollection(
            shapes, array=np.array(values), cmap=style["cmap"], edgecolors="face", linewidths=0.2
        )
        fills.set_clim(style["vmin"], style["vmax"])
        axes.add_collection(fills)
        frame(axes, area, shown.title)
        colour_bar(axes, fills, shown)

    return draw


def colouring(scale: Scale) -> dict[str, Any]:
    from matplotlib.colors import LinearSegmentedColormap

    colours = LinearSegmentedColormap.from_list("ramp", scale.colours)
    return {"cmap": colours, "vmin": scale.low, "vmax": scale.high}


def colour_bar(axes: Axes, image: Any, shown: Map) -> None:
    beyond = (shown.values < shown.scale.low).any() + 2 * (shown.values > shown.scale.high).any()
    extend = ("neither", "min", "max", "both")[int(beyond)]
    add_colour_bar(axes, image, extend=extend).outline.set_visible(False)


def frame(axes: Axes, area: Area, title: str) -> None:
    """The domain's outline and the title, with north up and no axes."""
    for ring in rings(area.outline):
        axes.plot(*ring.T, color=INK, linewidth=0.5)
    lower, upper = area.domain.grid.bounds
    margin = 0.03 * max(upper[:2] - lower[:2])
    axes.set_xlim(lower[0] - margin, upper[0] + margin)
    axes.set_ylim(lower[1] - 3 * margin, upper[1] + margin)
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.set_title(title[:1].upper() + title[1:])


def scale_bar(axes: Axes, area: Area) -> None:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    length = core.round_cell_size([east - west], 4)
    x, y = west + 0.03 * (east - west), south + 0.025 * (north - south)
    axes.plot([x, x + length], [y, y], color=INK, linewidth=2, solid_capstyle="butt")
    axes.text(x + 1.1 * length, y, f"{length:,g} {area.plane.unit}", fontsize=8, va="center")
