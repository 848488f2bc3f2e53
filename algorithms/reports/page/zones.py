"""Zones in a report."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ...adapters.frame.job import Job
from ...adapters.package import core
from ...adapters.reading.zones import Zones
from ...adapters.writing.summaries import with_open_ends
from .document import Report, figure_text
from .figures import GREY, SERIES, Axes, Panel, render, use_log_scale
from .maps import frame, fullest_level, render_maps, scale_bar
from .summaries import interval_sentence, summary_cells, summary_header, unit_of

_MOST_CONTACTS, _MOST_IN_DETAIL = 6, 8


def colour_of(zone: int) -> str:
    return SERIES[zone % len(SERIES)]


def letter_of(zone: int) -> str:
    """What stands for a zone in a figure, where its name cannot."""
    return (letter_of(zone // 26 - 1) if zone >= 26 else "") + chr(ord("A") + zone % 26)


def add_zones(
    report: Report, zones: Zones, header: Sequence[str], rows: Sequence[Sequence[str]]
) -> None:
    """Their table, with these cells for each and for all; their map; and their contacts."""
    if not zones.outlines:
        return
    report.section(
        "Zones",
        "Each zone has its own histogram and variogram, and no sample informs another zone.",
    )
    labels = [f"{letter_of(n)}: {each.title}" for n, each in enumerate(zones.parts)]
    counts, sizes = [len(each.layer.samples) for each in zones.parts], zones.shares
    facts = zip([*labels, "All"], [*counts, sum(counts)], [*sizes, 1], rows)
    report.table(
        ["Zone", "Samples", "Share", *header],
        [
            [label, f"{n:,}", f"{figure_text(100 * size, 9)} %", *row]
            for label, n, size, row in facts
        ],
        most=None,
    )
    samples = [each.layer.samples for each in zones.parts]
    pairs = core.contacts([each.area.domain for each in zones.parts], samples)
    keys = [[*map(key, range(len(samples)))] for key in (letter_of, colour_of)]
    panels = [contact_panel(each, zones.area.plane.unit, *keys) for each in pairs[:_MOST_CONTACTS]]
    report.figure(render_maps(zones.area, [_map_panel(zones)]), "The zones, with their samples.")
    if panels:
        which = "the longest boundaries" if pairs[_MOST_CONTACTS:] else "each boundary"
        report.figure(
            render(*panels, columns=min(len(panels), 2), height=3),
            f"The values of {zones.layer.name} against the distance to {which}, "
            "with lines through the averages. A step at the boundary shows that it is "
            "hard. If the lines run into each other it is soft: give the zones as a class "
            "covariate instead.",
        )


def add_zone_means(
    report: Report, zones: Zones, means: core.Summary, question: core.Question
) -> None:
    means = with_open_ends(report.job, means)
    rows = [summary_cells(means, n) for n in range(len(means.mean))]
    add_zones(report, zones, summary_header(report.job, question), rows)


def _map_panel(zones: Zones) -> Panel:
    def draw(axes: Axes) -> None:
        from matplotlib.colors import ListedColormap
        from scipy.ndimage import distance_transform_edt

        area, count = zones.area, len(zones.parts)
        owners = zones.division.cells.join(
            np.full(x.area.domain.size, n + 0.5) for n, x in enumerate(zones.parts)
        )
        array, (lower, upper) = area.domain.to_grid(owners), area.domain.grid.bounds
        shown = array[fullest_level(area)] if array.ndim == 3 else array
        axes.imshow(
            shown,
            ListedColormap([colour_of(n) for n in range(count)]),
            extent=(lower[0], upper[0], lower[1], upper[1]),
            interpolation="nearest",
            alpha=0.4,
            vmin=0,
            vmax=count,
        )
        places = zones.layer.samples.places()
        axes.plot(*places[:: 1 + len(places) // 5000].T, ".", color=GREY, markersize=3)
        for number, zone in enumerate(zones.parts):
            frame(axes, area if area.heights else zone.area, "")
            in_zone = np.pad(shown == number + 0.5, 1)
            if in_zone.any():
                cell = np.argmax(distance_transform_edt(in_zone)[1:-1, 1:-1])
                spot = area.domain.grid.plan.centres(np.array([cell]))[0]
                axes.text(*spot, letter_of(number), ha="center", va="center", weight="bold")
        scale_bar(axes, area)

    return draw


def contact_panel(
    sides: tuple[core.Side, core.Side], unit: str, labels: Sequence[str], colours: Sequence[str]
) -> Panel:
    def draw(axes: Axes) -> None:
        axes.axvline(0, color=GREY, linewidth=1)
        for sign, side in zip((-1, 1), sides):
            colour, step = colours[side.zone], 1 + len(side.values) // 1500
            dots = sign * side.distances[::step], side.values[::step]
            axes.plot(*dots, ".", color=colour, alpha=0.45, markersize=4)
            axes.plot(sign * side.bands[0], side.bands[1], "o-", color=colour, markersize=5)
        use_log_scale(axes, "y", np.concatenate([each.values for each in sides]))
        axes.xaxis.set_major_formatter(lambda x, _: f"{abs(x):,g}")
        title = "  |  ".join(labels[each.zone] for each in sides)
        axes.set(title=title, xlabel=f"Distance to the boundary ({unit})", ylabel="Value")

    return draw


def add_each_zone(
    report: Report, zones: Zones, add: Callable[..., None], *more: Iterable[Any]
) -> None:
    """Call ``add`` with the report, a zone and its item of ``more``, under a heading for each."""
    shown = np.argsort(-zones.sizes, kind="stable")[:_MOST_IN_DETAIL]

    for number, (zone, *items) in enumerate(zip(zones.parts, *more)):
        if number in shown:
            if zones.outlines:
                report.chapter(f"Zone {letter_of(number)}: {zone.title}")
            add(report, zone, *items)

    if len(zones.parts) > len(shown):
        report.text(f"Only the {len(shown)} largest zones are shown in detail.")


def write_by_zone(
    job: Job,
    zones: Zones,
    build: Callable[..., Report],
    *more: Iterable[Any],
    answer: str,
    header: Sequence[str],
    rows: Sequence[Sequence[str]],
) -> None:
    """Write the report that ``build`` gives for a zone and its item of ``more``.

    With zones, each one's follows the ``answer`` for all, and a table as in `add_zones`.
    """
    if zones.outlines:
        report = Report(job, answer)
        add_zones(report, zones, header, rows)
        add_each_zone(report, zones, lambda whole, *items: whole.take(build(*items)), *more)
    else:
        report = build(zones.parts[0], *(next(iter(each)) for each in more))
    report.write()


def write_means_by_zone(
    job: Job,
    zones: Zones,
    build: Callable[..., Report],
    *more: Iterable[Any],
    subject: str,
    summaries: Sequence[core.Summary],
    question: core.Question,
) -> None:
    """As `write_by_zone`, from a summary for each zone and a last one for all, which may be NaN."""
    answer = interval_sentence(
        f"{subject} over all the zones", summaries[-1], question, unit_of(job)
    )
    if np.isnan(summaries[-1].mean):
        answer = f"{subject} is given for each zone. It does not add up across them."
    rows = [summary_cells(each) for each in summaries]
    header = summary_header(job, question)[: len(rows[0])]
    write_by_zone(job, zones, build, *more, answer=answer, header=header, rows=rows)
