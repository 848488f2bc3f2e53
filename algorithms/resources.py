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
from .adapters.modelling.method import method_parameter, read_method
from .adapters.modelling.study import Inputs, Studies, model_output
from .adapters.modelling.supports import Supports
from .adapters.package import core
from .adapters.reading.blocks import BlockLayer
from .adapters.reading.outlines import ALL
from .adapters.reading.polygons import Volume
from .adapters.simulation import Request, read_request, simulation_parameters
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output, write_blocks
from .adapters.writing.vectors import write_layer
from .adapters.writing.zones import write_zones, zones_output
from .reports.resources import Classes, Inventory, Part, report_resources

_RULE_LIMIT, _DENSEST = 15, 23
_RULE = {1: "within ± 15 % over a quarter", 2: "within ± 15 % over a year", 3: "less precise"}


class Resources(Algorithm):
    """How much lies above each cut-off, with intervals, and how precisely each block is known."""

    title = "Resources"
    section = Group.DECISIONS
    keywords = "grade-tonnage curve, cut-off, metal, classification, volume to remediate"

    def declare(self) -> list[declare.Definition]:
        own = [
            declare.text(
                "CUTOFFS", "Cut-offs (with commas between)", "Empty is the deciles of the blocks."
            ),
            declare.distance(
                "THICKNESS", "Thickness", "In 2-D, turns areas into volumes.", horizontal=False
            ),
            declare.number("DENSITY", "Density (t/m³)", "Turns volumes into tonnes."),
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
                declare.choice(
                    "GRADE_UNITS",
                    "Units of the grade",
                    "Metal is the amount times the grade, divided by 1, 100 or a million.",
                    ["Leave as they are", "Per cent", "ppm, g/t or mg/kg"],
                ),
            ),
        ]
        return [
            *simulation_parameters(*own, threshold=False, shown=["zones"]),
            *declare.advanced(
                declare.field(
                    "DENSITY_FIELD",
                    "Density field of the zones (t/m³)",
                    "Each zone's own. Where it is empty, the density for all serves.",
                    "ZONES",
                )
            ),
            declare.layer_output("OUTPUT", "Grade and tonnage", "A row per cut-off.", TABLE),
            blocks_output(always=True),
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
            model_output(),
        ]

    def perform(self, job: Job) -> None:
        cutoffs, limits = job.numbers("CUTOFFS"), job.numbers("CLASS_LIMITS")
        core.precision_classes(np.empty(0), limits)  # refuses bad limits before the long work
        request = read_request(job, read_method(job))
        studies, layer, question = (
            request.studies,
            cast(BlockLayer, request.blocks),
            request.question,
        )
        volumes, unit, densities = _amounts(job, studies, layer)
        shares, density = cast(Supports, request.supports).blocks.weighted(densities)
        amounts = volumes * density

        def simulate(inputs: Inputs, settings: core.Settings) -> core.Ensemble | None:
            if not settings.blocks:
                return None
            progress = job.step("Simulating", 0.32, 0.85)
            return core.assess(inputs.study, settings, progress=progress).realizations.blocks

        parts = studies.map(job, 0.32, 0.85, simulate, request.settings)
        blocks = shares.ensemble(parts)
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
        factor, zones = (
            job.choice("GRADE_UNITS", [1, 0.01, 1e-6]),
            shares.totals(parts, amounts, question),
        )
        breakdown = _breakdown(
            job, request, _Simulated(parts, blocks, shares, amounts), found.cutoffs
        )
        inventory = Inventory(found, unit, factor, amounts, classes, *zones, breakdown)

        write_layer(
            job, "OUTPUT", inventory.table(found), Look(f"{studies.name}: grade and tonnage")
        )
        write_zones(job, studies, inventory.grades, inventory.by_zone())
        look = Look(f"{studies.name}: grade and tonnage by zone and bench")
        write_layer(job, "OUTPUT_BREAKDOWN", inventory.by_part(), look)
        field, summary = list(classes)[-1], blocks.summary(question)
        look = styles.categories(f"{studies.name}: {title}", field, classes[field].labels)
        write_blocks(job, studies.name, layer, summary, extra, look)
        if job.outputs.wanted("REPORT"):
            report_resources(job, request, inventory, summary)


def _known(classes: np.ndarray, amounts: np.ndarray) -> np.ndarray:
    return np.where(amounts > 0, classes.astype(object), cast(Any, None))


def _by_production(
    job: Job, blocks: core.Ensemble, amounts: np.ndarray, layer: BlockLayer
) -> dict[str, np.ndarray]:
    yearly, progress = job.real("PRODUCTION"), job.step("Classifying", 0.9, 0.92)
    if yearly > amounts.sum():
        job.warn(
            f"All the blocks together hold {amounts.sum():,.4g}, which is less than PRODUCTION."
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
    firsts = np.unique(layer.volume_of_row, return_index=True)[1]
    heights = np.array([layer.prisms[row].heights or (0, 0) for row in firsts]).round(6)
    benches = (
        np.unique(heights, axis=0)[::-1]
        if job.given("BLOCK_HEIGHT") or job.given("TOP_FIELD")
        else []
    )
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
        for bench in [*map(tuple, benches), ()]:
            own = (amounts > 0) & (np.all(heights[places] == bench, axis=1) if bench else True)
            if own.any():
                whole = found.blocks.select(places[own])
                rows[title, bench] = core.grade_tonnage(
                    part.select(own),
                    amounts[own],
                    cutoffs.tolist(),
                    request.question,
                    quiet,
                    chosen_on=whole,
                )
    return rows


def _amounts(job: Job, studies: Studies, layer: BlockLayer) -> tuple[np.ndarray, str, np.ndarray]:
    """Each block's area or volume in the domain; the unit of amounts; and each zone's density."""
    area, ones = studies.area, np.ones(len(studies.parts))
    amounts = np.array([region.size if region else 0.0 for region in layer.regions])
    together = Volume([prism for region in layer.regions if region for prism in region.prisms])
    if job.given("BLOCKS") and amounts.sum() > 1.001 * together.size:
        raise core.InputError(
            "Some BLOCKS overlap, so they would be counted twice. Remove the overlaps."
        )
    deep, thickness = area.domain.grid.dimensions == 3, job.number("THICKNESS")
    weighed, densities = (
        job.given("DENSITY") or job.given("DENSITY_FIELD"),
        ones * job.real("DENSITY"),
    )
    if job.given("DENSITY_FIELD"):
        own = studies.numbers(job, "DENSITY_FIELD")
        densities = np.where(np.isnan(own), densities, own)
        for zone, density in zip(studies.parts, densities):
            if np.isnan(density):
                raise core.InputError(
                    f"The zone '{zone.title}' has no DENSITY_FIELD. Fill it in, or give DENSITY."
                )
            job.note(f"The density of the zone '{zone.title}' is {density:g} t/m³.")
    if (
        min(job.real("THICKNESS", 1), job.real("PRODUCTION", 1)) <= 0
        or np.any(densities <= 0)
        or (deep and thickness)
    ):
        raise core.InputError(
            "THICKNESS, DENSITY and PRODUCTION must be above zero, and THICKNESS is for 2-D only."
        )
    if np.any(densities > _DENSEST):
        job.warn(
            f"No rock has a density of {densities.max():g} t/m³. If it is in kg/m³, divide it by "
            "1,000."
        )
    if not (deep or thickness):
        if weighed:
            raise core.InputError("In 2-D, DENSITY needs THICKNESS.")
        return amounts, f"{area.plane.unit}²", ones
    if not weighed:
        return amounts * (thickness or 1), f"{area.plane.unit}³", ones
    if not area.plane.crs.isValid():
        job.warn(
            "The samples have no CRS, so the tonnes assume that coordinates and heights are in "
            "metres. If they are not, set the layer's true CRS. For a local grid in feet, "
            "multiply DENSITY by 0.0283168."
        )
    return amounts * (thickness or 1) * area.plane.metres**3, "t", densities
