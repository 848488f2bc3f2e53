"""Conditional finite domain: what the same pattern of samples would have found elsewhere.

The pooled variant is from Babak and Deutsch, *A Conditional Finite-Domain (CFD) Approach to
Parameter Uncertainty*. The variant per configuration is from Villalba Matamoros, *Uncertainty in
the Global Mean for Improved Geostatistical Modeling* (2011).
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from functools import lru_cache

import numpy as np

from ..arrays import location_order, slices
from ..continuity.draws import draw_variograms
from ..continuity.plausible import Refitter
from ..ensemble import Ensemble, Question, Summary
from ..errors import InputError
from ..gaussian.averages import covariance_factor, covariance_matrix
from ..histogram.distribution import Distribution
from ..resampling.statistic import Measure, defined
from ..runtime.products import Factor, product
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import generator
from ..runtime.threads import in_threads, thread_limit
from ..study import Study
from ..variogram.model import Variogram
from ..variography.experimental import Lags
from ..variography.fitting import MIN_FIT_SAMPLES
from ..wording import readable
from .chain import Chain, Continuity, renewed
from .configurations import Configurations
from .pooled import pooled_outcomes

MAX_SAMPLES, MAX_OUTCOMES = 4000, 50_000_000

_THREADED_SAMPLES = 400  # below this the steps are too short to leave Python's lock
_PLATEAU, _DRIFT, _WEAK = 0.15, 0.1, 0.9


@dataclass(frozen=True, eq=False)
class FiniteDomain:
    """The statistic at each order, and where it settles.

    Attributes
    ----------
    means, spreads
        Of the statistic, at each order.
    burn_in, plateau
        How many orders are left out, and whether the spread is level after them.
    estimate, drift
        The statistic of the samples, and how far from it the chain's mean ends up.
    outcomes
        Those after the burn-in, less the drift: only their spread is believed.
    limits
        The least and the greatest value that the statistic can have.
    table
        The statistic by order, by pooled realization or else in one row, and by configuration.
    variograms, scores
        Each chain's after the last order; the scores are for `reference_variograms`.
    """

    means: np.ndarray
    spreads: np.ndarray
    burn_in: int
    plateau: bool
    estimate: float
    drift: float
    outcomes: Ensemble
    limits: tuple[float, float]
    table: np.ndarray = field(default_factory=lambda: np.empty((0, 0, 0)))
    variograms: Sequence[Variogram] = ()
    scores: Sequence[np.ndarray] = ()

    def summary(self, question: Question = Question()) -> Summary:
        summary = self.outcomes.summary(question)
        lower, upper = np.clip([summary.lower, summary.upper], *self.limits)
        return replace(summary, lower=lower, upper=upper)


def conditional_finite_domain(
    study: Study, configurations: Configurations, chain: Chain = Chain(), progress: Progress = QUIET
) -> FiniteDomain:
    """Simulate the configurations given the samples, and let the values be the next histogram."""
    study.check_no_covariates()
    samples, histogram = study.samples, study.histogram
    if not isinstance(histogram, Distribution):
        raise InputError("CFD renews a histogram, so it needs the normal-score transform.")
    chains = chain.realizations if chain.pooled else len(configurations.points)
    outcomes = chain.orders * len(configurations.points) * (chains if chain.pooled else 1)
    if len(samples) > MAX_SAMPLES or outcomes > MAX_OUTCOMES:
        raise InputError(
            f"CFD takes at most {MAX_SAMPLES:,} samples and {MAX_OUTCOMES:,} outcomes, and this "
            f"has {len(samples):,} and {outcomes:,}. Use fewer orders, or the spatial bootstrap."
        )
    order = location_order(samples.coordinates)
    study = replace(study, samples=samples.select(order))
    points, inside = configurations.points[:, order], configurations.inside[:, order]
    variograms = (study.variogram,) * chains
    if chain.variogram_uncertainty:
        variograms = draw_variograms(study, chains, chain.seed, progress.silent)
    _check_anchor(study, points[:5].reshape(-1, samples.dimensions), progress)
    run = pooled_outcomes if chain.pooled else _per_configuration
    continuity = Continuity(
        variograms, _refitter(study, progress) if chain.update_variogram else None
    )
    values = run(study, points, inside, continuity, chain, progress)

    known = [row[np.isfinite(row)] for row in values]
    means = np.array([row.mean() if len(row) else np.nan for row in known])
    spreads = np.array([row.std(ddof=1) if len(row) > 1 else 0.0 for row in known])
    burn_in, plateau = _settling(spreads)
    if not plateau:
        progress.warn(
            "The spread has not reached a plateau, so the result depends on the number of orders. "
            "Use more ORDERS; if it still rises, the samples hold the chain too weakly."
        )
    settled = defined(values[burn_in:], progress)
    estimate = float(
        defined(chain.statistic.of(samples.values[None], samples.weights), progress)[0]
    )
    drift = float(settled.mean() - estimate)
    if abs(drift) > max(_DRIFT * abs(estimate), 0.5 * settled.std()):
        progress.warn(
            f"The chain's mean drifts from {readable(estimate, 4)} to "
            f"{readable(estimate + drift, 4)}, often because of a long tail. Only its spread is "
            "used, but that may be too large: check MAX_VALUE."
        )
    limits = (0.0, 1.0) if chain.statistic.measure is Measure.PROPORTION_ABOVE else histogram.limits
    return FiniteDomain(
        means,
        spreads,
        burn_in,
        plateau,
        estimate,
        drift,
        Ensemble(settled - drift),
        limits,
        values.reshape(chain.orders, -1, len(points)),
        continuity.variograms,
        [each[:, order.argsort()] for each in continuity.scores],
    )


def _refitter(study: Study, progress: Progress) -> Refitter:
    if len(study.samples) < MIN_FIT_SAMPLES:
        raise InputError(
            f"A variogram cannot be refitted to fewer than {MIN_FIT_SAMPLES} samples. Turn "
            "UPDATE_VARIOGRAM off."
        )
    reach = Lags.choose(study.samples).reach
    return Refitter(study.samples, study.variogram.with_sill(1), reach, True, progress.silent)


def _per_configuration(
    study: Study,
    points: np.ndarray,
    inside: np.ndarray,
    continuity: Continuity,
    chain: Chain,
    progress: Progress,
) -> np.ndarray:
    samples, start = study.samples, chain.start or [study.histogram]

    @lru_cache(maxsize=2)
    def factor(variogram: Variogram) -> Factor:
        return covariance_factor(variogram, samples.coordinates, progress)

    def run(number: int) -> np.ndarray:
        moved, weights = points[number, inside[number]], samples.weights[inside[number]]
        values = generator(chain.seed, "cfd", number).standard_normal((chain.orders, len(moved)))
        reference, scores = start[number % len(start)], np.zeros(len(samples))
        for run in slices(chain.orders, 1 if continuity.refitter else chain.orders):
            variogram = continuity.variograms[number]
            kriging, left = _given(
                factor(variogram), samples.coordinates, moved, variogram, progress
            )
            values[run] = left.correlate(values[run].T).T
            for row in values[run]:
                progress.check()
                row += product(kriging, reference.to_scores(samples.values))
                scores[inside[number]], row[:] = row, reference.from_scores(row)
                reference = renewed(study.histogram, row, weights)
            continuity.renew(number, scores[None], inside[number][None])
        return chain.statistic.of(values, weights)

    with thread_limit(1) if len(samples) < _THREADED_SAMPLES else nullcontext():
        return np.array(list(in_threads(run, range(len(points)), progress))).T


def _given(
    known: Factor, samples: np.ndarray, moved: np.ndarray, variogram: Variogram, progress: Progress
) -> tuple[np.ndarray, Factor]:
    """The kriging weights of the moved points, and the factor of the covariance that is left.

    Strips of rows keep each step short enough to cancel, and skip half of the symmetric product.
    """
    weights, left = np.empty((len(moved), len(samples))), np.zeros((len(moved),) * 2)
    strips = slices(len(moved), 256)
    for rows in reversed(strips):
        progress.check()
        cross = covariance_matrix(variogram, moved[rows], samples, progress)
        weights[rows], later = known.whiten(cross.T).T, slice(rows.start, None)
        covariances = covariance_matrix(variogram, moved[rows], moved[later], progress)
        np.fill_diagonal(covariances, variogram.sill)
        left[rows, later] = covariances - product(weights[rows], weights[later].T)
    for rows in strips:
        progress.check()
        weights[rows] = known.whiten(weights[rows].T, transposed=True).T
    return weights, Factor(left)


def _check_anchor(study: Study, moved: np.ndarray, progress: Progress) -> None:
    cross = covariance_matrix(
        study.variogram, moved[:: 1 + len(moved) // 500], study.samples.coordinates, progress
    )
    if 1 - np.mean((cross.max(axis=1) / study.variogram.sill) ** 2) > _WEAK:
        progress.warn(
            "The moved samples are barely correlated with the real ones, so little anchors the "
            "chain, and its spread may ignore how many samples there are. Prefer the bootstrap."
        )


def _settling(spreads: np.ndarray) -> tuple[int, bool]:
    """The burn-in that minimises the standard error of what is left (White's MSER rule).

    There is a plateau if the two halves of what is left agree to within 15 %.
    """
    errors = [
        spreads[start:].var() / (len(spreads) - start) for start in range(len(spreads) // 2 + 1)
    ]
    burn_in = int(np.argmin(errors))
    early, late = (
        half.mean() for half in np.array_split(spreads[min(burn_in, len(spreads) // 4) :], 2)
    )
    return burn_in, bool(abs(late - early) <= _PLATEAU * late)
