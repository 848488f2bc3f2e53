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
from .adapters.reading.samples import is_deep, sample_parameters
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
            declare.flag(
                "HOLES",
                "Propose vertical holes",
                "In 3-D, each new sample is a hole through the whole domain. Candidates are then "
                "places in plan.",
                False,
                optional=True,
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

    def check(self, job: Job) -> None:
        if job.flag("HOLES") and not is_deep(job):
            raise core.InputError("HOLES is for 3-D. Give Z_FIELD or USE_Z too, or turn it off.")

    def perform(self, job: Job) -> None:
        studies, holes, given = read_study(job), job.flag("HOLES"), None
        domain = studies.area.domain
        if job.given("CANDIDATES"):
            given = read_points(job, "CANDIDATES", studies.layer, flat=holes)
        if holes:
            candidates = core.candidate_holes(domain, given.coordinates if given else None)
        else:
            candidates = (given.coordinates if given else core.candidate_cells(domain))[:, None]
        present = np.isfinite(candidates[..., 0])
        if missed := np.sum(~present[:, 0]):
            job.warn(f"Candidates whose holes would miss the domain: {missed:,}.")
        places, owners = (
            studies.of_points(job, candidates[present], "candidates"),
            np.full(present.shape, -1),
        )
        numbers = (np.full(len(own), float(n)) for n, own in enumerate(places.places) if len(own))
        owners[present] = np.nan_to_num(places.join(numbers), nan=-1)
        found = core.propose_in_zones(
            [each.study for each in studies.parts],
            studies.sizes,
            job.integer("COUNT"),
            candidates,
            owners,
            job.number("THRESHOLD"),
            job.step("Choosing", 0.1, 0.9),
        )
        job.outputs.results.update(
            BEFORE=float(found.remaining[0]), AFTER=float(found.remaining[-1])
        )
        rows = Rows.at(found.points, studies.area.plane.crs)
        if given:
            features = list(given.rows.features)
            rows = replace(given.rows, features=[features[n] for n in given.numbers[found.chosen]])
        columns = {
            "rank": np.arange(len(found.points)) + 1,
            "gain": found.gains,
            "remaining": found.remaining[1:],
        }
        if holes:
            heights, half = candidates[found.chosen, :, 2], domain.grid.cell_size[2] / 2
            columns.update(bottom=np.nanmin(heights, axis=1) - half, top=heights[:, 0] + half)
        write_layer(
            job, "OUTPUT", columns, styles.numbered(f"{studies.name}: new samples", "rank"), rows
        )
        if job.outputs.wanted("REPORT"):
            report_infill(job, studies, found)
