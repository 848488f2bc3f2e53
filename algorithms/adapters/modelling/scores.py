"""Kriged scores and their transformation table, as an input in place of samples."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ..compat import TABLE
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from ..reading.ground import Area, ground_parameters
from ..reading.polygons import corners, hull_of
from ..reading.rasters import read_raster
from ..reading.records import Records, table_columns
from .settings import keep_model, read_tails

SCORE_INPUTS = ("SCORE_MEAN", "SCORE_VARIANCE", "TABLE")


def score_parameters() -> list[declare.Definition]:
    return declare.advanced(
        declare.raster(
            "SCORE_MEAN", "Kriged score", "From Krige. With the next two, in place of the samples."
        ),
        declare.raster("SCORE_VARIANCE", "Kriging variance of the score", "From Krige."),
        declare.field(
            "VARIANCE_FIELD",
            "Kriging variance field of the points",
            "Takes the points as kriged already, with the kriged score as their value: score_var "
            "and score_mean from Krige. A block is the average of the points in it, and without "
            "blocks they are all one volume. Needs the table and the variogram.",
            "INPUT",
        ),
        declare.layer(
            "TABLE",
            "Transformation table",
            "From Normal scores: the fields value and score.",
            TABLE,
        ),
        _check,
    )


@dataclass(frozen=True, eq=False)
class KrigedScores:
    """The local distribution in each cell or at each point, and the variogram that gave them."""

    area: Area
    local: core.LocalDistributions
    variogram: core.Variogram


def _check(job: Job) -> None:
    given = [*filter(job.given, ("INPUT", "VARIANCE_FIELD", *SCORE_INPUTS))]
    if given == ["INPUT"]:
        return
    if given not in (["INPUT", "VARIANCE_FIELD", "TABLE"], [*SCORE_INPUTS]):
        raise core.InputError(
            "Give INPUT and FIELD, or else all of SCORE_MEAN, SCORE_VARIANCE and TABLE. Points "
            "that are kriged already need VARIANCE_FIELD and TABLE too."
        )
    job.refuse_both("POINTS", "VARIANCE_FIELD")
    if job.choice("KRIGING", [False, True]):
        raise core.InputError("The scores were kriged already. Choose ordinary kriging in Krige.")
    for name in ("DOMAIN", "EXTENT", "CELL_SIZE"):
        if job.given(name):
            raise core.InputError(f"The kriged scores' own places are the domain. Empty {name}.")
    unused = [x.name() for x in ground_parameters() if not callable(x) and job.given(x.name())]
    for name in unused + ["TRANSFORM"] * (not job.flag("TRANSFORM")):
        job.warn(f"{name} changes nothing, since the scores were kriged already.")
    if job.given("ZONES"):
        raise core.InputError("ZONES need the samples. Give INPUT and FIELD in place of scores.")
    for name in ("CAP", "TRIM_MIN", "TRIM_MAX", "DETECTION_LIMIT"):
        if job.given(name):
            raise core.InputError(
                f"{name} acts on samples, and the scores were kriged already. Give it to Krige and "
                "Normal scores instead."
            )


def _in_scores(means: np.ndarray, variances: np.ndarray) -> bool:
    return bool(np.abs(means).max() <= 15 and -1e-4 < variances.min() <= variances.max() < 6)


def _kriged(
    job: Job, area: Area, means: np.ndarray, variances: np.ndarray, text: str | None
) -> KrigedScores:
    if text is None:
        raise core.InputError("Give VARIOGRAM: the scores do not say which one was used.")
    variogram = core.parse_variogram(text)
    keep_model(job, str(variogram))
    local = core.LocalDistributions(means.astype(float), np.maximum(variances, 0.0), _table(job))
    return KrigedScores(area, local, variogram)


def read_score_points(job: Job) -> tuple[KrigedScores, np.ndarray]:
    """With their places, in the order of those."""
    records = Records.read(job, "INPUT", ["FIELD", "VARIANCE_FIELD", "Z_FIELD"])
    records.check_located(job, "INPUT")
    plane = Plane.around(job, records.source.sourceCrs(), records.points[:, :2])
    places = records.coordinates(job, plane, "the points", "Z_FIELD", job.flag("USE_Z"))
    table = np.column_stack(
        [places, *(records.numbers(job, x) for x in ("FIELD", "VARIANCE_FIELD"))]
    )
    usable = np.isfinite(table).all(axis=1)
    if not usable.all():
        job.warn(f"Points skipped for having no location or no value: {np.sum(~usable):,}.")
    table = table[usable][np.lexsort(table[usable].T[::-1])]
    places, (means, variances) = table[:, :-2], table[:, -2:].T
    if len(places) < 2 or not np.diff(places, axis=0).any(axis=1).all():
        raise core.InputError(
            "Give two or more kriged points, each at a place of its own. If they differ in depth, "
            "give Z_FIELD or USE_Z."
        )
    if not _in_scores(means, variances):
        raise core.InputError(
            "FIELD and VARIANCE_FIELD must be in normal scores, not data units: score_mean and "
            "score_var from Krige."
        )
    margin = core.Samples(places, means).spacing() / 2 or np.ptp(places, axis=0).max() / 100
    outline, heights = hull_of(places).buffer(margin, 4), np.unique(places[:, 2:])
    step = np.median(np.diff(heights)) / 2 if len(heights) > 1 else margin
    ends = [heights[0] - step, heights[-1] + step] if len(heights) else []
    lower, upper = corners(outline)
    domain = core.Domain(core.Grid.covering([*lower, *ends[:1]], [*upper, *ends[1:]]))
    area = Area(domain, outline, plane, tuple(map(float, ends)))
    return _kriged(job, area, means, variances, job.text("VARIOGRAM")), places


def read_scores(job: Job) -> KrigedScores:
    mean, variance = (read_raster(job, name) for name in SCORE_INPUTS[:2])
    domain = mean.domain
    if domain.grid != variance.domain.grid or not np.array_equal(domain.mask, variance.domain.mask):
        raise core.InputError(
            "SCORE_MEAN and SCORE_VARIANCE must have the same grid and the same nodata."
        )
    if len(mean.values) > 1 or not _in_scores(mean.values, variance.values):
        raise core.InputError(
            "SCORE_MEAN and SCORE_VARIANCE must each be one map in normal scores, not data units."
        )
    (west, south), (east, north) = (end[:2] for end in domain.grid.bounds)
    outline = QgsGeometry.fromRect(QgsRectangle(west, south, east, north))
    heights = tuple(float(z) for end in domain.grid.bounds for z in end[2:])
    plane = Plane.of_raster(job, mean.crs, domain.grid)
    area = Area(domain, outline, plane, heights)
    text = job.text("VARIOGRAM") or mean.tags.get("VARIOGRAM")
    return _kriged(job, area, mean.values[0], variance.values[0], text)


def _table(job: Job) -> core.Distribution:
    columns = table_columns(job, "TABLE", "value", "score")
    if len(columns) < 2:
        raise core.InputError(
            "TABLE needs the fields 'value' and 'score', as Normal scores writes them."
        )
    values, scores = columns.values()
    order = np.lexsort((values, scores))
    table = core.Distribution(values[order], scores[order], *read_tails(job))
    job.note(
        f"The tails of the table end at {core.readable(table.limits[0], 5)} and "
        f"{core.readable(table.limits[1], 5)}. A table holds no limits or tails: any that were "
        "given to Normal scores must be given here too."
    )
    return table
