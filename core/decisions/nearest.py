"""The mean by nearest neighbour, which auditors set beside a model's.

It needs no variogram and no histogram, and a cluster of samples counts only for its own ground.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import slices
from ..data.limits import ABOVE, BELOW
from ..data.samples import Samples
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads, interruptible
from ..space.domain import Domain

_POINTS, _POINTS_PER_SAMPLE, _MOST_POINTS, _AT_ONCE = 100_000, 3, 1_000_000, 50_000
_MOST_PAIRS = 20_000
_NEGLIGIBLE = 0.02  # of the mean


@dataclass(frozen=True)
class NearestMean:
    """The mean over some ground, if each place had the value of its nearest sample.

    Attributes
    ----------
    least, greatest
        What it could be, for all that is known of the results beyond limits.
    error
        Its standard error, from how much neighbouring samples differ.
    """

    mean: float
    least: float
    greatest: float
    error: float

    @classmethod
    def over(cls, zones: Sequence[NearestMean], shares: np.ndarray) -> NearestMean:
        """That of some zones together."""
        means = shares @ [(each.mean, each.least, each.greatest) for each in zones]
        error = float(np.linalg.norm(shares * [each.error for each in zones]))
        return cls(float(means[0]), float(means[1]), float(means[2]), error)

    def well_outside(self, lower: float, upper: float) -> bool:
        """Whether it misses an interval by more than its own error, and by enough to matter."""
        gap = max(lower - self.greatest, self.least - upper)
        return gap > self.error and gap + (upper - lower) / 2 > _NEGLIGIBLE * abs(self.mean)


def _tree(samples: Samples, progress: Progress) -> cKDTree:
    places = samples.for_nearest(samples.coordinates)
    return interruptible(
        lambda: cKDTree(places, balanced_tree=False, compact_nodes=False), progress
    )


def nearest_mean(samples: Samples, domain: Domain, progress: Progress = QUIET) -> NearestMean:
    """From evenly spread points, whose number does not depend on the cells.

    Examples
    --------
    >>> from geouncertainty.core import Grid
    >>> domain = Domain(Grid.covering([0], [10], 1))
    >>> round(nearest_mean(Samples([0, 1, 3], [9, 9, 1]), domain).mean, 2)
    2.6
    """
    samples = samples.in_location_order()  # so that ties fall the same way in any order
    tree, values = _tree(samples, progress), samples.values
    wanted = min(max(_POINTS, _POINTS_PER_SAMPLE * len(samples)), _MOST_POINTS)
    if domain.size > 2 * wanted:
        kept = np.zeros(domain.grid.size, dtype=bool)
        kept[np.random.default_rng(0).choice(domain.cells, 2 * wanted, replace=False)] = True
        domain = Domain(domain.grid, kept.reshape(domain.grid.shape))
    each, weights = -(-wanted // domain.size), np.zeros(len(samples))
    parts = slices(domain.size, max(_AT_ONCE // each, 1))
    for owners in in_threads(
        lambda x: tree.query(samples.for_nearest(domain.points_within(x, each)))[1], parts, progress
    ):
        weights += np.bincount(owners, minlength=len(samples)) / (each * domain.size)

    used, error = np.flatnonzero(weights), np.inf
    if len(samples) > 1:
        asked = used[:: 1 + len(used) // _MOST_PAIRS]
        steps = values[asked] - values[tree.query(tree.data[asked], 2)[1][:, 1]]
        error = np.sqrt(np.mean((weights[asked] * steps) ** 2) * len(used) / 2)
    below, above = samples.sides == BELOW, samples.sides == ABOVE
    least = np.where(below, np.where(samples.reported > 0, 0, -np.inf), values)
    greatest = np.where(above, np.inf, samples.reported)
    mean, low, high = (float(weights[used] @ x[used]) for x in (values, least, greatest))
    return NearestMean(mean, low, high, float(error))


def nearest_values(samples: Samples, domain: Domain, progress: Progress = QUIET) -> np.ndarray:
    """For each cell, the average of the nearest samples' values over some points in it."""
    samples = samples.in_location_order()
    tree, each = _tree(samples, progress), -(-_POINTS // domain.size)

    def averages(cells: slice) -> np.ndarray:
        owners = tree.query(samples.for_nearest(domain.points_within(cells, each)))[1]
        return samples.values[owners].reshape(-1, each).mean(axis=1)

    parts = slices(domain.size, max(_AT_ONCE // each, 1))
    return np.concatenate(list(in_threads(averages, parts, progress)))
