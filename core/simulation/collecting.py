"""From a batch of simulated scores to values in data units, and their means."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ..arrays import slices, transposed
from ..histogram.distribution import Transform
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..space.blocks import Blocks

_STRIP = 20_000


class Collector:
    """Reads a batch once, a strip of points at a time, so a thread needs little memory.

    Parameters
    ----------
    pinned, sample_values
        For each point the sample that it lies on, or -1; and the samples' values.
    cell_count, blocks
        How many of the points are cells. The rest are those of the blocks.
    """

    def __init__(
        self, pinned: np.ndarray, sample_values: np.ndarray, cell_count: int, blocks: Blocks | None
    ) -> None:
        self._pinned, self._sample_values, self._cell_count = pinned, sample_values, cell_count
        weights = blocks.weights if blocks else sparse.csr_matrix((0, len(pinned)))
        self._weights, self._outside = weights.tocsc(), np.diff(weights.indptr) == 0

    def collect(
        self,
        field: np.ndarray,
        histograms: Sequence[Transform],
        cells: np.ndarray | None,
        scores: np.ndarray | None,
        progress: Progress,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each realization's mean over the domain, and over each block.

        ``field`` has a column per realization. Any ``cells`` and ``scores`` get a row for each.
        """

        def read(strip: slice) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
            on = np.flatnonzero(self._pinned[strip] >= 0)
            measured = self._sample_values[self._pinned[strip][on]]
            own = slice(max(self._cell_count - strip.start, 0))
            weights = self._weights[:, strip]
            touched = np.unique(weights.indices)
            weights = weights.tocsr()[touched]
            sums, shares = np.empty(len(histograms)), np.empty((len(histograms), len(touched)))
            for row, drawn in enumerate(transposed(field[strip])):
                values = histograms[row].from_scores(drawn)
                values[on] = measured
                sums[row], shares[row] = values[own].sum(), weights @ values
                for kept, found in ((cells, values), (scores, drawn)):
                    if kept is not None:
                        kept[row, strip] = found[own]
            return sums, touched, shares

        totals, means = np.zeros(len(histograms)), np.zeros((len(histograms), len(self._outside)))
        for sums, touched, shares in in_threads(read, slices(len(field), _STRIP), progress):
            totals += sums
            means[:, touched] += shares
        means[:, self._outside] = np.nan
        return totals / self._cell_count, means
