"""The stochastic trend: a polynomial in the coordinates whose coefficients are uncertain.

After Villalba Matamoros, *Uncertainty in the Global Mean for Improved Geostatistical Modeling*.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky
from scipy.spatial import cKDTree
from scipy.special import fdtrc, stdtrit

from ..arrays import slices
from ..data.samples import Samples
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, generator
from ..space.domain import Domain
from ..zones.pooling import POOLED_WEIGHT
from .terms import columns_of, scaling


@dataclass(frozen=True, eq=False)
class Trend:
    """A fitted trend over a domain.

    Attributes
    ----------
    terms, coefficients, covariance
        The constant first. They apply to ``(coordinates - centre) / scale``.
    domain_terms
        The mean of each term over the domain.
    cell_mean, cell_std
        The trend, and its standard deviation, in each cell.
    residuals, freedom
        Each sample less the trend, and their degrees of freedom.
    r_squared, p_value
        The share of variance explained, and the F test of there being no trend.
    neighbour_correlation
        Between each residual and the nearest one. The method takes it to be zero.
    """

    terms: tuple[str, ...]
    centre: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray
    covariance: np.ndarray
    domain_terms: np.ndarray
    cell_mean: np.ndarray
    cell_std: np.ndarray
    residuals: np.ndarray
    freedom: int
    r_squared: float
    p_value: float
    neighbour_correlation: float

    @property
    def correlation(self) -> np.ndarray:
        """Between the coefficients."""
        deviations = np.sqrt(np.diag(self.covariance))
        return self.covariance / np.maximum(np.outer(deviations, deviations), 1e-300)

    def domain_mean(self, question: Question = Question()) -> Summary:
        """``f' a`` with the deviation ``sqrt(f' Cov(a) f)``, and Student's interval."""
        mean = self.domain_terms @ self.coefficients
        std = np.sqrt(self.domain_terms @ self.covariance @ self.domain_terms)
        reach = std * stdtrit(self.freedom, question.probabilities[1])
        return Summary(mean, std, mean - reach, mean + reach)

    def draw(self, count: int, seed: Seed = DEFAULT_SEED) -> np.ndarray:
        """Correlated normal coefficients, a row for each realization."""
        noise = generator(seed, "trend").standard_normal((count, len(self.terms)))
        factor = cholesky(self.correlation + 1e-12 * np.eye(len(self.terms)))
        return self.coefficients + product(noise, factor) * np.sqrt(np.diag(self.covariance))

    def draw_means(self, count: int, seed: Seed = DEFAULT_SEED) -> Ensemble:
        """The average over the domain of each trend that `draw` gives."""
        return Ensemble(self.draw(count, seed) @ self.domain_terms)

    def surfaces(self, points: np.ndarray, drawn: np.ndarray) -> Iterator[np.ndarray]:
        """The trend at some points, for each row of coefficients."""
        columns = columns_of(self.terms[1:], (points - self.centre) / self.scale)
        return (product(columns, row) for row in drawn)


def stochastic_trend(
    samples: Samples,
    domain: Domain,
    terms: Sequence[str],
    progress: Progress = QUIET,
    *,
    lent: Samples | None = None,
) -> Trend:
    """Least squares on a constant and the terms, with ``Cov(a) = s^2 (X'X)^-1``.

    Unequal weights say what each sample stands for, not how precise it is. So they give
    ``a = H z`` by weighted least squares, and ``Cov(a) = s^2 H H'``. All samples
    tell of the noise alike, so s and the F test come from the fit without weights.

    Samples that are ``lent`` are for partial pooling, and tell of the noise only. If there are
    still too few samples for the terms, the trend is level.
    """
    if lent and terms and len(samples) < len(terms) + 3:
        progress.warn("There are too few samples for the terms, so the trend is level.")
        terms = ()
    pooled_count, pooled_variance = (POOLED_WEIGHT, lent.std**2) if lent else (0, 0.0)
    points, weights, count = samples.coordinates, samples.weights, len(samples)
    centre, scale = scaling(points)
    freedom = count - len(terms) - 1 + pooled_count
    if freedom < 2:
        raise InputError(
            f"Too few samples: a trend with {len(terms) + 1} coefficients needs at least "
            f"{len(terms) + 3}, and there are {count}. Use fewer terms."
        )

    def design(points: np.ndarray) -> np.ndarray:
        return columns_of(terms, (points - centre) / scale)

    known, roots = design(points), np.sqrt(weights)
    if np.linalg.cond(known) > 1e6:
        raise InputError(
            "The samples cannot tell these terms apart: they lie on a line (they are collinear), "
            "in one plane, or on too few rows. Use fewer terms."
        )
    solver = np.linalg.pinv(known * roots[:, None]) * roots
    coefficients, spread = solver @ samples.values, solver @ solver.T
    residuals = samples.values - known @ coefficients
    unexplained = weights @ residuals**2
    noise = samples.values - known @ np.linalg.lstsq(known, samples.values, rcond=None)[0]
    variance = (noise @ noise + pooled_count * pooled_variance) / freedom
    means, leverages, totals = [], [], np.zeros(len(terms) + 1)
    for part in slices(domain.size, 200_000):
        progress(part.start / domain.size)
        centres = domain.grid.centres(domain.cells[part])
        rows = design(samples.layers.snapped(centres) if samples.layers else centres)
        means.append(rows @ coefficients)
        leverages.append(np.sum(rows @ spread * rows, axis=1))
        totals += rows.sum(axis=0)
    leverage = np.concatenate(leverages)
    beyond = np.mean(leverage > 2 * np.sum(known @ spread * known, axis=1).max())
    if beyond > 0.05:
        progress.warn(
            f"{100 * beyond:.0f} % of the domain reaches far beyond the samples. A polynomial is "
            "not to be trusted there, and its standard deviation does not allow for its shape "
            "being wrong."
        )
    r_squared = float(1 - unexplained / samples.std**2) if np.ptp(samples.values) else 0.0
    explained = max(count * samples.values.var() - noise @ noise, 0.0)
    ratio = explained / max(len(terms), 1) / max(variance, 1e-200)
    return Trend(
        ("1", *terms),
        centre,
        scale,
        coefficients,
        variance * spread,
        totals / domain.size,
        np.concatenate(means),
        np.sqrt(variance * leverage),
        residuals,
        freedom,
        r_squared,
        float(fdtrc(len(terms), freedom, ratio)) if terms else 1.0,
        _neighbour_correlation(points, noise, progress),
    )


def _neighbour_correlation(points: np.ndarray, residuals: np.ndarray, progress: Progress) -> float:
    nearest = cKDTree(points).query(points, 2)[1][:, 1] % len(points)  # or itself, if alone
    correlation = float(residuals @ residuals[nearest] / max(residuals @ residuals, 1e-300))
    # Some 60 % of random points are each other's nearest, so its variance is about 1.6 / n.
    if correlation > 2 * np.sqrt(1.6 / len(points)):
        progress.warn(
            f"Neighbouring residuals are correlated ({correlation:.2f}), but this method takes "
            "them as independent. Its interval can be wrong either way: compare it with the others."
        )
    return correlation
