"""The reports of assess and simulate."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import islice

from ..adapters.frame.job import Job
from ..adapters.modelling.study import Inputs, Studies
from ..adapters.package import core
from ..adapters.reading.polygons import rings
from ..adapters.simulation import Answer, Request
from ..adapters.writing.colours import VALUES, Scale, with_unit
from ..adapters.writing.summaries import Map
from .covariates import add_effects
from .histogram import add_histogram, add_posterior_histogram
from .page.document import Report, figure_text
from .page.maps import add_lead, add_maps, level_shown, raster_panel
from .page.sections import add_sections, add_swaths
from .page.summaries import add_blocks, add_outcomes, mean_sentence
from .page.zones import add_each_zone, add_zone_means
from .validation import add_check
from .variogram import add_variogram


def _start(
    job: Job, request: Request, answer: Answer, realizations: Sequence[core.Realizations]
) -> Report:
    """The answer, the maps, the blocks and the zones."""
    studies, question, blocks = request.studies, request.question, request.blocks
    report = Report(job, mean_sentence(job, studies.name, answer.mean, question))
    area, count = studies.area, sum(len(each.study.samples) for each in studies.parts)
    described = "each zone" if studies.outlines else "the whole domain"
    if _any_covariates(studies):
        described = f"what the covariates leave unexplained in {described}"
    report.text(
        f"This rests on {count:,} samples, and on {len(answer.means):,} equally likely maps of the "
        f"{figure_text(area.size)} {area.plane.unit}{'³' if area.heights else '²'} of the domain. "
        "It assumes that the "
        f"measurements are unbiased, and that one histogram and one variogram describe {described}."
    )
    shown = dict(answer.maps)
    parcels = blocks.prisms if blocks and not blocks.regular and len(blocks.prisms) <= 200 else []
    add_lead(
        report,
        area,
        raster_panel(area, shown.pop("MEAN"), [x for own in parcels for x in rings(own.geometry)]),
        f"The expected value of {studies.name}{', with the blocks in blue' * bool(parcels)}."
        + level_shown(area),
        studies.layer.samples,
    )
    report.section("Maps")
    caption = (
        "In the second map the colour is the value, and fades with the doubt, as its key shows."
    )
    add_maps(report, area, [shown.pop("COMBINED")], caption, studies.layer.samples)
    add_maps(
        report,
        area,
        list(shown.values()),
        f"A new sample of {studies.name} would fall between the lower and the upper limit of its "
        f"cell with about {question.interval:g} % probability.",
    )
    if area.heights:
        add_sections(report, area, [answer.maps["MEAN"], answer.maps["STD"]], studies.layer.samples)
        rows = islice(studies.cells.rows(each.cells for each in realizations), 200)
        add_swaths(
            report, core.swaths(area.domain, rows, studies.layer.samples, question), question
        )
    if blocks and answer.blocks:
        add_blocks(report, blocks, answer.blocks, question)
    add_zone_means(report, studies, answer.means.summary(question), question)
    return report


def _any_covariates(studies: Studies) -> bool:
    return any(each.study.covariates for each in studies.parts)


def _add_models(
    report: Report, request: Request, realizations: Sequence[core.Realizations]
) -> None:
    def add(report: Report, inputs: Inputs, own: core.Realizations) -> None:
        study, drawn = inputs.study, own.parameters.variograms
        if isinstance(study, core.Posterior) and own.cells:
            if study.covariates:
                add_effects(report, inputs.name, study.effects(question), question)
            add_posterior_histogram(report, inputs.name, study, own.cells, question)
            drawn = tuple(study.comparable(list(dict.fromkeys(drawn))[:40]))
        else:
            add_histogram(report, inputs.name, study, own.parameters.histograms, question)
        add_variogram(report, study, inputs.area.plane.unit, drawn)

    question = request.question
    add_each_zone(report, request.studies, add, realizations)


def report_assessment(
    job: Job, request: Request, answer: Answer, assessments: Sequence[core.Assessment]
) -> None:
    realizations = [each.realizations for each in assessments]
    report, studies, question = (
        _start(job, request, answer, realizations),
        request.studies,
        request.question,
    )
    both = {
        "With parameter uncertainty": [x.uncertain_mean for x in assessments if x.uncertain_mean],
        "Without (usual practice)": [x.fixed_mean for x in assessments if x.fixed_mean],
    }
    uncertain = job.flag("PARAMETER_UNCERTAINTY")
    report.section(
        "The mean over the domain",
        "Usual practice treats the histogram and the variogram as known, although they come from "
        "the same few samples. "
        + ("The answer above allows for that." if uncertain else "The answer above does so too."),
    )
    means = {label: core.with_average(x, studies.sizes).column(-1) for label, x in both.items()}
    add_outcomes(report, means, question, "The mean of each realization.")
    quantiles = answer.means.column(-1).quantiles([0.5, 0.95])
    median, limit = (figure_text(each, float(answer.mean.std)) for each in quantiles)
    report.text(
        f"The mean is as likely to lie below {median} as above it. Its one-sided 95 % upper limit "
        f"is {with_unit(limit, job.unit)}."
    )
    _add_declustered(report, studies, answer.mean)
    add_check(report, studies, question)
    _add_models(report, request, realizations)
    report.write()


def _add_declustered(report: Report, studies: Studies, mean: core.Summary) -> None:
    """Users will set the answer beside this."""
    weights = [getattr(each.study, "ground", each.study.samples.weights) for each in studies.parts]
    plain = studies.shares @ [
        own @ x.study.samples.values for own, x in zip(weights, studies.parts)
    ]
    average = figure_text(plain, float(mean.std))
    text = f"Weighted by the ground that is nearest to each, the samples average {average}."
    if not mean.lower <= plain <= mean.upper:
        heaviest = max(own.max() * len(own) for own in weights)
        text += (
            " That is outside the interval. Such weights give a sample all the ground around it, "
            f"however far, and here up to {heaviest:.0f} times the average. The model trusts a "
            "sample only as far as the variogram reaches, and beyond that returns to the mean"
            f"{' that the covariates give' if _any_covariates(studies) else ''}. So the two differ "
            "where lone samples, or the ends of holes, are richer or poorer than the rest. If "
            "that ground is another population, make it a zone or leave it out."
        )
    report.text(text)


def report_simulation(
    job: Job, request: Request, answer: Answer, realizations: Sequence[core.Realizations]
) -> None:
    report, studies = _start(job, request, answer, realizations), request.studies
    first = list(islice(studies.cells.rows(each.cells for each in realizations), 3))
    scale = Scale.over(VALUES, *first, unit=job.unit)
    report.section("Realizations")
    add_maps(
        report,
        studies.area,
        [Map(f"realization {number + 1}", row, scale) for number, row in enumerate(first)],
        "Each is as likely as the others, and as rough as the ground is thought to be.",
    )
    report.section("The mean over the domain")
    means = {"Simulated": answer.means.column(-1)}
    add_outcomes(report, means, request.question, "The mean of each realization.")
    _add_models(report, request, realizations)
    report.write()
