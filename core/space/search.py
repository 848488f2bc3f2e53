"""Which points inform a location."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..kernels.search import nearest_earlier
from ..runtime.progress import Progress

MAX_NEIGHBOURS = 256

_LEAF_POINTS = 32


@dataclass(frozen=True)
class Search:
    """The neighbourhood. Nearness follows the anisotropy of the variogram's main structure.

    Parameters
    ----------
    neighbours
        The most points to use.
    radius
        How far to look along the longest axis of that anisotropy.
    """

    neighbours: int = 24
    radius: float = math.inf

    def __post_init__(self) -> None:
        if not 1 <= self.neighbours <= MAX_NEIGHBOURS:
            raise InputError(f"Use 1 to {MAX_NEIGHBOURS} neighbours, not {self.neighbours}.")
        if not self.radius > 0:
            raise InputError("The search radius must be above zero. Leave it empty for no limit.")


class RankedTree:
    """A k-d tree over 3-D points, which finds the nearest of those ranked before a query."""

    def __init__(self, points: np.ndarray, ranks: np.ndarray, progress: Progress) -> None:
        self._kernel = nearest_earlier.load(progress)
        # SciPy splits at the median, so halving its order again and again retraces its tree.
        order = cKDTree(points, leafsize=_LEAF_POINTS // 2, compact_nodes=False).indices
        progress.check()
        leaves = np.array([0, len(points)], dtype=np.int64)
        while np.diff(leaves).max() > _LEAF_POINTS:
            leaves = np.sort(np.append(leaves, (leaves[:-1] + leaves[1:]) // 2))
        leaf_of = np.repeat(np.arange(len(leaves) - 1, dtype=np.int64), np.diff(leaves))
        order = order[np.argsort((leaf_of << 32) + ranks[order])]
        points, ranks = points[order], ranks[order].astype(np.int32)

        lower = [np.minimum.reduceat(np.column_stack([points, ranks]), leaves[:-1])]
        upper = [np.maximum.reduceat(points, leaves[:-1])]
        while len(lower[0]) > 1:
            lower.insert(0, np.minimum(lower[0][::2], lower[0][1::2]))
            upper.insert(0, np.maximum(upper[0][::2], upper[0][1::2]))
        least, greatest = np.vstack([lower[0], *lower]), np.vstack([upper[0], *upper])
        boxes = np.hstack([least[:, :3], greatest])
        self._tree = (points, ranks, boxes, least[:, 3].astype(np.int32), leaves)
        self._numbers = np.append(order, -1).astype(np.int32)

    def nearest(self, queries: np.ndarray, ranks: np.ndarray, search: Search) -> np.ndarray:
        """For each query the numbers of its neighbours, nearest first, padded with -1."""
        found = self._kernel(
            *self._tree, queries, ranks.astype(np.int32), search.neighbours, float(search.radius)
        )
        return self._numbers[found]
