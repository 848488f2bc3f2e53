"""Which block of a model holds a point, which blocks overlap, and at what azimuth they fit."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ranges, slices
from ..runtime.progress import QUIET, Progress
from .blockmodel import BlockModel
from .blockshares import batches
from .domain import EVEN_STEPS

_ASKED, _PROBES = 20_000, 4_000_000
_ASKEW = 0.2  # degrees
# Files round their coordinates, mostly to two decimals or more, so neighbours seem to overlap.
_SHARE_ROUNDED, _LENGTH_ROUNDED = 0.01, 0.008


class BlockIndex:
    """The blocks, listed under each cell of a coarse lattice that they reach into."""

    def __init__(self, model: BlockModel, progress: Progress = QUIET) -> None:
        self.model, self._progress, sizes = model, progress, model.sizes
        self._lower, self._upper = model.local_boxes()
        slack = np.maximum(_SHARE_ROUNDED * sizes, np.minimum(_LENGTH_ROUNDED, sizes / 10))
        self._cores = self._lower + slack, self._upper - slack
        self._origin, self._step = self._lower.min(axis=0), np.median(sizes, axis=0)
        while True:
            firsts, lasts = map(self._cells, self._cores)
            self._counts, widths = lasts.max(axis=0) + 1, lasts - firsts + 1
            listed = widths.prod(axis=1, dtype=float).sum()
            if listed <= 3 * len(model) + 100_000 and self._counts.prod(dtype=float) < 1e18:
                break
            self._step = 2 * self._step
        blocks, keys = (
            np.argsort(model.volumes, kind="stable"),
            np.zeros(len(model), dtype=np.int64),
        )
        for axis, count in enumerate(self._counts):
            rows, cells = ranges(firsts[blocks, axis], lasts[blocks, axis] + 1)
            blocks, keys = blocks[rows], keys[rows] * count + cells
        order = np.argsort(keys, kind="stable")  # so that each cell has its smallest block first
        self._keys, self._blocks = keys[order], blocks[order]

    def _cells(self, local: np.ndarray) -> np.ndarray:
        return np.floor((local - self._origin) / self._step).astype(np.int64)

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The smallest block that holds each point, or -1. A side goes with the next block."""
        local = self.model.to_local(points) + 1e-7 * self._step
        keys = np.ravel_multi_index(tuple(self._cells(local).T), tuple(self._counts), "clip")
        firsts, stops = self._keys.searchsorted(keys), self._keys.searchsorted(keys, "right")
        numbers = np.full(len(points), -1)
        for batch in batches(stops - firsts):
            self._progress.check()
            rows, places = ranges(firsts[batch], stops[batch])
            rows, blocks = batch.start + rows, self._blocks[places]
            inside = (local[rows] >= self._lower[blocks]) & (local[rows] < self._upper[blocks])
            rows, blocks = rows[inside.all(axis=1)], blocks[inside.all(axis=1)]
            smallest = np.diff(rows, prepend=-1) > 0
            numbers[rows[smallest]] = blocks[smallest]
        return numbers

    @cached_property
    def overlapping(self) -> np.ndarray:
        """For each block another that shares ground with it, or -1."""
        (lower, upper), others = self._cores, np.full(len(self.model), -1)
        places = np.arange(len(self._keys))
        for apart in itertools.count(1):
            self._progress.check()
            places = places[places + apart < len(self._keys)]
            places = places[self._keys[places] == self._keys[places + apart]]
            if not len(places):
                break
            first, second = self._blocks[places], self._blocks[places + apart]
            for axis in range(self.model.dimensions):
                low, high = lower[:, axis], upper[:, axis]
                meets = (low[first] < high[second]) & (low[second] < high[first])
                first, second = first[meets], second[meets]
            others[first], others[second] = second, first
        return others

    def exclusive_shares(self) -> np.ndarray:
        """What is left of each block, if shared ground goes to the smallest that has it."""
        rows, axes = np.flatnonzero(self.overlapping >= 0), self.model.dimensions
        count, shares = (
            int(np.clip(_PROBES / max(len(rows), 1), 16, 4096)),
            np.ones(len(self.model)),
        )
        offsets = (0.5 + np.arange(count)[:, None] * EVEN_STEPS[:axes]) % 1 - 0.5
        for part in slices(len(rows), 200_000 // count):
            points = self.model.select(rows[part]).points(0.999 * offsets)
            owners = self.locate(points.reshape(-1, axes)).reshape(-1, count)
            shares[rows[part]] = np.mean((owners == rows[part, None]) | (owners < 0), axis=1)
        return np.where(shares < 2 * _SHARE_ROUNDED, 0, shares)


def best_fitting(model: BlockModel, progress: Progress = QUIET) -> BlockIndex:
    """The same blocks, turned to the azimuth at which their centres show that they fit together.

    That is their own azimuth, unless it is clearly wrong.
    """
    if is_askew(model):
        model = replace(model, azimuth=round(model.azimuth + _turn_to_rows(model), 3) % 180)
    index = BlockIndex(model, progress)
    share = np.mean(index.overlapping >= 0)
    if share > 0.1 and np.any(model.sizes[:, 0] != model.sizes[:, 1]):
        across = BlockIndex(replace(model, azimuth=round(model.azimuth + 90, 3) % 180), progress)
        return across if np.mean(across.overlapping >= 0) < share / 10 else index
    return index


def is_askew(model: BlockModel) -> bool:
    """Whether the centres lie in rows that do not run along the model's axes."""
    return abs(_turn_to_rows(model)) > _ASKEW


def _turn_to_rows(model: BlockModel) -> float:
    """The least turn that brings an axis along the rows in which equal blocks lie side by side."""
    plans = model.footprints[0]
    kinds, counts = np.unique(plans.sizes, axis=0, return_counts=True)
    for size in kinds[np.argsort(-counts * kinds.prod(axis=1), kind="stable")[:3]]:
        centres = plans.to_local(plans.centres[np.all(plans.sizes == size, axis=1)])
        if len(centres) < 4:
            continue
        asked = centres[:: 1 + len(centres) // _ASKED]
        distances, nearest = cKDTree(centres).query(asked, min(5, len(centres)))
        rows, ranks = np.nonzero(np.abs(distances / size.min() - 1) < _SHARE_ROUNDED)
        if len(rows) >= len(asked) / 2:
            east, north = (centres[nearest[rows, ranks]] - asked[rows]).T
            mean = np.mean(np.exp(4j * np.arctan2(east, north)))
            if abs(mean) > 0.99:
                return float(np.degrees(np.angle(mean)) / 4)
    return 0.0
