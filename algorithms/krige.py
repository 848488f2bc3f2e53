"""Multi-Gaussian and plain kriging."""

from __future__ import annotations

from dataclasses import replace

from .adapters.estimation import estimation_parameters
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.package import core
from .adapters.reading.question import read_question
from .adapters.reading.samples import error_parameters
from .adapters.reading.study import (
    Inputs,
    model_output,
    model_parameters,
    read_search,
    read_study,
)
from .adapters.reading.targets import read_points
from .adapters.writing import styles
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.summaries import MAPS, map_outputs, standard_maps, write_maps
from .adapters.writing.targets import targets_output, write_targets

_SCORE_MAPS = ("SCORE_MEAN", "SCORE_VARIANCE")


class Krige(Algorithm):
    """The best estimate in each cell or at each target, with its whole distribution."""

    title = "Krige"
    section = Group.MAPS
    keywords = "kriging, interpolate, simple, ordinary, multi-Gaussian, kt3d"

    def declare(self) -> list[declare.Definition]:
        return [
            *estimation_parameters(
                declare.text(
                    "PERCENTILES",
                    "Percentiles (%)",
                    "For the quantiles, such as 10, 50, 90.",
                    "10, 50, 90",
                ),
                declare.number(
                    "KNOWN_MEAN",
                    "Known mean",
                    "For simple kriging without the transform. Empty is the declustered mean.",
                ),
            ),
            *model_parameters(),
            *error_parameters(),
            *map_outputs(made=False),
            declare.raster_output(
                "QUANTILES", "Quantile maps", "A band per percentile.", made=False
            ),
            declare.raster_output(
                "SCORE_MEAN",
                "Kriged score",
                "With the next, an input of Block uncertainty.",
                made=False,
            ),
            declare.raster_output(
                "SCORE_VARIANCE", "Kriging variance of the score", "In normal scores.", made=False
            ),
            targets_output(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        question, search = read_question(job), read_search(job)
        ordinary, percentiles = job.choice("METHOD", [False, True]), job.numbers("PERCENTILES")
        inputs = read_study(job, realizations=8 + len(percentiles))
        area = inputs.area
        check_rasters(job, area.domain.grid, area.plane.crs, QUANTILES=len(percentiles))
        study = _with_known_mean(job, inputs.study, ordinary)
        if job.outputs.wanted("OUTPUT"):
            targets, progress = (
                read_points(job, "TARGETS", inputs.layer),
                job.step("Kriging the targets", 0.1, 0.2),
            )
            local = core.krige(
                study, targets.coordinates, search, ordinary=ordinary, progress=progress
            )
            quantiles = local.quantiles([each / 100 for each in percentiles])
            extra = {
                f"q{each:g}".replace(".", "_"): row for each, row in zip(percentiles, quantiles)
            }
            write_targets(job, inputs.name, targets, local.summary(question), extra)
        if job.outputs.wanted(*MAPS, "QUANTILES", *_SCORE_MAPS):
            local = core.krige(
                study, None, search, ordinary=ordinary, progress=job.step("Kriging", 0.2, 0.8)
            )
            summary = local.summary(question, job.step("Summarising", 0.8, 0.9))
            write_maps(job, inputs.name, inputs.area, standard_maps(summary, question))
            _write_distributions(job, inputs, local, percentiles)


def _with_known_mean(job: Job, study: core.Study, ordinary: bool) -> core.Study:
    mean = job.number("KNOWN_MEAN")
    if mean is None or (study.transformed and mean == 0):
        return study
    if ordinary or not isinstance(study.histogram, core.Normal):
        raise core.InputError(
            "KNOWN_MEAN is for simple kriging with TRANSFORM off. Normal scores have a mean of "
            "zero, and ordinary kriging needs none."
        )
    return replace(study, histogram=replace(study.histogram, mean=mean))


def _write_distributions(
    job: Job, inputs: Inputs, local: core.LocalDistributions, percentiles: list[float]
) -> None:
    scores = (
        ("kriged score", local.score_mean, styles.SIGNED),
        ("score variance", local.score_variance, styles.SPREAD),
    )
    stacks = {
        name: (title, [values], [title], ramp)
        for name, (title, values, ramp) in zip(_SCORE_MAPS, scores)
    }
    if job.outputs.wanted("QUANTILES"):
        rows = list(local.quantiles([each / 100 for each in percentiles]))
        stacks["QUANTILES"] = (
            "quantiles",
            rows,
            [f"P{each:g}" for each in percentiles],
            styles.VALUES,
        )
    area, tags = inputs.area, {"VARIOGRAM": str(inputs.study.variogram)}
    for name in filter(job.outputs.wanted, stacks):
        title, rows, labels, ramp = stacks[name]
        look = styles.raster(
            f"{inputs.name}: {title}", styles.Scale.over(ramp, *rows), visible=False
        )
        write_raster(job, name, area.domain, area.plane.crs, rows, labels, look, tags)
