"""A 3-D model in a report: plans, upright sections and swaths."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

import numpy as np

from ...adapters.package import core
from ...adapters.reading.ground import Area
from ...adapters.reading.volumes import BlockLayer
from ...adapters.writing.colours import VALUES, Palette
from ...adapters.writing.styles import decimals
from ...adapters.writing.summaries import Map
from .document import Report
from .figures import GREY, INK, ORANGE, TEAL, WIDTH, Axes, Panel, render
from .maps import colour_bar, colouring, frame, render_maps

_AXES = ("East", "North", "Elevation")
_SHAPE, _MOST_DOTS = 0.3, 4000  # the least height of a section, over its length
_TRACED = 400


def add_sections(
    report: Report, area: Area, shown: Sequence[Map], samples: core.Samples, *, plans: bool = True
) -> None:
    """Three ``plans`` of the first map, and a section each way through all of them."""
    grid, unit = area.domain.grid, area.plane.unit
    if grid.dimensions < 3:
        return
    report.section(
        "Plans and sections",
        f"The domain has a volume of {area.volume_text}. The thick line is its outline in each "
        "picture, and the thin line in a plan is its outline as seen from above.",
    )
    coloured = not report.job.formula
    slice_panel = partial(_slice_panel, coloured=coloured)
    filled = area.domain.mask.sum(axis=(1, 2)).cumsum()
    levels = np.unique(np.searchsorted(filled, np.array([0.2, 0.5, 0.8]) * filled[-1]))
    if area.layers:
        levels = np.unique(area.layer_levels[np.linspace(0, len(area.layers) - 2, 3).astype(int)])
    if plans:
        report.figure(
            render_maps(area, [slice_panel(area, shown[0], samples, 2, n, 0.5) for n in levels]),
            f"The {shown[0].title} on some levels. The dots are the samples on each"
            f"{', in the same colours' * coloured}.",
        )
    cells = grid.locate(samples.coordinates)
    indices, (lower, upper) = grid.indices(cells[cells >= 0]), grid.bounds
    for axis in (1, 0):
        width = max(samples.spacing() / 2 / grid.cell_size[axis], 0.5)
        counts = np.bincount(indices[:, axis], minlength=grid.counts[axis])
        near = np.abs(np.arange(len(counts))[:, None] - np.arange(len(counts))) <= width
        best = int(np.argmax(np.sum(near * counts, axis=1) + 0.01 * counts))
        shape = (upper[2] - lower[2]) / (upper[1 - axis] - lower[1 - axis])
        stretch = max(round(_SHAPE / shape), 1)
        panels = [slice_panel(area, each, samples, axis, best, width, stretch) for each in shown]
        wide = shape * stretch < 0.6
        report.figure(
            render(
                *panels,
                columns=1 if wide else 2,
                width=WIDTH,
                height=min(1 + shape * stretch * (7.3 if wide else 3), 4.5),
            ),
            f"A section from {('south to north', 'west to east')[axis]}, with the holes that lie "
            f"within {core.readable(width * grid.cell_size[axis], 3)} {unit} of it."
            + (f" Heights are stretched {stretch} times." if stretch > 1 else ""),
        )


def add_block_sections(
    report: Report, area: Area, layer: BlockLayer, maps: Sequence[Map], samples: core.Samples
) -> None:
    """The same of blocks, as the cells that they hold."""
    if area.heights:
        volumes = layer.volume_of_cells(area.domain)
        shown = [
            Map(f"block {x.title}", np.append(x.values, np.nan)[volumes], x.scale) for x in maps
        ]
        add_sections(report, area, shown, samples)


def _slice_panel(
    area: Area,
    shown: Map,
    samples: core.Samples,
    axis: int,
    index: int,
    width: float,
    stretch: int = 1,
    *,
    coloured: bool,
) -> Panel:
    """The cells at an index along an axis, and the samples within a ``width`` of so many cells."""

    def draw(axes: Axes) -> None:
        grid, (across, up) = area.domain.grid, np.delete(np.arange(3), axis)
        place, (lower, upper) = grid.corner[axis] + (index + 0.5) * grid.steps[axis], grid.bounds
        array = area.domain.to_grid(shown.values).take(index, 2 - axis)
        extent, style = (lower[across], upper[across], lower[up], upper[up]), colouring(shown.scale)
        image = axes.imshow(
            array[:, :: -1 if across else 1], extent=extent, interpolation="nearest", **style
        )
        _draw_outline(axes, area, axis, place)
        near = np.flatnonzero(
            np.abs(samples.coordinates[:, axis] - place) <= width * grid.cell_size[axis]
        )
        near = near[:: 1 + len(near) // _MOST_DOTS]
        x, y = samples.coordinates[near][:, [across, up]].T
        valued = coloured and getattr(shown.scale, "ramp", None) is VALUES
        valued = valued or isinstance(shown.scale, Palette)
        axes.scatter(
            x, y, 11 if valued else 2, color="white", edgecolors=INK, linewidths=0.4 * valued
        )
        if valued:
            axes.scatter(x, y, 6, samples.values[near], linewidths=0, **style)
        where = f"{_AXES[axis].lower()} {place:,.{decimals(10 * grid.cell_size[axis])}f}"
        if axis == 2 and area.layers:
            frame(
                axes, area, f"{area.layer_titles[int(area.layer_numbers(place))]} {area.plane.unit}"
            )
        elif axis == 2:
            frame(axes, area, where)
        else:
            axes.set(
                title=f"{shown.title.capitalize()}, at {where}",
                xlabel=_AXES[across],
                ylabel="Minus the depth" if area.layers else _AXES[2],
            )
            room = 0.01 * (extent[1] - extent[0]) * np.array([-1, 1])  # for the outline
            axes.set(xlim=extent[:2] + room, ylim=extent[2:] + room / stretch, aspect=stretch)
            _plain_ticks(axes)
        colour_bar(axes, image, shown.scale)

    return draw


def _draw_outline(axes: Axes, area: Area, axis: int, place: float) -> None:
    """Where the domain itself ends in a slice, which its cells follow only in steps."""
    (lower, upper), shown = area.domain.grid.bounds, np.delete(np.arange(3), axis)
    shares = (np.arange(-1, _TRACED + 1) + 0.5) / _TRACED  # one beyond each end closes the line
    across, up = np.meshgrid(*(lower[n] + shares * (upper[n] - lower[n]) for n in shown))
    points = np.insert(np.column_stack([across.ravel(), up.ravel()]), axis, place, axis=1)
    inside = area.as_body().holds(points).reshape(across.shape)
    if inside.any():
        axes.contour(across, up, inside, [0.5], colors=INK, linewidths=1.1)


def _plain_ticks(axes: Axes) -> None:
    axes.locator_params(nbins=4)
    axes.xaxis.set_major_formatter("{x:,.10g}")


def add_swaths(report: Report, swaths: Sequence[core.Swath], question: core.Question) -> None:
    def panel(axis: int, swath: core.Swath) -> Panel:
        def draw(axes: Axes) -> None:
            model, sizes = swath.model, 4 + 40 * swath.counts / max(swath.counts.max(), 1)
            axes.fill_between(swath.places, model.lower, model.upper, color=TEAL, alpha=0.25, lw=0)
            axes.plot(swath.places, model.mean, color=TEAL, label=None if axis else "Model")
            label = None if axis else "Nearest neighbour"
            axes.plot(swath.places, swath.nearest, "--", color=ORANGE, label=label)
            axes.scatter(
                swath.places, swath.sampled, sizes, color=GREY, label=None if axis else "Samples"
            )
            axes.set(xlabel=_AXES[axis], ylabel="Mean value")
            low, high = axes.get_ylim()
            axes.set_ylim(low, high + 0.35 * (high - low) * (not axis))  # room for the key
            _plain_ticks(axes)
            axes.locator_params(axis="x", nbins=3)

        return draw

    report.section("Swaths")
    report.figure(
        render(*(panel(axis, each) for axis, each in enumerate(swaths)), height=2.8),
        f"The mean of each slice of the domain with its {question.interval:g} % interval, the "
        "same by nearest neighbour, and that of the samples in it. Larger dots rest on more. The "
        "two lines should agree. The dots leave them where holes crowd.",
    )
