"""Polygons in plan, and which points they hold."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..arrays import ranges, slices
from ..errors import InputError
from .grid import Grid


@dataclass(frozen=True, eq=False)
class Polygon:
    """A `Region`, from rings of x and y. As a zone in 3-D it reaches through every level.

    A point on an edge belongs to the polygon that lies east of it, or north.

    Examples
    --------
    >>> ring = Polygon([(0, 0), (9, 0), (9, 9), (0, 9)], holes=[[(1, 1), (5, 1), (1, 5)]])
    >>> ring.size, ring.contains(np.array([[2, 2], [6, 6]])).tolist()
    (73.0, [False, True])
    """

    outer: Any
    holes: Sequence[Any] = ()

    def __post_init__(self) -> None:
        rings = [np.array(ring, dtype=float) for ring in (self.outer, *self.holes)]
        if not all(x.shape[1:] == (2,) and len(x) > 2 and np.isfinite(x).all() for x in rings):
            raise InputError("Each ring of a polygon needs three or more rows of x and y.")
        vars(self).update(outer=rings[0], holes=tuple(rings[1:]))

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        return self.outer.min(axis=0), self.outer.max(axis=0)

    @property
    def size(self) -> float:
        rings = [(ring - self.outer[0]).T for ring in (self.outer, *self.holes)]
        areas = [abs(np.sum(x * np.roll(y, 1) - y * np.roll(x, 1))) / 2 for x, y in rings]
        return float(areas[0] - sum(areas[1:]))

    def contains(self, points: np.ndarray) -> np.ndarray:
        """Whether a line from each point to the east crosses an odd number of edges."""
        rings, (lower, upper) = (self.outer, *self.holes), self.bounds
        edges = np.vstack([np.stack([x, np.roll(x, 1, axis=0)], axis=1) for x in rings])
        # From the south, so that neighbours round the edge that they share in the same way.
        rising = (edges[:, 0, 1] <= edges[:, 1, 1])[:, None, None]
        (x1, y1), (x2, y2) = np.where(rising, edges, edges[:, ::-1]).transpose(1, 2, 0)
        boxed = np.flatnonzero(np.all((points[:, :2] >= lower) & (points[:, :2] < upper), axis=1))
        boxed, inside = boxed[np.argsort(points[boxed, 1])], np.zeros(len(points), dtype=bool)
        for part in slices(len(boxed), 50_000):
            x, y = points[boxed[part], :2].T
            edge, row = ranges(y.searchsorted(y1), y.searchsorted(y2))
            crossing = x1[edge] + (x2 - x1)[edge] * (y[row] - y1[edge]) / (y2 - y1)[edge]
            inside[boxed[part]] = np.bincount(row[crossing > x[row]], minlength=len(x)) % 2
        return inside

    def mask(self, grid: Grid) -> np.ndarray:
        plan = grid.plan
        centres = plan.centres(np.arange(plan.size)) + np.multiply((1e-6, 1.4e-6), plan.cell_size)
        return np.broadcast_to(self.contains(centres).reshape(plan.shape), grid.shape)
