"""The report on a map of classes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.ground import Area
from ..adapters.reading.samples import SampleLayer
from ..adapters.writing.colours import CHANCE, Palette, Scale
from ..adapters.writing.summaries import Map
from .page.document import Report, figure_text
from .page.figures import GREY, INK, TEAL, Axes, Panel, render
from .page.maps import add_lead, add_maps, key_labels, level_shown, raster_panel
from .page.sections import add_sections
from .page.summaries import span_cell, span_texts

_MOST_MAPS, _FEW_CASES, _MOST_DOTS = 12, 20, 3000


def report_categories(
    job: Job,
    layer: SampleLayer,
    categories: core.Categories,
    area: Area,
    model: core.ClassModel,
    mapped: core.ClassMap,
    question: core.Question,
) -> None:
    shares, names = mapped.proportions.summary(question), categories.names
    ends, top = np.array([shares.mean, shares.lower, shares.upper]), int(shares.mean.argmax())
    mean, lower, upper = span_texts(*100 * ends[:, top])
    report = Report(
        job,
        f"The commonest {layer.name} is {names[top]}, with {mean} % of the domain, and between "
        f"{lower} and {upper} % with {question.interval:g} % probability.",
    )
    check = core.validate_categories(model, categories, layer.holes, job.progress.silent)
    report.text(
        f"This rests on {len(categories):,} samples in {len(names)} classes, and on "
        f"{len(mapped.proportions):,} equally likely maps. It assumes that the samples were "
        "classed rightly, and that the domain holds no other class.",
        _check_sentence(check, layer),
    )
    palette = Palette(names, numbered=True)
    likeliest = Map("most likely class", mapped.most_likely + 1.0, palette)
    samples = layer.samples.with_values(categories.codes + 1.0)
    caption = f"The most likely {layer.name}.{level_shown(area)}"
    if area.heights:
        add_lead(report, area, raster_panel(area, likeliest), caption, samples)
    else:
        caption += " The dots are the samples, in their own classes' colours."
        add_lead(report, area, _with_samples(raster_panel(area, likeliest), categories), caption)
    unit = area.plane.unit + ("³" if area.heights else "²")
    report.section(
        "Volumes" if area.heights else "Areas",
        f"The mean and the {question.interval:g} % interval, over the realizations. Do not take "
        "them from the map of the most likely class, which has too little of any rare one.",
    )
    columns = class_labels(names), categories.counts, ends.T
    report.table(
        ["Class", "Samples", f"Amount ({unit})", "Share (%)"],
        [
            [label, f"{count:,}", span_cell(*area.size * share), span_cell(*100 * share)]
            for label, count, share in zip(*columns)
        ],
        most=None,
    )
    sure = Scale(CHANCE, (0.4, 0.5, 0.6, 0.8, 0.9, 0.95), "%", 100)
    certainty = Map("probability of that class", mapped.probabilities.max(axis=0), sure)
    _add_probabilities(report, area, mapped, [likeliest, certainty])
    add_sections(report, area, [likeliest, certainty], samples)
    add_class_check(report, names, check)
    add_splits(report, model, area.plane.unit)
    report.write()


def class_labels(names: Sequence[str]) -> list[str]:
    """Their names, after any numbers that stand for them in the figures."""
    return [x if x == key else f"{key}: {x}" for x, key in zip(names, key_labels(names))]


def _with_samples(panel: Panel, categories: core.Categories) -> Panel:
    def draw(axes: Axes) -> None:
        panel(axes)
        some = slice(None, None, 1 + len(categories) // _MOST_DOTS)
        size = min(max(2500 / len(categories.codes[some]), 3), 14)
        colours = np.array(Palette(categories.names).colours)[categories.codes[some]]
        axes.scatter(*categories.coordinates[some].T, size, colours, edgecolors=INK, lw=size / 25)

    return draw


def _add_probabilities(
    report: Report, area: Area, mapped: core.ClassMap, overall: Sequence[Map]
) -> None:
    report.section("Probabilities")
    add_maps(report, area, overall, "Where the second map is pale, the class is in doubt.")
    shown = np.sort(np.argsort(-mapped.probabilities.sum(axis=1), kind="stable")[:_MOST_MAPS])
    keys = key_labels(mapped.names)
    maps = [Map(f"class {keys[n]}", mapped.probabilities[n], Scale.of_chance()) for n in shown]
    which = f"the {_MOST_MAPS} commonest classes" if len(keys) > _MOST_MAPS else "each class"
    add_maps(report, area, maps, f"The probability of {which}.")


def _check_sentence(check: core.ClassValidation, layer: SampleLayer) -> str:
    hidden = "samples" if layer.holes is None else "whole holes"
    return (
        f"When {hidden} were hidden, the most likely class was right at "
        f"{100 * check.accuracy:.0f} % of them. Always guessing the commonest class would be right "
        f"at {100 * check.by_proportions.accuracy:.0f} %."
    )


def add_class_check(report: Report, names: Sequence[str], check: core.ClassValidation) -> None:
    report.section(
        "Cross-validation of the classes",
        "The samples were dealt into folds, with each drillhole kept whole, and each fold was "
        "predicted from the others. The ranges stayed those of all the samples, which flatters the "
        f"result a little. The Brier score is {check.brier:.3f}, where 0 is perfect, and the "
        f"samples' proportions alone give {check.by_proportions.brier:.3f}.",
        "In the confusion table, a row is the class that was observed, and a column the one that "
        "was most likely.",
    )
    report.table(
        ["Observed", *key_labels(names), "Right"],
        [
            [label, *(f"{x:,}" for x in row), f"{100 * row[number] / row.sum():.0f} %"]
            for number, (label, row) in enumerate(zip(class_labels(names), check.confusion))
        ],
        most=None,
    )

    def draw(axes: Axes) -> None:
        stated, observed, counts = check.reliability
        errors = 1.645 * np.sqrt(stated * (1 - stated) / counts)
        axes.fill_between(
            100 * stated, *100 * (stated + np.outer([-1, 1], errors)), color=GREY, alpha=0.2, lw=0
        )
        axes.plot([0, 100], [0, 100], color=GREY, linestyle="--", linewidth=1)
        colours = np.where(counts < _FEW_CASES, "white", TEAL)
        axes.plot(100 * stated, 100 * observed, color=TEAL, clip_on=False)
        axes.scatter(
            100 * stated, 100 * observed, 22, colours, edgecolors=TEAL, clip_on=False, zorder=3
        )
        axes.set(xlabel="Probability given to a class (%)", ylabel="How often it was there (%)")
        axes.set(title="Reliability", xlim=(0, 100), ylim=(0, 100), aspect="equal")

    report.figure(
        render(draw, width=4.2, height=3.8),
        "Probabilities that can be believed follow the dashed line. Chance alone would keep nine "
        "in ten dots within the grey band, if the samples were independent. A hollow dot rests on "
        f"fewer than {_FEW_CASES} cases.",
    )


def add_splits(report: Report, model: core.ClassModel, unit: str) -> None:
    """The ranges and the anisotropy of each field."""
    axes, rows = model.fit.categories.coordinates.shape[1], []
    for split in model.fit.splits:
        first, second = (", ".join(model.names[code] for code in side) for side in split.sides)
        ranges, ellipsoid = split.ranges()[:, :axes], split.variograms[0].main_ellipsoid
        cells = [
            "{} ({} to {})".format(
                *(figure_text(x, x / 10) for x in (each[0], each.min(), each.max()))
            )
            for each in ranges.T
        ]
        turned = [
            f"{ellipsoid.azimuth % (180 if axes < 3 else 360):.0f}°",
            f"{ellipsoid.dip + 0.0:.0f}°",
        ]
        rows.append([f"{first} | {second}", *cells, *turned[: axes - 1]])
    if rows:
        report.section(
            "Continuity of the classes",
            "The classes are parted in two, again and again, each time by a Gaussian field. These "
            "are each field's most probable ranges, with the least and the greatest among those "
            "that the realizations drew. The direction is that of the longest.",
        )
        lengths = [
            f"{x} range ({unit})" for x in ("Longest", *["Middle"] * (axes == 3), "Shortest")
        ]
        report.table(["Parts", *lengths, *["Azimuth", "Dip"][: axes - 1]], rows, most=None)
