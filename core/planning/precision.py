"""How precisely some samples would tell an average, before their values are known.

Each zone's average is estimated by ordinary kriging, on the cells of a grid. A sample counts as
lying at the centre of its cell, so every sum over the cells is a convolution.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft
from scipy.special import ndtri

from ..arrays import slices
from ..runtime.products import Factor, product
from ..runtime.progress import Progress
from .ground import Population, SurveyGround

_DENSE, _STEPS = 1000, 25


@dataclass(frozen=True, eq=False)
class Average:
    """A weighted sum over a zone's cells. Without the nugget, it has these ``covariances`` to each
    cell and this ``variance``. Its ``means`` are its expected values in each draw."""

    weights: np.ndarray
    covariances: np.ndarray
    variance: float
    means: np.ndarray


class Kriging:
    """Of one zone. Its cells are numbered as in its domain."""

    def __init__(self, population: Population, progress: Progress) -> None:
        cells, self._progress = population.cells, progress
        self._population, grid = population, cells.grid
        self._variability = population.variability.resolved_by(min(grid.cell_size))
        indices = grid.indices(cells.cells)
        self._indices = (indices - indices.min(axis=0)).astype(np.int32)
        self._spans = self._indices.max(axis=0) + 1
        self._shape = [fft.next_fast_len(2 * int(each) - 1, real=True) for each in self._spans]
        # The covariance at every lag within the zone's box, from the most negative one on.
        steps = [np.arange(1 - n, n) * step for n, step in zip(self._spans, grid.steps)]
        lags = np.stack(np.meshgrid(*steps, indexing="ij"), axis=-1).reshape(-1, grid.dimensions)
        table, origin = np.zeros(len(lags)), np.zeros((1, grid.dimensions))
        for part in slices(len(lags), 200_000):  # lags of opposite sign have the same covariance
            progress.check()
            half = slice(part.start, min(part.stop, len(lags) // 2 + 1))
            table[half] = self._variability.typical.covariance_matrix(origin, lags[half])[0]
        table[len(lags) // 2 :] = table[len(lags) // 2 :: -1]
        self._table = table.reshape(2 * self._spans - 1)

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return np.asarray(fft.rfftn(self._table, self._shape))

    def _convolved(self, cells: np.ndarray | slice, weights: np.ndarray) -> np.ndarray:
        """Each of these cells' weighted sum of covariances to them all."""
        self._progress.check()
        image, indices = np.zeros(self._spans), self._indices[cells]
        image[tuple(indices.T)] = weights
        sums = fft.irfftn(fft.rfftn(image, self._shape) * self._spectrum, self._shape)
        return np.asarray(sums[tuple((indices + self._spans - 1).T)])

    def average(self, shares: np.ndarray) -> Average:
        weights = shares * self._population.deviations
        covariances = self._convolved(slice(None), weights)
        means = np.sum(shares * self._population.levels) * self._variability.means
        return Average(weights, covariances, float(np.sum(weights * covariances)), means)

    def variances(
        self, average: Average, cells: np.ndarray, counts: np.ndarray, spacing: float
    ) -> np.ndarray:
        """That of the error in each draw, with so many samples in each of these cells.

        The weights are those of the typical variogram. What its structures add to the error is
        scaled to each draw, at the distance from a usual place to its nearest sample.
        """
        variability, total = self._variability, average.weights.sum()
        if not len(cells):
            return np.asarray(total**2 * variability.sills.sum(axis=1))
        noise, wanted = variability.typical.nugget / counts, average.covariances[cells]
        if len(cells) > _DENSE:
            start = total * counts / counts.sum()
            weights = _descend(lambda x: self._convolved(cells, x), noise, wanted, start)
            sums = self._convolved(cells, weights)
        else:
            flat = np.ravel_multi_index(tuple(self._indices[cells].T), self._table.shape)
            matrix = self._table.ravel()[flat[:, None] - flat + self._table.size // 2]
            sides = np.column_stack([wanted, np.ones(len(cells))])
            simple, even = Factor(matrix + np.diag(noise)).solve(sides).T
            weights = simple + (total - simple.sum()) / even.sum() * even
            sums = product(matrix, weights)
        rest = max(average.variance + np.sum(weights * (sums - 2 * wanted)), 0)
        nuggets = variability.sills[:, 0] * np.sum(weights**2 / counts)
        return np.asarray(nuggets + rest * variability.structured(0.4 * spacing))


def _descend(
    times: Callable[[np.ndarray], np.ndarray],
    noise: np.ndarray,
    wanted: np.ndarray,
    weights: np.ndarray,
) -> np.ndarray:
    """Conjugate gradients that keep the weights' sum. Stopping early only overstates the error."""
    residual = wanted - times(weights) - noise * weights
    residual -= residual.mean()
    direction, size = residual, np.sum(residual**2)
    for _ in range(_STEPS):
        if size <= 1e-20 * np.sum((noise * weights) ** 2):
            break
        change = times(direction) + noise * direction
        length = size / np.sum(direction * change)
        weights, residual = (
            weights + length * direction,
            residual - length * (change - change.mean()),
        )
        before, size = size, np.sum(residual**2)
        direction = residual + size / before * direction
    return weights


class Precision:
    """Of averages over all the zones of some ground."""

    def __init__(self, ground: SurveyGround, progress: Progress) -> None:
        self._ground, domain = ground, ground.domain
        self.zones = [Kriging(each, progress) for each in ground.populations]
        self.members = [domain.cells.searchsorted(x.cells.cells) for x in ground.populations]
        self._existing = self._counts(ground.existing)

    def _counts(self, points: np.ndarray) -> np.ndarray:
        """By cell."""
        cells = self._ground.cells_of(points)
        return np.bincount(cells[cells >= 0], minlength=self._ground.domain.size).astype(float)

    def counts_with(self, places: np.ndarray) -> np.ndarray:
        """The samples in each cell, with new ones at these places in plan."""
        ground = self._ground
        return self._existing + ground.per_level * self._counts(ground.samples_at(places))

    def averages(self, shares: np.ndarray) -> dict[int, Average]:
        """By zone, the parts of an average in which each cell has this share."""
        parts = enumerate(zip(self.zones, (shares[each] for each in self.members)))
        return {number: zone.average(part) for number, (zone, part) in parts if part.any()}

    @cached_property
    def _whole(self) -> dict[int, Average]:
        return self.averages(np.full(self._ground.domain.size, 1 / self._ground.domain.size))

    def of(
        self, averages: dict[int, Average], counts: np.ndarray, spacing: float, interval: float
    ) -> np.ndarray:
        """In each draw, the half-width of the interval, as a share of the average."""
        variances: list[np.ndarray] = []
        for number, average in averages.items():
            in_zone = counts[self.members[number]]
            cells = np.flatnonzero(in_zone)
            variances.append(self.zones[number].variances(average, cells, in_zone[cells], spacing))
        means = np.abs(np.sum([each.means for each in averages.values()], axis=0))
        deviations = np.sqrt(np.sum(variances, axis=0))
        return np.asarray(ndtri(0.5 + interval / 200) * deviations / np.maximum(means, 1e-300))

    def of_the_mean(self, places: np.ndarray, interval: float) -> np.ndarray:
        spacing = self._ground.spacing(len(places))
        return self.of(self._whole, self.counts_with(places), spacing, interval)
