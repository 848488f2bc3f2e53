"""The covariance between the lags of an experimental variogram of a Gaussian field.

After Ortiz and Deutsch, *Calculation of Uncertainty in the Variogram*, extended to the covariance
between different lags and directions.
"""

from __future__ import annotations

import itertools

import numpy as np

from ..arrays import slices
from ..runtime.products import product
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..runtime.threads import in_threads
from ..variogram.model import Variogram
from ..variography.pairs import LagPairs

_DRAWS_PER_REALIZATION = 100


def covariance_by_theory(pairs: LagPairs, model: Variogram, progress: Progress) -> np.ndarray:
    """``2 tr(A_k C A_l C)``, which equals the paper's sum over all pairs of pairs.

    The trace is summed over a few rows at a time, so no product is ever held whole. What lies
    below the diagonal mirrors what lies above it, so only that is computed.
    """
    matrix, forms = model.covariance_matrix(pairs.points), pairs.forms

    def traces(rows: slice) -> np.ndarray:
        columns, rest = (
            np.ascontiguousarray(matrix[:, part]) for part in (rows, slice(rows.start, None))
        )
        left = np.array([form[rows] @ rest for form in forms])
        left[:, :, : rows.stop - rows.start] /= 2
        right = np.array([(form[rows.start :] @ columns).T.ravel() for form in forms])
        return product(left.reshape(len(forms), -1), right.T)

    tasks = slices(len(matrix), min(max(3_000_000 // (len(matrix) * len(forms)), 8), 64))
    total = sum(in_threads(traces, tasks, progress), np.zeros((len(forms),) * 2))
    return 2 * (total + total.T)


def covariance_by_local_simulation(
    pairs: LagPairs, model: Variogram, realizations: int, seed: Seed, progress: Progress
) -> np.ndarray:
    """Simulate the four points of pairs of pairs, picked at random, and average their moments.

    Pairs that share a sample are few but carry much of the covariance, so they are picked apart
    from the rest. Each entry takes 100 picks of each kind per realization.
    """
    matrix, draws = model.covariance_matrix(pairs.points), _DRAWS_PER_REALIZATION * realizations
    incidences = [_Incidence(ends, len(matrix)) for ends in pairs.ends]

    def entry(classes: tuple[int, int]) -> float:
        rng = generator(seed, "local", *classes)
        first, second = (incidences[number] for number in classes)
        picks = [each.ends[:, rng.integers(each.count, size=draws)] for each in (first, second)]
        total = np.mean(_moments(matrix, picks, rng) * (_shared(*picks) == 0))
        meetings = first.degrees * second.degrees
        if meetings.any():
            samples = rng.choice(len(matrix), draws, p=meetings / meetings.sum())
            picks = [each.pick(samples, rng) for each in (first, second)]
            share = meetings.sum() / (first.count * second.count)
            total += share * np.mean(_moments(matrix, picks, rng) / _shared(*picks))
        return float(total)

    entries = list(itertools.combinations_with_replacement(range(len(pairs)), 2))
    covariance = np.empty((len(pairs),) * 2)
    for (k, m), value in zip(entries, in_threads(entry, entries, progress)):
        covariance[k, m] = covariance[m, k] = value
    # Entries estimated apart need not make a valid covariance matrix, so take the nearest one.
    scale = np.sqrt(np.abs(np.diag(covariance)))
    roots, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    return (vectors * np.maximum(roots, 0)) @ vectors.T * np.outer(scale, scale)


class _Incidence:
    """The pairs of one class, listed by the samples that they touch."""

    def __init__(self, ends: np.ndarray, samples: int) -> None:
        self.ends, self.count = ends, ends.shape[1]
        self.degrees = np.bincount(ends.ravel(), minlength=samples)
        self._listed = (np.argsort(ends.ravel(), kind="stable") % self.count).astype(np.int32)
        self._starts = np.cumsum(self.degrees) - self.degrees

    def pick(self, samples: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """For each sample, one of the pairs that it belongs to."""
        places = self._starts[samples] + rng.integers(self.degrees[samples])
        return self.ends[:, self._listed[places]]


def _shared(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.sum(first[:, None] == second[None], axis=(0, 1))


def _moments(matrix: np.ndarray, picks: list[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """One simulated product of half squared differences, about their means, per pair of pairs.

    Only the two differences of the four points matter, so those are drawn. Two devices remove
    most of the noise: each draw is averaged with its mirror image, and the same draw with the
    pairs made independent, whose mean is zero, is subtracted.
    """
    (a, b), (c, d) = picks
    first_variance = 2 * (matrix[a, a] - matrix[a, b])
    second_variance = 2 * (matrix[c, c] - matrix[c, d])
    cross = matrix[a, c] - matrix[a, d] - matrix[b, c] + matrix[b, d]
    scale = first_variance * second_variance
    rho = np.clip(cross / np.sqrt(np.maximum(scale, 1e-300)), -1, 1)
    u, v = rng.standard_normal((2, len(a)))
    mirrored = sum((rho * u + np.sqrt(1 - rho**2) * w) ** 2 for w in (v, -v)) / 2
    return scale / 4 * (u**2 - 1) * (mirrored - v**2)
