"""Volumes whose averages are wanted, and the points that stand for them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Protocol

import numpy as np
from scipy import sparse

from ..runtime.progress import QUIET, Progress
from .domain import Domain
from .grid import Grid

MIN_POINTS = 16

_MAX_TRIAL_CELLS = 4_000_000


class Region(Protocol):
    """A shape that can tell which cells it holds."""

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest coordinates."""

    def mask(self, grid: Grid) -> np.ndarray:
        """True for the cells whose centres lie inside, in the grid's shape."""


@dataclass(frozen=True)
class Box:
    """A `Region` with its sides along the axes."""

    lower: tuple[float, ...]
    upper: tuple[float, ...]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return np.array(self.lower, dtype=float), np.array(self.upper, dtype=float)

    @property
    def size(self) -> float:
        return float(np.prod(np.subtract(self.upper, self.lower)))

    def mask(self, grid: Grid) -> np.ndarray:
        inside = []
        for axis, (step, count) in enumerate(zip(grid.steps, grid.counts)):
            centres = grid.corner[axis] + (np.arange(count) + 0.5) * step
            inside.append((centres >= self.lower[axis]) & (centres < self.upper[axis]))
        return reduce(np.logical_and.outer, inside[::-1])


@dataclass(frozen=True, eq=False)
class Blocks:
    """Volumes, each a plain average over cells of a domain or over points of its own.

    Such an average varies with the size of the cells. A `Support` gives the true one.

    Attributes
    ----------
    weights
        A sparse row per block that sums to one, or is empty for a block outside the domain. Its
        columns are the domain's cells, then `points`.
    points
        Extra locations to simulate, for the blocks that hold too few cells.
    """

    weights: sparse.csr_matrix
    points: np.ndarray

    @classmethod
    def discretise(
        cls, regions: Sequence[Region | None], domain: Domain, progress: Progress = QUIET
    ) -> Blocks:
        """Represent each region by the domain's cells in it. Regions may overlap.

        The nugget averages out as one over the number of points, so a region with fewer than 16
        cells gets a finer lattice of its own, over the whole region. Cut the regions to the
        domain's outline first, and pass None for those that lie outside.
        """
        members: list[np.ndarray] = []
        points = [np.empty((0, domain.grid.dimensions))]
        columns = domain.size
        for number, region in enumerate(regions):
            progress(number / len(regions))
            cells = np.empty(0, dtype=int) if region is None else cells_in(region, domain)
            if region is not None and len(cells) < MIN_POINTS:
                points.append(points_in(region, MIN_POINTS))
                cells = columns + np.arange(len(points[-1]))
                columns += len(cells)
            members.append(cells)
        if columns > domain.size:
            progress.note(
                f"Blocks with fewer than {MIN_POINTS} cells: "
                f"{sum(len(lattice) > 0 for lattice in points):,}. They are simulated on "
                f"{columns - domain.size:,} finer points of their own."
            )
        counts = np.array([len(cells) for cells in members], dtype=int)
        weights = sparse.csr_matrix(
            (
                np.repeat(1 / np.maximum(counts, 1), counts),
                np.concatenate([np.empty(0, dtype=int), *members]),
                np.append(0, np.cumsum(counts)),
            ),
            shape=(len(regions), columns),
        )
        return cls(weights, np.concatenate(points))

    @property
    def counts(self) -> np.ndarray:
        """How many points stand for each block."""
        return np.diff(self.weights.indptr)

    def coordinates(self, domain: Domain) -> list[np.ndarray]:
        """The points of each block."""
        everywhere = np.vstack([domain.centres(), self.points])
        return np.split(everywhere[self.weights.indices], self.weights.indptr[1:-1])

    def average(self, values: np.ndarray) -> np.ndarray:
        """Each block's mean of values at the cells and `points`; NaN outside the domain."""
        return np.where(self.counts > 0, self.weights @ values, np.nan)


def _centres_in(region: Region, grid: Grid) -> np.ndarray:
    return grid.centres(np.flatnonzero(region.mask(grid)))


def cells_in(region: Region, domain: Domain) -> np.ndarray:
    window = domain.grid.window(*region.bounds)
    if window is None:
        return np.empty(0, dtype=int)
    positions = domain.locate(_centres_in(region, window))
    return positions[positions >= 0]


def points_in(region: Region, count: int, spans: np.ndarray | None = None) -> np.ndarray:
    """Refine a lattice over the region until at least ``count`` of its points lie inside.

    The points along each axis are in proportion to ``spans``; by default equally many.
    """
    lower, upper = region.bounds
    spans = np.ones(len(lower)) if spans is None else np.maximum(spans / spans.max(), 1e-3)
    points, trial = np.empty((0, len(lower))), float(count)
    while len(points) < count and trial < 10 * _MAX_TRIAL_CELLS:
        across = np.ceil(
            spans * (min(trial, _MAX_TRIAL_CELLS) / spans.prod()) ** (1 / len(spans)) - 1e-6
        )
        points = _centres_in(region, Grid.covering(lower, upper, (upper - lower) / across))
        trial = max(trial, across.prod()) * min(max(1.05 * count / max(len(points), 1), 1.2), 10)
    return points
