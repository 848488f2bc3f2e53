"""Multi-Gaussian and plain kriging."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.estimation import estimation_parameters
from .adapters.modelling.fitting import fitted, model_tags, read_for_kriging
from .adapters.modelling.question import read_question
from .adapters.modelling.settings import model_output, model_parameters, read_search
from .adapters.modelling.trends import read_trend, trend_parameter
from .adapters.package import core
from .adapters.reading.covariates import covariate_parameters
from .adapters.reading.samples import error_parameters
from .adapters.reading.targets import read_points
from .adapters.reading.zones import Zone, Zones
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
        "kriging, interpolate, simple, ordinary, universal, trend, multi-Gaussian, external drift, "
        "regression, kt3d"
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
            *trend_parameter(kriging=True),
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
        if mean is not None and read_trend(job, core.Method.KRIGING) is not core.TrendChoice.NONE:
            raise core.InputError("With a TREND there is no one mean. Empty KNOWN_MEAN.")
        ordinary = job.choice("METHOD", [False, True])
        if mean is not None and (mean != 0 if transform else ordinary):
            raise core.InputError(
                "KNOWN_MEAN is for simple kriging with TRANSFORM off. Normal scores have a mean of "
                "zero, and ordinary kriging needs none."
            )

    def perform(self, job: Job) -> None:
        question, search = read_question(job), read_search(job)
        ordinary, percentiles = job.choice("METHOD", [False, True]), job.numbers("PERCENTILES")
        zones = read_for_kriging(job, 8 + len(percentiles))
        area, quantiles = zones.area, [each / 100 for each in percentiles]
        check_rasters(job, area.domain.grid, area.plane.crs, QUANTILES=len(percentiles))
        if not all(0 < each < 1 for each in quantiles):
            raise core.InputError("PERCENTILES must lie above 0 and below 100.")
        targets = read_points(job, "TARGETS", zones.layer) if job.outputs.wanted("OUTPUT") else None
        zones = fitted(job, zones)

        def krige(
            points: np.ndarray | None, places: core.Partition, progress: core.Progress
        ) -> _Kriged:
            def in_zone(zone: Zone, rows: np.ndarray, progress: core.Progress) -> Any:
                if not len(rows):
                    return None
                model, (kriging, summing) = _with_known_mean(job, zone.model), progress.split(6, 1)
                local = model.krige(
                    None if points is None else points[rows], search, ordinary, kriging
                )
                return local, local.summary(question, summing)

            parts, summaries = zip(*filter(None, zones.map(in_zone, progress, places.places)))
            return _Kriged(parts, places, places.summary(summaries))

        if targets:
            places = zones.division.points(targets.coordinates, "targets", job.progress)
            kriged = krige(
                targets.coordinates, places, job.step(Stage.PREPARING, "Kriging the targets")
            )
            names = [f"q{each:g}".replace(".", "_") for each in percentiles]
            extra = dict(zip(names, kriged.quantiles(quantiles)))
            if "VARIOGRAM" in model_tags(zones) and job.flag("TRANSFORM"):
                local = kriged.parts[0]
                extra["score_mean"] = places.join([local.score_mean])
                extra["score_var"] = places.join([local.score_variance])
            write_targets(job, zones.name, targets, kriged.summary, extra)
        if job.outputs.wanted(*MAPS, "QUANTILES", *_SCORE_MAPS):
            kriged = krige(None, zones.division.cells, job.step(Stage.COMPUTING, "Kriging"))
            write_maps(job, zones.name, area, standard_maps(job, kriged.summary, question))
            _write_distributions(job, zones, kriged, percentiles)


@dataclass(frozen=True, eq=False)
class _Kriged:
    """Each zone's distributions, and how they make up the whole."""

    parts: Sequence[core.LocalDistributions]
    places: core.Partition
    summary: core.Summary

    def quantiles(self, probabilities: Sequence[float]) -> list[np.ndarray]:
        return [self.places.join(x.quantiles([p])[0] for x in self.parts) for p in probabilities]


def _with_known_mean(job: Job, model: core.ZoneModel) -> core.ZoneModel:
    mean = job.number("KNOWN_MEAN")
    if mean is None or not isinstance(model.histogram, core.Normal):
        return model
    return replace(model, histogram=replace(model.histogram, mean=mean))


def _write_distributions(job: Job, zones: Zones, kriged: _Kriged, percentiles: list[float]) -> None:
    scores = (
        ("kriged score", kriged.places.join(x.score_mean for x in kriged.parts), SIGNED),
        ("score variance", kriged.places.join(x.score_variance for x in kriged.parts), SPREAD),
    )
    stacks = {
        name: (title, [values], [title], ramp)
        for name, (title, values, ramp) in zip(_SCORE_MAPS, scores)
    }
    if job.outputs.wanted("QUANTILES"):
        rows = kriged.quantiles([each / 100 for each in percentiles])
        stacks["QUANTILES"] = (
            "quantiles",
            rows,
            [f"P{each:g}" for each in percentiles],
            VALUES,
        )
    area, tags = zones.area, model_tags(zones)
    for name in filter(job.outputs.wanted, stacks):
        title, rows, labels, ramp = stacks[name]
        look = styles.raster(
            f"{zones.name}: {title}",
            Scale.over(ramp, *rows, unit=job.unit * (ramp is VALUES)),
            visible=False,
        )
        write_raster(
            job, name, area.domain, area.plane.crs, map(area.layered, rows), labels, look, tags
        )
