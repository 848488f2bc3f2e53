"""The classes of a model in a report: their shares, their contacts, and their part in the doubt."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..adapters.package import core
from ..adapters.writing.colours import Palette
from .categories import add_class_check, add_splits, class_labels
from .page.document import Report, figure_text, percent
from .page.figures import render
from .page.maps import key_labels
from .page.summaries import headed, span_cell
from .page.zones import contact_panel

_MOST_CONTACTS, _MOST_IN_DETAIL = 6, 8


def add_classes(report: Report, question: core.Question, *, check: bool = False) -> None:
    """Nothing, unless the run's model has classes. To ``check`` is to cross-validate those too."""
    job = report.job
    site, unit = cast(core.Site, job.site), job.samples.plane.unit
    data, prediction = site.division.data, job.prediction
    if not (categories := data.categories):
        return
    report.section(
        f"The classes of {categories.name}",
        "The classes were simulated first, and then the values within each, from its own samples "
        "alone." + (f" {doubt_sentence(prediction)}" if prediction else ""),
    )
    _add_shares(report, site, question)
    pairs, keys = core.class_contacts(categories, data.samples), key_labels(categories.names)
    colours = Palette(categories.names).colours
    if panels := [contact_panel(each, unit, keys, colours) for each in pairs[:_MOST_CONTACTS]]:
        which = "the commonest contacts" if pairs[_MOST_CONTACTS:] else "each contact"
        report.figure(
            render(*panels, columns=min(len(panels), 2), height=3),
            f"The contact plot: {data.name} against the distance to {which}, with lines through "
            "the averages. The model supposes a step there. If the lines run into each other, the "
            "contact is gradual, and the model makes it too sharp: compare a run without classes.",
        )
    if len(site.parts) == 1:
        model = cast(core.Mixture, site.parts[0]).classes
        add_splits(report, model, unit)
        if check:
            validation = core.validate_categories(model, progress=job.progress.silent)
            add_class_check(report, model.names, validation)


def doubt_sentence(prediction: core.Prediction) -> str:
    whole, of_blocks = core.doubt_from_classes(prediction)
    ground = "all the blocks" if np.isnan(prediction.domain_mean.values[0]) else "the domain"
    blocks = "" if np.isnan(of_blocks) else f", and {percent(of_blocks)} of that of a single block"
    return (
        f"The doubt about where the classes lie makes up {percent(whole)} of the variance of the "
        f"mean over {ground}{blocks}. The rest is doubt about the values within them."
    )


def _add_shares(report: Report, site: core.Site, question: core.Question) -> None:
    job, data, sizes = report.job, site.division.data, site.division.shares
    categories = cast(core.Categories, data.categories)
    codes = categories.nearest(data.samples.coordinates)[1]
    header = ["Class", "Samples", f"With {data.name}", headed("Their mean", job.field_unit)]
    rows = [
        [
            label,
            f"{count:,}",
            f"{len(values):,}",
            figure_text(values.mean() if len(values) else np.nan),
        ]
        for code, (label, count) in enumerate(
            zip(class_labels(categories.names), categories.counts)
        )
        for values in [data.samples.values[codes == code]]
    ]
    if job.prediction:
        header += ["Share of the ground (%)", headed("Modelled mean", job.unit)]
        totals = np.zeros((2, job.prediction.settings[0].realizations, len(rows)))
        for size, part in zip(sizes, job.prediction.parts):
            if classes := part.classes:
                columns = [categories.names.index(name) for name in classes.names]
                totals[:, :, columns] += size * np.array([classes.shares, classes.contents])
        ground = totals[0].sum(axis=1)
        for row, shares, contents in zip(rows, *totals.swapaxes(1, 2)):
            means = contents[shares > 0] / shares[shares > 0]
            for values in (100 * shares / ground, means):
                each = core.Ensemble(values).summary(question) if len(values) else None
                row.append(span_cell(each.mean, each.lower, each.upper) if each else "–")
    report.table(header, rows, most=None)


def each_population(
    report: Report, model: core.ZoneModel, drawn: core.Parameters
) -> Iterator[tuple[core.ZoneModel, core.Parameters]]:
    """The model with its parameters; or else each of its larger classes, under a heading."""
    if not model.populations:
        yield model, drawn
        return
    counts = [len(each.samples) for each in model.populations.values()]
    shown = np.argsort(np.negative(counts), kind="stable")[:_MOST_IN_DETAIL]
    for code, (name, part) in enumerate(model.populations.items()):
        if code in shown:
            report.chapter(f"Class: {name}")
            yield part, cast(core.MixtureParameters, drawn).populations[code]
    if len(counts) > len(shown):
        report.text(f"Only the {len(shown)} classes with the most samples are shown in detail.")
