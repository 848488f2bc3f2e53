"""A mine's price and costs, and what its blocks would earn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..frame import declare
from ..frame.job import Job
from ..package import core


def economic_parameters() -> list[declare.Definition]:
    return declare.advanced(
        declare.choice(
            "GRADE_UNITS",
            "Units of the grade",
            "Metal is the amount times the grade, divided by 1, 100 or a million.",
            ["Leave as they are", "Per cent", "ppm, g/t or mg/kg"],
        ),
        declare.number(
            "PRICE",
            "Price of a unit of metal",
            "Of a tonne, if the units of the grade are set. If they are left, of a gram for g/t. "
            "Adds the profit at each cut-off, and the best cut-off.",
        ),
        declare.number(
            "RECOVERY", "Recovery (%)", "The share of the metal that is sold. Empty is 100."
        ),
        declare.number("COST_ORE", "Cost of a tonne of ore", "Mining and processing together."),
        declare.number(
            "COST_WASTE",
            "Cost of a tonne of waste",
            "For blocks below the cut-off, if they must be moved too. Empty leaves them in place.",
        ),
        read_economics,
    )


def metal_factor(job: Job) -> float:
    return job.choice("GRADE_UNITS", [1, 0.01, 1e-6])


def read_economics(job: Job) -> core.Economics | None:
    for name in ("RECOVERY", "COST_ORE", "COST_WASTE"):
        job.refuse_without(name, "PRICE")
    if not job.given("PRICE"):
        return None
    job.refuse_without("PRICE", "COST_ORE")
    job.refuse_without("COST_ORE", "DENSITY", "DENSITY_FIELD", "DENSITIES")
    recovery = job.real("RECOVERY", 100)
    if not 1 < recovery <= 100:
        raise core.InputError(f"RECOVERY is in per cent, above 1 and up to 100; not {recovery:g}.")
    worth = job.real("PRICE") * recovery / 100 * metal_factor(job)
    return core.Economics(worth, job.real("COST_ORE"), job.real("COST_WASTE", 0))


@dataclass(frozen=True, eq=False)
class Profits:
    """By cut-off, with blocks chosen on their true grades and on their estimates.

    The last two are at the ``best`` cut-off.
    """

    best: float
    on_truth: core.Summary
    on_estimates: core.Summary
    planned: core.Ensemble
    ideal: core.Ensemble

    def columns(self) -> dict[str, np.ndarray]:
        ends = {"": "mean", "_lo": "lower", "_hi": "upper"}
        both = {"profit": self.on_truth, "planned": self.on_estimates}
        return {
            name + x: getattr(summary, part)
            for name, summary in both.items()
            for x, part in ends.items()
        }


def find_profits(
    job: Job,
    blocks: core.Ensemble,
    estimates: np.ndarray,
    tonnes: np.ndarray | core.Ensemble,
    cutoffs: np.ndarray,
) -> Profits | None:
    economics = read_economics(job)
    if economics is None:
        return None
    best, question = economics.break_even, core.Question(job.real("INTERVAL"))
    job.note(
        f"A tonne earns {core.readable(economics.worth)} for each unit of grade, and breaks even "
        f"at {core.readable(best, 4)}."
    )
    if not np.nanmin(estimates) / 10 <= best < np.nanmax(estimates) and best:
        job.warn(
            f"Blocks pay above a grade of {core.readable(best, 4)}, but their estimates run from "
            f"{core.readable(np.nanmin(estimates), 4)} to "
            f"{core.readable(np.nanmax(estimates), 4)}. Check that PRICE and GRADE_UNITS agree."
        )
    cuts = np.unique(np.append(cutoffs, best))
    planned, ideal = (
        economics.profit(blocks, tonnes, cuts, x, job.progress.silent) for x in (estimates, None)
    )
    asked, at = cuts.searchsorted(cutoffs), int(cuts.searchsorted(best))
    return Profits(
        best,
        ideal.select(asked).summary(question),
        planned.select(asked).summary(question),
        planned.column(at),
        ideal.column(at),
    )
