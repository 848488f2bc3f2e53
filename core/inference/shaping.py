"""Steps of the transform, given the variogram and all that the samples leave open.

The transformed values are linear in T's rises, so the likelihood needs only a small matrix,
whatever the number of samples, and its gradient is cheap enough for Hamiltonian steps.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..runtime.products import Factor

_LEAPS = 3
_FARTHEST = 30.0  # a logarithm of a rise that only a diverging step reaches


@dataclass(frozen=True, eq=False)
class Target:
    """``log p(x) = -x' P x / 2 + counts . log v - power log(v' form v + least)``

    with ``log v = mean + basis x``, and the diagonal of P in ``precisions``.
    """

    mean: np.ndarray
    basis: np.ndarray
    precisions: np.ndarray
    counts: np.ndarray
    form: np.ndarray
    power: float
    least: float

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density, and its gradient."""
        logs = np.minimum(self.mean + self.basis.dot(point), _FARTHEST)
        rises, pull = np.exp(logs), self.precisions * point
        shares = rises * self.form.dot(rises)
        total = max(float(shares.sum()), 0) + self.least
        value = self.counts.dot(logs) - self.power * math.log(total) - pull.dot(point) / 2
        return value, (self.counts - 2 * self.power / total * shares).dot(self.basis) - pull

    def curvature(self, point: np.ndarray) -> np.ndarray:
        """A positive definite stand-in for minus the Hessian, which it equals near the peak."""
        rises = np.exp(self.mean + self.basis @ point)
        form = self.form * np.outer(rises, rises)
        shares, total = form.sum(axis=1), form.sum() + self.least
        inner = (form - np.outer(shares, shares) / total) * (2 * self.power / total)
        inner += np.diag(self.counts) - np.outer(self.counts, self.counts) / (2 * self.power)
        return self.basis.T @ inner @ self.basis + np.diag(self.precisions)

    def peak(self, point: np.ndarray, steps: int) -> np.ndarray:
        """Some of Newton's steps towards it, each halved until it gains."""
        value, gradient = self(point)
        for _ in range(steps):
            step = Factor(self.curvature(point)).solve(gradient)
            for _ in range(12):
                trial = self(point + step)
                if trial[0] >= value:
                    point, (value, gradient) = point + step, trial
                    break
                step /= 2
        return point


@dataclass(eq=False)
class Leapfrog:
    """Hamiltonian steps. ``root`` times its transpose is about the target's covariance."""

    root: np.ndarray
    step: float = 0.5

    @classmethod
    def for_curvature(cls, curvature: np.ndarray, step: float = 0.5) -> Leapfrog:
        return cls(Factor(curvature).whiten(np.eye(len(curvature)), transposed=True), step)

    def move(
        self, target: Target, point: np.ndarray, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """The next point, and the probability with which it was to be a new one."""
        root = self.root * (self.step * rng.uniform(0.6, 1.2))
        (value, gradient), momentum = target(point), rng.standard_normal(len(point))
        start, new = value - momentum.dot(momentum) / 2, point
        for leap in range(_LEAPS):
            momentum += gradient.dot(root) * (1.0 if leap else 0.5)
            new = new + root.dot(momentum)
            value, gradient = target(new)
        momentum += gradient.dot(root) / 2
        chance = math.exp(min(value - momentum.dot(momentum) / 2 - start, 0))
        return (new if rng.random() < chance else point), chance
