"""The expected value at a place whose score is known but for some independent noise."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.ndimage import gaussian_filter1d

from .distribution import Normal, Transform

REACH = 8.0

_STEP = 0.02


class Smoothed:
    """``E[z | y]`` where the score is y plus normal noise: the back-transform, smoothed.

    A block holds endless points, so its nugget averages to this. There is a table for each of the
    ``variances``, and scores are held within a whole number, the ``reach``.

    >>> class Lognormal:
    ...     from_scores = staticmethod(np.exp)
    >>> np.log(Smoothed(Lognormal, [0.5]).from_scores([0, 1])).round(3).tolist()
    [0.25, 1.25]
    """

    def __init__(self, histogram: Transform, variances: Any, reach: float = REACH) -> None:
        self._reach = reach
        self._linear = histogram if isinstance(histogram, Normal) else None
        widths = np.maximum(np.sqrt(variances) / _STEP, 1e-3)
        inner, margin = round(reach / _STEP), round(6 * widths.max()) + 1
        values = histogram.from_scores(np.arange(-inner - margin, inner + margin + 1) * _STEP)
        rows = [gaussian_filter1d(values, width, truncate=6)[margin:-margin] for width in widths]
        self._table = np.clip(rows, values[0], values[-1])

    def from_scores(self, scores: Any, tables: Any = 0) -> np.ndarray:
        """``tables`` gives the number of each score's variance."""
        if self._linear:
            return self._linear.from_scores(scores)
        length, table = self._table.shape[1], self._table.ravel()
        places = (np.asarray(scores, dtype=float) + self._reach) / _STEP
        places = np.clip(places, 0, length - 1.001)
        below = np.nan_to_num(places).astype(np.intp)
        places -= below
        below += tables * length
        first = table.take(below)
        return first + places * (table[1:].take(below) - first)
