"""The main job."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.method import method_parameter, read_method, uncertainty_parameter
from .adapters.modelling.question import threshold_parameter
from .adapters.modelling.study import Inputs, model_output
from .adapters.package import core
from .adapters.reading.samples import read_samples
from .adapters.reading.targets import Points, read_points, target_parameters
from .adapters.simulation import Request, read_request, simulation_parameters, write_answer
from .adapters.writing.blocks import blocks_output
from .adapters.writing.summaries import MAPS, map_outputs, mean_outputs
from .adapters.writing.targets import targets_output, write_targets
from .adapters.writing.zones import write_zones, zones_output
from .reports.page.summaries import mean_sentence
from .reports.simulation import report_assessment


class Assess(Algorithm):
    """From sample points to maps, block averages and a mean, each with its interval."""

    title = "Assess uncertainty"
    section = Group.START
    keywords = "map, interpolate, simulation, mean, probability, contamination, covariates, zones"
    shown = ("CELL_SIZE", "COVARIATES", "CLASS_COVARIATES", "ZONES", "ZONE_FIELD")
    hidden = (
        *("METHOD", "PARAMETER_UNCERTAINTY", "VARIOGRAM", "TRANSFORM", "DECLUSTER", "WEIGHT_FIELD"),
        *("LOWER_TAIL", "LOWER_TAIL_EXPONENT", "UPPER_TAIL", "UPPER_TAIL_EXPONENT"),
        *("ENGINE", "NEIGHBOURS", "RADIUS", "ELLIPSOID"),
    )

    def declare(self) -> list[declare.Definition]:
        return [
            *simulation_parameters(
                threshold_parameter(),
                *method_parameter(),
                *uncertainty_parameter(),
                *declare.advanced(*target_parameters()),
            ),
            *map_outputs(),
            blocks_output(),
            zones_output("its size, and the mean, std, lower, upper and p_above of its average"),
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
        studies, question = request.studies, request.question

        def simulate(inputs: Inputs, settings: core.Settings) -> core.Assessment:
            return core.assess(
                inputs.study,
                settings,
                parameter_uncertainty=job.flag("PARAMETER_UNCERTAINTY"),
                compare=job.outputs.wanted("REPORT"),
                progress=job.step("Simulating", 0.32, 0.85),
            )

        assessments = studies.map(job, 0.32, 0.85, simulate, request.settings)
        realizations = [each.realizations for each in assessments]
        answer = write_answer(job, request, realizations)
        median, limit = answer.means.quantiles([0.5, 0.95])[:, -1].tolist()
        job.outputs.results.update(DOMAIN_MEDIAN=median, DOMAIN_UCL=limit)
        sizes = {"size": [*studies.sizes, studies.sizes.sum()]}
        write_zones(job, studies, answer.means.summary(question), sizes)
        if targets:
            _write_targets(job, request, realizations, targets)
        if job.outputs.wanted("REPORT"):
            report_assessment(job, request, answer, assessments)
        job.note(mean_sentence(job, studies.name, answer.mean, question))


def _write_targets(
    job: Job, request: Request, realizations: Sequence[core.Realizations], targets: Points
) -> None:
    def estimate(inputs: Inputs, own: np.ndarray, drawn: core.Realizations) -> core.Summary | None:
        if not len(own):
            return None
        progress, search = (
            job.step("Estimating at the targets", 0.9, 0.92),
            request.settings[0].search,
        )
        found = core.at_points(
            inputs.study, drawn.parameters, targets.coordinates[own], search, progress
        )
        return found.summary(request.question)

    points = request.studies.of_points(job, targets.coordinates, "targets")
    parts = request.studies.map(job, 0.9, 0.92, estimate, points.places, realizations)
    write_targets(job, request.studies.name, targets, points.summary(parts), {})
