"""The report on resources."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.modelling.economics import Profits
from ..adapters.modelling.nearest import Comparison
from ..adapters.package import core
from ..adapters.prediction import Request
from ..adapters.reading.outlines import ALL
from ..adapters.reading.volumes import BlockLayer
from ..adapters.writing.colours import with_unit
from ..adapters.writing.summaries import standard_maps
from .classes import add_classes
from .nearest import add_nearest
from .page.document import Report, figure_text, percent
from .page.figures import GREY, ORANGE, TEAL, Axes, Panel, render
from .page.maps import add_block_maps
from .page.sections import add_block_sections
from .page.summaries import headed, interval_sentence, span_cell, span_texts
from .page.zones import add_zones
from .statement import Statement, add_statement
from .variables import add_variables, formula_sentences

Part = tuple[str, tuple[float, ...]]  # a zone; and a bench's bottom and top, or nothing for all

_EXPLAINED = {
    "class": "How close each block is to its estimate, with {:g} % probability. This depends on "
    "the size of the blocks. It informs a competent person's classification, and is not one.",
    "rule": "By production: how close the grade of a quarter's or a year's production around each "
    "block is to its estimate, with 90 % probability, and with no cut-off.",
}


@dataclass(frozen=True, eq=False)
class Classes:
    """Each block's, and what they mean."""

    numbers: np.ndarray
    labels: dict[int, str]


@dataclass(frozen=True, eq=False)
class Inventory:
    """The curves, their units, and each block's amount and class.

    ``held`` and ``grades`` are the amount and its average grade in each zone, and then in all.
    The ``metals`` are the same for each variable of a formula or a joint model. If the amounts
    differ between realizations, the ``contents`` are their products with those grades.
    """

    resources: core.Resources
    unit: str
    metal_factor: float
    amounts: np.ndarray
    classes: dict[str, Classes]
    held: np.ndarray
    grades: core.Summary
    breakdown: dict[Part, core.Resources]
    metals: dict[str, Inventory] = field(default_factory=dict)
    contents: core.Summary | None = None

    def of_metals(self, table: Callable[[Inventory], dict[str, Any]]) -> dict[str, Any]:
        """The grades and the metal in each one's table, as in grade_cu and metal_cu_lo."""
        return {
            f"{key[:5]}_{name}{key[5:]}": column
            for name, each in self.metals.items()
            for key, column in table(each).items()
            if key.startswith(("grade", "metal"))
        }

    def with_grades(self) -> dict[str, Any]:
        grades = self.grades
        return {
            "grade": grades.mean,
            "grade_lo": grades.lower,
            "grade_hi": grades.upper,
            **self.by_zone(),
        }

    def table(self, resources: core.Resources) -> dict[str, Any]:
        table = {"cutoff": resources.cutoffs, "unit": [self.unit] * len(resources.cutoffs)}
        for name, (mean, lower, upper) in self.curves(resources).items():
            table.update({name: mean, f"{name}_lo": lower, f"{name}_hi": upper})
        return table

    def by_part(self) -> dict[str, Any]:
        tables = []
        for (zone, bench), resources in self.breakdown.items():
            names = dict(zip(("zone", "bottom", "top"), (zone, *(bench or (np.nan, np.nan)))))
            tables.append(
                {
                    **{key: [x] * len(resources.cutoffs) for key, x in names.items()},
                    **self.table(resources),
                }
            )
        return {
            key: np.concatenate([x[key] for x in tables]) for key in (tables[0] if tables else ())
        }

    def by_zone(self) -> dict[str, Any]:
        ends = {"metal": "mean", "metal_lo": "lower", "metal_hi": "upper"}
        held, summary = (1, self.contents) if self.contents else (self.held, self.grades)
        metal = {key: self.metal_factor * held * getattr(summary, x) for key, x in ends.items()}
        return {"amount": self.held, "unit": [self.unit] * len(self.held), **metal}

    def curves(self, resources: core.Resources) -> dict[str, np.ndarray]:
        """The mean, the lower and the upper limit of each quantity, by cut-off."""
        factors = {"amount": 1, "grade": 1, "metal": self.metal_factor}
        summaries = {name: getattr(resources, name) for name in factors}
        return {
            name: factors[name] * np.array([each.mean, each.lower, each.upper])
            for name, each in summaries.items()
        }


def report_resources(
    job: Job,
    request: Request,
    inventory: Inventory,
    statement: Statement,
    blocks: core.Summary,
    profits: Profits | None,
    nearest: Comparison | None,
) -> None:
    cutoffs = inventory.resources.cutoffs
    curves = inventory.curves(inventory.resources)
    unit = inventory.unit
    interval, total = request.question.interval, inventory.amounts.sum()

    middle = len(cutoffs) // 2
    mean, lower, upper = span_texts(*curves["amount"][:, middle])
    report = Report(
        job,
        f"Blocks with {request.zones.name} above "
        f"{with_unit(core.readable(cutoffs[middle]), job.unit)} amount to {mean} {unit}, and "
        f"to between {lower} and {upper} {unit} with {interval:g} % probability.",
    )
    if profits:
        best = with_unit(core.readable(profits.best, 3), job.unit)
        subject = f"At the best cut-off, {best}, the profit"
        report.text(
            interval_sentence(
                subject, profits.planned.summary(request.question), request.question, ""
            )
        )
    report.text(
        f"The blocks total {_amount_text(total)} {unit}. The figures include the uncertainty of "
        f"{'the contacts between the classes, ' * bool(request.zones.inputs.data.categories)}the "
        "histogram and the variogram, but not of the outline, the thickness or the density. They "
        "assume that each block is chosen on its true grade, with no loss or dilution."
    )
    report.text(*formula_sentences(job))
    area = request.zones.area
    layer = cast(BlockLayer, request.blocks)
    samples = request.zones.layer.samples
    maps = standard_maps(job, blocks, request.question)
    add_block_maps(report, area, layer, [maps["MEAN"]], samples)
    titles = {
        "amount": f"Amount ({unit})",
        "grade": headed("Grade", job.unit),
        "metal": f"Metal ({unit}{' × grade' if inventory.metal_factor == 1 else ''})",
    }

    def curve(name: str) -> Panel:
        def draw(axes: Axes) -> None:
            mean, lower, upper = curves[name]
            axes.fill_between(cutoffs, lower, upper, color=TEAL, alpha=0.25, lw=0)
            axes.errorbar(
                cutoffs,
                mean,
                np.abs([mean - lower, upper - mean]),
                fmt="o-",
                color=TEAL,
                ms=3,
                elinewidth=0.6,
            )
            axes.set(title="Grade" if name == "grade" else titles[name], xlabel="Cut-off")
            axes.yaxis.set_major_formatter("{x:,.10g}")

        return draw

    add_statement(report, statement, request.question)
    report.section("Above each cut-off")
    report.figure(
        render(*map(curve, curves), height=3), f"The mean and the {interval:g} % interval."
    )
    report.table(
        ["Cut-off", *titles.values()],
        [
            [core.readable(cutoff), *(span_cell(*curves[name][:, n]) for name in curves)]
            for n, cutoff in enumerate(cutoffs)
        ],
    )
    for name, each in inventory.metals.items():
        own = each.curves(each.resources)
        report.section(f"The {name} in those blocks")
        report.table(
            ["Cut-off", "Grade", titles["metal"]],
            [
                [core.readable(cutoff), *(span_cell(*own[x][:, n]) for x in ("grade", "metal"))]
                for n, cutoff in enumerate(cutoffs)
            ],
        )
    grades, metal = inventory.grades, list(inventory.by_zone().values())[-3:]
    figures = zip(inventory.held, zip(grades.mean, grades.lower, grades.upper), zip(*metal))
    totals = [
        [_amount_text(held), span_cell(*grade), span_cell(*content)]
        for held, grade, content in figures
    ]
    add_zones(report, request.zones, list(titles.values()), totals)
    parts = {
        "Bench {:.6g} to {:.6g}".format(*bench) if bench else f"Zone {zone}": inventory.curves(part)
        for (zone, bench), part in inventory.breakdown.items()
        if (zone == ALL) == bool(bench)
    }
    if parts:
        report.section(
            f"Above {core.readable(cutoffs[middle])}, by zone and by bench",
            "A block is chosen on its whole grade. The estimates add up, but their limits do not.",
        )
        rows = [
            [label, *(span_cell(*quantities[name][:, middle]) for name in quantities)]
            for label, quantities in parts.items()
        ]
        report.table(["", *titles.values()], rows, most=60)
    add_classes(report, request.question)
    if profits:
        _add_profits(report, cutoffs, profits, request.question)
    add_block_sections(report, area, layer, [maps["MEAN"], maps["STD"]], samples)
    add_nearest(report, request.zones, nearest)
    report.section("Precision of the blocks")
    for kind, classes in inventory.classes.items():
        by_class = {
            f"{n}: {x}": inventory.amounts[classes.numbers == n] for n, x in classes.labels.items()
        }
        report.text(_EXPLAINED[kind].format(interval))
        report.table(
            ["Class", "Blocks", titles["amount"], "Share"],
            [
                [label, f"{len(x):,}", _amount_text(x.sum()), f"{100 * x.sum() / total:.0f} %"]
                for label, x in by_class.items()
            ],
        )
    add_variables(report, request.zones.site, request.question)
    report.write()


def _amount_text(amount: float) -> str:
    """To four digits."""
    return figure_text(amount, amount / 10 if amount >= 10_000 else None)


def _add_profits(
    report: Report, cutoffs: np.ndarray, profits: Profits, question: core.Question
) -> None:
    planned = profits.planned.summary(question)
    best = with_unit(core.readable(profits.best, 3), report.job.unit)
    gain = float(profits.ideal.values.mean() - planned.mean)
    report.section(
        "Profit",
        f"Blocks must be chosen on their estimates, and the best cut-off on those is {best}. "
        f"The probability of a loss is {percent(np.mean(profits.planned.values < 0))}. Knowing "
        f"every block's true grade would add {figure_text(gain, gain)}, which is the most that "
        "more samples can be worth. There is no schedule, no discounting and no capital.",
    )
    kinds = {
        "Chosen on the estimates": profits.on_estimates,
        "Chosen on the true grades": profits.on_truth,
    }

    def draw(axes: Axes) -> None:
        for (label, profit), colour in zip(kinds.items(), (TEAL, GREY)):
            axes.fill_between(cutoffs, profit.lower, profit.upper, color=colour, alpha=0.2, lw=0)
            axes.plot(cutoffs, profit.mean, "o-", color=colour, ms=3, label=label)
        axes.plot(profits.best, planned.mean, "D", color=ORANGE, label="Best")
        axes.set(xlabel="Cut-off", ylabel="Profit")
        axes.yaxis.set_major_formatter("{x:,.10g}")

    report.figure(render(draw), f"The mean and the {question.interval:g} % interval.")
    cells = (
        [*map(span_cell, profit.mean, profit.lower, profit.upper)] for profit in kinds.values()
    )
    report.table(["Cut-off", *kinds], zip((core.readable(each) for each in cutoffs), *cells))
