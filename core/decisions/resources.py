"""How much lies above each cut-off, and how well each block is known."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import repeat
from typing import cast

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import location_order, significant, slices
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..prediction.predict import Prediction
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..wording import readable
from ..zones.partition import Partition

MAX_CUTOFFS = 200

_PANELS = 2000
RULE_PRECISION = 0.15  # of the common rule for classes


@dataclass(frozen=True, eq=False)
class Resources:
    """By cut-off: the amount of the blocks above it, their mean grade, and the product of the two.

    The grade is that of the realizations in which some block is above, and NaN if there are none.
    """

    cutoffs: np.ndarray
    amount: Summary
    grade: Summary
    metal: Summary

    @classmethod
    def of(cls, cutoffs: np.ndarray, totals: np.ndarray, question: Question) -> Resources:
        """From the amount and the metal, each by realization and cut-off."""
        (amount, metal), interval = totals, Question(question.interval)
        grades = np.full((4, len(cutoffs)), np.nan)
        for column in np.flatnonzero(amount.any(axis=0)):
            some = amount[:, column] > 0
            grade = Ensemble(metal[some, column] / amount[some, column]).summary(interval)
            grades[:, column] = grade.mean, grade.std, grade.lower, grade.upper
        amounts, metals = (Ensemble(each).summary(interval) for each in totals)
        return cls(cutoffs, amounts, Summary(*grades), metals)


def grade_tonnage(
    blocks: Ensemble,
    amounts: np.ndarray | Ensemble,
    cutoffs: Sequence[float] = (),
    question: Question = Question(),
    progress: Progress = QUIET,
    *,
    chosen_on: Ensemble | None = None,
) -> Resources:
    """From joint realizations of blocks that do not overlap, each with its area, volume or mass.

    It assumes that each block is chosen on its true grade. Cut-offs default to round deciles.
    Parts of blocks are ``chosen_on`` the grades of the whole ones. The amounts may differ between
    realizations, as `Prediction.masses` gives them.
    """
    known = np.isfinite(blocks.values[0])
    if not len(cutoffs):
        deciles = np.quantile(blocks.values[:20, known], np.arange(10) / 10)
        digits = (
            2 + max(int(np.log10(np.abs(deciles).max() / np.ptp(deciles))), 0)
            if np.ptp(deciles)
            else 2
        )
        cutoffs = [0.0 if deciles[0] >= 0 else deciles[0], *deciles[1:]]
        cutoffs = [significant(each, digits) for each in cutoffs]
        progress.note(
            f"Chose the cut-offs {', '.join(readable(each) for each in np.unique(cutoffs))}."
        )
    cuts = np.unique(np.array(cutoffs, dtype=float))
    check_cutoffs(cuts)
    totals = totals_above(blocks, amounts, cuts, chosen_on, progress)
    if not totals[0].all():
        progress.note(
            "At some cut-offs, some realizations have no block above. They have no grade."
        )
    return Resources.of(cuts, totals, question)


def check_cutoffs(cutoffs: Sequence[float] | np.ndarray) -> None:
    if len(set(cutoffs)) > MAX_CUTOFFS:
        raise InputError(f"Use at most {MAX_CUTOFFS} cut-offs.")


def totals_above(
    blocks: Ensemble,
    amounts: np.ndarray | Ensemble,
    cuts: np.ndarray,
    chosen_on: Ensemble | None,
    progress: Progress,
) -> np.ndarray:
    """The amount and the metal, by realization and by rising cut-off."""
    known, totals = np.isfinite(blocks.values[0]), np.empty((2, len(blocks), len(cuts)))
    rows = zip(blocks.values, (chosen_on or blocks).values, rows_of(amounts))
    for number, (row, whole, held) in enumerate(rows):
        progress(number / len(blocks))
        passed = np.searchsorted(cuts, whole[known], side="left")
        for total, weights in zip(totals, (held[known], held[known] * row[known])):
            total[number] = np.cumsum(np.bincount(passed, weights, len(cuts) + 1)[::-1])[-2::-1]
    return totals


def rows_of(amounts: np.ndarray | Ensemble) -> Iterator[np.ndarray]:
    """Those of each realization, which may all be the same."""
    return amounts.rows() if isinstance(amounts, Ensemble) else repeat(amounts)


def relative_precision(blocks: Ensemble, interval: float = 90) -> np.ndarray:
    """The share of its mean within which each block lies, with so many per cent probability.

    It is NaN where the mean is zero.
    """
    precisions = []
    for part in slices(blocks.values.shape[1], 2000):
        values = blocks.values[:, part]
        means = values.mean(axis=0, dtype=float)
        errors = Ensemble(np.abs(values - means)).quantiles([interval / 100])[0]
        precisions.append(errors / np.where(means == 0, np.nan, np.abs(means)))
    return np.concatenate(precisions)


def panel_precision(
    blocks: Ensemble,
    amounts: np.ndarray,
    centres: np.ndarray,
    amount: float,
    progress: Progress = QUIET,
) -> np.ndarray:
    """For each block, the `relative_precision` at 90 % of the grade of so much ground around it.

    That is the nearest blocks, the last in part. It is NaN if all the blocks hold less.
    """
    precisions = np.full(len(amounts), np.nan)
    some = np.flatnonzero((amounts > 0) & np.isfinite(blocks.values[0]))
    if amounts[some].sum() < amount * (1 - 1e-9):
        return precisions
    some = some[location_order(centres[some])]
    places, masses, values = centres[some], amounts[some], np.asarray(blocks.values[:, some])
    # Neighbouring panels are nearly the same, so where blocks are many they share them.
    middles = np.sort(np.random.default_rng(0).permutation(len(some))[:_PANELS])
    grades = np.empty((len(blocks), len(middles)))
    most = min(int(np.sort(masses).cumsum().searchsorted(amount)) + 1, len(some) - 1)  # in a panel
    for column, middle in enumerate(middles):
        progress(column / len(middles))
        squares = np.sum((places - places[middle]) ** 2, axis=1)
        near = np.flatnonzero(squares <= np.partition(squares, most)[most])
        order = near[np.argsort(squares[near], kind="stable")]
        taken = np.diff(np.minimum(masses[order].cumsum(), amount), prepend=0)
        used = np.flatnonzero(taken)
        grades[:, column] = product(values[:, order[used]], taken[used] / amount)
    precisions[some] = relative_precision(Ensemble(grades))[
        cKDTree(places[middles]).query(places)[1]
    ]
    return precisions


def production_classes(
    blocks: Ensemble,
    amounts: np.ndarray,
    centres: np.ndarray,
    yearly: float,
    progress: Progress = QUIET,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each block's `panel_precision` for a quarter's and for a year's production, and its class:
    1 if the first is within 15 %, 2 if the second is, and else 3."""
    if yearly > amounts.sum():
        progress.warn(
            f"All the blocks together hold {readable(amounts.sum(), 4)}, which is less than "
            "PRODUCTION."
        )
    if yearly / 4 < np.median(amounts[amounts > 0]):
        progress.warn(
            "A block holds more than a quarter of PRODUCTION, and is better known than so little "
            "ground would be. So the classes are too good. Use smaller blocks."
        )
    quarter, year = (
        panel_precision(blocks, amounts, centres, each, progress.silent)
        for each in (yearly / 4, yearly)
    )
    return quarter, year, np.select([quarter <= RULE_PRECISION, year <= RULE_PRECISION], [1, 2], 3)


def resources_by_zone(
    prediction: Prediction,
    amounts: np.ndarray,
    cutoffs: np.ndarray,
    question: Question,
    progress: Progress = QUIET,
    *,
    chosen_on: Ensemble | None = None,
) -> dict[str | None, Resources]:
    """`grade_tonnage` for each zone by its name, and for all under None.

    A block is chosen on its whole grade, or on another, and its parts count for their zones.
    """
    blocks, shares = cast(Ensemble, prediction.blocks), cast(Partition, prediction.block_parts)
    names, grades = prediction.site.division.names, [each.blocks for each in prediction.parts]
    zones = [*zip(names, grades, shares.places, shares.shares)] if names[0] else []
    tables = {}
    everything = None, blocks, np.arange(len(amounts)), 1.0
    for number, (name, part, places, share) in [*enumerate(zones), (None, everything)]:
        if part and (some := amounts[places] * share > 0).any():
            # A slice spares a copy of all the realizations.
            every = len(places) == len(amounts) and some.all()
            chosen = slice(None) if every else places[some]
            whole = (chosen_on or blocks).select(chosen)
            tables[name] = grade_tonnage(
                part.select(slice(None) if every else some),
                prediction.masses(amounts, number).select(chosen),
                cutoffs.tolist(),
                question,
                progress.silent.unheard,
                chosen_on=whole,
            )
    return tables


def precision_classes(precision: np.ndarray, limits: Sequence[float]) -> np.ndarray:
    """1 within the first limit, 2 within the second, and so on; the last class is the rest.

    >>> precision_classes(np.array([0.1, 0.15, 0.2, 0.9]), [0.15, 0.3]).tolist()
    [1, 1, 2, 3]
    """
    if not len(limits) or np.any(np.diff(limits, prepend=0) <= 0):
        raise InputError("The class limits must be above zero, and rise.")
    return np.searchsorted(limits, precision, side="left") + 1
