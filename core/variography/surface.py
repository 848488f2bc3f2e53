"""The variogram map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import in_three_dimensions, slices
from ..data.samples import Samples
from ..runtime.progress import QUIET, Progress
from ..space.grid import Grid
from .classes import representative
from .experimental import Direction, Lags

_MAX_SAMPLES = 6000


@dataclass(frozen=True, eq=False)
class VariogramMap:
    """The semivariance, and the number of pairs, on a grid of separations centred on zero."""

    grid: Grid
    gamma: np.ndarray
    pairs: np.ndarray


def variogram_map(
    samples: Samples, lags: Lags, level: Direction = Direction(), progress: Progress = QUIET
) -> VariogramMap:
    """Average the pairs by their separation east and north, in cells one lag wide.

    In 3-D only the pairs within the dip tolerance and vertical bandwidth of ``level`` count.
    """
    chosen = representative(samples.coordinates, _MAX_SAMPLES)
    if len(chosen) < len(samples):
        progress.note(f"The variogram map rests on {len(chosen):,} of the samples.")
    points, values = in_three_dimensions(samples.coordinates[chosen]), samples.values[chosen]
    half, side = lags.count - 1, 2 * lags.count - 1
    pairs, squares = np.zeros(side**2), np.zeros(side**2)
    for heads in slices(len(points), max(1, 500_000 // len(points))):
        progress(heads.start / len(points))
        dx, dy, dz = np.moveaxis(points[heads.start :] - points[heads, None], -1, 0)
        columns, rows = (np.rint(d / lags.size * (1 + 1e-8)) for d in (dx, -dy))
        used = np.triu((np.abs(columns) <= half) & (np.abs(rows) <= half), 1)
        used &= np.abs(dz) <= level.vertical_bandwidth
        used &= np.degrees(np.arctan2(np.abs(dz), np.hypot(dx, dy))) <= level.dip_tolerance
        cells = ((rows[used] + half) * side + columns[used] + half).astype(int)
        differences = (values[heads.start :] - values[heads, None])[used]
        pairs += np.bincount(cells, minlength=side**2)
        squares += np.bincount(cells, differences**2 / 2, minlength=side**2)
    pairs, squares = pairs + pairs[::-1], squares + squares[::-1]
    gamma = squares / np.where(pairs > 0, pairs, np.nan)
    pairs[side**2 // 2] /= 2  # the centre is its own mirror image
    edge = side * lags.size / 2
    grid = Grid((-edge, edge), (lags.size,) * 2, (side, side))
    return VariogramMap(grid, gamma.reshape(side, side), pairs.reshape(side, side).astype(int))
