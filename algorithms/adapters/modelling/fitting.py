"""From the parameters to a fitted model over the domain."""

from __future__ import annotations

import json
from dataclasses import replace
from typing import Any

from ..frame import declare
from ..frame.job import Job, Stage
from ..package import core
from ..reading.categories import category_parameter, read_categories
from ..reading.covariates import covariate_parameters, read_covariates
from ..reading.outlines import read_outlines
from ..reading.samples import error_parameters, read_samples, sample_parameters
from ..reading.variables import more_fields_parameter
from ..reading.zones import Inputs, Zones, read_zones
from ..units import crs_text
from .settings import model_parameters, read_settings
from .stored import read_stored, stored_parameter
from .trends import tell_of_trend, trend_parameter


def data_parameters(*, stored: bool = True) -> list[declare.Definition]:
    """The samples; and a ``stored`` model, which can stand in for them and for `fit_parameters`."""
    return [
        *(stored_parameter() if stored else []),
        *sample_parameters(optional=stored),
        *more_fields_parameter(),
        *category_parameter(),
    ]


def fit_parameters() -> list[declare.Definition]:
    return [*covariate_parameters(), *trend_parameter(), *model_parameters(), *error_parameters()]


def method_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.choice(
            "METHOD",
            "Method",
            "Posterior infers the histogram and the variogram together, and allows for "
            "covariates, non-detects, hot spots and measurement error. Resampled histograms "
            "declusters, fits and then perturbs, and alone takes weights and GSLIB's tails. "
            "Automatic takes the first unless it cannot serve, and then says why.",
            ["Automatic", "Posterior", "Resampled histograms"],
            optional=True,
        ),
        lambda job: check_method(job, read_method(job)),
    )


def uncertainty_parameter() -> list[declare.Definition]:
    return declare.advanced(
        declare.flag(
            "PARAMETER_UNCERTAINTY",
            "Include parameter uncertainty",
            "Allow for the histogram and the variogram being estimated from the samples. Off is "
            "usual practice, whose intervals are too narrow.",
            True,
        )
    )


def read_method(job: Job) -> core.Method:
    return job.choice("METHOD", list(core.Method))


def check_method(job: Job, method: core.Method) -> None:
    """Refuse a method that the parameters rule out, before any data are read."""
    inputs = "COVARIATES", "CLASS_COVARIATES", "MORE_FIELDS", "CATEGORY_FIELD"
    needs = [name for name in inputs if job.given(name)]
    if job.number("ERROR_STD") and not job.given("ERROR_FIELD"):
        needs += ["ERROR_STD", "ERROR_FIELD"]
    if not job.given("FITTED_MODEL"):
        core.check_method(read_settings(job, method), needs)


def read_inputs(job: Job, method: core.Method, **options: Any) -> Inputs:
    """The ``options`` are those of `read_samples`."""
    if job.given("FITTED_MODEL"):
        return read_stored(job, method)
    layer = read_samples(job, defer=True, **options)
    covariates, outlines = read_covariates(job, layer), read_outlines(job, layer)
    zones, crs = outlines.zones if outlines else None, crs_text(layer.plane.crs)
    known = layer.samples, covariates, zones, layer.name, crs, layer.holes, layer.labels
    data = core.Data(*known, more=layer.more, categories=read_categories(job, layer))
    return Inputs(layer, data, read_settings(job, method), outlines)


def fit_model(
    job: Job, inputs: Inputs, division: core.Division | None
) -> tuple[core.Model, core.Site]:
    """The slow step, so read and check all else first. It sets the output ``MODEL``."""
    title, zones = "Fitting the model", division.names if division else None
    model = inputs.model or core.fit(
        inputs.data, inputs.settings, job.step(Stage.FITTING, title), zones=zones
    )
    site = job.site = model.over(division, job.progress.silent)
    for warning in () if site.parts[0].describe().censored else inputs.layer.deferred:
        job.warn(warning)
    tell_of_trend(job, site, inputs.layer.name, inputs.layer.plane.unit)
    named = [
        (" / ".join(filter(None, (zone, name))), model)
        for zone, part in zip(site.division.names, site.parts)
        for name, model in (part.populations or {"": part}).items()
    ]
    job.outputs.results["MODEL"] = text = "; ".join(
        f"{json.dumps(name, ensure_ascii=False)}: {part.variogram}" if name else str(part.variogram)
        for name, part in named
    )
    if not inputs.model and model.settings.method is core.Method.KRIGING:
        job.chosen["VARIOGRAM"] = text
    return model, site


def fitted(job: Job, zones: Zones) -> Zones:
    """The zones, each with its model."""
    site = fit_model(job, zones.inputs, zones.division)[1]
    parts = [replace(zone, model=model) for zone, model in zip(zones.parts, site.parts)]
    return replace(zones, parts=parts, site=site)


def read_for_kriging(job: Job, realizations: int = 0, **settings: Any) -> Zones:
    """The zones of an algorithm that declusters and fits one variogram; before that fit."""
    inputs = read_inputs(job, core.Method.KRIGING)
    return read_zones(
        job, replace(inputs, settings=replace(inputs.settings, **settings)), realizations
    )


def model_tags(zones: Zones) -> dict[str, str]:
    """For a raster that other algorithms may read, or must refuse."""
    model = zones.parts[0].model
    scores = "zones" if len(zones.parts) > 1 else model.describe().scores
    return {"OWN_SCORES": scores} if scores else {"VARIOGRAM": str(model.variogram)}
