"""From a batch of simulated scores to values in data units, and their means."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import slices, transposed
from ..gaussian.sequential import separate_nugget
from ..histogram.distribution import Transform
from ..histogram.smoothing import REACH, Smoothed
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..runtime.threads import in_threads
from ..variogram.model import Variogram
from .spikes import Patch

NUDGE = 0.05  # in scores, to find how a block answers to its short structures

_STRIP = 20_000


class Collector:
    """Reads a batch once, a strip of points at a time, so a thread needs little memory.

    Parameters
    ----------
    pinned, sample_values
        For each point the sample that it lies on, or -1; and the samples' values.
    cell_count, weights
        How many of the points are the domain's cells; and each block's row of weights, if any.
    patches
        For each realization, points whose values are set.
    """

    def __init__(
        self,
        pinned: np.ndarray,
        sample_values: np.ndarray,
        cell_count: int,
        weights: sparse.csr_matrix | None,
        patches: Sequence[Sequence[Patch]] | None = None,
    ) -> None:
        self._patches = patches
        self._pinned, self._sample_values, self._cell_count = pinned, sample_values, cell_count
        weights = sparse.csr_matrix((0, len(pinned))) if weights is None else weights
        self._weights, self._outside = weights.tocsc(), np.diff(weights.indptr) == 0

    def collect(
        self,
        field: np.ndarray,
        histograms: Sequence[Transform | Smoothed],
        cells: np.ndarray | None,
        scores: np.ndarray | None,
        progress: Progress,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each realization's mean over the domain, and over each block.

        ``field`` has a column per realization. Any ``cells`` and ``scores`` get a row for each.
        """

        by_row = field.T

        def read(strip: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            on = np.flatnonzero(self._pinned[strip] >= 0)
            measured = self._sample_values[self._pinned[strip][on]]
            own = slice(max(self._cell_count - strip.start, 0))
            weights = self._weights[:, strip]
            touched = np.unique(weights.indices)
            weights = weights.tocsr()[touched]
            sums, shares = np.empty(len(histograms)), np.empty((len(histograms), len(touched)))
            for row, drawn in enumerate(
                by_row[:, strip] if by_row.flags.c_contiguous else transposed(field[strip])
            ):
                values = histograms[row].from_scores(drawn)
                values[on] = measured
                for inside, value in self._patches[row] if self._patches else ():
                    here = inside[(inside >= strip.start) & (inside < strip.stop)]
                    values[here - strip.start] = value
                sums[row] = values[own].sum()
                shares[row] = weights @ values if len(touched) else 0
                for kept, found in ((scores, drawn), (cells, values)):  # cells may be the field
                    if kept is not None:
                        kept[row, strip] = found[own]
            return sums, touched, shares

        totals, means = np.zeros(len(histograms)), np.zeros((len(histograms), len(self._outside)))
        for sums, touched, shares in in_threads(read, slices(len(field), _STRIP), progress):
            totals += sums
            means[:, touched] += shares
        means[:, self._outside] = np.nan
        return totals / max(self._cell_count, 1), means


def block_means(
    weights: sparse.csr_matrix,
    field: np.ndarray,
    histograms: Sequence[Transform],
    parts: Sequence[tuple[Variogram, np.ndarray]],
    patches: Sequence[Sequence[Patch]] | None,
    seed: Seed,
    progress: Progress,
) -> np.ndarray:
    """The true average of each block, from a field without its nugget; a row per realization.

    ``parts`` are the realizations' variograms, as `Support.split` gives them.
    """
    nuggets = [separate_nugget(model) for model, _ in parts]
    keys = [(id(each), nugget) for each, nugget in zip(histograms, nuggets)]
    reach = max(REACH, math.ceil(max(field.max(), -field.min()) + NUDGE))
    made = {
        key: Smoothed(each, key[1:], reach) for key, each in dict(zip(keys, histograms)).items()
    }
    unpinned = np.full(len(field), -1, dtype=np.int8)
    collector = Collector(unpinned, np.empty(0), 0, weights, patches)

    def means(share: Progress) -> np.ndarray:
        return collector.collect(field, [made[key] for key in keys], None, None, share)[1]

    found, deviations = means(progress), np.array([each for _, each in parts])
    if deviations.any():
        field += NUDGE
        slopes = (means(progress.silent) - found) / NUDGE
        found += slopes * deviations * generator(seed, "short").standard_normal(found.shape)
    return found
