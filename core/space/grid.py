"""A regular grid in one to three dimensions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import InputError

DEFAULT_CELLS = 50_000

_DIRECTIONS = np.array([1.0, -1.0, -1.0])
_ROUND_SIZES = np.array([1, 1.25, 1.5, 2, 2.5, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Grid:
    """Cells in the order of a raster: west to east, north to south, top to bottom.

    Parameters
    ----------
    corner
        The west edge, then the north edge and the top where the grid has those axes.
    cell_size, counts
        The size and the number of the cells along x, y and z.

    Examples
    --------
    >>> grid = Grid.covering((0, 0), (30, 20), cell_size=10)
    >>> grid.shape
    (2, 3)
    >>> grid.centres(np.array([0, 5])).tolist()
    [[5.0, 15.0], [25.0, 5.0]]
    """

    corner: tuple[float, ...]
    cell_size: tuple[float, ...]
    counts: tuple[int, ...]

    def __post_init__(self) -> None:
        if not 1 <= len(self.corner) == len(self.cell_size) == len(self.counts) <= 3:
            raise InputError("A grid needs a corner, a cell size and a count for 1 to 3 axes.")
        _check_sizes(self.cell_size)
        if min(self.counts) < 1:
            raise InputError("A grid needs at least one cell along each axis.")

    @classmethod
    def covering(cls, lower: Any, upper: Any, cell_size: Any = None) -> Grid:
        """The grid anchored at the top-left corner of a box that covers it.

        ``cell_size`` is one number or one per axis. Without it there are about 50,000 cells.
        """
        lower, upper = (np.atleast_1d(np.asarray(end, dtype=float)) for end in (lower, upper))
        lengths = upper - lower
        if not np.all(np.isfinite(lengths) & (lengths > 0)):
            raise InputError("The extent of the grid is empty: each maximum must pass its minimum.")
        if cell_size is None:
            cell_size = round_cell_size(lengths.tolist())
        sizes = np.broadcast_to(np.asarray(cell_size, dtype=float), lengths.shape).tolist()
        _check_sizes(sizes)
        counts = [max(1, math.ceil(length / size - 1e-6)) for length, size in zip(lengths, sizes)]
        corner = np.where(_DIRECTIONS[: len(lengths)] > 0, lower, upper)
        return cls(tuple(corner.tolist()), tuple(sizes), tuple(counts))

    @property
    def dimensions(self) -> int:
        return len(self.counts)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array over the grid: levels, rows, columns."""
        return self.counts[::-1]

    @property
    def size(self) -> int:
        """The number of cells."""
        return math.prod(self.counts)

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        """The least and the greatest coordinates."""
        far = self.corner + self.steps * self.counts
        return np.minimum(self.corner, far), np.maximum(self.corner, far)

    @property
    def plan(self) -> Grid:
        """The grid seen from above."""
        return Grid(self.corner[:2], self.cell_size[:2], self.counts[:2])

    @property
    def steps(self) -> np.ndarray:
        """How x, y and z change from one column, row and level to the next."""
        return _DIRECTIONS[: self.dimensions] * self.cell_size

    def indices(self, cells: np.ndarray) -> np.ndarray:
        """The column, row and level of each numbered cell."""
        return np.column_stack(np.unravel_index(cells, self.shape)[::-1])

    def centres(self, cells: np.ndarray) -> np.ndarray:
        """The coordinates of the centre of each numbered cell."""
        return self.corner + (self.indices(cells) + 0.5) * self.steps

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The number of the cell that holds each point, or -1 outside the grid."""
        places = (points - self.corner) / self.steps
        inside = np.all((places > -1e-9) & (places < np.add(self.counts, 1e-9)), axis=1)
        indices = np.clip(places, 0, np.subtract(self.counts, 1))
        cells = np.full(len(points), -1)
        cells[inside] = np.ravel_multi_index(tuple(indices[inside].astype(int).T[::-1]), self.shape)
        return cells

    def window(self, lower: np.ndarray, upper: np.ndarray) -> Grid | None:
        """The part of this grid that a box touches, if any."""
        ends = (np.array([lower, upper]) - self.corner) / self.steps
        first = np.maximum(np.floor(ends.min(axis=0)), 0)
        counts = np.minimum(np.ceil(ends.max(axis=0)), self.counts) - first
        if counts.min() < 1:
            return None
        corner = self.corner + first * self.steps
        return Grid(tuple(corner.tolist()), self.cell_size, tuple(int(n) for n in counts))


def round_cell_size(lengths: Sequence[float], cells: float = DEFAULT_CELLS) -> float:
    """A round size that cuts a box into about so many square cells.

    >>> round_cell_size([260, 300])
    1.25
    """
    exact = (math.prod(lengths) / cells) ** (1 / len(lengths))
    decade = 10.0 ** math.floor(math.log10(exact))
    nearest = np.argmin(np.abs(np.log(_ROUND_SIZES * decade / exact)))
    return float(f"{_ROUND_SIZES[nearest] * decade:.3g}")


def _check_sizes(sizes: Sequence[float]) -> None:
    if not all(1e-50 < size < 1e50 for size in sizes):
        raise InputError(
            f"The cell size must be a number above zero, not {min(sizes):g}. "
            "Leave it empty to have one chosen."
        )
