"""Fit once, to ask many times."""

from __future__ import annotations

from dataclasses import replace

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.fitting import (
    data_parameters,
    fit_model,
    fit_parameters,
    method_parameter,
    read_inputs,
    read_method,
    uncertainty_parameter,
)
from .adapters.modelling.question import interval_parameter, read_question, seed_parameter
from .adapters.modelling.settings import model_output
from .adapters.modelling.stored import FILES, storable
from .adapters.package import core
from .reports.model import report_model


class Fit(Algorithm):
    """Fits the model to the samples once, and saves it for any number of later questions."""

    title = "Fit a model"
    section = Group.START
    keywords = "save, reuse, geomodel, inference, posterior, variogram, diagnostics"
    shown = ("COVARIATES", "CLASS_COVARIATES", "ZONES", "ZONE_FIELD")

    def declare(self) -> list[declare.Definition]:
        help = "Give it to the other algorithms as their fitted model."
        return [
            *data_parameters(stored=False),
            *fit_parameters(),
            *method_parameter(),
            *uncertainty_parameter(),
            *interval_parameter(),
            *seed_parameter(),
            declare.file_output("OUTPUT", "Fitted model", help, FILES),
            declare.report_output(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        inputs = read_inputs(job, read_method(job))
        data, metadata = (
            storable(job, inputs) if job.outputs.wanted("OUTPUT") else (inputs.data, {})
        )
        model, site = fit_model(job, inputs, None)
        if job.outputs.wanted("OUTPUT"):
            stored = replace(model, data=data, metadata=metadata)
            folder = job.outputs.target("OUTPUT").parent
            core.save_model(stored, job.outputs.path("OUTPUT"), folder=folder)
        if job.outputs.wanted("REPORT"):
            report_model(job, inputs.layer, site, read_question(job))
