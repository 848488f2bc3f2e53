"""The report on a fitted model alone."""

from __future__ import annotations

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.validation import validate
from ..adapters.package import core
from ..adapters.reading.samples import SampleLayer
from .classes import add_classes, each_population
from .covariates import add_effects, add_trend
from .histogram import bars_panel
from .page.document import Report, figure_text
from .page.figures import TEAL, Axes, render, use_log_scale
from .validation import add_validation, validation_sentence
from .variables import add_variables
from .variogram import add_variogram

_DRAWS, _MOST_IN_DETAIL = 100, 8


def report_model(job: Job, layer: SampleLayer, site: core.Site, question: core.Question) -> None:
    report, settings, names = Report(job, ""), site.settings, site.division.names
    validation, without = validate(site, question, job.progress.silent)
    report.answer = (
        f"{len(layer.samples):,} samples of {layer.name} are fitted by {settings.method.value}. "
        + validation_sentence(validation, question)
    )
    add_validation(report, layer, question, validation, without)
    add_classes(report, question, check=True)
    add_variables(report, site, question)
    descriptions = [model.describe() for model in site.parts]
    report.section("Diagnostics", *dict.fromkeys(each.histogram for each in descriptions))
    rows = [
        [name or layer.name, *(f"{x:,.0f}" for x in (len(part.samples), *its.diagnostics.values()))]
        for name, part, its in zip(names, site.parts, descriptions)
    ]
    if names[0] or descriptions[0].diagnostics:
        headings = ["Zone" if names[0] else "", "Samples", *descriptions[0].diagnostics]
        report.table(headings, rows, most=None)
    uncertainty = core.Uncertainty.of(settings.parameter_uncertainty)
    quiet = job.progress.silent.unheard
    largest = np.argsort([-len(each.samples) for each in site.parts], kind="stable")
    for number in sorted(largest[:_MOST_IN_DETAIL]):
        model = site.parts[number]
        if names[number]:
            report.chapter(f"Zone: {names[number]}")
        drawn = model.draw_parameters(_DRAWS, settings.seed, uncertainty, lambda _: True, quiet)
        for part, parameters in each_population(report, model, drawn):
            add_trend(report, layer.name, part, layer.plane.unit)
            add_variogram(report, part, layer.plane.unit, parameters.variograms)
            _add_transform(report, layer.name, part, parameters, question)
            add_effects(report, layer.name, part.effects(question), question)
    if len(names) > _MOST_IN_DETAIL:
        report.text(f"Only the {_MOST_IN_DETAIL} zones with the most samples are shown in detail.")
    report.write()


def _add_transform(
    report: Report,
    name: str,
    model: core.ZoneModel,
    drawn: core.Parameters,
    question: core.Question,
) -> None:
    scores = np.linspace(-3, 3, 121)
    typical = model.histogram.from_scores(scores)
    curves = core.Ensemble(np.array([each.from_scores(scores) for each in drawn.histograms]))
    low, high = curves.quantiles(question.probabilities)

    def transform(axes: Axes) -> None:
        label = f"{question.interval:g} % of the plausible ones"
        axes.fill_between(scores, low, high, color=TEAL, alpha=0.25, lw=0, label=label)
        axes.plot(scores, typical, color=TEAL, label="Typical")
        axes.set(title="Transform", xlabel="Normal score", ylabel="Value")
        axes.legend(frameon=False, fontsize=8.5, loc="upper left")
        if use_log_scale(axes, "y", model.samples.values):
            axes.set_ylim(model.samples.values.min() / 2, None)

    middle, spread = len(scores) // 2, (high - low)[len(scores) // 2] / 3
    median, lower, upper = (figure_text(each[middle], spread) for each in (typical, low, high))
    where = f" apart from {model.covariates.subject}" if model.covariates else ""
    report.section(
        "Transform",
        "The values are modelled as a Gaussian field that has passed through this curve. Its "
        f"middle, the median of {name}{where}, is {median}, and between {lower} and {upper} with "
        f"{question.interval:g} % probability.",
    )
    report.figure(
        render(bars_panel(model.samples), transform),
        "The samples, and the transform with its uncertainty.",
    )
