"""The pairs behind each lag and direction of an experimental variogram."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from ..arrays import in_three_dimensions, location_order, slices
from ..errors import InputError
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..variogram.model import Variogram
from .classes import pairs_within
from .experimental import Direction, Lags
from .sums import memberships

MAX_SAMPLES = 3000
MAX_CLASSES = 200


@dataclass(frozen=True, eq=False)
class LagPairs:
    """The pairs of each class: a lag in a direction that has any.

    Attributes
    ----------
    chosen, points
        The samples that take part, at most 3,000 at random, and their coordinates in 3-D.
    filled
        By direction and lag, whether that is a class.
    ends
        For each class, a row of heads and a row of tails, as rows of ``points``.
    """

    chosen: np.ndarray
    points: np.ndarray
    filled: np.ndarray
    ends: tuple[np.ndarray, ...]

    @classmethod
    def of(
        cls,
        coordinates: np.ndarray,
        lags: Lags,
        directions: Sequence[Direction],
        progress: Progress,
    ) -> LagPairs:
        if len(directions) * lags.count > MAX_CLASSES:
            raise InputError(
                f"{len(directions)} directions of {lags.count} lags are too many: the limit is "
                f"{MAX_CLASSES} lags in all. Use fewer of either."
            )
        chosen = location_order(coordinates)
        if len(chosen) > MAX_SAMPLES:
            picked = np.random.default_rng(0).choice(len(chosen), MAX_SAMPLES, replace=False)
            chosen = chosen[np.sort(picked)]
        points = in_three_dimensions(coordinates[chosen] - coordinates[chosen[0]])
        pairs = pairs_within(points, 1.001 * lags.reach, progress).astype(np.int32)
        cones = np.array([direction.cone for direction in directions])
        by_lag: dict[tuple[int, int], list[np.ndarray]] = {}
        for part in slices(pairs.shape[1], 200_000):
            progress.check()
            ends = pairs[:, part]
            separations = points[ends[1]] - points[ends[0]]
            bins = (lags.size, lags.count, lags.half_width)
            for cone, members, numbers, _ in memberships(separations, *bins, cones):
                for lag in np.unique(numbers):
                    by_lag.setdefault((cone, lag), []).append(ends[:, members[numbers == lag]])
        if not by_lag:
            raise InputError("No lag has any pairs. Use a longer lag, or wider tolerances.")
        filled = np.zeros((len(directions), lags.count), dtype=bool)
        filled[tuple(np.array(list(by_lag)).T)] = True
        return cls(chosen, points, filled, tuple(np.hstack(by_lag[key]) for key in sorted(by_lag)))

    def __len__(self) -> int:
        return len(self.ends)

    @cached_property
    def forms(self) -> list[sparse.csr_matrix]:
        """For each class, A with ``gamma = y' A y``: its Laplacian over twice its pairs."""
        forms = []
        for heads, tails in self.ends:
            shares = np.full(len(heads), 0.5 / len(heads))
            links = sparse.csr_matrix((shares, (heads, tails)), shape=(len(self.points),) * 2)
            links = links + links.T
            forms.append((sparse.diags(np.ravel(links.sum(axis=1))) - links).tocsr())
        return forms

    def gamma(self, fields: np.ndarray, progress: Progress) -> np.ndarray:
        """The experimental value of each class (rows) in each field (columns)."""
        centred = np.ascontiguousarray(fields - fields.mean(axis=0))

        def of_class(form: sparse.csr_matrix) -> np.ndarray:
            return np.einsum("ij,ij->j", centred, form @ centred)

        return np.maximum(list(in_threads(of_class, self.forms, progress)), 0)

    def thinned(self, most: int) -> LagPairs:
        """The same classes, with at most so many pairs in each."""
        rng = np.random.default_rng(0)
        ends = tuple(each[:, rng.permutation(each.shape[1])[:most]] for each in self.ends)
        return LagPairs(self.chosen, self.points, self.filled, ends)

    @cached_property
    def _separations(self) -> tuple[np.ndarray, np.ndarray]:
        heads, tails = np.hstack(self.ends)
        edges = np.cumsum([0, *(each.shape[1] for each in self.ends)])
        return self.points[tails] - self.points[heads], edges

    def expected(self, model: Variogram) -> np.ndarray:
        """The mean of the model over each class's pairs."""
        separations, edges = self._separations
        return np.add.reduceat(model.gamma(separations), edges[:-1]) / np.diff(edges)

    def table(self, by_class: np.ndarray) -> np.ndarray:
        """Lay values out by direction and lag, with NaN where there is no class."""
        table = np.full(self.filled.shape + by_class.shape[1:], np.nan)
        table[self.filled] = by_class
        return table
