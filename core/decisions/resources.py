"""How much lies above each cut-off, and how well each block is known."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import significant, slices
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..runtime.progress import QUIET, Progress

MAX_CUTOFFS = 200


@dataclass(frozen=True, eq=False)
class Resources:
    """By cut-off: the amount of the blocks above it, their mean grade, and the product of the two.

    The grade is that of the realizations in which some block is above, and NaN if there are none.
    """

    cutoffs: np.ndarray
    amount: Summary
    grade: Summary
    metal: Summary


def grade_tonnage(
    blocks: Ensemble,
    amounts: np.ndarray,
    cutoffs: Sequence[float] = (),
    question: Question = Question(),
    progress: Progress = QUIET,
) -> Resources:
    """From joint realizations of blocks that do not overlap, each with its area, volume or mass.

    It assumes that each block is chosen on its true grade. Cut-offs default to round deciles.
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
            f"Chose the cut-offs {', '.join(f'{each:g}' for each in np.unique(cutoffs))}."
        )
    cuts = np.unique(np.array(cutoffs, dtype=float))
    if len(cuts) > MAX_CUTOFFS:
        raise InputError(f"Use at most {MAX_CUTOFFS} cut-offs.")
    totals = np.empty((2, len(blocks), len(cuts)))
    for number, row in enumerate(blocks.values):
        progress(number / len(blocks))
        passed = np.searchsorted(cuts, row[known], side="left")
        for total, weights in zip(totals, (amounts[known], amounts[known] * row[known])):
            total[number] = np.cumsum(np.bincount(passed, weights, len(cuts) + 1)[::-1])[-2::-1]
    amount, metal = totals
    interval, grades = Question(question.interval), np.full((4, len(cuts)), np.nan)
    for column in np.flatnonzero(amount.any(axis=0)):
        some = amount[:, column] > 0
        found = Ensemble(metal[some, column] / amount[some, column]).summary(interval)
        grades[:, column] = found.mean, found.std, found.lower, found.upper
    if not amount.all():
        progress.note(
            "At some cut-offs, some realizations have no block above. They have no grade."
        )
    return Resources(
        cuts,
        Ensemble(amount).summary(interval),
        Summary(*grades),
        Ensemble(metal).summary(interval),
    )


def relative_precision(blocks: Ensemble, interval: float = 90) -> np.ndarray:
    """The share of its mean within which each block lies, with so many per cent probability.

    It is NaN where the mean is zero.
    """
    found = []
    for part in slices(blocks.values.shape[1], 2000):
        values = blocks.values[:, part]
        means = values.mean(axis=0, dtype=float)
        errors = Ensemble(np.abs(values - means)).quantiles([interval / 100])[0]
        found.append(errors / np.where(means == 0, np.nan, np.abs(means)))
    return np.concatenate(found)


def precision_classes(precision: np.ndarray, limits: Sequence[float]) -> np.ndarray:
    """1 within the first limit, 2 within the second, and so on; the last class is the rest.

    >>> precision_classes(np.array([0.1, 0.15, 0.2, 0.9]), [0.15, 0.3]).tolist()
    [1, 1, 2, 3]
    """
    if not len(limits) or np.any(np.diff(limits, prepend=0) <= 0):
        raise InputError("The class limits must be above zero, and rise.")
    return np.searchsorted(limits, precision, side="left") + 1
