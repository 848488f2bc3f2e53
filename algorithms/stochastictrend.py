"""The stochastic trend."""

from __future__ import annotations

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.reading.domain import domain_parameters, read_area
from .adapters.reading.question import interval_parameter, random_parameters, read_question
from .adapters.reading.samples import read_samples, sample_parameters
from .adapters.reading.study import declustered, weight_parameters
from .adapters.writing import styles
from .adapters.writing.rasters import check_rasters
from .adapters.writing.summaries import Map, mean_outputs, write_maps, write_mean
from .adapters.writing.vectors import write_layer
from .reports.trend import report_trend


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
        area = read_area(job, layer)
        check_rasters(job, area.domain.grid, area.plane.crs)
        samples = declustered(job, layer.samples, area.domain)
        trend = core.stochastic_trend(samples, area.domain, terms, job.step("Fitting", 0.1, 0.6))
        write_mean(job, trend.domain_mean(question))
        job.outputs.results["R_SQUARED"] = trend.r_squared
        scalings = (
            f"({axis} - {c:.10g}) / {s:.10g}"
            for axis, c, s in zip("xyz", trend.centre, trend.scale)
        )
        job.note(f"The terms are of the scaled coordinates {', '.join(scalings)}.")
        maps = {
            "MEAN": Map(
                "trend", trend.cell_mean, styles.Scale.over(styles.VALUES, trend.cell_mean)
            ),
            "STD": Map(
                "deviation of the trend",
                trend.cell_std,
                styles.Scale.over(styles.SPREAD, trend.cell_std),
            ),
        }
        write_maps(job, layer.name, area, maps)
        table = {
            "term": trend.terms,
            "value": trend.coefficients,
            "std": np.sqrt(np.diag(trend.covariance)),
        }
        table.update({f"rho_{term}": row for term, row in zip(trend.terms, trend.correlation)})
        write_layer(job, "OUTPUT", table, Look(f"{layer.name}: trend coefficients"))
        if job.outputs.wanted("REPORT"):
            report_trend(job, layer, area, trend, list(maps.values()), question)
