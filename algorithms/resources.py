"""Tonnage, grade and metal above cut-offs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.amounts import amount_parameters, read_amounts
from .adapters.modelling.economics import economic_parameters, find_profits, metal_factor
from .adapters.modelling.method import method_parameter, read_method
from .adapters.modelling.study import model_output
from .adapters.modelling.supports import Supports
from .adapters.package import core
from .adapters.reading.outlines import ALL
from .adapters.reading.volumes import BlockLayer
from .adapters.simulation import Request, read_request, simulate_blocks, simulation_parameters
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output, write_blocks
from .adapters.writing.summaries import interval_outputs, write_interval
from .adapters.writing.vectors import write_layer
from .adapters.writing.zones import write_zones, zones_output
from .reports.resources import Classes, Inventory, Part, report_resources

_RULE_LIMIT = 15
_RULE = {1: "within ± 15 % over a quarter", 2: "within ± 15 % over a year", 3: "less precise"}


class Resources(Algorithm):
    """How much lies above each cut-off, with intervals, and how precisely each block is known."""

    title = "Resources"
    section = Group.DECISIONS
    keywords = "grade-tonnage curve, cut-off, metal, classification, volume to remediate, profit"
    shown = ("BLOCK_SIZE", "ZONES", "ZONE_FIELD")

    def declare(self) -> list[declare.Definition]:
        own = [
            declare.text(
                "CUTOFFS", "Cut-offs (with commas between)", "Empty is the deciles of the blocks."
            ),
            *amount_parameters(),
            *method_parameter(),
            *declare.advanced(
                declare.number(
                    "PRODUCTION",
                    "A year's production",
                    "In the unit of the amounts, such as tonnes. Classes each block by the common "
                    "rule too: 1 if the grade of a quarter's production around it is within 15 % "
                    "at 90 %, and 2 if that of a year's is.",
                ),
                declare.text(
                    "CLASS_LIMITS",
                    "Class limits (± %)",
                    "A block known to within the first, at the interval's probability, is class 1, "
                    "and so on.",
                    "15, 30",
                ),
            ),
            *economic_parameters(),
        ]
        return [
            *simulation_parameters(*own),
            declare.layer_output(
                "OUTPUT",
                "Grade and tonnage",
                "A row per cut-off: amount, grade and metal, each with _lo and _hi. With a price "
                "also profit, and planned, which is the profit if blocks are chosen on their "
                "estimates.",
                TABLE,
            ),
            blocks_output(
                "the mean, std, lower and upper of each one's average; p_above, which is empty; "
                "and its amount, precision and class. A production adds quarter, year and rule, "
                "and a price ore",
                always=True,
            ),
            zones_output("the amount of its blocks, their average grade and their metal"),
            declare.layer_output(
                "OUTPUT_BREAKDOWN",
                "Grade and tonnage by zone and bench",
                "A row per zone, bench and cut-off. Rows with no bottom and top are for all "
                "benches.",
                TABLE,
                needs=["ZONES", "BLOCK_HEIGHT", "TOP_FIELD"],
            ),
            declare.report_output(),
            declare.number_output("BEST_CUTOFF", "Best cut-off on the blocks' estimates"),
            *interval_outputs("PROFIT", "PROFIT", "Profit at that cut-off"),
            model_output(),
        ]

    def check(self, job: Job) -> None:
        job.numbers("CUTOFFS")
        core.precision_classes(np.empty(0), job.numbers("CLASS_LIMITS"))
        if job.real("PRODUCTION", 1) <= 0:
            raise core.InputError("PRODUCTION must be above zero.")

    def perform(self, job: Job) -> None:
        cutoffs, limits = job.numbers("CUTOFFS"), job.numbers("CLASS_LIMITS")
        request = read_request(job, read_method(job))
        studies, question = request.studies, request.question
        layer = cast(BlockLayer, request.blocks)
        held = read_amounts(job, studies, layer, cast(Supports, request.supports).blocks)
        amounts, unit, shares = held.kinds[held.main], held.units[held.main], held.shares
        parts = simulate_blocks(job, request)
        blocks = shares.ensemble(parts)
        summary = blocks.summary(question)
        found = core.grade_tonnage(
            blocks, amounts, cutoffs, question, job.step("Adding up", 0.85, 0.9)
        )
        precision = 100 * core.relative_precision(blocks, question.interval)
        labels = dict(enumerate([*(f"within ± {x:g} %" for x in limits), "less precise"], 1))
        classes = {
            "class": Classes(_known(core.precision_classes(precision, limits), amounts), labels)
        }
        extra = {"amount": amounts, "precision": precision, "class": classes["class"].numbers}
        title = f"precision at {question.interval:g} %"
        if job.given("PRODUCTION"):
            extra.update(_by_production(job, blocks, amounts, layer))
            classes["rule"], title = Classes(extra["rule"], _RULE), "class by production"
        factor, zones = metal_factor(job), shares.totals(parts, amounts, question)
        profits = find_profits(job, blocks, summary.mean, amounts, found.cutoffs)
        if profits:
            extra["ore"] = _known((summary.mean > profits.best) * 1, amounts)
            job.outputs.results["BEST_CUTOFF"] = profits.best
            write_interval(job, "PROFIT", "PROFIT", profits.planned.summary(question))
        breakdown = _breakdown(
            job, request, _Simulated(parts, blocks, shares, amounts), found.cutoffs
        )
        inventory = Inventory(found, unit, factor, amounts, classes, *zones, breakdown)

        table = {**inventory.table(found), **(profits.columns() if profits else {})}
        write_layer(job, "OUTPUT", table, Look(f"{studies.name}: grade and tonnage"))
        write_zones(job, studies, inventory.grades, inventory.by_zone())
        look = Look(f"{studies.name}: grade and tonnage by zone and bench")
        write_layer(job, "OUTPUT_BREAKDOWN", inventory.by_part(), look)
        field = list(classes)[-1]
        look = styles.categories(f"{studies.name}: {title}", field, classes[field].labels)
        write_blocks(job, studies.name, layer, blocks, summary, extra, look)
        if job.outputs.wanted("REPORT"):
            report_resources(job, request, inventory, summary, profits)


def _known(classes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return np.where(amounts > 0, classes.astype(object), cast(Any, None))


def _by_production(
    job: Job, blocks: core.Ensemble, amounts: np.ndarray, layer: BlockLayer
) -> dict[str, np.ndarray]:
    yearly, progress = job.real("PRODUCTION"), job.step("Classifying", 0.9, 0.92)
    if yearly > amounts.sum():
        job.warn(
            f"All the blocks together hold {core.readable(amounts.sum(), 4)}, which is less than "
            "PRODUCTION."
        )
    if yearly / 4 < np.median(amounts[amounts > 0]):
        job.warn(
            "A block holds more than a quarter of PRODUCTION, and is better known than so little "
            "ground would be. So the classes are too good. Use smaller blocks."
        )
    centres = np.array([np.mean((x or layer.prisms[0]).bounds, axis=0) for x in layer.regions])
    quarter, year = (
        100 * core.panel_precision(blocks, amounts, centres, each, progress.silent)
        for each in (yearly / 4, yearly)
    )
    rule = np.select([quarter <= _RULE_LIMIT, year <= _RULE_LIMIT], [1, 2], 3)
    return {"quarter": quarter, "year": year, "rule": _known(rule, amounts)}


@dataclass(frozen=True, eq=False)
class _Simulated:
    """The blocks' grades, by zone and as a whole."""

    parts: Sequence[core.Ensemble | None]
    blocks: core.Ensemble
    shares: core.Patchwork
    amounts: np.ndarray


def _breakdown(
    job: Job, request: Request, found: _Simulated, cutoffs: np.ndarray
) -> dict[Part, core.Resources]:
    """A block is chosen on its whole grade, and its parts count for their zones."""
    layer, everyone = cast(BlockLayer, request.blocks), np.arange(len(found.amounts))
    benched = job.given("BLOCK_HEIGHT") or job.given("TOP_FIELD")
    benches = {span: shares for span, _, shares in (layer.benches() if benched else ())}
    zones = [(ALL, found.blocks, everyone, found.amounts)]
    for zone, part, places, shares in zip(
        request.studies.parts, found.parts, found.shares.places, found.shares.shares
    ):
        if zone.title and part is not None:
            zones.insert(-1, (zone.title, part, places, found.amounts[places] * shares))
    quiet, rows = replace(job.progress.silent, note=lambda message: None), {}
    for title, part, places, amounts in (
        zones if job.outputs.wanted("OUTPUT_BREAKDOWN", "REPORT") else ()
    ):
        for bench, within in {**benches, (): np.ones(len(everyone))}.items():
            held = amounts * within[places]
            own = held > 0
            if own.any():
                whole = found.blocks.select(places[own])
                rows[title, bench] = core.grade_tonnage(
                    part.select(own),
                    held[own],
                    cutoffs.tolist(),
                    request.question,
                    quiet,
                    chosen_on=whole,
                )
    return rows
