"""The spatial and the conventional bootstrap."""

from __future__ import annotations

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.question import (
    interval_parameter,
    random_parameters,
    read_statistic,
    statistic_parameters,
)
from .adapters.reading.samples import sample_parameters
from .adapters.reading.study import model_output, model_parameters, read_study
from .adapters.writing.summaries import mean_outputs, write_mean
from .adapters.writing.vectors import write_layer
from .reports.mean import report_bootstrap


class Bootstrap(Algorithm):
    """The uncertainty in the mean, from resampling with or without spatial correlation."""

    title = "Bootstrap"
    section = Group.PARAMETERS
    keywords = "spatial bootstrap, resampling, effective number of data, confidence interval"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            declare.choice(
                "METHOD",
                "Method",
                "Spatial resamples are correlated as the variogram says. Conventional ones are "
                "independent, which suits samples that were placed at random.",
                ["Spatial", "Conventional"],
            ),
            *statistic_parameters(),
            *interval_parameter(),
            *random_parameters(),
            *model_parameters(transform=False),
            declare.layer_output("OUTPUT", "Resamples", "The statistic of each resample.", TABLE),
            declare.report_output(),
            *mean_outputs(),
            declare.number_output("EFFECTIVE_COUNT", "Effective number of samples"),
            declare.number_output("VARIANCE", "Analytic variance of the mean score"),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        (statistic, question), spatial = read_statistic(job), job.choice("METHOD", [True, False])
        inputs = read_study(job, independent=not spatial)
        count = job.integer("REALIZATIONS")
        question.check_count(count, job.progress)
        found = core.bootstrap(
            inputs.study,
            count,
            spatial=spatial,
            statistic=statistic,
            seed=job.integer("SEED"),
            progress=job.step("Resampling", 0.1, 0.9),
        )
        write_mean(job, found.statistics.summary(question))
        job.outputs.results.update(EFFECTIVE_COUNT=found.effective_count, VARIANCE=found.variance)
        table = {"resample": np.arange(len(found.statistics)) + 1, "value": found.statistics.values}
        write_layer(job, "OUTPUT", table, Look(f"{inputs.name}: {statistic} of each resample"))
        if job.outputs.wanted("REPORT"):
            report_bootstrap(job, inputs, found, statistic, question, spatial=spatial)
