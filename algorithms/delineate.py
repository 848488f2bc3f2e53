"""Where to dig."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from .adapters.compat import POLYGONS
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.modelling.amounts import Amounts, amount_parameters, read_amounts
from .adapters.modelling.fitting import (
    method_parameter,
    read_inputs,
    read_method,
    uncertainty_parameter,
)
from .adapters.modelling.formulas import limits_parameter, read_limits, warn_of_limits
from .adapters.modelling.question import read_question, threshold_parameter
from .adapters.modelling.settings import model_output
from .adapters.package import core
from .adapters.prediction import predict, prediction_parameters, read_request
from .adapters.reading.volumes import BlockLayer
from .adapters.writing import styles
from .adapters.writing.blocks import FIELDS, blocks_output, write_blocks
from .adapters.writing.colours import Scale
from .adapters.writing.depths import depth_output, plan_dig, write_dig
from .adapters.writing.outlines import write_outlines
from .adapters.writing.summaries import interval_outputs, write_interval
from .reports.delineation import (
    Decision,
    decision_sentence,
    limit_text,
    report_delineation,
    unseen_sentence,
)


class Delineate(Algorithm):
    """Outlines that hold the ground above a threshold, and the blocks that are worth treating."""

    title = "Where to dig"
    section = Group.DECISIONS
    keywords = "delineate, outline, remediation, excavation, exceedance, excursion, expected loss"
    keywords += ", several limits, analytes"
    shown = ("BLOCK_SIZE",)

    def declare(self) -> list[declare.Definition]:
        extra = [
            threshold_parameter(),
            *limits_parameter(),
            *amount_parameters(),
            declare.number(
                "COST_TREAT",
                "Cost of treating a block",
                "Whether it needs it or not. A block that the domain cuts costs in proportion.",
            ),
            declare.number(
                "COST_MISS",
                "Cost of missing a block",
                "Of leaving one that is above the threshold. Only the ratio of the two costs "
                "decides what is treated.",
            ),
            *method_parameter(),
            *uncertainty_parameter(),
        ]
        return [
            *prediction_parameters(*extra, realizations=1000),
            declare.layer_output(
                "OUTPUT",
                "Outlines",
                "Outer, inner and, with costs or hot spots, treat; each with its blocks, area, "
                "volume and tonnes. In 3-D there is a row for each bench.",
                POLYGONS,
            ),
            depth_output(),
            blocks_output(
                f"{FIELDS}; its amount; and inner, outer and treat, each 0 or 1. Without costs, "
                "treat is outer, less what only an unseen hot spot would put above. Limits add p_ "
                "with each field's name, and driver, which is the field that is the most likely to "
                "fail the block",
                always=True,
            ),
            declare.report_output(),
            *interval_outputs("AREA_ABOVE", "AREA", "Area above the threshold; in 3-D the volume"),
            *interval_outputs("VOLUME_ABOVE", "VOLUME", "Volume above the threshold"),
            *interval_outputs("TONNES_ABOVE", "TONNES", "Tonnes above the threshold"),
            *interval_outputs("LOSS", "LOSS", "Cost of what is treated and what is missed"),
            declare.number_output("SAVING", "What perfect knowledge would save"),
            model_output(),
            declare.number_output(
                "UNSEEN_PROBABILITY",
                "Probability that an unseen hot spot puts an untreated block above",
            ),
            declare.number_output("UNSEEN_AREA", "Its median area if so; in 3-D the volume"),
        ]

    def check(self, job: Job) -> None:
        job.refuse_without("COST_TREAT", "COST_MISS")
        job.refuse_without("COST_MISS", "COST_TREAT")
        if min(job.real("COST_TREAT", 1), job.real("COST_MISS", 1)) <= 0:
            raise core.InputError("COST_TREAT and COST_MISS must be above zero.")
        if job.real("COST_MISS") <= job.real("COST_TREAT"):
            job.warn("Missing a block costs no more than treating it, so none is worth treating.")
        core.misses_allowed(read_question(job), job.integer("REALIZATIONS"))

    def perform(self, job: Job) -> None:
        inputs = read_inputs(job, read_method(job))
        limits = read_limits(job, inputs.data.names)
        warn_of_limits(job, inputs.data, limits)
        request = read_request(job, inputs, variables=list(limits))
        question, layer = request.question, cast(BlockLayer, request.blocks)
        if job.outputs.wanted("OUTPUT_DEPTH") and not request.zones.area.layers:
            job.outputs.skip("OUTPUT_DEPTH")
            job.note("OUTPUT_DEPTH is not made, since it needs samples with from and to depths.")
        elif job.outputs.wanted("OUTPUT_DEPTH") and not layer.in_columns:
            job.outputs.skip("OUTPUT_DEPTH")
            job.warn("OUTPUT_DEPTH is not made, since solids and sub-blocks form no columns.")
        amounts = read_amounts(job, request.zones, layer)
        settings = replace(request.settings, keep_evident=True)
        request, prediction = predict(job, replace(request, settings=settings))
        (amounts, prediction), zones = amounts.weighed(prediction), request.zones
        blocks = cast(core.Ensemble, prediction.blocks)
        progress = job.step(Stage.SUMMARISING, "Drawing the outlines")
        summary, several = (
            blocks.summary(question),
            core.exceedance(prediction, limits) if limits else None,
        )
        judged = (several.worst, replace(question, threshold=1)) if several else (blocks, question)
        met = None
        if evident := prediction.evident(progress.part(0, 0.8)):
            met = core.exceedance(evident, limits).worst if limits else evident.blocks
        outlines = core.delineate(*judged, progress.part(0.8, 1), evident=met)
        if several:
            summary = replace(
                summary, probability=np.where(np.isnan(summary.mean), np.nan, outlines.probability)
            )
        decision = _decide(job, prediction, outlines, amounts, layer)
        decision = replace(decision, limits=limits, several=several)
        decision = replace(decision, unseen=_unseen(job, decision))
        for stem, above in {"area": next(iter(decision.above.values())), **decision.above}.items():
            write_interval(job, f"{stem.upper()}_ABOVE", stem.upper(), above)
        known, marks = np.isfinite(summary.mean), {"treat": outlines.outer, **decision.chosen}
        extra = {"amount": amounts.kinds[amounts.main]}
        for name in ("inner", "outer", "treat"):
            extra[name] = np.where(known, (1 * marks[name]).astype(object), cast(Any, None))
        if several:
            # The probability that any limit is exceeded has the name p_above already.
            extra.update(
                {
                    f"p_{name}" + "_" * (name.lower() == "above"): chances
                    for name, chances in several.probabilities.items()
                }
            )
            extra["driver"] = several.drivers
        title = f"{zones.name}: probability above {limit_text(job, unit=False)}"
        look = styles.graduated(title, "p_above", Scale.of_chance())
        write_blocks(job, zones.name, layer, blocks, summary, extra, look)
        write_outlines(job, zones.name, zones.area, layer, decision.chosen, amounts.kinds)
        if zones.area.layers and layer.in_columns:
            dig = plan_dig(zones.area, layer, outlines.above, marks["treat"], question)
            write_dig(job, zones.name, zones.area, layer, dig)
            decision = replace(decision, dig=dig)
        if job.outputs.wanted("REPORT"):
            report_delineation(job, request, decision, summary)
        job.note(decision_sentence(job, zones.name, decision))
        (job.warn if decision.unseen else job.note)(unseen_sentence(job, request, decision))


def _unseen(job: Job, decision: Decision) -> tuple[float, core.Summary | None] | None:
    """If no sample met a hot spot, nothing tells how common they are, and there is no number."""
    results = job.outputs.results
    results["UNSEEN_PROBABILITY"] = results["UNSEEN_AREA"] = None
    if not decision.outlines.evident:
        return None
    sizes = next(iter(decision.amounts.kinds.values()))
    totals = decision.outlines.unseen(decision.chosen["treat"], sizes)
    chance, some = float(np.mean(totals > 0)), totals[totals > 0]
    results["UNSEEN_PROBABILITY"] = chance
    results["UNSEEN_AREA"] = float(np.median(some)) if chance else 0.0
    return chance, core.Ensemble(some).summary(read_question(job)) if chance else None


def _decide(
    job: Job,
    prediction: core.Prediction,
    outlines: core.Delineation,
    amounts: Amounts,
    layer: BlockLayer,
) -> Decision:
    question = core.Question(job.real("INTERVAL"))
    above = {
        kind: outlines.amount(amounts.drawn(kind, prediction)).summary(question)
        for kind in amounts.kinds
    }
    chosen = {"outer": outlines.outer, "inner": outlines.inner}
    if not job.given("COST_TREAT"):
        if outlines.evident:
            chosen["treat"] = outlines.evident.outer
        else:
            job.note("Without costs, the blocks to treat are those of the outer outline.")
        return Decision(outlines, amounts, above, chosen, {})
    costs, inside = (job.real("COST_TREAT"), job.real("COST_MISS")), layer.shares_inside()
    layer.warn_of_equal_costs(job, next(iter(amounts.kinds.values())))
    chosen["treat"] = outlines.to_treat(*costs)
    ways = {**chosen, "likely": outlines.probability > 0.5, "known": None}
    losses = {
        key: outlines.loss(per_block, *costs, inside).summary(question)
        for key, per_block in ways.items()
    }
    write_interval(job, "LOSS", "LOSS", losses["treat"])
    job.outputs.results["SAVING"] = max(0.0, float(losses["treat"].mean - losses["known"].mean))
    return Decision(outlines, amounts, above, chosen, losses)
