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
from .design import Design
from .sources import Source

_POWERS = (1.0, 0.75, 0.5, 0.25, 0.0)
_CELLS, _RESIDUALS, _ROWS, _SAMPLES_PER_TERM = 10_000, 200, 1000, 5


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
    design = Design.over(covariates, samples.coordinates[order], domain, progress, straight=True)
    if design is None:
        raise InputError("No covariate varies among the samples, so none can debias them.")
    rows = np.column_stack([np.ones(len(values)), design.rows]) * np.sqrt(weights)[:, None]
    terms = np.linalg.matrix_rank(rows)
    if _SAMPLES_PER_TERM * terms > len(values):
        raise InputError(
            f"The covariates have {terms - 1:,} terms, too many for {len(values):,} samples. Give "
            "fewer, or use Assess uncertainty, which finds those that matter."
        )
    fit = _Fit(values, weights, rows)
    cells = design.columns(design.at(domain))
    pooled = fit.values_at(cells, np.ones(len(cells)))
    if fit.positive:  # so that samples which do stand for the domain keep their mean
        pooled *= samples.mean / fit.values_at(design.rows, weights).mean()
    progress.note(
        f"The covariates explain {100 * fit.explained:.0f} % of the variance of the values, after "
        f"Box and Cox's transform with a power of {fit.power:g}."
    )
    table = _slice_means(pooled, np.ones(len(pooled)), _ROWS)
    scores = ndtri((np.arange(_ROWS) + 0.5) / _ROWS)
    return Debiased(
        np.maximum.accumulate(table),
        scores,
        float(pooled.mean()),
        _weights(samples, pooled, progress),
    )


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

    def values_at(self, columns: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Equally likely values of such ground, rising."""
        fitted = self._coefficients[0] + product(columns, self._coefficients[1:])
        sums = np.sort(np.add.outer(_slice_means(fitted, weights, _CELLS), self._residuals), None)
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


def _weights(samples: Samples, pooled: np.ndarray, progress: Progress) -> np.ndarray:
    """Each class of the samples' values gets its share of the rising ``pooled`` ones."""
    distinct, count = np.unique(samples.values), math.ceil(math.sqrt(len(samples)))
    last = np.unique(
        distinct.searchsorted(np.quantile(samples.values, np.arange(1, count) / count), "right") - 1
    )
    last = last[last < len(distinct) - 1]
    edges = (distinct[last] + distinct[last + 1]) / 2
    shares = np.diff(pooled.searchsorted(edges), prepend=0, append=len(pooled)) / len(pooled)
    classes = edges.searchsorted(samples.values)
    weights = (
        samples.weights
        * (np.maximum(shares, 1e-6) / np.bincount(classes, samples.weights))[classes]
    )
    reached = np.average(samples.values, weights=weights)
    if abs(reached - pooled.mean()) > 0.05 * samples.std:
        progress.warn(
            f"The weights give a mean of {reached:.4g}, and the debiased histogram "
            f"{pooled.mean():.4g}, since it reaches beyond the values that were sampled. Assess "
            "uncertainty with the same covariates allows for that ground, and gives an interval."
        )
    return weights / weights.sum()
