"""Which points inform a location."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..errors import InputError
from ..runtime.progress import Progress
from ..runtime.threads import in_threads, run_in_threads
from .ellipsoid import Ellipsoid
from .nearest import nearest_earlier
from .sharing import TILE, SharedSets, shared_sets

MAX_NEIGHBOURS = 256

_LEAF_POINTS, _BRANCH_LEAVES = 32, 2048
_LEVELS, _THINNING, _FROM_EACH = 3, 6, 4


@dataclass(frozen=True)
class Search:
    """The neighbourhood. Nearness follows the anisotropy of the variogram's main structure.

    Parameters
    ----------
    neighbours
        The most points to use.
    radius
        How far to look along the longest axis of that anisotropy.
    minimum
        Kriging gives no value where it finds fewer samples.
    ellipsoid
        Takes the place of both that anisotropy and the radius.
    """

    neighbours: int = 24
    radius: float = math.inf
    minimum: int = 1
    ellipsoid: Ellipsoid | None = None

    def __post_init__(self) -> None:
        if not 1 <= self.neighbours <= MAX_NEIGHBOURS:
            raise InputError(f"Use 1 to {MAX_NEIGHBOURS} neighbours, not {self.neighbours}.")
        if not self.radius > 0:
            raise InputError("The search radius must be above zero. Leave it empty for no limit.")
        if not 0 <= self.minimum <= self.neighbours:
            raise InputError("MIN_NEIGHBOURS cannot be more than NEIGHBOURS.")
        if self.ellipsoid and math.isfinite(self.radius):
            raise InputError("Give RADIUS or ELLIPSOID, not both.")

    @property
    def reach(self) -> float:
        """The limit along the longest axis, with points right on it included."""
        return (max(self.ellipsoid.ranges) if self.ellipsoid else self.radius) * (1 + 1e-6)

    def task_size(self, most: int) -> int:
        """How many systems to solve between chances to cancel."""
        return min(most, max(32, 2_400_000 // self.neighbours**2))


class RankedTree:
    """A k-d tree over 3-D points, which finds the nearest of those ranked before a query."""

    def __init__(self, points: np.ndarray, ranks: np.ndarray, progress: Progress) -> None:
        self._kernel = nearest_earlier.load(progress)
        leaves = np.array([0, len(points)], dtype=np.int64)
        while np.diff(leaves).max() > _LEAF_POINTS:
            leaves = np.sort(np.append(leaves, (leaves[:-1] + leaves[1:]) // 2))
        order, held = np.arange(len(points)), np.empty((len(points), 3))
        held_ranks = np.empty(len(points), dtype=np.int32)

        def halve(edges: np.ndarray) -> None:
            members = order[edges[0] : edges[-1]]
            axis = np.ptp(points[members[:: 1 + len(members) // 1009]], axis=0).argmax()
            members[:] = members[np.argpartition(points[members, axis], len(members) // 2)]

        def finish(edges: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            # SciPy splits at the median, so halving its order again and again retraces its tree.
            part, starts = slice(edges[0], edges[-1]), edges[:-1] - edges[0]
            tree = cKDTree(points[order[part]], leafsize=_LEAF_POINTS // 2, compact_nodes=False)
            members = order[part][tree.indices]
            leaf_of = np.repeat(np.arange(len(starts), dtype=np.int64), np.diff(edges))
            order[part] = members = members[np.argsort((leaf_of << 32) + ranks[members])]
            held[part], held_ranks[part] = points[members], ranks[members]
            least = np.column_stack(
                [np.minimum.reduceat(held[part], starts), ranks[members[starts]]]
            )
            return least, np.maximum.reduceat(held[part], starts)

        # The top of a large tree is cut here, so that threads can build the branches.
        branches = [leaves]
        while len(branches[0]) > _BRANCH_LEAVES + 1:
            run_in_threads(halve, branches, progress.silent)
            middle = len(branches[0]) // 2
            branches = [half for each in branches for half in (each[: middle + 1], each[middle:])]
        lower, upper = ([np.vstack(x)] for x in zip(*in_threads(finish, branches, progress.silent)))
        while len(lower[0]) > 1:
            lower.insert(0, np.minimum(lower[0][::2], lower[0][1::2]))
            upper.insert(0, np.maximum(upper[0][::2], upper[0][1::2]))
        least, greatest = np.vstack([lower[0], *lower]), np.vstack([upper[0], *upper])
        boxes = np.hstack([least[:, :3], greatest])
        self._tree = (held, held_ranks, boxes, least[:, 3].astype(np.int32), leaves)
        self._numbers = np.append(order, -1).astype(np.int32)

    def nearest(
        self, queries: np.ndarray, ranks: np.ndarray, count: int, reach: float
    ) -> np.ndarray:
        """For each query the numbers of its neighbours, nearest first, padded with -1."""
        near: np.ndarray = self._kernel(*self._tree, queries, ranks.astype(np.int32), count, reach)
        return self._numbers.take(near)


class Neighbours:
    """Finds the samples around any points, leaving out their own group if there are groups."""

    def __init__(
        self,
        samples: np.ndarray,
        search: Search,
        metric: Ellipsoid,
        progress: Progress,
        groups: np.ndarray | None = None,
        rows: np.ndarray | slice = slice(None),
    ) -> None:
        """The samples may be only these ``rows`` of those that have the groups."""
        self._metric, self._reach = search.ellipsoid or metric, search.reach
        self._count = max(min(search.neighbours, len(samples)), search.minimum)
        scaled = self._metric.stretch(samples)
        # A little noise, not rounding, picks among samples that are equally near.
        noise = np.random.default_rng(0).random(scaled.shape) - 0.5
        self._scaled = scaled + noise * 1e-7 * min(np.ptp(scaled, axis=0).max(), self._reach)
        self._shift = float(np.abs(self._scaled - scaled).max()) * 2  # more than any has moved
        # The other groups are those ranked before, and those ranked before in the reverse order.
        self._last = 0 if groups is None else int(groups.max())
        rankings = [np.zeros(len(samples), dtype=int)]
        rankings = rankings if groups is None else [groups[rows], self._last - groups[rows]]
        self._trees = [RankedTree(self._scaled, ranks, progress) for ranks in rankings]

    def nearest(self, points: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        """For each 3-D point the numbers of its samples, nearest first, padded with -1."""
        scaled = self._metric.stretch(points)
        if groups is None:
            return self._trees[0].nearest(scaled, np.ones(len(points)), self._count, self._reach)
        both = zip(self._trees, (groups, self._last - groups))
        near = np.hstack(
            [tree.nearest(scaled, ranks, self._count, self._reach) for tree, ranks in both]
        )
        distances = np.where(
            near < 0, np.inf, np.sum((self._scaled[near] - scaled[:, None]) ** 2, axis=2)
        )
        return np.take_along_axis(near, distances.argsort(axis=1)[:, : self._count], axis=1)

    def shared(
        self, points: np.ndarray, clearance: float, undecided: int = 32
    ) -> SharedSets | None:
        """The same samples as `nearest` finds without groups, for points that lie close together.

        It leaves out the others, and any within ``clearance`` of a sample. The fewer samples a
        tile may leave ``undecided``, the closer its points must lie, and the more share each set.
        """
        if len(points) < 8 * TILE:
            return None

        def nearest(centres: np.ndarray, count: int) -> np.ndarray:
            return self._trees[0].nearest(centres, np.ones(len(centres)), count, math.inf)

        stretch = self._metric.matrix * max(self._metric.ranges)
        axes = np.einsum("ab,bi->ai", stretch, np.ascontiguousarray(points.T))
        clearance = clearance * max(self._metric.ranges) / min(self._metric.ranges) + self._shift
        return shared_sets(
            self._scaled, axes, nearest, self._count, self._reach, 1.01 * clearance, undecided
        )


class AllSides:
    """As `Neighbours`, but the last of them come from ever thinner subsets of the samples.

    The nearest samples to a place in a wide gap all lie on one edge of it, and those to a place
    near a drillhole all lie in that hole.
    """

    def __init__(
        self,
        samples: np.ndarray,
        search: Search,
        metric: Ellipsoid,
        progress: Progress,
        groups: np.ndarray | None = None,
    ) -> None:
        order = np.random.default_rng(0).permutation(len(samples))
        sizes = [len(samples) // _THINNING**level for level in range(1, _LEVELS + 1)]
        subsets = [np.sort(order[:size]) for size in sizes if size >= search.neighbours]
        self._all = Neighbours(samples, search, metric, progress, groups)
        self._subsets = [
            (
                np.append(rows, -1),
                Neighbours(samples[rows], search, metric, progress, groups, rows),
            )
            for rows in subsets
        ]

    def nearest(self, points: np.ndarray, groups: np.ndarray | None = None) -> np.ndarray:
        near = self._all.nearest(points, groups)
        start = near.shape[1] - _FROM_EACH * len(self._subsets)
        for numbers, subset in self._subsets:
            others = numbers[subset.nearest(points, groups)]
            others[np.any(others[:, :, None] == near[:, None], axis=2)] = -1
            first = np.argsort(others < 0, axis=1, kind="stable")[:, :_FROM_EACH]
            others, slots = np.take_along_axis(others, first, 1), slice(start, start + _FROM_EACH)
            near[:, slots] = np.where(others < 0, near[:, slots], others)
            start += _FROM_EACH
        return near

    def shared(self, points: np.ndarray, clearance: float, undecided: int) -> SharedSets | None:
        return None if self._subsets else self._all.shared(points, clearance, undecided)
