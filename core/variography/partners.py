"""Which samples to pair with each small run of them: all that may count, or a fair sample.

Among many samples a run takes its nearest partners all, then one at random of every 2 that follow,
of every 4, and so on. A pair taken with a stride of s stands for s, so the sums are unbiased (the
estimator of Horvitz and Thompson), and every sample takes part.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..runtime.progress import Progress
from ..runtime.seeds import generator
from ..space.tiles import halving_order
from .sums import is_narrow

ALL_PAIRS = 25_000  # up to so many samples, every pair is taken
RUN = 64

_MAX_TILES = 2048
_NEAREST_PAIRS, _LEAST_NEAREST, _GROWTH = 40_000_000, 128, 2


class Partners:
    """The samples in tiles of whole runs. ``table`` has their x, y, z and value in its rows."""

    def __init__(self, points: np.ndarray, values: np.ndarray, progress: Progress) -> None:
        order, count = halving_order(points, RUN, progress), len(points)
        self.table = np.ascontiguousarray(np.vstack([points[order].T, values[order]]))
        size = RUN << ((count - 1) // (RUN * _MAX_TILES)).bit_length()
        self._starts = np.arange(0, count, size, dtype=np.int64)
        self._stops = np.minimum(self._starts + size, count)
        self._lower = np.minimum.reduceat(self.table[:3], self._starts, axis=1)
        self._upper = np.maximum.reduceat(self.table[:3], self._starts, axis=1)
        self._whole = count if count <= ALL_PAIRS else max(_NEAREST_PAIRS // count, _LEAST_NEAREST)

    def __len__(self) -> int:
        """The number of tiles."""
        return len(self._starts)

    def of(
        self, tile: int, reach: float, cone: np.ndarray
    ) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
        """For each run of a tile: its length, it and its later partners, and their strides."""
        others = self._tiles_near(tile, reach, cone)
        sampled = self._whole < self.table.shape[1]
        for start in range(self._starts[tile], self._stops[tile], RUN):
            firsts = np.append(start, self._starts[others])
            sizes = np.append(self._stops[tile], self._stops[others]) - firsts
            ends = np.cumsum(sizes)
            if sampled:
                rng = generator(0, "pairs", start)
                places, strides = _thinned(ends[-1], RUN + self._whole, rng)
                rows = places + (firsts + sizes - ends)[ends.searchsorted(places, side="right")]
            else:
                rows = np.arange(ends[-1]) + np.repeat(firsts + sizes - ends, sizes)
                strides = np.ones(len(rows))
            heads = min(RUN, int(sizes[0]))
            if is_narrow(cone):
                places = self.table[:3].take(rows, axis=1)
                lower, upper = places[:, :heads].min(axis=1), places[:, :heads].max(axis=1)
                kept = _may_lie_along(places - upper[:, None], places - lower[:, None], cone)
                kept[:heads] = True
                rows, strides = rows[kept], strides[kept]
            yield heads, rows, strides

    def _tiles_near(self, tile: int, reach: float, cone: np.ndarray) -> np.ndarray:
        """The later tiles that may hold a pair with this one, nearest first."""
        least = self._lower[:, tile + 1 :] - self._upper[:, tile, None]
        most = self._upper[:, tile + 1 :] - self._lower[:, tile, None]
        gaps = np.maximum(np.maximum(least, -most), 0)
        squares = np.einsum("at,at->t", gaps, gaps)
        near = np.flatnonzero(squares <= (reach * (1 + 1e-9)) ** 2)
        if is_narrow(cone):
            near = near[_may_lie_along(least[:, near], most[:, near], cone)]
        return tile + 1 + near[squares[near].argsort(kind="stable")]


def _may_lie_along(least: np.ndarray, most: np.ndarray, cone: np.ndarray) -> np.ndarray:
    """Whether a box of separations may hold one that the cone takes; it errs towards yes."""
    east, north, opening, width, up, level, dip_opening, height = cone
    rounding = 1e-9 * (np.abs(least) + np.abs(most)).sum(axis=0)
    (x, y, z), (hx, hy, hz) = (least + most) / 2, (most - least) / 2 + rounding
    along = np.abs(x * east + y * north) + hx * abs(east) + hy * abs(north)
    across = np.maximum(np.abs(y * east - x * north) - hx * abs(north) - hy * abs(east), 0)
    possible = (across <= width) & (along >= opening * np.hypot(along, across))
    flat = np.hypot(np.maximum(np.abs(x) - hx, 0), np.maximum(np.abs(y) - hy, 0))
    far = np.hypot(np.abs(x) + hx, np.abs(y) + hy)
    low, high = np.maximum(np.abs(z) - hz, 0), np.abs(z) + hz
    along = far * level + high * abs(up)
    across = np.maximum(np.maximum(low * level - far * abs(up), flat * abs(up) - high * level), 0)
    return possible & (across <= height) & (along >= dip_opening * np.hypot(along, across))


def _thinned(count: int, whole: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The first ``whole`` of ``range(count)``, ever fewer of the rest, and the stride of each."""
    parts, start = [np.arange(min(whole, count))], whole
    while start < count:
        stride = _GROWTH ** len(parts)
        # One at random from each stride: a fixed step would keep to the same corner of every tile.
        firsts = np.arange(start, min(start * _GROWTH, count), stride)
        places = firsts + rng.integers(0, stride, len(firsts))
        parts.append(places[places < min(start * _GROWTH, count)])
        start *= _GROWTH
    strides = np.repeat(float(_GROWTH) ** np.arange(len(parts)), [len(part) for part in parts])
    return np.concatenate(parts), strides
