"""How much of a region each cell of a lattice holds, and points that stand for that much."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, cast

import numpy as np

from .blocks import Region
from .grid import Grid

_FINE = {1: 16, 2: 8, 3: 4}  # probes along each axis of a cell
_LEAST_HITS, _MOST_PROBES = 200, 8_000_000
_MISSED = 0.04  # the share of its size by which probes may misjudge a part
_COVERED = 10  # what is left of a part that others cover is not worth the finest probes


class Prism(Protocol):
    """A part that has the same plan at every height, and can cut itself exactly."""

    @property
    def size(self) -> float:
        """Its area or volume."""

    def cut(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        """The centroid and the size of its part in each cell of a grid that fits its bounds."""


@dataclass(frozen=True, eq=False)
class Piece:
    """One part of a region, less the earlier parts that it may overlap."""

    part: Region
    earlier: Sequence[Region]
    lower: np.ndarray
    upper: np.ndarray

    @classmethod
    def each_of(cls, region: Region) -> Iterator[Piece]:
        """A region may list its ``parts``, so that a thin or a remote one is not missed."""
        parts = list(getattr(region, "parts", [region]))
        lower, upper = np.swapaxes([part.bounds for part in parts], 0, 1)
        for number, part in enumerate(parts):
            meets = (lower[:number] < upper[number]) & (lower[number] < upper[:number])
            earlier = [parts[each] for each in np.flatnonzero(meets.all(axis=1))]
            yield cls(part, earlier, lower[number], upper[number])

    def _hits(self, grid: Grid, fine: int) -> np.ndarray:
        """The probes that lie inside. Each axis becomes two: the cells, and their probes."""
        sizes, counts = np.divide(grid.cell_size, fine), np.multiply(grid.counts, fine)
        probes = Grid(grid.corner, tuple(sizes.tolist()), tuple(counts.tolist()))
        mask = self.part.mask(probes)
        for other in self.earlier:
            mask = mask & ~other.mask(probes)
        return mask.reshape([n for count in grid.shape for n in (count, fine)])

    @property
    def _prism(self) -> Prism | None:
        whole = hasattr(self.part, "cut") and not self.earlier
        return cast(Prism, self.part) if whole else None

    def _missed(self, hits: np.ndarray, grid: Grid) -> bool:
        """Whether the probes misjudge the area of a prism that is no box."""
        lengths = self.upper - self.lower
        if not self._prism or self._prism.size > 0.999 * lengths.prod():
            return False
        plan = hits.any(axis=tuple(range(hits.ndim - 4)))
        seen = plan.mean() * grid.plan.size * math.prod(grid.plan.cell_size)
        return bool(abs(seen * lengths[2:].prod() / self._prism.size - 1) > _MISSED)

    def _sized(self, shares: np.ndarray, grid: Grid) -> np.ndarray:
        """Shares of cells as volumes, which add up to the part's own ``size`` if it has one."""
        size = None if self.earlier else getattr(self.part, "size", None)
        return shares * (size / shares.sum() if size and len(shares) else math.prod(grid.cell_size))

    def on(
        self, lattice: Grid, *, however_poorly: bool = False
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The cells that it touches and its volume in each; None if it fills them too poorly."""
        window = lattice.window(self.lower, self.upper)
        if window is None:
            return None
        hits = self._hits(window, _fineness(window))
        shares = hits.mean(axis=tuple(range(1, hits.ndim, 2))).ravel()
        cells = np.flatnonzero(shares)
        if not (however_poorly and len(cells)) and (
            np.sum(shares**2) <= 0.75 * shares.sum() or self._missed(hits, window)
        ):
            return None
        return lattice.locate(window.centres(cells)), self._sized(shares[cells], window)

    def points(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Cut its box so many times along each axis: the centroid and the volume inside each."""
        grid = Grid.covering(self.lower, self.upper, (self.upper - self.lower) / counts)
        fine = _fineness(grid)
        hits = self._hits(grid, fine)
        # Probes miss what is thinner than their spacing, so a part that can cut itself does so.
        if self._prism and (hits.sum() < _LEAST_HITS or self._missed(hits, grid)):
            return self._prism.cut(grid)
        alone = replace(self, earlier=())
        while (
            hits.sum() < _LEAST_HITS
            and hits.size * 2**grid.dimensions <= _MOST_PROBES
            and not (self.earlier and alone._hits(grid, fine).sum() > _COVERED * _LEAST_HITS)
        ):
            fine *= 2
            hits = self._hits(grid, fine)
        within = range(1, hits.ndim, 2)
        totals = hits.sum(axis=tuple(within)).ravel()
        cells = np.flatnonzero(totals)
        points, offsets = grid.centres(cells), (np.arange(fine) + 0.5) / fine - 0.5
        for axis, fine_axis in enumerate(reversed(within)) if not hits.all() else ():
            along = offsets.reshape([fine if each == fine_axis else 1 for each in range(hits.ndim)])
            moments = np.sum(hits * along, axis=tuple(within)).ravel()
            points[:, axis] += grid.steps[axis] * moments[cells] / totals[cells]
        return points, self._sized(totals[cells] / fine**grid.dimensions, grid)


def _fineness(grid: Grid) -> int:
    return max(
        min(_FINE[grid.dimensions], int((_MOST_PROBES / grid.size) ** (1 / grid.dimensions))), 1
    )
