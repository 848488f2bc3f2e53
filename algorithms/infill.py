"""Where to sample next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .adapters.compat import POINTS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.modelling.study import model_output, model_parameters, read_study
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.records import Rows
from .adapters.reading.samples import sample_parameters
from .adapters.reading.targets import point_parameters, read_points
from .adapters.writing import styles
from .adapters.writing.vectors import write_layer
from .reports.infill import report_infill


class Infill(Algorithm):
    """Proposes the new sample locations that would reduce the uncertainty most."""

    title = "Where to sample next"
    section = Group.DECISIONS
    keywords = "infill, sampling design, optimise, drilling, value of information"

    def declare(self) -> list[declare.Definition]:
        return [
            *sample_parameters(),
            *domain_parameters(),
            declare.count(
                "COUNT", "Number of new samples", "The report shows what each one adds.", 10
            ),
            *point_parameters(
                "CANDIDATES",
                "Candidates",
                "Places that can be sampled. Empty is anywhere in the domain.",
            ),
            declare.number(
                "THRESHOLD",
                "Threshold (action level or cut-off)",
                "Aim at knowing where this is exceeded. Empty aims at the mean over the domain.",
            ),
            *model_parameters(),
            declare.layer_output(
                "OUTPUT", "New samples", "With their rank, their gain and what remains.", POINTS
            ),
            declare.report_output(),
            declare.number_output("BEFORE", "Uncertainty now"),
            declare.number_output("AFTER", "Uncertainty with the new samples"),
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        studies, candidates = read_study(job), None
        own: list[np.ndarray | None] = [None] * len(studies.parts)
        if job.given("CANDIDATES"):
            candidates = read_points(job, "CANDIDATES", studies.layer)
            places = studies.of_points(job, candidates.coordinates, "candidates").places
            own, numbers = [candidates.coordinates[x] for x in places], np.concatenate(places)
        found = core.propose_in_zones(
            [each.study for each in studies.parts],
            studies.sizes,
            job.integer("COUNT"),
            own,
            job.number("THRESHOLD"),
            job.step("Choosing", 0.1, 0.9),
        )
        job.outputs.results.update(
            BEFORE=float(found.remaining[0]), AFTER=float(found.remaining[-1])
        )
        rows = Rows.at(found.points, studies.area.plane.crs)
        if candidates:
            features = list(candidates.rows.features)
            chosen = candidates.numbers[numbers[found.chosen]]
            rows = replace(candidates.rows, features=[features[n] for n in chosen])
        columns = {
            "rank": np.arange(len(found.points)) + 1,
            "gain": found.gains,
            "remaining": found.remaining[1:],
        }
        write_layer(
            job, "OUTPUT", columns, styles.numbered(f"{studies.name}: new samples", "rank"), rows
        )
        if job.outputs.wanted("REPORT"):
            report_infill(job, studies, found)
