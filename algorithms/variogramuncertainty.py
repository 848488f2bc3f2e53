"""The uncertainty of the variogram."""

from __future__ import annotations

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.modelling.settings import (
    model_output,
    read_variogram,
    transform_parameter,
    variogram_parameter,
)
from .adapters.modelling.variography import lag_parameters, read_variography
from .adapters.package import core
from .adapters.reading.domain import domain_parameters, read_area
from .adapters.reading.samples import sample_parameters
from .adapters.writing.vectors import write_layer
from .reports.variogram_uncertainty import Findings, report_variogram_uncertainty


class VariogramUncertainty(Algorithm):
    """Bands around a variogram, a test of its fit, and a low and a high continuity scenario."""

    title = "Variogram uncertainty"
    section = Group.VARIOGRAM
    keywords = "confidence bands, scenarios, goodness of fit, covariance between lags"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            variogram_parameter(),
            read_variogram,
            declare.choice(
                "METHOD",
                "Method",
                "Theory is exact for a Gaussian field. The simulations converge to it, and the "
                "global one also gives each lag's histogram.",
                ["Theory", "Local simulation", "Global simulation"],
            ),
            *lag_parameters(),
            *declare.advanced(
                declare.flag(
                    "FREE_SILL",
                    "Scenarios may differ in sill",
                    "Allows for the histogram's spread being uncertain. Without the transform they "
                    "always do.",
                    False,
                    optional=True,
                ),
                declare.flag(
                    "WHOLE_FIELD",
                    "Simulate the whole field too",
                    "Shows how much of the uncertainty would stay if every cell of the domain were "
                    "sampled. Adds field, field_var, field_lo and field_hi to the table.",
                    False,
                    optional=True,
                ),
                *domain_parameters(),
            ),
            *transform_parameter(),
            *interval_parameter(),
            *random_parameters(),
            declare.layer_output(
                "OUTPUT", "Variogram with its limits", "A row per direction and lag.", TABLE
            ),
            declare.layer_output(
                "COVARIANCE",
                "Covariance between lags",
                "A row per pair of lags.",
                TABLE,
                made=False,
            ),
            declare.report_output(),
            model_output(),
            declare.text_output("MODEL_LOW", "Low continuity scenario"),
            declare.text_output("MODEL_HIGH", "High continuity scenario"),
            declare.number_output("P_VALUE", "P-value of the model's fit"),
        ]

    def perform(self, job: Job) -> None:
        given, interval = read_variogram(job), read_question(job).interval
        data = read_variography(job)
        domain = (
            read_area(job, data.layer, job.integer("REALIZATIONS")).domain
            if job.flag("WHOLE_FIELD")
            else None
        )
        for unused in filter(
            job.given, [] if domain else [x.name() for x in domain_parameters() if not callable(x)]
        ):
            job.warn(f"{unused} changes nothing while WHOLE_FIELD is off.")
        experimental, name = data.experimental, data.layer.name
        progress = job.step(Stage.FITTING, "Fitting")
        model = core.settle_variogram(
            data.layer.samples, given, data.transformed, progress, lags=experimental.lags
        )
        analysis = core.VariogramAnalysis(
            data.samples,
            experimental.lags,
            experimental.directions,
            transformed=data.transformed,
            seed=job.integer("SEED"),
            progress=progress,
        )
        method = job.choice("METHOD", list(core.LagMethod))
        progress = job.step(Stage.PREPARING, "The lags")
        lags = analysis.lag_uncertainty(model, method, job.integer("REALIZATIONS"), progress)
        p_value = analysis.p_value(
            model, fitted=given is None, progress=job.step(Stage.PREPARING, "Testing")
        )
        low, high = analysis.scenarios(
            model,
            interval,
            job.step(Stage.PREPARING, "Finding scenarios"),
            free_sill=job.flag("FREE_SILL"),
        )
        job.outputs.results.update(
            MODEL=str(model), MODEL_LOW=str(low), MODEL_HIGH=str(high), P_VALUE=p_value
        )
        job.note(f"Low continuity: {low}. High continuity: {high}.")

        columns, (lower, upper) = data.columns(), lags.band(interval)
        added = {"model": lags.expected, "variance": lags.variance, "lower": lower, "upper": upper}
        field = None
        if domain:
            settings = core.Settings(
                job.integer("REALIZATIONS"), job.integer("SEED"), conditional=False
            )
            progress = job.step(Stage.COMPUTING, "Simulating whole fields")
            field = core.field_variograms(
                domain, model, experimental.lags, experimental.directions, settings, progress
            )
            added.update(field=field.expected, field_var=field.variance)
            added.update(zip(("field_lo", "field_hi"), field.band(interval)))
        columns.update({key: values.ravel() for key, values in added.items()})
        write_layer(job, "OUTPUT", columns, Look(f"{name}: variogram with its limits"))
        write_layer(
            job,
            "COVARIANCE",
            _covariance_table(columns, lags),
            Look(f"{name}: covariance between lags"),
        )
        if job.outputs.wanted("REPORT"):
            report_variogram_uncertainty(
                job, data, Findings(model, low, high, lags, p_value, field)
            )


def _covariance_table(
    columns: dict[str, np.ndarray], lags: core.LagUncertainty
) -> dict[str, np.ndarray]:
    rows, deviations = np.flatnonzero(np.isfinite(lags.expected)), np.sqrt(np.diag(lags.covariance))
    first, second = np.repeat(rows, len(rows)), np.tile(rows, len(rows))
    return {
        "direction": columns["direction"][first],
        "lag": columns["lag"][first],
        "direction2": columns["direction"][second],
        "lag2": columns["lag"][second],
        "covariance": lags.covariance.ravel(),
        "rho": (lags.covariance / np.outer(deviations, deviations)).ravel(),
    }
