"""The ground that a block model fills: in plan, and as a body."""

from __future__ import annotations

import numpy as np

from ..arrays import ranges
from .blockmodel import BlockModel
from .bodies import Body
from .grid import Grid

_MOST_PIXELS = 1_000_000
_ROUNDING = 0.02  # of a block, by which the digits of a file may misplace it


class BlockGround:
    """The blocks on a ``raster`` along their own axes, which closes the cracks of rounding.

    Its pixels are the smallest block, if all are multiples of that, and then it is exact.
    """

    def __init__(self, model: BlockModel) -> None:
        plans, self._footprint = model.footprints
        self.model, (lower, upper) = model, plans.local_boxes()
        lengths = upper.max(axis=0) - lower.min(axis=0)
        counts = np.rint(lengths / plans.sizes.min(axis=0))
        edges = (np.array([lower, upper]) - lower.min(axis=0)) * counts / lengths
        if counts.prod() > _MOST_PIXELS or np.abs(edges - edges.round()).max() > _ROUNDING:
            counts = np.ceil(lengths * (_MOST_PIXELS / lengths.prod()) ** 0.5)
        self.raster = Grid.covering(lower.min(axis=0), upper.max(axis=0), lengths / counts)
        ends = (np.array([lower, upper]) - self.raster.corner) / self.raster.steps
        self._firsts, self._stops = np.sort(np.rint(ends).astype(np.intp), axis=0)

    @property
    def placing(self) -> tuple[float, ...]:
        """The raster's geotransform."""
        origin = self.model.to_world(np.array(self.raster.corner))
        steps = self.model.to_world(np.diag(self.raster.steps))
        return tuple(np.vstack([origin, steps]).T.ravel().tolist())

    def mask(self, rows: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The pixels that lie under these blocks."""
        plans = np.unique(self._footprint[rows])
        (west, north), (east, south) = self._firsts[plans].T, self._stops[plans].T
        changes = np.zeros(np.add(self.raster.shape, 1), dtype=np.int32)
        for sign, *corner in (
            (1, north, west),
            (-1, north, east),
            (-1, south, west),
            (1, south, east),
        ):
            np.add.at(changes, tuple(corner), sign)
        return np.asarray(changes.cumsum(axis=0).cumsum(axis=1)[:-1, :-1] > 0)

    def body(self, plan: Grid) -> Body:
        """Of blocks in 3-D, on a plan that is not turned."""
        bottoms, tops = (end[:, 2] for end in self.model.local_boxes())
        crack = _ROUNDING * float(np.median(self.model.sizes[:, 2]))
        plans, bottoms, tops = _merged(self._footprint, bottoms, tops, crack)
        pillars, rows = ranges(self._firsts[plans, 1], self._stops[plans, 1])
        strips, columns = ranges(self._firsts[plans[pillars], 0], self._stops[plans[pillars], 0])
        pixels, pillars = rows[strips] * self.raster.counts[0] + columns, pillars[strips]
        pixels, bottoms, tops = _merged(pixels, bottoms[pillars], tops[pillars], crack)
        under = self.raster.locate(self.model.to_local(plan.centres(np.arange(plan.size))))
        columns, spans = ranges(pixels.searchsorted(under), pixels.searchsorted(under, "right"))
        return Body.of_spans(plan, columns, bottoms[spans], tops[spans])


def _merged(
    keys: np.ndarray, bottoms: np.ndarray, tops: np.ndarray, crack: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Spans in the order of their keys, with those of one key joined where they touch."""
    order = np.lexsort((bottoms, keys))
    keys, bottoms, tops = keys[order], bottoms[order], tops[order]
    # On one line of numbers, with a gap between keys, all the spans merge in one pass.
    shifts = keys * 2 * (tops.max() - bottoms.min())
    reached = np.maximum.accumulate(tops + shifts)
    firsts = np.flatnonzero(bottoms + shifts > np.append(-np.inf, reached[:-1] + crack))
    return keys[firsts], bottoms[firsts], np.maximum.reduceat(tops, firsts)
