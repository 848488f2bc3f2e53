"""Maps in a report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...adapters.package import core
from ...adapters.reading.ground import Area
from ...adapters.reading.polygons import rings
from ...adapters.reading.volumes import BlockLayer
from ...adapters.writing.colours import VALUES, Bivariate, Palette, Scale, short
from ...adapters.writing.summaries import Map
from .document import Report
from .figures import INK, WIDTH, Axes, Figure, Panel, add_colour_bar, add_key, drawable, render

STACKED = " Where they are stacked, the highest value shows."

_MOST_PIXELS, _THIN = 900, 10


def add_maps(
    report: Report,
    area: Area,
    maps: Sequence[Map],
    caption: str,
    samples: core.Samples | None = None,
) -> None:
    """Show maps side by side, after one of the samples if those are given."""
    panels = [raster_panel(area, each) for each in maps]
    if samples is not None:
        scale = Scale.over(VALUES, samples.values, unit=report.job.unit)
        panels.insert(
            0, point_panel(area, samples.coordinates, Map("samples", samples.values, scale))
        )
    report.figure(render_maps(area, panels), caption + level_shown(area))


def add_lead(
    report: Report, area: Area, panel: Panel, caption: str, samples: core.Samples | None = None
) -> None:
    """The map beside the answer, or below it if it is wide; with the samples as dots."""

    def draw(axes: Axes) -> None:
        panel(axes)
        if samples is not None:
            places = samples.places()[:: 1 + len(samples.places()) // 3000]
            size = min(max(45 / len(places) ** 0.5, 1.2), 3.6)
            axes.plot(*places.T, "o", color="white", markeredgecolor=INK, ms=size, mew=size / 7)
        if not any(text.get_gid() == "scale" for text in axes.texts):
            scale_bar(axes, area)

    aspect = _aspect(area)[0]
    width = WIDTH if aspect < 0.4 else 4.6
    height = min((width - 0.8) * aspect + 0.8, 4.8)
    dots = " The dots are the samples." if samples is not None else ""
    report.figure(
        render(draw, height=height, width=width), f"{caption}{dots} North is up.", first=True
    )


def add_block_maps(
    report: Report,
    area: Area,
    layer: BlockLayer,
    maps: Sequence[Map],
    samples: core.Samples | None = None,
) -> None:
    """The first is the lead, unless the report has one."""
    panels = [block_panel(area, layer, each) for each in maps]
    stacked = STACKED * bool(area.heights)
    if not report.lead:
        add_lead(
            report, area, panels.pop(0), f"The expected average of each block.{stacked}", samples
        )
    if panels:
        report.section("Maps")
        report.figure(render_maps(area, panels), f"The blocks, seen from above.{stacked}")


def level_shown(area: Area) -> str:
    grid = area.domain.grid
    if grid.dimensions < 3:
        return ""
    if area.layers:
        return f" This is the top layer, {area.layer_titles[0]} {area.plane.unit} deep."
    elevation = grid.corner[2] - (fullest_level(area) + 0.5) * grid.cell_size[2]
    return f" This is the widest level, at an elevation of {elevation:.6g}."


def _aspect(area: Area) -> tuple[float, float]:
    """The height over the width as drawn, and how much north is stretched to get that."""
    lower, upper = area.domain.grid.bounds
    true = (upper[1] - lower[1]) / (upper[0] - lower[0])
    stretch = float(f"{0.2 / min(true, 1 / true):.1g}") if not 1 / _THIN < true < _THIN else 1.0
    stretch = stretch if true < 1 else 1 / stretch
    return true * stretch, stretch


def fullest_level(area: Area) -> int:
    """The middle one of those with the most cells; or that of the top layer."""
    if area.layers:
        return int(area.layer_levels[0])
    counts = area.domain.mask.sum(axis=(1, 2))
    fullest = np.flatnonzero(counts == counts.max())
    return int(fullest[len(fullest) // 2])


def render_maps(area: Area, panels: Sequence[Panel]) -> Figure:
    """Lay map panels out to suit the domain's shape."""
    aspect = _aspect(area)[0]
    columns = 1 if aspect < 0.3 else 2 if aspect < 0.6 or len(panels) in (1, 2, 4) else 3
    height = min(max((WIDTH / columns - 0.8) * aspect + 0.6, 1.9), 4.0)
    return render(
        *panels,
        columns=min(columns, len(panels)),
        height=height,
        width=WIDTH * min(len(panels) / columns, 1),
    )


def raster_panel(
    area: Area, shown: Map, outlines: Sequence[np.ndarray] = (), level: int | None = None
) -> Panel:
    def draw(axes: Axes) -> None:
        grid, array = area.domain.grid, area.domain.to_grid(shown.values)
        array = array[fullest_level(area) if level is None else level] if area.heights else array
        step = math.ceil(max(array.shape) / _MOST_PIXELS)
        lower, upper = grid.bounds
        extent = (lower[0], upper[0], lower[1], upper[1])
        image = axes.imshow(
            array[::step, ::step], extent=extent, interpolation="nearest", **colouring(shown.scale)
        )
        for ring in outlines:
            axes.plot(*ring.T, color="#1f4e9c", linewidth=1.1)
        frame(axes, area, shown.title)
        colour_bar(axes, image, shown.scale)

    return draw


def point_panel(area: Area, points: np.ndarray, shown: Map) -> Panel:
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
        frame(axes, area, shown.title)
        colour_bar(axes, dots, shown.scale)
        scale_bar(axes, area)

    return draw


def block_panel(area: Area, layer: BlockLayer, shown: Map) -> Panel:
    def draw(axes: Axes) -> None:
        fills = fill_blocks(axes, area, layer, shown.values, **colouring(shown.scale))
        frame(axes, area, shown.title)
        colour_bar(axes, fills, shown.scale)

    return draw


def fill_blocks(axes: Axes, area: Area, layer: BlockLayer, values: np.ndarray, **style: Any) -> Any:
    """By a value per volume, within the domain. Of stacked blocks the highest value shows."""
    from matplotlib.collections import PathCollection
    from matplotlib.path import Path

    def path_of(boundaries: list[np.ndarray]) -> Any:
        paths = [Path(ring, closed=True) for ring in boundaries]
        return Path.make_compound_path(*paths) if paths[1:] else paths[0]

    shapes, shown = layer.from_above(values)
    fills = PathCollection(
        [*map(path_of, shapes)],
        array=shown,
        edgecolors="face",
        linewidths=0.2,
        **style,
    )
    axes.add_collection(fills)
    fills.set_clip_path(path_of(rings(area.outline.forceRHR())), axes.transData)
    return fills


def colouring(scale: Scale | Bivariate | Palette) -> dict[str, Any]:
    from matplotlib.colors import BoundaryNorm, ListedColormap

    if not isinstance(scale, Scale):
        codes, colours, _ = zip(*scale.legend())
        norm = BoundaryNorm(np.append(codes, codes[-1] + 1) - 0.5, len(colours))
        return {"cmap": ListedColormap(colours), "norm": norm}
    edges = (
        np.array(scale.edges) + 1e-6 * np.diff(scale.edges).min()
    )  # an edge is in the lower class
    norm = BoundaryNorm(edges, len(scale.colours), extend="both")
    return {"cmap": ListedColormap(scale.colours), "norm": norm}


def colour_bar(axes: Axes, image: Any, scale: Scale | Bivariate | Palette) -> Any:
    if isinstance(scale, Palette):
        bar = add_colour_bar(axes, image, ticks=scale.codes)
        bar.set_ticklabels(key_labels(scale.names))
        bar.ax.invert_yaxis()
        bar.ax.minorticks_off()
        bar.outline.set_visible(False)
        return bar
    if isinstance(scale, Bivariate):
        return _square_key(axes, scale)
    bar = add_colour_bar(
        axes, image, ticks=image.norm.boundaries, extendfrac="auto", extendrect=True
    )
    bar.set_ticklabels([short(each * scale.factor) for each in scale.edges])
    bar.ax.set_title(drawable(scale.unit), fontsize=8, loc="left", pad=5)
    bar.outline.set_visible(False)
    return bar


def key_labels(names: Sequence[str]) -> list[str]:
    """What stands for each class in a figure: its name if all can be drawn, and else a number."""
    plain = all(drawable(name) == name for name in names)
    return [name if plain else f"#{number}" for number, name in enumerate(names, 1)]


def _square_key(axes: Axes, scale: Bivariate) -> None:
    """The value upwards, and the doubt across."""
    from matplotlib.colors import to_rgb

    key = add_key(axes, (0.85, 1.1))
    key.imshow([[to_rgb(x) for x in row] for row in scale.colours], origin="lower", aspect="auto")
    key.yaxis.tick_right()
    for axis, axis_scale in ((key.yaxis, scale.value), (key.xaxis, scale.doubt)):
        axis.set_ticks(np.arange(len(axis_scale.edges)) + 0.5)
        axis.set_ticklabels([*map(short, axis_scale.edges)])
    key.set_title(drawable(scale.value.unit), fontsize=8)
    key.set_xlabel(f"± {drawable(scale.doubt.unit)}", fontsize=8, labelpad=2)


def frame(axes: Axes, area: Area, title: str) -> None:
    """The domain's outline and the title, with north up and no axes."""
    for ring in rings(area.outline):
        axes.plot(*ring.T, color=INK, linewidth=0.5)
    lower, upper = area.domain.grid.bounds
    aspect, stretch = _aspect(area)
    margin = 0.03 * (upper[0] - lower[0]) * max(min(2.5 * aspect, 1), aspect)
    axes.set_xlim(lower[0] - margin, upper[0] + margin)
    axes.set_ylim(lower[1] - 2.5 * margin / stretch, upper[1] + margin / stretch)
    axes.set_aspect(stretch)
    if stretch != 1:
        way = "south to north" if stretch > 1 else "west to east"
        text = f"Stretched {max(stretch, 1 / stretch):g} times from {way}"
        axes.text(1, 0, text, transform=axes.transAxes, ha="right", fontsize=7.5, color=INK)
    axes.set_axis_off()
    axes.set_title(title[:1].upper() + title[1:])


def scale_bar(axes: Axes, area: Area) -> None:
    (west, east), (south, north) = axes.get_xlim(), axes.get_ylim()
    length = core.round_cell_size([east - west], 4)
    x, y = west + 0.03 * (east - west), south + 0.025 * (north - south)
    axes.plot([x, x + length], [y, y], color=INK, linewidth=2, solid_capstyle="butt")
    axes.text(
        x + 1.1 * length,
        y,
        f"{short(length)} {area.plane.unit}",
        fontsize=8,
        va="center",
        gid="scale",
    )
