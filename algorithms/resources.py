"""Tonnage, grade and metal above cut-offs."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import Any, cast

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job, Stage
from .adapters.frame.look import Look
from .adapters.modelling.amounts import amount_parameters, read_amounts
from .adapters.modelling.economics import economic_parameters, find_profits, metal_factor
from .adapters.modelling.fitting import (
    method_parameter,
    read_inputs,
    read_method,
)
from .adapters.modelling.nearest import CHECKED, compare_with_nearest
from .adapters.modelling.settings import model_output
from .adapters.package import core
from .adapters.prediction import Request, predict, prediction_parameters, read_request
from .adapters.reading.outlines import ALL
from .adapters.reading.volumes import BlockLayer
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output, write_blocks
from .adapters.writing.summaries import interval_outputs, write_interval
from .adapters.writing.vectors import write_layer
from .adapters.writing.zones import write_zones, zones_output
from .reports.resources import Classes, Inventory, Part, report_resources
from .reports.statement import Statement

_RULE = {1: "within ± 15 % over a quarter", 2: "within ± 15 % over a year", 3: "less precise"}


class Resources(Algorithm):
    """How much lies above each cut-off, with intervals, and how precisely each block is known."""

    title = "Resources"
    section = Group.DECISIONS
    keywords = "grade-tonnage curve, cut-off, metal, classification, volume to remediate, profit"
    keywords += ", equivalent grade, several metals"
    shown = ("BLOCK_SIZE", "ZONES", "ZONE_FIELD")

    def declare(self) -> list[declare.Definition]:
        extra = [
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
            *prediction_parameters(*extra),
            declare.layer_output(
                "OUTPUT",
                "Grade and tonnage",
                "A row per cut-off: amount, grade and metal, each with _lo and _hi. With a price "
                "also profit, and planned, which is the profit if blocks are chosen on their "
                "estimates. With more fields or a formula, also grade_ and metal_ with each "
                "field's name.",
                TABLE,
            ),
            blocks_output(
                "the mean, std, lower and upper of each one's average; p_above, which is empty; "
                "and its amount, precision and class. A production adds quarter, year and rule, "
                "a price ore, and a class field rock and rock_share",
                always=True,
            ),
            zones_output("the amount of its blocks, their average grade and their metal"),
            declare.layer_output(
                "OUTPUT_BREAKDOWN",
                "Grade and tonnage by zone and bench",
                "A row per zone, bench and cut-off. Rows with no bottom and top are for all "
                "benches.",
                TABLE,
                needs=["ZONES", "BLOCK_HEIGHT", "TOP_FIELD", "BLOCK_MODEL"],
            ),
            declare.layer_output(
                "OUTPUT_STATEMENT",
                "Statement by confidence class and rock",
                "A row per cut-off, confidence class and rock, with their totals: amount, grade "
                "and metal, each with _lo and _hi, and rounded to the digits that those deserve. "
                "The rocks are the classes of the class field, or else the zones. With more "
                "fields or a formula, also grade_ and metal_ with each field's name.",
                TABLE,
            ),
            declare.report_output(),
            declare.number_output("BEST_CUTOFF", "Best cut-off on the blocks' estimates"),
            *interval_outputs("PROFIT", "PROFIT", "Profit at that cut-off"),
            model_output(),
        ]

    def check(self, job: Job) -> None:
        core.check_cutoffs(job.numbers("CUTOFFS"))
        core.precision_classes(np.empty(0), job.numbers("CLASS_LIMITS"))
        if job.real("PRODUCTION", 1) <= 0:
            raise core.InputError("PRODUCTION must be above zero.")

    def perform(self, job: Job) -> None:
        cutoffs, limits = job.numbers("CUTOFFS"), job.numbers("CLASS_LIMITS")
        inputs = read_inputs(job, read_method(job))
        names = sorted(inputs.data.names) if inputs.data.more or job.formula else []
        request = read_request(job, inputs, variables=names)
        question, layer = request.question, cast(BlockLayer, request.blocks)
        held = read_amounts(job, request.zones, layer)
        request, prediction = predict(job, request)
        nearest = None
        # Other blocks may be any part of the domain.
        if (layer.regular or request.zones.area.around_blocks) and not job.formula:
            sizes = next(iter(held.kinds.values()))
            means = prediction.means_by_volume(sizes, core.Question(CHECKED))
            nearest = compare_with_nearest(job, request.zones, means)
        (held, prediction), zones = held.weighed(prediction), request.zones
        amounts, unit = held.kinds[held.main], held.units[held.main]
        blocks = cast(core.Ensemble, prediction.blocks)
        summary = blocks.summary(question)
        masses = prediction.masses(amounts)
        curves = core.grade_tonnage(
            blocks, masses, cutoffs, question, job.step(Stage.SUMMARISING, "Adding up")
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
        factor, totals = metal_factor(job), prediction.zone_totals(amounts, question)
        profits = find_profits(job, blocks, summary.mean, masses, curves.cutoffs)
        if profits:
            extra["ore"] = _known((summary.mean > profits.best) * 1, amounts)
            job.outputs.results["BEST_CUTOFF"] = profits.best
            write_interval(job, "PROFIT", "PROFIT", profits.planned.summary(question))
        breakdown = _breakdown(job, request, prediction, blocks, amounts, curves.cutoffs)
        inventory = Inventory(curves, unit, factor, amounts, classes, *totals, breakdown)
        inventory = replace(inventory, contents=_contents(prediction, amounts, question))
        metals = {name: _of_metal(job, request, prediction, name, inventory) for name in names}
        inventory = replace(inventory, metals=metals)
        for name in names:
            extra[f"mean_{name}"] = (
                cast(core.Ensemble, prediction.variable(name).blocks).summary().mean
            )
        if inputs.data.categories:
            extra["rock"], extra["rock_share"] = core.likeliest_rocks(prediction)
        if len(names) > 1 and factor != 1:
            job.note(
                "GRADE_UNITS is taken to hold for every field. If theirs differ, leave it as it "
                "starts."
            )

        table = {**inventory.table(curves), **(profits.columns() if profits else {})}
        table.update(inventory.of_metals(lambda each: each.table(each.resources)))
        write_layer(job, "OUTPUT", table, Look(f"{zones.name}: grade and tonnage"))
        write_zones(
            job,
            zones,
            inventory.grades,
            {**inventory.by_zone(), **inventory.of_metals(Inventory.with_grades)},
        )
        look = Look(f"{zones.name}: grade and tonnage by zone and bench")
        write_layer(
            job,
            "OUTPUT_BREAKDOWN",
            {**inventory.by_part(), **inventory.of_metals(Inventory.by_part)},
            look,
        )
        field, statement = list(classes)[-1], None
        if job.outputs.wanted("OUTPUT_STATEMENT", "REPORT"):
            statement = _statement(job, request, prediction, inventory, classes[field])
            write_layer(
                job, "OUTPUT_STATEMENT", statement.table(), Look(f"{zones.name}: statement")
            )
        look = styles.categories(f"{zones.name}: {title}", field, classes[field].labels)
        write_blocks(job, zones.name, layer, blocks, summary, extra, look)
        if statement and job.outputs.wanted("REPORT"):
            report_resources(job, request, inventory, statement, summary, profits, nearest)


def _known(classes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return np.where(amounts > 0, classes.astype(object), cast(Any, None))


def _by_production(
    job: Job, blocks: core.Ensemble, amounts: np.ndarray, layer: BlockLayer
) -> dict[str, np.ndarray]:
    centres = layer.centres()
    yearly, progress = job.real("PRODUCTION"), job.step(Stage.SUMMARISING, "Classifying")
    quarter, year, rule = core.production_classes(blocks, amounts, centres, yearly, progress)
    return {"quarter": 100 * quarter, "year": 100 * year, "rule": _known(rule, amounts)}


def _of_metal(
    job: Job, request: Request, prediction: core.Prediction, name: str, inventory: Inventory
) -> Inventory:
    """The same of one variable, in the blocks that the cut-offs choose."""
    own, chosen_on = prediction.variable(name), cast(core.Ensemble, prediction.blocks)
    amounts, cutoffs, question = inventory.amounts, inventory.resources.cutoffs, request.question
    blocks, quiet = cast(core.Ensemble, own.blocks), job.progress.silent.unheard
    return replace(
        inventory,
        resources=core.grade_tonnage(
            blocks,
            prediction.masses(amounts),
            cutoffs.tolist(),
            question,
            quiet,
            chosen_on=chosen_on,
        ),
        grades=own.zone_totals(amounts, question)[1],
        breakdown=_breakdown(job, request, own, chosen_on, amounts, cutoffs),
        contents=_contents(own, amounts, question),
    )


def _contents(
    prediction: core.Prediction, amounts: np.ndarray, question: core.Question
) -> core.Summary | None:
    varying = prediction.settings[0].densities
    return prediction.zone_contents(amounts)[1].summary(question) if varying else None


def _statement(
    job: Job, request: Request, prediction: core.Prediction, inventory: Inventory, classes: Classes
) -> Statement:
    def lines(of: core.Prediction) -> Any:
        asked = inventory.amounts, inventory.resources.cutoffs, classes.numbers, request.question
        return core.resource_statement(of, *asked, job.progress.silent, chosen_on=prediction.blocks)

    metals = {name: lines(prediction.variable(name)) for name in inventory.metals}
    return Statement(
        lines(prediction), metals, classes.labels, inventory.unit, inventory.metal_factor
    )


def _breakdown(
    job: Job,
    request: Request,
    prediction: core.Prediction,
    chosen_on: core.Ensemble,
    amounts: np.ndarray,
    cutoffs: np.ndarray,
) -> dict[Part, core.Resources]:
    """By zone, and within each by bench."""
    if not job.outputs.wanted("OUTPUT_BREAKDOWN", "REPORT"):
        return {}
    layer = cast(BlockLayer, request.blocks)
    benched = any(map(job.given, ("BLOCK_HEIGHT", "TOP_FIELD", "BLOCK_MODEL")))
    benches = ((span, shares) for span, _, shares in (layer.benches() if benched else ()) if span)
    tables = {
        bench: core.resources_by_zone(
            prediction,
            amounts * shares,
            cutoffs,
            request.question,
            job.progress,
            chosen_on=chosen_on,
        )
        for bench, shares in itertools.chain(benches, [((), np.ones(len(amounts)))])
    }
    return {
        (zone or ALL, bench): table[zone]
        for zone in tables[()]
        for bench, table in tables.items()
        if zone in table
    }
