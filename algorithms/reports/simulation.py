"""The reports of assess and simulate."""

from __future__ import annotations

from itertools import islice
from typing import cast

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.prediction import Answer, Request
from ..adapters.reading.polygons import rings
from ..adapters.reading.zones import Zone, Zones
from ..adapters.writing.colours import VALUES, Scale, with_unit
from ..adapters.writing.summaries import Map, with_open_ends
from .analytes import add_detections, add_upper_limits
from .classes import add_classes, each_population
from .covariates import add_effects, add_trend
from .histogram import add_histogram
from .layers import add_layers
from .nearest import add_nearest
from .page.document import Report, figure_text
from .page.maps import add_lead, add_maps, level_shown, raster_panel
from .page.sections import add_sections, add_swaths
from .page.summaries import add_blocks, add_outcomes, error_sentence, mean_sentence
from .page.zones import add_each_zone, add_zone_means
from .validation import add_check
from .variables import add_variables, formula_sentences
from .variogram import add_variogram


def _start(
    job: Job, request: Request, answer: Answer, prediction: core.Prediction, *opening: str
) -> Report:
    """The answer, the maps, the blocks and the zones."""
    zones, question, blocks = request.zones, request.question, request.blocks
    report = Report(job, mean_sentence(job, zones.name, answer.mean, question))
    area, count = zones.area, sum(len(each.model.samples) for each in zones.parts)
    described = "each zone" if zones.outlines else "the whole domain"
    if zones.inputs.data.categories:
        described = f"{'each variable in ' * bool(zones.inputs.data.more)}each class"
    elif zones.inputs.data.more:
        described = f"each variable in {described}"
    elif subject := _explaining(zones):
        described = f"what is not explained by {subject} in {described}"
    count = len(taken) if (taken := zones.layer.samples.taken) else count
    count += sum(len(each.samples.taken or each.samples) for each in zones.inputs.data.more)
    report.text(*opening, *formula_sentences(job))
    report.text(
        f"This rests on {count:,} samples, and on {request.settings.realizations:,} equally likely "
        "maps of the "
        f"{figure_text(area.size)} {area.plane.unit}{'³' if area.heights else '²'} of the domain. "
        "It assumes that the "
        f"measurements are unbiased, and that one histogram and one variogram describe {described}."
    )
    report.text(error_sentence(job, prediction.domain_mean, question))
    shown = dict(answer.maps)
    parcels = blocks.prisms if blocks and not blocks.regular and len(blocks.prisms) <= 200 else []
    add_lead(
        report,
        area,
        raster_panel(
            area, shown.pop("MEAN"), [x for prism in parcels for x in rings(prism.geometry)]
        ),
        f"The expected value of {zones.name}{', with the blocks in blue' * bool(parcels)}."
        + level_shown(area),
        zones.layer.samples,
    )
    add_detections(report, zones, question.threshold)
    if area.layers:
        add_layers(report, area, answer.maps["MEAN"], prediction, question)
    report.section("Maps")
    samples = None if job.formula else zones.layer.samples
    where = "In the second map the" if samples else "The"
    caption = f"{where} colour is the value, and fades with the doubt, as its key shows."
    add_maps(report, area, [shown.pop("COMBINED")], caption, samples)
    add_maps(
        report,
        area,
        list(shown.values()),
        f"A new sample of {zones.name} would fall between the lower and the upper limit of its "
        f"cell with about {question.interval:g} % probability.",
    )
    if area.heights:
        both = answer.maps["MEAN"], answer.maps["STD"]
        add_sections(report, area, both, zones.layer.samples, plans=not area.layers)
    if area.heights and samples:
        rows = islice(cast(core.Ensemble, prediction.cells).rows(), 200)
        nearest = zones.division.cells.join(
            core.nearest_values(x.layer.samples, x.area.domain, job.progress.silent)
            for x in zones.parts
        )
        swaths = core.swaths(area.domain, rows, zones.layer.samples, nearest, question)
        add_swaths(report, swaths, question)
    if blocks and answer.blocks:
        add_blocks(report, blocks, answer.blocks, question)
    add_zone_means(report, zones, prediction.zone_means.summary(question), question)
    add_classes(report, question)
    return report


def _explaining(zones: Zones) -> str:
    """The covariates, the trend, or both; or nothing."""
    designs = [each.model.covariates for each in zones.parts]
    return max((each.subject for each in designs if each), key=len, default="")


def _add_models(report: Report, request: Request, prediction: core.Prediction) -> None:
    def add(report: Report, zone: Zone, part: core.Realizations) -> None:
        unit, cells = zone.area.plane.unit, cast(core.Ensemble, part.cells)
        if zone.model.populations and not report.job.formula:
            add_histogram(report, zone.name, zone.model, cells, question)
        for model, drawn in each_population(report, zone.model, part.parameters):
            add_trend(report, zone.name, model, unit)
            add_effects(report, zone.name, model.effects(question), question)
            if not (report.job.formula or zone.model.populations):
                add_histogram(report, zone.name, model, cells, question)
            add_variogram(report, model, unit, drawn.variograms)

    question = request.question
    add_each_zone(report, request.zones, add, prediction.parts)


def report_assessment(
    job: Job, request: Request, answer: Answer, prediction: core.Prediction, total: str
) -> None:
    report = _start(job, request, answer, prediction, total)
    zones = request.zones
    question = request.question
    uncertain = zones.site.settings.parameter_uncertainty
    other = prediction.mean_under(core.Uncertainty.of(not uncertain), job.progress.silent)
    both = (prediction.domain_mean, other) if uncertain else (other, prediction.domain_mean)
    report.section(
        "The mean over the domain",
        "Usual practice treats the histogram and the variogram as known, although they come from "
        "the same few samples. "
        + ("The answer above allows for that." if uncertain else "The answer above does so too."),
    )
    means = dict(zip(("With parameter uncertainty", "Without (usual practice)"), both))
    add_outcomes(report, means, question, "The mean in each draw.")
    quantiles = prediction.domain_mean.quantiles([0.5, 0.95])
    if np.isinf(with_open_ends(report.job, answer.mean).upper):
        quantiles[1] = np.inf
    median, limit = (figure_text(each, float(answer.mean.std)) for each in quantiles)
    report.text(
        f"The mean is as likely to lie below {median} as above it. Its one-sided 95 % upper limit "
        f"is {with_unit(limit, job.unit) if np.isfinite(quantiles[1]) else limit}."
    )
    add_nearest(report, zones, answer.nearest)
    samples = zones.layer.samples
    add_upper_limits(report, samples.taken or samples, answer.mean, float(quantiles[1]))
    add_check(report, zones, question)
    _add_models(report, request, prediction)
    report.write()


def report_simulation(
    job: Job, request: Request, answer: Answer, prediction: core.Prediction
) -> None:
    report, zones = _start(job, request, answer, prediction), request.zones
    first = list(islice(cast(core.Ensemble, prediction.cells).rows(), 3))
    scale = Scale.over(VALUES, *first, unit=job.unit)
    report.section("Realizations")
    add_maps(
        report,
        zones.area,
        [Map(f"realization {number + 1}", row, scale) for number, row in enumerate(first)],
        "Each is as likely as the others, and as rough as the ground is thought to be.",
    )
    report.section("The mean over the domain")
    means = {"Simulated": prediction.domain_mean}
    add_outcomes(report, means, request.question, "The mean of each realization.")
    add_nearest(report, zones, answer.nearest)
    add_variables(report, zones.site, request.question)
    _add_models(report, request, prediction)
    report.write()
