"""The histogram of the whole domain, from covariates that are known where no sample is.

Weights can only share the ground among the values that were found. Debiasing takes the relation to
the covariates into all of it (Pyrcz and Deutsch, *Declustering and Debiasing*, 2003).
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import boxcox, inv_boxcox, ndtri

from ..arrays import location_order
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..wording import readable
from .design import Design
from .sources import Source, values_at

_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0)
_CELLS, _RESIDUALS, _ROWS, _SAMPLES_PER_TERM = 10_000, 200, 1000, 5
_NATURAL_BOUND = 3  # so many equal values at an end


@dataclass(frozen=True, eq=False)
class Debiased:
    """Rising values with their normal scores; their mean; and weights that come nearest to them."""

    values: np.ndarray
    scores: np.ndarray
    mean: float
    weights: np.ndarray


def debias(
    samples: Samples, domain: Domain, covariates: Sequence[Source], progress: Progress = QUIET
) -> Debiased:
    """Regress a power of the values on the covariates, and add every residual to every cell's fit.

    The samples' own weights serve the fit and the residuals.
    """
    order = location_order(samples.coordinates)
    values, weights = samples.values[order], samples.weights[order]
    design = Design.of(covariates, samples.coordinates[order], progress, straight=True)
    if design is None:
        raise InputError("No covariate varies among the samples, so none can debias them.")
    rows = np.column_stack([np.ones(len(values)), design.rows]) * np.sqrt(weights)[:, None]
    terms = np.linalg.matrix_rank(rows)
    if _SAMPLES_PER_TERM * terms > len(values):
        raise InputError(
            f"The covariates have {terms - 1:,} terms, too many for {len(values):,} samples. Give "
            "fewer, or use Assess uncertainty, which finds those that matter."
        )
    design.tell_of(at_cells := values_at(covariates, domain), "Cells", progress)
    fit, cells = _Fit(values, weights, rows), design.columns(at_cells)
    sampled, whole = fit.sums(design.rows, weights), fit.sums(cells, np.ones(len(cells)))
    distinct, members, counts = np.unique(samples.values, return_inverse=True, return_counts=True)
    shares = np.bincount(members, samples.weights)
    # Each value stands for the same ranks of the model's, which cancels what the model misfits.
    edges = np.quantile(sampled, np.minimum(shares.cumsum()[:-1], 1))
    classes = edges.searchsorted(whole)
    pooled = distinct[classes]
    domain_shares = np.bincount(classes, minlength=len(distinct)) / len(whole)
    for end, sign in ((0, -1), (-1, 1)):
        last = np.quantile(sampled, (1 + sign * (1 - shares[end])) / 2)
        beyond = sign * (whole - last) > 0
        if counts[end] < _NATURAL_BOUND:
            pooled[beyond] = fit.onward(distinct[end], last, whole[beyond])
    reweighted = samples.weights * (np.maximum(domain_shares, 1e-6 * shares) / shares)[members]
    _warn_of_reach(samples.with_weights(reweighted), float(pooled.mean()), progress)
    progress.note(
        f"The covariates explain {100 * fit.explained:.0f} % of the variance of the values, after "
        f"Box and Cox's transform with a power of {fit.power:g}."
    )
    table = np.maximum.accumulate(_slice_means(pooled, np.ones(len(pooled)), _ROWS))
    scores, table = ndtri((np.arange(_ROWS) + 0.5) / _ROWS), table.clip(pooled.min(), pooled.max())
    return Debiased(table, scores, float(pooled.mean()), reweighted / reweighted.sum())


class _Fit:
    """Weighted least squares on the power that fits best. ``rows`` are times the weights' roots."""

    def __init__(self, values: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
        self.positive, self._shift = values.min() >= 0, 0.0
        if values.min() <= 0:
            self._shift = (
                np.median(values[values > values.min()] - values.min()) / 10 - values.min()
            )
        # Over their geometric mean, the misfits of different powers can be compared.
        self._unit, roots = math.exp(weights @ np.log(values + self._shift)), np.sqrt(weights)
        powers = np.array(_POWERS if self.positive else _POWERS[:1])
        table = boxcox((values[:, None] + self._shift) / self._unit, powers)
        coefficients = product(np.linalg.pinv(rows, 1e-9) * roots, table)
        residuals = table - product(rows, coefficients) / roots[:, None]
        misfits = weights @ residuals**2
        best = misfits.argmin()
        self.power, self._coefficients = float(powers[best]), coefficients[:, best]
        self._residuals = _slice_means(residuals[:, best], weights, _RESIDUALS)
        self.explained = 1 - misfits[best] / np.cov(table[:, best], aweights=weights, bias=True)

    def sums(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Equally likely powers of the values of such ground, rising."""
        fitted = self._coefficients[0] + product(columns, self._coefficients[1:])
        sums = np.add.outer(_slice_means(fitted, weights, _CELLS), self._residuals).ravel()
        # The noise parts equal sums, which classes give, so that each has a rank of its own.
        return np.sort(sums + 1e-9 * np.random.default_rng(0).random(len(sums)))

    def onward(self, value: float, last: float, sums: np.ndarray) -> np.ndarray:
        """Values beyond the last sample's, which join the model's within a residual or so."""
        offset = boxcox((value + self._shift) / self._unit, self.power) - last
        sums = sums + offset * np.exp(
            -np.abs(sums - last) / (self._residuals.std() + abs(offset) + 1e-9)
        )
        if not self.positive:
            return self._unit * (sums + 1) - self._shift
        held = np.maximum(sums, -1 / self.power) if self.power else sums
        return np.maximum(self._unit * inv_boxcox(held, self.power) - self._shift, 0)


def _slice_means(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The mean of each of so many slices of equal weight, from the least values to the greatest."""
    order = np.argsort(values, kind="stable")
    shares, centre = weights[order] / weights.sum(), values.mean()
    ranks, sums = (
        np.append(0, each.cumsum()) for each in (shares, shares * (values[order] - centre))
    )
    return centre + count * np.diff(np.interp(np.linspace(0, 1, count + 1), ranks, sums))


def _warn_of_reach(weighted: Samples, mean: float, progress: Progress) -> None:
    if abs(weighted.mean - mean) > 0.05 * weighted.std:
        progress.warn(
            f"The weights give a mean of {readable(weighted.mean, 4)}, and the debiased histogram "
            f"{readable(mean, 4)}, since it reaches beyond the values that were sampled. Assess "
            "uncertainty with the same covariates allows for that ground, and gives an interval."
        )
