"""Cross-validation in a report."""

from __future__ import annotations

import math

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.study import Studies
from ..adapters.modelling.validation import validate
from ..adapters.package import core
from ..adapters.writing.colours import SIGNED, Scale, with_unit
from ..adapters.writing.summaries import Map
from .covariates import add_gain
from .page.document import Report, figure_text
from .page.figures import GREY, TEAL, Axes, accuracy_panel, render
from .page.maps import add_lead, point_panel
from .page.zones import add_zones


def _verdict(found: core.Validation, question: core.Question) -> str:
    claim = question.interval / 100
    margin = 2 * math.sqrt(claim * (1 - claim) / np.isfinite(found.predicted.mean).sum())
    if abs(found.coverage - claim) <= max(margin, 0.02):
        return "That is as it should be."
    if found.coverage > claim:
        return "That is more than claimed, so the maps' intervals err on the safe side."
    return "That is fewer than claimed, so the maps' intervals are probably too narrow."


def _add_figure(report: Report, found: core.Validation) -> None:
    def against_observed(axes: Axes) -> None:
        ends = np.nanmin(found.observed), np.nanmax(found.observed)
        step = 1 + len(found.observed) // 5000
        axes.plot(ends, ends, color=GREY, linestyle="--", linewidth=1)
        axes.plot(found.predicted.mean[::step], found.observed[::step], ".", color=TEAL, alpha=0.7)
        axes.set(title="Each sample", xlabel="Predicted", ylabel="Measured", aspect="equal")

    report.figure(
        render(against_observed, accuracy_panel(found.intervals, found.accuracy, "samples")),
        "Both should follow the diagonal. On the right, a curve below it means intervals that are "
        "too narrow.",
    )


def add_check(report: Report, studies: Studies, question: core.Question) -> None:
    """Cross-validate, and give the short form, for a newcomer."""

    def check(study: core.Study, groups: np.ndarray) -> core.Validation:
        return core.cross_validate(study, groups, question=question, progress=job.progress.silent)

    job, unit = report.job, "sample" if studies.layer.holes is None else "drillhole"
    found, without = validate(job, studies, 0.92, 0.92, check, compare=True)
    report.section(
        "A check against the samples",
        f"Each {unit} was hidden in turn, and predicted from the others. The "
        f"{question.interval:g} % interval held the measured value {100 * found.coverage:.0f} % of "
        f"the time. {_verdict(found, question)} A typical prediction was off by "
        f"{with_unit(figure_text(found.rmse, found.rmse), job.unit)}, where guessing the average "
        f"would be off by {figure_text(np.nanstd(found.observed), found.rmse)}.",
    )
    _add_figure(report, found)
    if without:
        add_gain(report, found, without)


def _zone_cells(found: core.Validation, which: np.ndarray) -> list[str]:
    residuals, inside = found.residuals[which], found.inside[which]
    known = np.isfinite(residuals)
    if not known.any():
        return ["–", "–"]
    error = float(np.sqrt(np.mean(residuals[known] ** 2)))
    return [figure_text(error, error / 10), f"{100 * inside[known].mean():.0f} %"]


def report_validation(
    job: Job,
    inputs: Studies,
    found: core.Validation,
    without: core.Validation | None,
    question: core.Question,
) -> None:
    """``without`` is the same without the covariates."""
    report = Report(
        job,
        f"The {question.interval:g} % intervals hold {100 * found.coverage:.0f} % of the samples "
        f"of {inputs.name} that were left out. {_verdict(found, question)}",
    )
    figures = {
        "Root mean square error": found.rmse,
        "The same, for guessing the average": np.nanstd(found.observed),
        "Mean error (measured less predicted)": np.nanmean(found.residuals),
        "Continuous ranked probability score": np.nanmean(found.crps),
        "Mean width of the interval": np.nanmean(found.predicted.upper - found.predicted.lower),
    }
    report.table(
        ["", f"In {job.unit or 'the units of the values'}"],
        [[key, figure_text(x, found.rmse / 10)] for key, x in figures.items()],
    )
    report.text(
        "Lower is better. The score judges the whole distribution, so use it to compare settings. "
        "The histogram and the variogram come from all the samples, which flatters them a little."
    )
    if isinstance(inputs.parts[0].study, core.Posterior) and inputs.layer.samples.sides.any():
        report.text(
            "A result beyond a limit has no measured value. It counts as one of the values that "
            "were predicted beyond that limit, taken at random."
        )
    report.section("Accuracy")
    _add_figure(report, found)
    known = np.isfinite(found.residuals)
    if without:
        add_gain(report, found, without)
    rows = [_zone_cells(found, own) for own in (*inputs.samples.places, np.flatnonzero(known))]
    add_zones(report, inputs, ["Root mean square error", "Inside the interval"], rows)
    shown = Map(
        "measured less predicted",
        found.residuals[known],
        Scale.over(SIGNED, found.residuals, unit=job.unit),
    )
    panel = point_panel(inputs.area, inputs.layer.samples.coordinates[known], shown)
    add_lead(
        report, inputs.area, panel, "Patches of one colour show a trend that the model misses."
    )
    report.write()
