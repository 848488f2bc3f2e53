"""Ground in plan, of any number of parts, and points that cover it evenly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..arrays import ranges
from ..space.polygons import Polygon

_GOLDEN = (5**0.5 - 1) / 2
_LEAST_ROWS = 200


@dataclass(frozen=True, eq=False)
class Tract:
    """Polygons that do not overlap.

    Examples
    --------
    >>> ring = Polygon([(0, 0), (9, 0), (9, 9), (0, 9)], holes=[[(1, 1), (5, 1), (1, 5)]])
    >>> points = Tract([ring]).spread(730)
    >>> len(points), bool(ring.contains(points).all())
    (730, True)
    """

    parts: Sequence[Polygon]

    @cached_property
    def size(self) -> float:
        return float(sum(each.size for each in self.parts))

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = zip(*(each.bounds for each in self.parts))
        return np.min(lower, axis=0), np.max(upper, axis=0)

    @cached_property
    def _whole(self) -> Polygon:
        """One test serves all the parts, as holes in a box that a hole of its own shape empties."""
        (west, south), (east, north) = self.bounds
        box = [(west, south), (east, south), (east, north), (west, north)]
        return Polygon(box, [box, *(x for each in self.parts for x in (each.outer, *each.holes))])

    def contains(self, points: np.ndarray) -> np.ndarray:
        return self._whole.contains(points) if self.parts else np.zeros(len(points), dtype=bool)

    def spread(self, count: int, shifts: Sequence[float] = (0.5, 0.5)) -> np.ndarray:
        """So many points, which stand for equal areas, however thin or scattered the parts are.

        They are a Fibonacci lattice, and so in step with no grid. Random ``shifts`` between 0 and 1
        make every place equally likely.
        """
        sizes = np.cumsum([0, *(each.size for each in self.parts)])
        counts = np.diff(np.rint(count * sizes / sizes[-1])).astype(int)
        return np.vstack([_spread(*each, shifts) for each in zip(self.parts, counts) if each[1]])


def _spread(polygon: Polygon, count: int, shifts: Sequence[float]) -> np.ndarray:
    """Rows across the polygon share the points by their lengths within it."""
    (_, south), (_, north) = polygon.bounds
    number = max(2 * count, _LEAST_ROWS)
    rows = south + (np.arange(number) + np.clip(shifts[0], 0.01, 0.99)) / number * (north - south)
    rings = polygon.outer, *polygon.holes
    (x1, y1), (x2, y2) = (np.vstack([np.roll(x, n, axis=0) for x in rings]).T for n in (0, 1))
    edge, row = ranges(rows.searchsorted(np.minimum(y1, y2)), rows.searchsorted(np.maximum(y1, y2)))
    crossings = x1[edge] + (x2 - x1)[edge] * (rows[row] - y1[edge]) / (y2 - y1)[edge]
    order = np.lexsort((crossings, row))
    starts, stops, row = crossings[order[::2]], crossings[order[1::2]], row[order[::2]]
    widths, ends = np.bincount(row, stops - starts), np.cumsum(stops - starts)
    steps = np.arange(count)
    taken = np.cumsum(widths).searchsorted((steps + shifts[0]) / count * ends[-1] * (1 - 1e-9))
    short = (1e-6 + (shifts[1] + steps * _GOLDEN) % 1 * (1 - 2e-6)) * widths[taken]
    along = np.cumsum(widths)[taken] - short
    spans = ends.searchsorted(along)
    return np.column_stack([stops[spans] - (ends[spans] - along), rows[taken]])
