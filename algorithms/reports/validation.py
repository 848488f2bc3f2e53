"""Cross-validation in a report."""

from __future__ import annotations

import math

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.validation import validate
from ..adapters.package import core
from ..adapters.reading.samples import SampleLayer
from ..adapters.reading.zones import Zones
from ..adapters.writing.colours import SIGNED, Scale, with_unit
from ..adapters.writing.summaries import Map
from .classes import add_classes
from .covariates import add_gain
from .page.document import Report, figure_text
from .page.figures import GREY, TEAL, Axes, accuracy_panel, render
from .page.maps import add_lead, point_panel
from .page.zones import add_zones
from .variables import add_variables


def _verdict(validation: core.Validation, question: core.Question) -> str:
    claim = question.interval / 100
    margin = 2 * math.sqrt(claim * (1 - claim) / np.isfinite(validation.predicted.mean).sum())
    if abs(validation.coverage - claim) <= max(margin, 0.02):
        return "That is as it should be."
    if validation.coverage > claim:
        return "That is more than claimed, so the maps' intervals err on the safe side."
    return "That is fewer than claimed, so the maps' intervals are probably too narrow."


def _add_figure(report: Report, validation: core.Validation) -> None:
    def against_observed(axes: Axes) -> None:
        ends = np.nanmin(validation.observed), np.nanmax(validation.observed)
        step = 1 + len(validation.observed) // 5000
        axes.plot(ends, ends, color=GREY, linestyle="--", linewidth=1)
        axes.plot(
            validation.predicted.mean[::step],
            validation.observed[::step],
            ".",
            color=TEAL,
            alpha=0.7,
        )
        axes.set(title="Each sample", xlabel="Predicted", ylabel="Measured", aspect="equal")

    report.figure(
        render(
            against_observed, accuracy_panel(validation.intervals, validation.accuracy, "samples")
        ),
        "Both should follow the diagonal. On the right, a curve below it means intervals that are "
        "too narrow.",
    )


def validation_sentence(validation: core.Validation, question: core.Question) -> str:
    return (
        f"The {question.interval:g} % intervals hold {100 * validation.coverage:.0f} % of the "
        f"samples that were left out. {_verdict(validation, question)}"
    )


def add_check(report: Report, zones: Zones, question: core.Question) -> None:
    if core.mostly_limits(zones.layer.samples):  # there is next to nothing to check against
        return
    add_validation(
        report, zones.layer, question, *validate(zones.site, question, report.job.progress.silent)
    )
    add_variables(report, zones.site, question)


def add_validation(
    report: Report,
    layer: SampleLayer,
    question: core.Question,
    validation: core.Validation,
    without: core.Validation | None,
) -> None:
    """The short form, for a newcomer."""
    job, unit = report.job, "sample" if layer.holes is None else "drillhole"
    error, of_field = (
        validation.rmse,
        f" of {layer.name}" * bool(job.subject or job.given("MORE_FIELDS")),
    )
    helped = ", and from all that was measured of the other fields" * job.given("MORE_FIELDS")
    report.section(
        "A check against the samples",
        f"Each {unit}{of_field} was hidden in turn, and predicted from the others{helped}. The "
        f"{question.interval:g} % interval held the measured value "
        f"{100 * validation.coverage:.0f} % of the time. {_verdict(validation, question)} A "
        f"typical prediction was off by {with_unit(figure_text(error, error), job.field_unit)}, "
        f"where guessing the average would be off by "
        f"{figure_text(np.nanstd(validation.observed), error)}.",
    )
    _add_figure(report, validation)
    if without:
        add_gain(report, validation, without)


def _zone_cells(validation: core.Validation, which: np.ndarray) -> list[str]:
    residuals, inside = validation.residuals[which], validation.inside[which]
    known = np.isfinite(residuals)
    if not known.any():
        return ["–", "–"]
    error = float(np.sqrt(np.mean(residuals[known] ** 2)))
    return [figure_text(error, error / 10), f"{100 * inside[known].mean():.0f} %"]


def report_validation(
    job: Job,
    zones: Zones,
    validation: core.Validation,
    without: core.Validation | None,
    question: core.Question,
) -> None:
    """``without`` is the same without the covariates."""
    report = Report(job, validation_sentence(validation, question))
    figures = {
        "Root mean square error": validation.rmse,
        "The same, for guessing the average": np.nanstd(validation.observed),
        "Mean error (measured less predicted)": np.nanmean(validation.residuals),
        "Continuous ranked probability score": np.nanmean(validation.crps),
        "Mean width of the interval": np.nanmean(
            validation.predicted.upper - validation.predicted.lower
        ),
    }
    report.table(
        ["", f"In {job.unit or 'the units of the values'}"],
        [[key, figure_text(x, validation.rmse / 10)] for key, x in figures.items()],
    )
    report.text(
        "Lower is better. The score judges the whole distribution, so use it to compare settings. "
        "The histogram and the variogram come from all the samples, which flatters them a little."
    )
    if zones.parts[0].model.describe().censored and zones.layer.samples.sides.any():
        report.text(
            "A result beyond a limit has no measured value. It counts as one of the values that "
            "were predicted beyond that limit, taken at random."
        )
    report.section("Accuracy")
    _add_figure(report, validation)
    known = np.isfinite(validation.residuals)
    if without:
        add_gain(report, validation, without)
    add_classes(report, question, check=True)
    add_variables(report, zones.site, question)
    rows = [
        _zone_cells(validation, members)
        for members in (*zones.division.samples.places, np.flatnonzero(known))
    ]
    add_zones(report, zones, ["Root mean square error", "Inside the interval"], rows)
    shown = Map(
        "measured less predicted",
        validation.residuals[known],
        Scale.over(SIGNED, validation.residuals, unit=job.unit),
    )
    panel = point_panel(zones.area, zones.layer.samples.coordinates[known], shown)
    add_lead(report, zones.area, panel, "Patches of one colour show a trend that the model misses.")
    report.write()
