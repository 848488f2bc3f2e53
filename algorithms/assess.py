"""The main job."""

from __future__ import annotations

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.package import core
from .adapters.reading.method import method_parameter, read_method
from .adapters.reading.samples import read_samples
from .adapters.reading.study import model_output
from .adapters.reading.targets import Points, read_points, target_parameters
from .adapters.simulation import Request, read_request, simulation_parameters, write_answer
from .adapters.writing.blocks import blocks_output
from .adapters.writing.summaries import MAPS, map_outputs, mean_outputs
from .adapters.writing.targets import targets_output, write_targets
from .reports.simulation import report_assessment
from .reports.summaries import mean_sentence


class Assess(Algorithm):
    """From sample points to maps, block averages and a mean, each with its interval."""

    title = "Assess uncertainty"
    section = Group.START
    keywords = "map, interpolate, simulation, mean, interval, probability, contamination"

    def declare(self) -> list[declare.Definition]:
        uncertainty = declare.flag(
            "PARAMETER_UNCERTAINTY",
            "Include parameter uncertainty",
            "Allow for the histogram and the variogram being estimated from the samples. Off is "
            "usual practice, whose intervals are too narrow.",
            True,
        )
        return [
            *simulation_parameters(
                *method_parameter(), *declare.advanced(uncertainty, *target_parameters())
            ),
            *map_outputs(),
            blocks_output(),
            targets_output(),
            declare.report_output(),
            *mean_outputs(),
            declare.number_output("DOMAIN_MEDIAN", "Median of that mean"),
            declare.number_output("DOMAIN_UCL", "One-sided 95 % upper limit of that mean"),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        layer = read_samples(job, defer=True)
        targets = read_points(job, "TARGETS", layer) if job.outputs.wanted("OUTPUT") else None
        if job.given("TARGETS") and not targets:
            job.warn("TARGETS changes nothing, since OUTPUT is not asked for.")
        request = read_request(job, read_method(job), *MAPS, "REPORT", layer=layer)
        assessment = core.assess(
            request.inputs.study,
            request.settings,
            parameter_uncertainty=job.flag("PARAMETER_UNCERTAINTY"),
            compare=job.outputs.wanted("REPORT"),
            progress=job.step("Simulating", 0.32, 0.85),
        )
        answer = write_answer(job, request, assessment.realizations)
        median, limit = assessment.realizations.domain_mean.quantiles([0.5, 0.95]).tolist()
        job.outputs.results.update(DOMAIN_MEDIAN=median, DOMAIN_UCL=limit)
        if targets:
            _write_targets(job, request, assessment.realizations.parameters, targets)
        if job.outputs.wanted("REPORT"):
            report_assessment(job, request, answer, assessment)
        job.note(mean_sentence(request.inputs.name, answer.mean, request.question))


def _write_targets(
    job: Job, request: Request, parameters: core.Parameters, targets: Points
) -> None:
    inputs, progress = request.inputs, job.step("Estimating at the targets", 0.9, 0.92)
    found = core.at_points(
        inputs.study, parameters, targets.coordinates, request.settings.search, progress
    )
    write_targets(job, inputs.name, targets, found.summary(request.question), {})
