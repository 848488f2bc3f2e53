"""Tonnage, grade and metal above cut-offs."""

from __future__ import annotations

from typing import cast

import numpy as np

from .adapters.compat import TABLE
from .adapters.frame import declare
from .adapters.frame.base import Algorithm, Group
from .adapters.frame.job import Job
from .adapters.frame.look import Look
from .adapters.modelling.method import method_parameter, read_method
from .adapters.modelling.study import Inputs, model_output
from .adapters.modelling.supports import Supports
from .adapters.package import core
from .adapters.reading.blocks import BlockLayer
from .adapters.reading.domain import Area
from .adapters.reading.polygons import Volume
from .adapters.simulation import read_request, simulation_parameters
from .adapters.writing import styles
from .adapters.writing.blocks import blocks_output, write_blocks
from .adapters.writing.vectors import write_layer
from .adapters.writing.zones import write_zones, zones_output
from .reports.resources import Inventory, report_resources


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
            declare.layer_output("OUTPUT", "Grade and tonnage", "A row per cut-off.", TABLE),
            blocks_output(always=True),
            zones_output("the amount of its blocks, their average grade and their metal"),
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
        amounts, unit = _amounts(job, studies.area, layer)

        def simulate(inputs: Inputs, settings: core.Settings) -> core.Ensemble | None:
            if not settings.blocks:
                return None
            progress = job.step("Simulating", 0.32, 0.85)
            return core.assess(inputs.study, settings, progress=progress).realizations.blocks

        parts, shares = (
            studies.map(job, 0.32, 0.85, simulate, request.settings),
            cast(Supports, request.supports).blocks,
        )
        blocks = shares.ensemble(parts)
        found = core.grade_tonnage(
            blocks, amounts, cutoffs, question, job.step("Adding up", 0.85, 0.9)
        )
        precision = 100 * core.relative_precision(blocks, question.interval)
        classes = core.precision_classes(precision, limits).astype(object)
        classes[amounts == 0] = None
        labels = dict(
            enumerate([*(f"within ± {limit:g} %" for limit in limits), "less precise"], 1)
        )
        inventory = Inventory(
            found,
            unit,
            job.choice("GRADE_UNITS", [1, 0.01, 1e-6]),
            amounts,
            classes,
            labels,
            *shares.totals(parts, amounts, question),
        )
        write_zones(job, studies, inventory.grades, inventory.by_zone())

        table = {"cutoff": found.cutoffs, "unit": [unit] * len(found.cutoffs)}
        for name, (mean, lower, upper) in inventory.curves().items():
            table.update({name: mean, f"{name}_lo": lower, f"{name}_hi": upper})
        write_layer(job, "OUTPUT", table, Look(f"{studies.name}: grade and tonnage"))
        look = styles.categories(
            f"{studies.name}: precision at {question.interval:g} %", "class", labels
        )
        extra = {"amount": amounts, "precision": precision, "class": classes}
        write_blocks(job, studies.name, layer, blocks.summary(question), extra, look)
        if job.outputs.wanted("REPORT"):
            report_resources(job, request, inventory)


def _amounts(job: Job, area: Area, layer: BlockLayer) -> tuple[np.ndarray, str]:
    """The area, volume or mass of each block inside the domain, and its unit."""
    amounts = np.array([region.size if region else 0.0 for region in layer.regions])
    together = Volume([prism for region in layer.regions if region for prism in region.prisms])
    if job.given("BLOCKS") and amounts.sum() > 1.001 * together.size:
        raise core.InputError(
            "Some BLOCKS overlap, so they would be counted twice. Remove the overlaps."
        )
    deep, thickness, density = (
        area.domain.grid.dimensions == 3,
        job.number("THICKNESS"),
        job.number("DENSITY"),
    )
    if min(job.real("THICKNESS", 1), job.real("DENSITY", 1)) <= 0 or (deep and thickness):
        raise core.InputError(
            "THICKNESS and DENSITY must be above zero, and THICKNESS is for 2-D only."
        )
    if not (deep or thickness):
        if density:
            raise core.InputError("In 2-D, DENSITY needs THICKNESS.")
        return amounts, f"{area.plane.unit}²"
    if not density:
        return amounts * (thickness or 1), f"{area.plane.unit}³"
    if not area.plane.crs.isValid():
        job.warn(
            "The samples have no CRS, so the tonnes assume that coordinates and heights are in "
            "metres. If they are not, set the layer's true CRS. For a local grid in feet, "
            "multiply DENSITY by 0.0283168."
        )
    return amounts * (thickness or 1) * area.plane.metres**3 * density, "t"
