"""Where to sample next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from .adapters.compat import POINTS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.fitting import (
    data_parameters,
    fit_parameters,
    fitted,
    method_parameter,
    read_inputs,
    read_method,
)
from .adapters.modelling.question import seed_parameter
from .adapters.modelling.settings import model_output
from .adapters.package import core
from .adapters.reading.domain import domain_parameters
from .adapters.reading.records import Rows
from .adapters.reading.samples import is_deep
from .adapters.reading.targets import point_parameters, read_points
from .adapters.reading.zones import read_zones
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
            *data_parameters(),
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
            *fit_parameters(),
            *method_parameter(),
            *seed_parameter(optional=True),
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
        zones = read_zones(job, read_inputs(job, read_method(job)))
        domain, holes, given = zones.area.domain, job.flag("HOLES"), None
        if job.given("CANDIDATES"):
            given = read_points(job, "CANDIDATES", zones.layer, flat=holes)
        if holes:
            candidates = core.candidate_holes(domain, given.coordinates if given else None)
        else:
            candidates = (given.coordinates if given else core.candidate_cells(domain))[:, None]
        if missed := np.isnan(candidates[:, 0, 0]).sum():
            job.warn(f"Candidates whose holes would miss the domain: {missed:,}.")
        count, threshold = job.integer("COUNT"), job.number("THRESHOLD")
        core.candidate_zones(zones.division, candidates, count, job.progress)  # refuses too many
        zones = fitted(job, zones)
        plan = core.propose_infill(
            zones.site, count, candidates, threshold, job.step(Stage.COMPUTING, "Choosing")
        )
        job.outputs.results.update(BEFORE=float(plan.remaining[0]), AFTER=float(plan.remaining[-1]))
        rows = Rows.at(plan.points, zones.area.plane.crs)
        if given:
            features = list(given.rows.features)
            rows = replace(given.rows, features=[features[n] for n in given.numbers[plan.chosen]])
        columns = {
            "rank": np.arange(len(plan.points)) + 1,
            "gain": plan.gains,
            "remaining": plan.remaining[1:],
        }
        if holes:
            heights, half = candidates[plan.chosen, :, 2], domain.grid.cell_size[2] / 2
            columns.update(bottom=np.nanmin(heights, axis=1) - half, top=heights[:, 0] + half)
        write_layer(
            job, "OUTPUT", columns, styles.numbered(f"{zones.name}: new samples", "rank"), rows
        )
        if job.outputs.wanted("REPORT"):
            report_infill(job, zones, plan)
