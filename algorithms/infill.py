"""Where to sample next."""

from __future__ import annotations

from dataclasses import replace
from typing import cast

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
from .adapters.modelling.formulas import read_limits, warn_of_limits
from .adapters.modelling.information import (
    decision_parameters,
    read_costs,
    serves_decision,
    settle_realizations,
)
from .adapters.modelling.question import seed_parameter
from .adapters.modelling.settings import model_output
from .adapters.package import core
from .adapters.prediction import Request, predict
from .adapters.reading.blocks import read_blocks
from .adapters.reading.domain import domain_parameters
from .adapters.reading.records import Rows
from .adapters.reading.samples import is_deep
from .adapters.reading.targets import point_parameters, read_points
from .adapters.reading.zones import Zones, read_zones
from .adapters.writing import styles
from .adapters.writing.vectors import write_layer
from .reports.infill import report_infill, worth_sentence


class Infill(Algorithm):
    """Proposes the new sample locations that would reduce the uncertainty most."""

    title = "Where to sample next"
    section = Group.DECISIONS
    keywords = "infill, sampling design, optimise, drilling, value of information"
    keywords += ", expected loss, second round"
    shown = ("BLOCK_SIZE",)

    def declare(self) -> list[declare.Definition]:
        return [
            settle_realizations,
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
                "Aim at knowing where this is exceeded: at points, or by the averages of any "
                "blocks. Empty aims at the mean over the domain.",
            ),
            *decision_parameters(),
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
                "OUTPUT",
                "New samples",
                "With their rank, their gain and what remains. The cost of a sample adds "
                "worth, which is 1 for those that pay.",
                POINTS,
            ),
            declare.report_output(),
            declare.number_output("BEFORE", "Uncertainty now"),
            declare.number_output("AFTER", "Uncertainty with the new samples"),
            model_output(),
            declare.number_output("WORTHWHILE", "Number of samples that are worth their cost"),
        ]

    def perform(self, job: Job) -> None:
        inputs = read_inputs(job, read_method(job))
        if job.flag("HOLES") and not is_deep(job):
            raise core.InputError("HOLES is for 3-D. Give Z_FIELD or USE_Z too, or turn it off.")
        zones = read_zones(job, inputs, job.integer("REALIZATIONS") if serves_decision(job) else 0)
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
        plan: core.Infill
        if serves_decision(job):
            request, plan = _for_the_decision(job, zones, candidates, count)
            zones, blocks = request.zones, request.blocks
        else:
            zones, blocks = fitted(job, zones), None
            progress = job.step(Stage.COMPUTING, "Choosing")
            plan = core.propose_infill(zones.site, count, candidates, threshold, progress)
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
        if isinstance(plan, core.Information) and job.given("COST_SAMPLE"):
            worthwhile = job.outputs.results["WORTHWHILE"] = plan.worthwhile(
                job.real("COST_SAMPLE")
            )
            columns["worth"] = 1 * (columns["rank"] <= worthwhile)
            job.note(worth_sentence(job, plan))
        write_layer(
            job, "OUTPUT", columns, styles.numbered(f"{zones.name}: new samples", "rank"), rows
        )
        if job.outputs.wanted("REPORT"):
            report_infill(job, zones, plan, blocks)


def _for_the_decision(
    job: Job, zones: Zones, candidates: np.ndarray, count: int
) -> tuple[Request, core.Information]:
    """The blocks and the costs are those that `delineate` would have."""
    data, layer, costs = zones.inputs.data, read_blocks(job, zones.area), read_costs(job)
    limits = read_limits(job, data.names)
    warn_of_limits(job, data, limits)
    if costs:
        layer.warn_of_equal_costs(job, layer.sizes)
    settings = core.Settings(
        job.integer("REALIZATIONS"),
        job.integer("SEED"),
        variables=list(limits),
        formula=core.worst_ratio(limits) if limits else None,
    )
    request, drawn = predict(job, Request(zones, layer, core.Question(), settings))
    job.prediction = None  # or the report's methods would speak of intervals
    blocks = core.exceedance(drawn, limits).worst if limits else cast(core.Ensemble, drawn.blocks)
    sizes = layer.shares_inside() if costs else layer.sizes
    asked = blocks, job.real("THRESHOLD", 1), sizes, candidates, count, costs
    return request, core.infill_for_decision(drawn, *asked, job.step(Stage.SUMMARISING, "Choosing"))
