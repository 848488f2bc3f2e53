"""The uncertainty of the variogram."""

from __future__ import annotations

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.question import interval_parameter, random_parameters, read_question
from .adapters.modelling.study import (
    model_output,
    read_variogram,
    transform_parameter,
    variogram_parameter,
)
from .adapters.modelling.variography import lag_parameters, read_variography
from .adapters.package import core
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
            declare.choice(
                "METHOD",
                "Method",
                "Theory is exact for a Gaussian field. The simulations converge to it, and the "
                "global one also gives each lag's histogram.",
                ["Theory", "Local simulation", "Global simulation"],
            ),
            *lag_parameters(),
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
        found, name, progress = data.found, data.layer.name, job.step("Fitting", 0.25, 0.3)
        model = core.settle_variogram(
            data.layer.samples, given, data.transformed, progress, lags=found.lags
        )
        analysis = core.VariogramAnalysis(
            data.samples,
            found.lags,
            found.directions,
            transformed=data.transformed,
            seed=job.integer("SEED"),
            progress=progress,
        )
        method, progress = (
            job.choice("METHOD", list(core.LagMethod)),
            job.step("The lags", 0.3, 0.6),
        )
        lags = analysis.lag_uncertainty(model, method, job.integer("REALIZATIONS"), progress)
        p_value = analysis.p_value(
            model, fitted=given is None, progress=job.step("Testing", 0.6, 0.7)
        )
        low, high = analysis.scenarios(model, interval, job.step("Finding scenarios", 0.7, 0.9))
        job.outputs.results.update(
            MODEL=str(model), MODEL_LOW=str(low), MODEL_HIGH=str(high), P_VALUE=p_value
        )
        job.note(f"Low continuity: {low}. High continuity: {high}.")

        columns, (lower, upper) = data.columns(), lags.band(interval)
        added = {"model": lags.expected, "variance": lags.variance, "lower": lower, "upper": upper}
        columns.update({key: values.ravel() for key, values in added.items()})
        write_layer(job, "OUTPUT", columns, Look(f"{name}: variogram with its limits"))
        write_layer(
            job,
            "COVARIANCE",
            _covariance_table(columns, lags),
            Look(f"{name}: covariance between lags"),
        )
        if job.outputs.wanted("REPORT"):
            report_variogram_uncertainty(job, data, Findings(model, low, high, lags, p_value))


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
