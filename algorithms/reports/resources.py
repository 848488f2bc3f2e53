"""The report on resources."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..adapters.frame.job import Job
from ..adapters.package import core
from ..adapters.simulation import Request
from .document import Report, figure_text
from .figures import TEAL, Axes, Panel, render
from .zones import add_zones


@dataclass(frozen=True, eq=False)
class Inventory:
    """The curves, their units, and each block's amount and class.

    ``held`` and ``grades`` are the amount and its average grade in each zone, and then in all.
    """

    found: core.Resources
    unit: str
    metal_factor: float
    amounts: np.ndarray
    classes: np.ndarray
    labels: dict[int, str]
    held: np.ndarray
    grades: core.Summary

    def by_zone(self) -> dict[str, Any]:
        ends = {"metal": "mean", "metal_lo": "lower", "metal_hi": "upper"}
        metal = {
            key: self.metal_factor * self.held * getattr(self.grades, x) for key, x in ends.items()
        }
        return {"amount": self.held, "unit": [self.unit] * len(self.held), **metal}

    def curves(self) -> dict[str, np.ndarray]:
        """The mean, the lower and the upper limit of each quantity, by cut-off."""
        factors = {"amount": 1, "grade": 1, "metal": self.metal_factor}
        summaries = {name: getattr(self.found, name) for name in factors}
        return {
            name: factors[name] * np.array([each.mean, each.lower, each.upper])
            for name, each in summaries.items()
        }


def report_resources(job: Job, request: Request, inventory: Inventory) -> None:
    cutoffs, curves, unit = inventory.found.cutoffs, inventory.curves(), inventory.unit
    interval, total = request.question.interval, inventory.amounts.sum()

    def texts(mean: float, lower: float, upper: float) -> list[str]:
        spread = max(upper - lower, abs(mean) / 1000)
        return [figure_text(each, spread) for each in (mean, lower, upper)]

    def cell(*figures: float) -> str:
        return "{} ({} to {})".format(*texts(*figures))

    middle = len(cutoffs) // 2
    mean, lower, upper = texts(*curves["amount"][:, middle])
    report = Report(
        job,
        f"Blocks with {request.studies.name} above {cutoffs[middle]:g} amount to {mean} {unit}, "
        f"and to between {lower} and {upper} {unit} with {interval:g} % probability.",
    )
    report.text(
        f"The blocks total {figure_text(total)} {unit}. The figures include the uncertainty of the "
        "histogram and the variogram, but not of the outline, the thickness or the density. They "
        "assume that each block is chosen on its true grade, with no loss or dilution."
    )
    titles = {
        "amount": f"Amount ({unit})",
        "grade": "Grade",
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
            axes.set(title=titles[name], xlabel="Cut-off")

        return draw

    report.section("Above each cut-off")
    report.figure(
        render(*map(curve, curves), height=3), f"The mean and the {interval:g} % interval."
    )
    report.table(
        ["Cut-off", *titles.values()],
        [
            [f"{cutoff:g}", *(cell(*curves[name][:, n]) for name in curves)]
            for n, cutoff in enumerate(cutoffs)
        ],
    )
    grades, metal = inventory.grades, list(inventory.by_zone().values())[-3:]
    figures = zip(inventory.held, zip(grades.mean, grades.lower, grades.upper), zip(*metal))
    totals = [[figure_text(held), cell(*grade), cell(*own)] for held, grade, own in figures]
    add_zones(report, request.studies, list(titles.values()), totals)
    report.section(
        "Precision of the blocks",
        f"How close each block is to its estimate, with {interval:g} % probability. This depends "
        "on the size of the blocks. It informs a competent person's classification, and is not "
        "one.",
    )
    rows = []
    for number, label in inventory.labels.items():
        amounts = inventory.amounts[inventory.classes == number]
        rows.append(
            [
                f"{number}: {label}",
                f"{len(amounts):,}",
                figure_text(amounts.sum()),
                f"{100 * amounts.sum() / total:.0f} %",
            ]
        )
    report.table(["Class", "Blocks", titles["amount"], "Share"], rows)
    report.write()
