"""The main job."""

from __future__ import annotations

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.package import core
from .adapters.reading.study import model_output
from .adapters.simulation import read_request, simulation_parameters, write_answer
from .adapters.writing.blocks import blocks_output
from .adapters.writing.summaries import map_outputs, mean_outputs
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
            *simulation_parameters(*declare.advanced(uncertainty)),
            *map_outputs(),
            blocks_output(),
            declare.report_output(),
            *mean_outputs(),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        request = read_request(job)
        assessment = core.assess(
            request.inputs.study,
            request.settings,
            parameter_uncertainty=job.flag("PARAMETER_UNCERTAINTY"),
            compare=job.outputs.wanted("REPORT"),
            progress=job.step("Simulating", 0.12, 0.85),
        )
        answer = write_answer(job, request, assessment.realizations)
        if job.outputs.wanted("REPORT"):
            report_assessment(job, request, answer, assessment)
        job.note(mean_sentence(request.inputs.name, answer.mean, request.question))
