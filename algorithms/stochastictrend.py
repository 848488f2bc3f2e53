"""The stochastic trend."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.modelling.study import declustered, weight_parameters
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import read_samples, sample_parameters
from .adapters.reading.zones import Zone, read_zones, zone_parameters
from .adapters.writing import styles
from .adapters.writing.rasters import check_rasters
from .adapters.writing.summaries import Map, mean_outputs, write_maps, write_mean
from .adapters.writing.vectors import write_layer
from .reports.trend import report_trend
from .reports.zones import write_means_by_zone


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
                "Quadratic adds the squares and products.",
                ["Linear", "Quadratic", "Chosen terms"],
            ),
            declare.text(
                "TERMS", "Chosen terms", "Such as x, y, xy, zz. A constant is always included."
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
            declare.report_output(),
            *mean_outputs(),
            declare.number_output("R_SQUARED", "Share of the variance explained"),
        ]

    def perform(self, job: Job) -> None:
        question, layer = read_question(job), read_samples(job)
        degree, dimensions = job.choice("TREND", [1, 2, 0]), layer.samples.dimensions
        if job.given("TERMS") == bool(degree):
            raise core.InputError(
                "TERMS goes with the third option of TREND. Set both, or neither."
            )
        terms = core.polynomial_terms(dimensions, degree) or core.parse_terms(
            job.text("TERMS") or "", dimensions
        )
        zones = read_zones(job, layer)
        check_rasters(job, zones.area.domain.grid, zones.area.plane.crs)

        def fit(zone: Zone) -> core.Trend:
            samples = declustered(job, zone.layer.samples, zone.area.domain)
            progress = job.step("Fitting", 0.1, 0.6)
            trend = core.stochastic_trend(
                samples, zone.area.domain, terms, progress, lent=zone.lent
            )
            scalings = (
                f"({axis} - {c:.10g}) / {s:.10g}"
                for axis, c, s in zip("xyz", trend.centre, trend.scale)
            )
            job.note(f"The terms are of the scaled coordinates {', '.join(scalings)}.")
            return trend

        trends = zones.map(job, 0.02, 0.6, fit)
        means = [each.domain_mean(question) for each in trends]
        means.append(core.independent_average(means, zones.sizes))
        write_mean(job, means[-1])
        job.outputs.results["R_SQUARED"] = float(zones.shares @ [each.r_squared for each in trends])
        cells = (
            zones.cells.join(getattr(x, name) for x in trends) for name in ("cell_mean", "cell_std")
        )
        write_maps(job, layer.name, zones.area, _maps(*cells))
        table = zones.table([_coefficients(each) for each in trends])
        write_layer(job, "OUTPUT", table, Look(f"{layer.name}: trend coefficients"))
        if job.outputs.wanted("REPORT"):
            write_means_by_zone(
                job,
                zones,
                partial(report_trend, job, question),
                trends,
                [list(_maps(each.cell_mean, each.cell_std).values()) for each in trends],
                subject=f"Mean {layer.name}",
                summaries=means,
                question=question,
            )


def _maps(mean: np.ndarray, std: np.ndarray) -> dict[str, Map]:
    return {
        "MEAN": Map("trend", mean, styles.Scale.over(styles.VALUES, mean)),
        "STD": Map("deviation of the trend", std, styles.Scale.over(styles.SPREAD, std)),
    }


def _coefficients(trend: core.Trend) -> dict[str, Any]:
    return {
        "term": trend.terms,
        "value": trend.coefficients,
        "std": np.sqrt(np.diag(trend.covariance)),
        **{f"rho_{term}": row for term, row in zip(trend.terms, trend.correlation)},
    }
