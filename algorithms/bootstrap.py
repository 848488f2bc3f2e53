"""The spatial and the conventional bootstrap."""

from __future__ import annotations

from functools import partial

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.fitting import fitted, read_for_kriging
from .adapters.modelling.question import (
    interval_parameter,
    random_parameters,
    read_statistic,
    statistic_parameters,
)
from .adapters.modelling.settings import model_output, model_parameters
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import sample_parameters
from .adapters.reading.zones import Zone
from .adapters.writing.summaries import mean_outputs, write_statistic
from .adapters.writing.vectors import write_layer
from .reports.mean import report_bootstrap
from .reports.page.zones import write_means_by_zone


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
            *random_parameters(most=100_000),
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
        zones = fitted(job, read_for_kriging(job, independent=not spatial))
        count = job.integer("REALIZATIONS")
        question.check_count(count, job.progress)

        def resample(zone: Zone, progress: core.Progress) -> core.Bootstrap:
            return core.bootstrap(
                zone.model,
                count,
                spatial=spatial,
                statistic=statistic,
                seed=zone.seed,
                progress=progress,
            )

        bootstraps = zones.map(resample, job.step(Stage.COMPUTING, "Resampling"))
        outcomes, shares = [each.statistics for each in bootstraps], zones.shares
        by_zone = [each.summary(question) for each in outcomes]
        summaries = write_statistic(job, shares, statistic, outcomes, by_zone, question)
        job.outputs.results.update(
            EFFECTIVE_COUNT=sum(each.effective_count for each in bootstraps),
            VARIANCE=float(shares**2 @ [each.variance for each in bootstraps]),
        )
        tables = [{"resample": np.arange(len(x)) + 1, "value": x.values} for x in outcomes]
        look = Look(f"{zones.name}: {statistic} of each resample")
        write_layer(job, "OUTPUT", zones.table(tables), look)
        if job.outputs.wanted("REPORT"):
            write_means_by_zone(
                job,
                zones,
                partial(report_bootstrap, job, statistic, question, spatial=spatial),
                bootstraps,
                subject=f"The {statistic} of {zones.name}",
                summaries=summaries,
                question=question,
            )
