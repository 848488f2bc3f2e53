"""A cheap stand-in for the variogram's posterior, whose draws the chains try in turn.

In the variogram's own parameters the posterior is bent, since many nested models give nearly one
curve. In the logarithms of that curve at some lags, the likelihood is close to Gaussian. So it is
fitted there, from a few dozen true evaluations, and then sampled at almost no cost. Each draw is
accepted or rejected on the true likelihood, which corrects for what the stand-in misses.
"""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from ..runtime.products import product
from ..runtime.progress import Progress
from .proposals import Fit, Proposal
from .variograms import VariogramPrior

_WALKERS, _SWEEPS = 192, 40
_TEMPER = 0.85  # wider than the truth, or a chain would stick where the stand-in is too low
_RIDGE = 1e-3


class Surrogate:
    """``fit`` is the true posterior, and ``start`` a rough guess at it."""

    def __init__(
        self,
        fit: Callable[[np.ndarray], Fit],
        prior: VariogramPrior,
        lags: np.ndarray,
        start: Proposal,
        rng: np.random.Generator,
        progress: Progress,
    ) -> None:
        self._prior, self._lags, self._rng = prior, lags, rng
        self.draws = np.array([start.draw(rng) for _ in range(_WALKERS)]).clip(-4, 4)
        points, fits, count = [start.centre], [fit(start.centre)], 2 * prior.size + 4
        for step in progress.split(1, 1):
            for number, point in enumerate(self.draws[:count]):
                step(number / count)
                with suppress(np.linalg.LinAlgError):  # float32 fails an extreme anisotropy
                    fits.append(fit(point))
                    points.append(point.copy())
            self._learn(np.array(points), fits)
            self._mix()

    def _features(self, points: np.ndarray) -> np.ndarray:
        return np.log(self._prior.gammas(points, self._lags))

    def _learn(self, points: np.ndarray, fits: list[Fit]) -> None:
        """Fisher's information as `climb` has it, from slopes that are fitted by least squares."""
        values, residuals, logs = (np.array(each) for each in zip(*fits))
        # Points far below the peak are where a quadratic holds least, and matter least.
        weights = 1 / (1 + (values.max() - values) / (2 * points.shape[1]))[:, None]
        features = self._features(points)
        self._centre = np.average(features, 0, weights[:, 0] ** 2)
        left, sizes, right = np.linalg.svd(weights * (features - self._centre), full_matrices=False)
        count = min(2 * len(points) // 3, int(np.sum(sizes > _RIDGE * max(sizes[0], _RIDGE))))
        self._basis, solver = right[:count].T / sizes[:count], (weights * left[:, :count]).T
        spreads = product(solver, logs)
        means = product(solver, residuals) + residuals[0] * spreads
        self._information = product(means, means.T) + 2 * product(spreads, spreads.T)
        self._gradient = np.zeros(count)
        self._gradient = solver @ (values - self.log_density(points, 1.0))

    def log_density(self, points: np.ndarray, power: float = _TEMPER) -> np.ndarray:
        offsets = product(self._features(points) - self._centre, self._basis)
        slopes = self._gradient - product(offsets, self._information) / 2
        return power * np.sum(slopes * offsets, axis=1) - np.sum(points**2, axis=1) / 2

    def _mix(self) -> None:
        """Move each half of the walkers along differences within the other half (ter Braak, *A
        Markov Chain Monte Carlo Version of the Genetic Algorithm Differential Evolution*, 2006)."""
        rng, walkers, half = self._rng, self.draws, _WALKERS // 2
        densities = self.log_density(walkers)
        for sweep in range(2 * _SWEEPS):
            moving, others = (slice(half), slice(half, None))[:: 1 - 2 * (sweep % 2)]
            first, second = walkers[others][rng.integers(half, size=(2, half))]
            lengths = rng.uniform(0.3, 2.4, (half, 1)) / np.sqrt(2 * walkers.shape[1])
            tried = walkers[moving] + lengths * (first - second)
            new = self.log_density(tried)
            taken = np.log(rng.random(half)) < new - densities[moving]
            walkers[moving][taken], densities[moving][taken] = tried[taken], new[taken]
        self._densities, self._unused = densities, rng.permutation(_WALKERS).tolist()

    def after(self, point: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """As `Proposal.after`, but the point to try does not depend on the present one."""
        if not self._unused:
            self._mix()
        number = self._unused.pop()
        correction = self.log_density(point[None])[0] - self._densities[number]
        return self.draws[number].copy(), float(correction)
