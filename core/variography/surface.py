"""The variogram map."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import in_three_dimensions, slices
from ..data.samples import Samples
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads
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
    x, y, z = np.ascontiguousarray(points.T)
    slope, per_lag = np.tan(np.radians(level.dip_tolerance)) * (1 + 1e-8), (1 + 1e-8) / lags.size

    def sums_from(heads: slice) -> np.ndarray:
        edge = x[heads.stop - 1] + lags.count * lags.size  # the samples are sorted by x
        tails = slice(heads.start, x.searchsorted(edge, side="right"))
        dx, dy = x[tails] - x[heads, None], y[tails] - y[heads, None]
        columns, rows = np.rint(dx * per_lag), np.rint(dy * -per_lag)
        used = (columns <= half) & (np.abs(rows) <= half)
        used[:, : len(used)] &= ~np.tri(len(used), dtype=bool)
        if np.ptp(z[tails]):
            dz = np.abs(z[tails] - z[heads, None])
            used &= dz <= level.vertical_bandwidth
            if level.dip_tolerance < 90:
                used &= dz * dz <= slope**2 * (dx * dx + dy * dy)
        cells = ((rows * side + columns)[used] + half * (side + 1)).astype(np.intp)
        differences = (values[tails] - values[heads, None])[used]
        return np.array([np.bincount(cells, each, side**2) for each in (None, differences**2 / 2)])

    tasks = slices(len(points), max(16, max(60_000, side**2) // len(points)))
    pairs, squares = sum(in_threads(sums_from, tasks, progress), np.zeros((2, side**2)))
    pairs, squares = pairs + pairs[::-1], squares + squares[::-1]
    gamma = squares / np.where(pairs > 0, pairs, np.nan)
    pairs[side**2 // 2] /= 2  # the centre is its own mirror image
    edge = side * lags.size / 2
    grid = Grid((-edge, edge), (lags.size,) * 2, (side, side))
    return VariogramMap(grid, gamma.reshape(side, side), pairs.reshape(side, side).astype(int))
