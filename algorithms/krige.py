"""Multi-Gaussian and plain kriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from .adapters.estimation import estimation_parameters
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.question import read_question
from .adapters.modelling.study import (
    Inputs,
    Studies,
    model_output,
    model_parameters,
    model_tags,
    read_search,
    read_study,
)
from .adapters.package import core
from .adapters.reading.covariates import covariate_parameters
from .adapters.reading.samples import error_parameters
from .adapters.reading.targets import read_points
from .adapters.writing import styles
from .adapters.writing.colours import SIGNED, SPREAD, VALUES, Scale
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.summaries import MAPS, map_outputs, standard_maps, write_maps
from .adapters.writing.targets import targets_output, write_targets

_SCORE_MAPS = ("SCORE_MEAN", "SCORE_VARIANCE")


class Krige(Algorithm):
    """The best estimate in each cell or at each target, with its whole distribution."""

    title = "Krige"
    section = Group.MAPS
    keywords = (
        "kriging, interpolate, simple, ordinary, multi-Gaussian, external drift, regression, kt3d"
    )
    shown = ("CELL_SIZE",)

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
            *covariate_parameters(),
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

    def check(self, job: Job) -> None:
        mean, transform = job.number("KNOWN_MEAN"), job.flag("TRANSFORM")
        if mean is not None and any(map(job.given, ("COVARIATES", "CLASS_COVARIATES", "ZONES"))):
            raise core.InputError(
                "With covariates or ZONES there is no one mean. Empty KNOWN_MEAN."
            )
        ordinary = job.choice("METHOD", [False, True])
        if mean is not None and (mean != 0 if transform else ordinary):
            raise core.InputError(
                "KNOWN_MEAN is for simple kriging with TRANSFORM off. Normal scores have a mean of "
                "zero, and ordinary kriging needs none."
            )

    def perform(self, job: Job) -> None:
        question, search = read_question(job), read_search(job)
        ordinary, percentiles = job.choice("METHOD", [False, True]), job.numbers("PERCENTILES")
        studies = read_study(job, realizations=8 + len(percentiles))
        area, quantiles = studies.area, [each / 100 for each in percentiles]
        check_rasters(job, area.domain.grid, area.plane.crs, QUANTILES=len(percentiles))

        def krige(
            points: np.ndarray | None, places: core.Patchwork, start: float, end: float
        ) -> _Kriged:
            def one(
                inputs: Inputs, own: np.ndarray
            ) -> tuple[core.LocalDistributions, core.Summary] | None:
                if not len(own):
                    return None
                study, progress = (
                    _with_known_mean(job, inputs.study),
                    job.step("Kriging", start, end),
                )
                targets = None if points is None else points[own]
                local = core.krige(
                    study, targets, search, ordinary=ordinary, progress=progress.part(0, 0.85)
                )
                return local, local.summary(question, progress.part(0.85, 1))

            parts, summaries = zip(*filter(None, studies.map(job, start, end, one, places.places)))
            return _Kriged(parts, places, places.summary(summaries))

        if job.outputs.wanted("OUTPUT"):
            targets = read_points(job, "TARGETS", studies.layer)
            places = studies.of_points(job, targets.coordinates, "targets")
            found = krige(targets.coordinates, places, 0.1, 0.2)
            names = [f"q{each:g}".replace(".", "_") for each in percentiles]
            extra = dict(zip(names, found.quantiles(quantiles)))
            if "VARIOGRAM" in model_tags(studies) and job.flag("TRANSFORM"):
                local = found.parts[0]
                extra["score_mean"] = places.join([local.score_mean])
                extra["score_var"] = places.join([local.score_variance])
            write_targets(job, studies.name, targets, found.summary, extra)
        if job.outputs.wanted(*MAPS, "QUANTILES", *_SCORE_MAPS):
            found = krige(None, studies.cells, 0.2, 0.9)
            write_maps(job, studies.name, area, standard_maps(job, found.summary, question))
            _write_distributions(job, studies, found, percentiles)


@dataclass(frozen=True, eq=False)
class _Kriged:
    """Each zone's distributions, and how they make up the whole."""

    parts: Sequence[core.LocalDistributions]
    places: core.Patchwork
    summary: core.Summary

    def quantiles(self, probabilities: Sequence[float]) -> list[np.ndarray]:
        return [self.places.join(x.quantiles([p])[0] for x in self.parts) for p in probabilities]


def _with_known_mean(job: Job, study: core.Study) -> core.Study:
    mean = job.number("KNOWN_MEAN")
    if mean is None or not isinstance(study.histogram, core.Normal):
        return study
    return replace(study, histogram=replace(study.histogram, mean=mean))


def _write_distributions(
    job: Job, studies: Studies, found: _Kriged, percentiles: list[float]
) -> None:
    scores = (
        ("kriged score", found.places.join(x.score_mean for x in found.parts), SIGNED),
        ("score variance", found.places.join(x.score_variance for x in found.parts), SPREAD),
    )
    stacks = {
        name: (title, [values], [title], ramp)
        for name, (title, values, ramp) in zip(_SCORE_MAPS, scores)
    }
    if job.outputs.wanted("QUANTILES"):
        rows = found.quantiles([each / 100 for each in percentiles])
        stacks["QUANTILES"] = (
            "quantiles",
            rows,
            [f"P{each:g}" for each in percentiles],
            VALUES,
        )
    area, tags = studies.area, model_tags(studies)
    for name in filter(job.outputs.wanted, stacks):
        title, rows, labels, ramp = stacks[name]
        look = styles.raster(
            f"{studies.name}: {title}",
            Scale.over(ramp, *rows, unit=job.unit * (ramp is VALUES)),
            visible=False,
        )
        write_raster(job, name, area.domain, area.plane.crs, rows, labels, look, tags)
