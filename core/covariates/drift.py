"""What the covariates do in one draw: ``score = shift + stretch * residual``.

The shift is the sum of their effects. The stretch is one, except where a covariate is unknown:
its effect is then part of the residual, which grows by that effect's variance.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import slices
from ..runtime.products import product
from ..runtime.progress import Progress
from .design import Design
from .terms import Classes

_DEVIATES = 127  # a prime, so that classes seldom share a number
_ENTRIES = 1_000_000


@dataclass(frozen=True, eq=False)
class Drift:
    """In scores, beside a residual of this ``sill``.

    A class without samples has its covariate's ``spread`` times one of the standard normal
    numbers in ``deviates``, which its code picks.
    """

    design: Design
    coefficients: np.ndarray
    spreads: np.ndarray
    deviates: np.ndarray
    sill: float

    @classmethod
    def of(
        cls,
        design: Design,
        coefficients: np.ndarray,
        variances: np.ndarray,
        sill: float,
        rng: np.random.Generator,
    ) -> Drift:
        """From the regression's coefficients and variances, which are for a sill of one."""
        spreads = np.zeros(len(design.terms))
        for (_, number, _), variance in zip(design.groups, variances):
            spreads[number] = math.sqrt(sill * variance)
        deviates = rng.standard_normal(_DEVIATES, dtype=np.float32)
        return cls(design, math.sqrt(sill) * coefficients, spreads, deviates, sill)


def shifts_and_stretches(
    drifts: Sequence[Drift], values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A row per place and a column per draw. One row of stretches serves if none is needed."""
    design, coefficients = drifts[0].design, np.transpose([each.coefficients for each in drifts])
    shifts = product(design.columns(values), coefficients)
    for number, (term, column) in enumerate(zip(design.terms, values.T)):
        rows = np.flatnonzero(term.unseen(column)) if isinstance(term, Classes) else ()
        if len(rows):
            table = np.transpose([each.spreads[number] * each.deviates for each in drifts])
            shifts[rows] += table[((column[rows] + 31 * number) % _DEVIATES).astype(int)]
    variances = design.unknown_variance(values, coefficients)
    if variances is None:
        return shifts, np.ones((1, len(drifts)))
    return shifts, np.sqrt(1 + variances / [each.sill for each in drifts])


def to_residuals(drifts: Sequence[Drift], scores: np.ndarray) -> None:
    """Change the samples' scores in place. They have a column per draw."""
    values = drifts[0].design.values
    for part in _parts(drifts, len(values)):
        shifts, stretches = shifts_and_stretches(drifts, values[part])
        scores[part] = (scores[part] - shifts) / stretches


def to_scores(
    drifts: Sequence[Drift],
    values: np.ndarray,
    field: np.ndarray,
    progress: Progress,
    smoothed: tuple[np.ndarray, np.random.Generator] | None = None,
) -> None:
    """Change residuals in place, at places with these values. They have a column per draw.

    A field may lack variances that its back-transform is ``smoothed`` by. What a stretch would add
    to those is drawn.
    """
    for part in _parts(drifts, len(values)):
        progress.check()
        shifts, stretches = shifts_and_stretches(drifts, values[part])
        residuals, rows = field[part], np.flatnonzero((stretches > 1).any(axis=1))
        residuals[rows] *= stretches[rows]
        residuals += shifts
        if smoothed and len(rows):
            deviations = np.sqrt((stretches[rows] ** 2 - 1) * smoothed[0])
            residuals[rows] += deviations * smoothed[1].standard_normal(deviations.shape)


def _parts(drifts: Sequence[Drift], count: int) -> list[slice]:
    return slices(count, 1 + _ENTRIES // max(len(drifts), drifts[0].design.size))
