"""Steps of the variogram, whose every trial costs a factorisation."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np

_DEGREES = 8
_DIFFERENCE = 0.02
_LONGEST = 1.5  # in deviations of the prior

Fit = tuple[float, np.ndarray, np.ndarray]


class Proposer(Protocol):
    def after(self, point: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        """A point to try, and what to add to the logarithm of the ratio of the densities."""


@dataclass(eq=False)
class Proposal:
    """Steps that would leave a Student's distribution as it is, with this centre and covariance.

    At a ``boldness`` of one they are independent draws from it, and near zero a random walk. So
    they gain from a good guess at the posterior, and survive a bad one (Cotter, Roberts, Stuart
    and White, *MCMC Methods for Functions*, 2013).
    """

    centre: np.ndarray
    covariance: np.ndarray
    boldness: float = 0.8

    @cached_property
    def _roots(self) -> tuple[np.ndarray, np.ndarray]:
        root = np.linalg.cholesky(self.covariance)
        return root, np.linalg.inv(root)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        return self.centre + self._roots[0] @ rng.standard_normal(len(self.centre))

    def after(self, point: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
        (root, inverse), degrees = self._roots, _DEGREES + len(point)
        old = inverse @ (point - self.centre)
        size, share = _DEGREES + old @ old, self.boldness * rng.uniform(0.5, 1.5)
        share = min(share, 1)
        noise = math.sqrt(size / rng.chisquare(degrees)) * rng.standard_normal(len(point))
        new = math.sqrt(1 - share**2) * old + share * noise
        return self.centre + root @ new, degrees / 2 * math.log((_DEGREES + new @ new) / size)

    def learned(self, points: np.ndarray, moves: int) -> Proposal:
        """Moved towards points of the posterior, the more so the more ``moves`` they took."""
        share = moves / (moves + 8 * len(self.centre))
        gaps = points - points.mean(axis=0)
        shift = points.mean(axis=0) - self.centre
        seen = gaps.T @ gaps / len(points) + (1 - share) * np.outer(shift, shift)
        covariance = share * seen + (1 - share) * self.covariance
        return Proposal(self.centre + math.sqrt(share) * shift, covariance, self.boldness)


def climb(fit: Callable[[np.ndarray], Fit], point: np.ndarray) -> Proposal:
    """One step of Fisher's scoring, with the covariance that it suggests.

    ``fit`` gives the log posterior; and each sample's standard residual and log deviation, given
    the samples before it. The prior is standard normal.
    """
    value, residuals, logs = fit(point)
    nearby = [fit(point + step) for step in _DIFFERENCE * np.eye(len(point))]
    gradient = np.array([each[0] - value for each in nearby]) / _DIFFERENCE
    spreads = np.array([each[2] - logs for each in nearby]) / _DIFFERENCE
    means = np.array([each[1] - residuals for each in nearby]) / _DIFFERENCE + residuals * spreads
    information = np.eye(len(point)) + np.einsum("ai,bi->ab", means, means)
    information += 2 * np.einsum("ai,bi->ab", spreads, spreads)
    gradient += information.diagonal() * _DIFFERENCE / 2  # what a one-sided difference lacks
    covariance = np.linalg.inv(information)
    step = covariance @ gradient
    step /= max(np.abs(step).max() / _LONGEST, 1)
    for _ in range(4):
        if fit(point + step)[0] > value:
            return Proposal(point + step, covariance)
        step /= 3
    return Proposal(point, covariance)
