"""Pairs of samples in fine classes of separation: the experimental variogram that fits use.

Classes widen in proportion to distance, so one set serves a range of metres and one of
kilometres, and drillholes as well as a survey. The lags and directions of a plot play no part,
except for how far they reach.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree
from scipy.spatial.distance import cdist

from ..arrays import in_three_dimensions, location_order, slices
from ..errors import InputError
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..wording import readable

MAX_SAMPLES = 2000

_SECTORS = 8
_SPAN = 400  # the reach, over the width of the innermost ring
_PAIR_BUDGET = 200_000
_CLUSTER = 6


@dataclass(frozen=True, eq=False)
class PairClasses:
    """Classes of pairs: rings of horizontal and vertical distance, cut into sectors of azimuth.

    Attributes
    ----------
    chosen, points
        The samples that take part, and their coordinates in 3-D.
    heads, tails
        The two ends of each pair, as rows of ``points``.
    averaging
        The sparse matrix that averages pairs into classes.
    separations, rings
        A typical separation of each class, and the ring that it belongs to.
    weights
        Each class's effective number of pairs. For a ring of N pairs among n samples that is
        ``N / (1 + N / n)``, since pairs that share samples repeat each other.
    """

    chosen: np.ndarray
    points: np.ndarray
    heads: np.ndarray
    tails: np.ndarray
    averaging: sparse.csc_matrix
    separations: np.ndarray
    rings: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, coordinates: np.ndarray, reach: float, progress: Progress) -> PairClasses:
        """Class the pairs that lie within ``reach`` of each other."""
        chosen = representative(coordinates, MAX_SAMPLES)
        points = in_three_dimensions(coordinates[chosen] - coordinates[chosen[0]])
        heads, tails = pairs_within(points, reach, progress)
        dx, dy, dz = (axis[tails] - axis[heads] for axis in points.T)
        flat, height, azimuth = np.sqrt(dx * dx + dy * dy), np.abs(dz), np.arctan2(dx, dy)
        if len(heads) < 2:
            raise InputError(
                f"Only {len(heads)} pairs of samples lie within {readable(reach)} of each other, "
                "too few for a variogram. Use a longer lag or more lags."
            )
        growth = 1.4 if height.any() else 1.25
        ring = _ring(flat, growth) * 100 + (_ring(height, growth) if height.any() else 0)
        sector = np.floor(azimuth / math.pi * _SECTORS + 0.5).astype(int) % _SECTORS
        codes = ring * _SECTORS + sector
        tally = np.bincount(codes)
        keys = np.flatnonzero(tally)
        labels, counts = (np.cumsum(tally > 0) - 1)[codes], tally[keys]
        rings = np.unique(keys // _SECTORS, return_inverse=True)[1]
        weights = counts / (1 + np.bincount(rings, counts)[rings] / len(points))

        # A crowded class is estimated as well from a part of its pairs.
        allowed = max(300, _PAIR_BUDGET // len(keys))
        kept = np.random.default_rng(0).random(len(labels)) * counts[labels] < allowed
        labels = labels[kept]
        averaging = sparse.csc_matrix(
            (1 / np.bincount(labels)[labels], labels, np.arange(len(labels) + 1)),
            shape=(len(keys), len(labels)),
        )
        typical = np.angle(averaging @ np.exp(2j * azimuth[kept])) / 2
        length = averaging @ flat[kept]
        separations = np.column_stack(
            [length * np.sin(typical), length * np.cos(typical), averaging @ height[kept]]
        )
        return cls(chosen, points, heads[kept], tails[kept], averaging, separations, rings, weights)

    def gamma(self, values: np.ndarray, progress: Progress) -> np.ndarray:
        """Half the mean squared difference in each class, of values at ``points``.

        Several columns of values give as many columns.
        """

        def share(part: slice) -> np.ndarray:
            differences = values[self.heads[part]] - values[self.tails[part]]
            return self.averaging[:, part] @ np.square(differences, out=differences)

        tasks = slices(len(self.heads), max(1, 400_000 // values[0].size))
        return sum(in_threads(share, tasks, progress.silent), np.zeros(1)) / 2

    def ring_means(self, by_class: np.ndarray) -> np.ndarray:
        """For each class, the weighted mean over its ring. ``by_class`` has a row per class."""
        same = sparse.csr_matrix((self.weights, (self.rings, np.arange(len(self.rings)))))
        return (sparse.diags(1 / np.bincount(self.rings, self.weights)) @ same @ by_class)[
            self.rings
        ]


def pairs_within(points: np.ndarray, reach: float, progress: Progress) -> np.ndarray:
    """A row of heads and a row of tails: each pair once, in the order of the points."""

    def pairs_from(rows: slice) -> np.ndarray:
        near = cdist(points[rows], points[rows.start :], "sqeuclidean") <= reach * reach
        return np.array(np.nonzero(np.triu(near, 1))) + rows.start

    return np.hstack(list(in_threads(pairs_from, slices(len(points), 100), progress.silent)))


def _ring(distances: np.ndarray, growth: float) -> np.ndarray:
    # The odd factor keeps the edges off the distances of regular samples.
    unit = 1.0137 * distances.max() / _SPAN or 1.0
    return np.ceil(np.log(np.maximum(distances / unit, 1)) / math.log(growth)).astype(int)


def representative(coordinates: np.ndarray, most: int) -> np.ndarray:
    """The indices of all the samples, or of about ``most`` of them, in location order.

    A subset is made of small clusters at random places, so that it keeps the short distances.
    """
    order = location_order(coordinates)
    if len(order) <= most:
        return order
    rng = np.random.default_rng(0)
    points = coordinates[order] - coordinates[order[0]]
    seeds = points[rng.choice(len(points), most // _CLUSTER, replace=False)]
    seeds = seeds + 1e-6 * np.ptp(points, axis=0) * rng.random(seeds.shape)  # to break ties
    return order[np.unique(cKDTree(points).query(seeds, _CLUSTER)[1])]
