"""The part of a grid that a study is about."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..arrays import freeze
from ..errors import InputError
from ..wording import readable
from .capacity import check_capacity
from .grid import Grid

EVEN_STEPS = 1.2207440846057596 ** -np.array([3.0, 2, 1])  # which fill a cube evenly


@dataclass(frozen=True, eq=False, init=False)
class Domain:
    """The cells of a grid that count. Results by cell come in the order of `cells`.

    Parameters
    ----------
    grid
        The cells.
    mask
        True for the cells inside, in the grid's shape; all of them by default. A mask of rows
        and columns on a 3-D grid applies to every level.
    """

    grid: Grid
    mask: np.ndarray

    def __init__(self, grid: Grid, mask: Any = True) -> None:
        check_capacity(grid, share=0.0)
        if np.shape(mask) not in ((), grid.shape, grid.plan.shape):
            raise InputError(f"The mask has shape {np.shape(mask)}, but the grid {grid.shape}.")
        object.__setattr__(self, "grid", grid)
        freeze(self, mask=np.broadcast_to(np.array(mask, dtype=bool), grid.shape))
        if not self.mask.any():
            raise InputError(
                f"With a cell size of {readable(grid.cell_size[0])}, no cell has its centre inside "
                "the domain. Use a smaller cell size, or leave it empty to have one chosen."
            )

    @cached_property
    def cells(self) -> np.ndarray:
        """The grid's numbers of the cells inside, rising."""
        return np.flatnonzero(self.mask)

    @property
    def size(self) -> int:
        """The number of cells inside."""
        return len(self.cells)

    def centres(self) -> np.ndarray:
        """The coordinates of the cells inside."""
        return self.grid.centres(self.cells)

    def points_within(self, cells: slice, each: int) -> np.ndarray:
        """So many in each of some cells. They spread evenly, and fall in step with no pattern."""
        numbers = np.arange(cells.start * each, cells.stop * each).reshape(-1, each, 1)
        offsets = (0.5 + numbers * EVEN_STEPS[: self.grid.dimensions]) % 1 - 0.5
        points = self.grid.centres(self.cells[cells])[:, None] + offsets * self.grid.cell_size
        return points.reshape(-1, self.grid.dimensions)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The position in `cells` of the cell that holds each point, or -1 outside the domain."""
        cells = self.grid.locate(points)
        if self.size == self.grid.size:
            return cells
        positions = np.minimum(np.searchsorted(self.cells, cells), self.size - 1)
        return np.where(self.cells[positions] == cells, positions, -1)

    def to_grid(self, values: np.ndarray) -> np.ndarray:
        """Lay one value per cell out in the grid's shape, with NaN outside the domain."""
        array = np.full(self.grid.size, np.nan, dtype=np.result_type(values.dtype, np.float32))
        array[self.cells] = values
        return array.reshape(self.grid.shape)
