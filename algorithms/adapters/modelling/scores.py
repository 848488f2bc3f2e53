"""Kriged scores and their transformation table, as an input in place of samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ..compat import TABLE, plain
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from ..reading.ground import Area
from ..reading.rasters import read_raster
from ..reading.records import features
from .study import keep_model, read_tails

SCORE_INPUTS = ("SCORE_MEAN", "SCORE_VARIANCE", "TABLE")


def score_parameters() -> list[declare.Definition]:
    return declare.advanced(
        declare.raster(
            "SCORE_MEAN", "Kriged score", "From Krige. With the next two, in place of the samples."
        ),
        declare.raster("SCORE_VARIANCE", "Kriging variance of the score", "From Krige."),
        declare.layer(
            "TABLE",
            "Transformation table",
            "From Normal scores: the fields value and score.",
            TABLE,
        ),
    )


@dataclass(frozen=True, eq=False)
class KrigedScores:
    """The local distribution in each cell of an area, and the variogram that gave them."""

    area: Area
    local: core.LocalDistributions
    variogram: core.Variogram


def read_scores(job: Job) -> KrigedScores:
    if not all(map(job.given, SCORE_INPUTS)) or job.given("INPUT"):
        raise core.InputError(
            "Give INPUT and FIELD, or else all of SCORE_MEAN, SCORE_VARIANCE and TABLE."
        )
    for name in ("DOMAIN", "EXTENT", "CELL_SIZE"):
        if job.given(name):
            raise core.InputError(f"The rasters' own cells are the domain. Empty {name}.")
    if job.given("ZONES"):
        raise core.InputError("ZONES need the samples. Give INPUT and FIELD in place of scores.")
    for name in ("CAP", "TRIM_MIN", "TRIM_MAX", "DETECTION_LIMIT"):
        if job.given(name):
            raise core.InputError(
                f"{name} acts on samples, and the scores were kriged already. Give it to Krige and "
                "Normal scores instead."
            )
    mean, variance = (read_raster(job, name) for name in SCORE_INPUTS[:2])
    domain = mean.domain
    if domain.grid != variance.domain.grid or not np.array_equal(domain.mask, variance.domain.mask):
        raise core.InputError(
            "SCORE_MEAN and SCORE_VARIANCE must have the same grid and the same nodata."
        )
    if (
        len(mean.values) > 1
        or np.abs(mean.values).max() > 15
        or not -1e-4 < variance.values.min() <= variance.values.max() < 6
    ):
        raise core.InputError(
            "SCORE_MEAN and SCORE_VARIANCE must each be one map in normal scores, not data units."
        )
    text = job.text("VARIOGRAM") or mean.tags.get("VARIOGRAM")
    if text is None:
        raise core.InputError("Give VARIOGRAM: the rasters do not say which one was used.")
    variogram = core.parse_variogram(text)
    keep_model(job, str(variogram))
    local = core.LocalDistributions(
        mean.values[0].astype(float), np.maximum(variance.values[0], 0.0), _table(job)
    )
    (west, south), (east, north) = (end[:2] for end in domain.grid.bounds)
    outline = QgsGeometry.fromRect(QgsRectangle(west, south, east, north))
    heights = tuple(float(z) for end in domain.grid.bounds for z in end[2:])
    plane = Plane.of_raster(job, mean.crs, domain.grid)
    return KrigedScores(Area(domain, outline, plane, heights), local, variogram)


def _table(job: Job) -> core.Distribution:
    source = job.source("TABLE")
    indices = [source.fields().lookupField(name) if source else -1 for name in ("value", "score")]
    if min(indices) < 0:
        raise core.InputError(
            "TABLE needs the fields 'value' and 'score', as Normal scores writes them."
        )
    rows = [[plain(feature[index]) for index in indices] for feature in features(job, source)]
    values, scores = (
        core.read_numbers([row[n] for row in rows], name)
        for n, name in enumerate(("value", "score"))
    )
    order = np.lexsort((values, scores))
    table = core.Distribution(values[order], scores[order], *read_tails(job))
    job.note(
        f"The tails of the table end at {table.limits[0]:.5g} and {table.limits[1]:.5g}. A table "
        "holds no limits or tails: any that were given to Normal scores must be given here too."
    )
    return table
