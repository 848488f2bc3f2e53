"""The stochastic trend."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.fitting import read_inputs
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.modelling.settings import needs_declustering, weight_parameters
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import is_deep, sample_parameters
from .adapters.reading.zones import Zone, Zones, read_zones, zone_parameters
from .adapters.writing import styles
from .adapters.writing.colours import SPREAD, VALUES, Scale
from .adapters.writing.rasters import check_rasters, write_raster
from .adapters.writing.summaries import Map, mean_outputs, write_maps, write_mean
from .adapters.writing.vectors import write_layer
from .reports.page.zones import write_means_by_zone
from .reports.trend import report_trend

_FOLDS = 10


class StochasticTrend(Algorithm):
    """The uncertainty in the mean, from a polynomial trend whose coefficients are uncertain."""

    title = "Stochastic trend"
    section = Group.PARAMETERS
    keywords = "trend surface, regression, drift, polynomial"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            declare.choice(
                "TREND",
                "Trend",
                "Quadratic adds the squares and products. Cross-validation leaves out areas in "
                "turn, and keeps the terms, up to the fourth degree, that clearly lower the error "
                "there.",
                ["Linear", "Quadratic", "Chosen terms", "Cubic", "By cross-validation"],
            ),
            declare.text(
                "TERMS",
                "Chosen terms",
                "Such as x, y, xy, xxy, up to the fourth degree. A constant is always included.",
            ),
            *interval_parameter(),
            *random_parameters(),
            *zone_parameters(),
            *weight_parameters(decluster=False),
            declare.raster_output("MEAN", "Trend map", "The fitted trend in each cell."),
            declare.raster_output(
                "STD", "Standard deviation map", "Of the trend, not of the values around it."
            ),
            declare.layer_output(
                "OUTPUT", "Coefficients", "With their deviations and correlations.", TABLE
            ),
            declare.layer_output(
                "OUTPUT_REALIZATIONS",
                "Drawn coefficients and means",
                "A row per realization: its mean over the domain, and a_1, a_x and so on.",
                TABLE,
                made=False,
            ),
            declare.raster_output(
                "OUTPUT_MAPS", "Drawn trend maps", "A band for each of those rows.", made=False
            ),
            declare.report_output(),
            *mean_outputs(),
            declare.number_output("R_SQUARED", "Share of the variance explained"),
        ]

    def check(self, job: Job) -> None:
        if job.given("TERMS") != (job.read("Enum", "TREND") == 2):
            raise core.InputError(
                "TERMS goes with the third option of TREND. Set both, or neither."
            )
        core.parse_terms(job.text("TERMS") or "", 2 + is_deep(job))

    def perform(self, job: Job) -> None:
        question, inputs = read_question(job), read_inputs(job, core.Method.KRIGING)
        layer = inputs.layer
        for warning in layer.deferred:
            job.warn(warning)
        degree, dimensions = job.choice("TREND", [1, 2, 0, 3, None]), layer.samples.dimensions
        terms = core.polynomial_terms(dimensions, degree or 0) or core.parse_terms(
            job.text("TERMS") or "", dimensions
        )
        zones = read_zones(job, inputs)
        area, count = zones.area, job.integer("REALIZATIONS")
        check_rasters(job, area.domain.grid, area.plane.crs, OUTPUT_MAPS=count)

        def fit(zone: Zone, progress: core.Progress) -> core.Trend:
            samples = zone.layer.samples
            core.refuse_bounded(samples)
            if needs_declustering(job):
                samples = core.declustered(samples, zone.area.domain, progress.silent)
            zone_terms = terms if degree is not None else _cross_validated(samples, zone, progress)
            trend = core.stochastic_trend(
                samples, zone.area.domain, zone_terms, progress, lent=zone.data.pooled
            )
            scalings = (
                f"({axis} - {c:.10g}) / {s:.10g}"
                for axis, c, s in zip("xyz", trend.centre, trend.scale)
            )
            progress.note(f"The terms are of the scaled coordinates {', '.join(scalings)}.")
            return trend

        trends = zones.map(fit, job.step(Stage.COMPUTING, "Fitting"))
        means = [each.domain_mean(question) for each in trends]
        means.append(core.independent_average(means, zones.sizes))
        write_mean(job, means[-1])
        job.outputs.results["R_SQUARED"] = float(zones.shares @ [each.r_squared for each in trends])
        cells = (
            zones.division.cells.join(getattr(x, name) for x in trends)
            for name in ("cell_mean", "cell_std")
        )
        write_maps(job, layer.name, area, _maps(job, *cells))
        table = zones.table([_coefficients(each) for each in trends])
        write_layer(job, "OUTPUT", table, Look(f"{layer.name}: trend coefficients"))
        if job.outputs.wanted("OUTPUT_REALIZATIONS", "OUTPUT_MAPS"):
            _write_realizations(job, zones, trends)
        if job.outputs.wanted("REPORT"):
            write_means_by_zone(
                job,
                zones,
                partial(report_trend, job, question),
                trends,
                [list(_maps(job, each.cell_mean, each.cell_std).values()) for each in trends],
                subject=f"Mean {layer.name}",
                summaries=means,
                question=question,
            )


def _cross_validated(samples: core.Samples, zone: Zone, progress: core.Progress) -> tuple[str, ...]:
    holes = zone.layer.holes
    places = len(samples.places()) if holes is None else len(np.unique(holes))
    if places < 2:
        return ()
    folds = core.spatial_folds(samples, min(places, _FOLDS), holes)
    return core.choose_terms(samples, folds, progress)


def _write_realizations(job: Job, zones: Zones, trends: Sequence[core.Trend]) -> None:
    count, name = job.integer("REALIZATIONS"), zones.name
    drawn = [trend.draw(count, zone.seed) for trend, zone in zip(trends, zones.parts)]
    numbers = {"number": np.arange(count) + 1}
    means = [a @ x.domain_terms for a, x in zip(drawn, trends)]
    tables = [
        {**numbers, "mean": mean, **{f"a_{term}": row for term, row in zip(trend.terms, draws.T)}}
        for trend, draws, mean in zip(trends, drawn, means)
    ]
    table = zones.table(tables, {**numbers, "mean": zones.shares @ means})
    write_layer(job, "OUTPUT_REALIZATIONS", table, Look(f"{name}: drawn trends"))
    if job.outputs.wanted("OUTPUT_MAPS"):
        parts = (
            map(z.area.layered, x.surfaces(z.area.domain.centres(), a))
            for x, z, a in zip(trends, zones.parts, drawn)
        )
        scale = Scale.over(VALUES, *(each.cell_mean for each in trends), unit=job.unit)
        write_raster(
            job,
            "OUTPUT_MAPS",
            zones.area.domain,
            zones.area.plane.crs,
            map(zones.division.cells.join, zip(*parts)),
            [f"realization {n + 1}" for n in range(count)],
            styles.raster(f"{name}: drawn trend maps", scale, visible=False),
        )


def _maps(job: Job, mean: np.ndarray, std: np.ndarray) -> dict[str, Map]:
    return {
        "MEAN": Map("trend", mean, Scale.over(VALUES, mean, unit=job.unit)),
        "STD": Map("deviation of the trend", std, Scale.over(SPREAD, std, unit=job.unit)),
    }


def _coefficients(trend: core.Trend) -> dict[str, Any]:
    return {
        "term": trend.terms,
        "value": trend.coefficients,
        "std": np.sqrt(np.diag(trend.covariance)),
        **{f"rho_{term}": row for term, row in zip(trend.terms, trend.correlation)},
    }
