"""The reports of assess and simulate."""

from __future__ import annotations

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.reading.polygons import rings
from ..adapters.simulation import Answer, Request
from ..adapters.writing.styles import VALUES, Scale
from ..adapters.writing.summaries import Map
from .document import Report, figure_text
from .histogram import add_histogram, add_posterior_histogram
from .maps import add_maps
from .summaries import add_blocks, add_outcomes, mean_sentence
from .validation import add_check
from .variogram import add_variogram


def _start(job: Job, request: Request, answer: Answer) -> Report:
    """The answer, the maps and the blocks."""
    inputs, question, blocks = request.inputs, request.question, request.blocks
    report = Report(job, mean_sentence(inputs.name, answer.mean, question))
    unit, samples = inputs.area.plane.unit, inputs.study.samples
    report.text(
        f"This rests on {len(samples):,} samples, and on {request.settings.realizations:,} equally "
        f"likely maps of the {figure_text(inputs.area.outline.area())} {unit}² of the domain. It "
        "assumes that the measurements are unbiased, and that one histogram and one variogram "
        "describe the whole domain."
    )
    report.section("Maps")
    few = blocks is not None and len(blocks.prisms) <= 200
    add_maps(
        report,
        inputs.area,
        list(answer.maps.values()),
        f"A new sample of {inputs.name} would fall between the lower and the upper limit of its "
        f"cell with about {question.interval:g} % probability. North is up."
        + (" The blocks are outlined in red." if few else ""),
        samples,
        [ring for prism in blocks.prisms for ring in rings(prism.geometry)]
        if blocks and few
        else [],
    )
    if blocks and answer.blocks:
        add_blocks(report, blocks, answer.blocks, question)
    return report


def _add_model(report: Report, request: Request, realizations: core.Realizations) -> None:
    inputs, parameters, question = request.inputs, realizations.parameters, request.question
    study, drawn = inputs.study, parameters.variograms
    if isinstance(study, core.Posterior) and realizations.cells:
        add_posterior_histogram(report, inputs.name, study, realizations.cells, question)
        drawn = tuple(study.comparable(list(dict.fromkeys(drawn))[:40]))
    else:
        add_histogram(report, inputs.name, study, parameters.histograms, question)
    add_variogram(report, study, inputs.area.plane.unit, drawn)


def report_assessment(
    job: Job, request: Request, answer: Answer, assessment: core.Assessment
) -> None:
    report = _start(job, request, answer)
    both = {
        "With parameter uncertainty": assessment.uncertain_mean,
        "Without (usual practice)": assessment.fixed_mean,
    }
    uncertain = assessment.realizations.domain_mean is assessment.uncertain_mean
    report.section(
        "The mean over the domain",
        "Usual practice treats the histogram and the variogram as known, although they come from "
        "the same few samples. "
        + ("The answer above allows for that." if uncertain else "The answer above does so too."),
    )
    means = {label: each for label, each in both.items() if each is not None}
    add_outcomes(report, means, request.question, "The mean of each realization.")
    mean, study = assessment.realizations.domain_mean, request.inputs.study
    median, limit = (figure_text(x, float(answer.mean.std)) for x in mean.quantiles([0.5, 0.95]))
    report.text(
        f"The mean is as likely to lie below {median} as above it. Its one-sided 95 % upper limit "
        f"is {limit}."
    )
    validation = core.cross_validate(study, question=request.question, progress=job.progress.silent)
    add_check(report, validation, request.question)
    _add_model(report, request, assessment.realizations)
    report.write()


def report_simulation(
    job: Job, request: Request, answer: Answer, realizations: core.Realizations
) -> None:
    report = _start(job, request, answer)
    if realizations.cells:
        first = realizations.cells.values[:3]
        scale = Scale.over(VALUES, *first)
        report.section("Realizations")
        add_maps(
            report,
            request.inputs.area,
            [Map(f"realization {number + 1}", row, scale) for number, row in enumerate(first)],
            "Each is as likely as the others, and as rough as the ground is thought to be.",
        )
    report.section("The mean over the domain")
    means = {"Simulated": realizations.domain_mean}
    add_outcomes(report, means, request.question, "The mean of each realization.")
    _add_model(report, request, realizations)
    report.write()
