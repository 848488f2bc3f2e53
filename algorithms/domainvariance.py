"""The analytic variance of the domain's mean."""

from __future__ import annotations

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.fitting import fitted, read_for_kriging
from .adapters.modelling.settings import model_output, model_parameters
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.samples import sample_parameters
from .reports.mean import report_domain_variance


class DomainVariance(Algorithm):
    """The variance of the mean normal score over the domain, given the samples, in closed form."""

    title = "Variance of the domain mean"
    section = Group.PARAMETERS
    keywords = "analytic, ergodic fluctuation, block kriging, estimation variance"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            *model_parameters(),
            declare.report_output(),
            declare.number_output("VARIANCE", "Variance given the samples"),
            declare.number_output("UNCONDITIONAL_VARIANCE", "Variance without them"),
            declare.number_output("EXPECTED", "Expected mean"),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        zones = read_for_kriging(job)
        core.check_sample_count(max(len(zone.layer.samples) for zone in zones.parts))
        zones = fitted(job, zones)
        variances = zones.site.map(
            core.domain_variance, job.step(Stage.COMPUTING, "Averaging covariances")
        )
        whole = core.DomainVariance.over(variances, zones.shares)
        job.outputs.results.update(
            VARIANCE=whole.variance,
            UNCONDITIONAL_VARIANCE=whole.unconditional_variance,
            EXPECTED=whole.expected,
        )
        if job.outputs.wanted("REPORT"):
            report_domain_variance(job, zones, variances, whole)
