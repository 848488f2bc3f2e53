"""Layers by depth in a report: their maps and means, and how deep to dig."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

import numpy as np

from ..adapters.package import core
from ..adapters.reading.ground import Area
from ..adapters.reading.volumes import BlockLayer
from ..adapters.writing.depths import Dig
from ..adapters.writing.summaries import Map
from .page.document import Report, figure_text
from .page.figures import Axes, Panel
from .page.maps import colour_bar, colouring, fill_blocks, frame, raster_panel, render_maps
from .page.summaries import span_cell

_MOST_MAPS = 6


def add_layers(
    report: Report, area: Area, mean: Map, prediction: core.Prediction, question: core.Question
) -> None:
    """Each layer's mean over the domain, the totals down to it, and the maps of some."""
    domain, unit, cells = area.domain, area.plane.unit, cast(core.Ensemble, prediction.cells)
    numbers, count = area.layer_numbers(domain.centres()[:, 2]), len(area.layers) - 1
    means = np.array([np.bincount(numbers, x) for x in cells.rows()]) / np.bincount(numbers)
    volumes = area.size * np.diff(area.layers) / (area.layers[-1] - area.layers[0])
    layers = core.Ensemble(means).summary(question)
    totals = core.Ensemble(np.cumsum(means * volumes, axis=1)).summary(question)
    sampled = area.layer_numbers(prediction.site.division.data.samples.coordinates[:, 2])
    report.section(
        "By layer",
        "Each layer has one value from its top to its bottom. A sample that spans several layers "
        "tells only their average.",
    )
    interval = f"with its {question.interval:g} % interval"
    report.table(
        [
            f"Depth ({unit})",
            "Borings",
            f"Mean{f' ({report.job.unit})' * bool(report.job.unit)}, {interval}",
            f"Total down to its bottom ({report.job.unit or 'value'} × {unit}³), {interval}",
        ],
        [
            [
                title,
                f"{np.sum(sampled == n):,}",
                *(span_cell(x.mean[n], x.lower[n], x.upper[n]) for x in (layers, totals)),
            ]
            for n, title in enumerate(area.layer_titles)
        ],
        most=None,
    )
    shown = np.unique(np.linspace(0, count - 1, _MOST_MAPS).round().astype(int))
    panels = [
        raster_panel(area, replace(mean, title=f"{area.layer_titles[n]} {unit}"), level=level)
        for n, level in zip(shown, area.layer_levels[shown])
    ]
    some = "each layer" if count == len(shown) else f"{len(shown)} of the {count} layers"
    report.figure(render_maps(area, panels), f"The expected value in {some}.")


def add_dig(
    report: Report, area: Area, layer: BlockLayer, dig: Dig, outlines: core.Delineation
) -> None:
    columns, unit, question = (
        dig.columns,
        area.plane.unit,
        core.Question(report.job.real("INTERVAL")),
    )
    volume, overburden = (float(np.nansum(x)) for x in (columns.volumes, columns.overburden))
    report.section(
        "How deep to dig",
        f"The deepest block to treat ends {core.readable(np.nanmax(columns.depths))} {unit} below "
        f"the ground. Reaching the {figure_text(volume, volume)} {unit}³ to treat means digging "
        f"{figure_text(overburden, overburden)} {unit}³ of other ground too, with upright walls."
        if volume
        else "No block is to be treated.",
    )

    def panel(title: str, depths: np.ndarray) -> Panel:
        def draw(axes: Axes) -> None:
            by_volume = np.full(len(layer.regions), np.nan)
            by_volume[layer.volume_of_row] = depths[dig.column_of_row]
            fills = fill_blocks(axes, area, layer, by_volume, **colouring(dig.scale))
            frame(axes, area, title)
            colour_bar(axes, fills, replace(dig.scale, unit=unit))

        return draw

    maps = {"depth to dig": columns.depths, "upper limit of the depth": columns.reach.upper}
    report.figure(
        render_maps(area, [panel(*each) for each in maps.items()]),
        "The first map is the bottom of the deepest block to treat. In any one column, the ground "
        f"above the threshold ends within the second with {100 * question.probabilities[1]:g} % "
        "probability.",
    )
    rows = []
    for span, _, shares in layer.benches():
        bottom, top = np.clip(span, area.heights[0], area.heights[1])
        amount = outlines.amount(layer.sizes * shares).summary(question)
        title = f"{core.readable(0.0 - top, 4)} to {core.readable(0.0 - bottom, 4)}"
        rows.append([title, span_cell(amount.mean, amount.lower, amount.upper)])
    heading = f"Volume above ({unit}³), with its {question.interval:g} % interval"
    report.table([f"Depth ({unit})", heading], rows, most=None)
