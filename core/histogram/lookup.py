"""Linear interpolation of many unsorted numbers in a table."""

from __future__ import annotations

import numpy as np

from ..arrays import slices

_FEW, _PIECE = 4000, 32_768
_BINS_PER_ROW, _MOST_BINS = 32, 16_384


def interpolate(x: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    """`numpy.interp` of a flat array, several times faster for a long one.

    Its time goes into a binary search. Here equal bins point straight at their row, and only the
    numbers in a bin that holds a row's edge are searched for.
    """
    bins, span = min(_BINS_PER_ROW * len(rows), _MOST_BINS), rows[-1] - rows[0]
    if len(x) < _FEW or 2 * len(rows) > bins or span < 1e-6:
        return np.interp(x, rows, values)

    def bin_of(numbers: np.ndarray) -> np.ndarray:
        places = (numbers - rows[0]) * (bins / span)
        return np.fmax(np.minimum(places, bins, out=places), 0, out=places).astype(np.intp)

    edges = np.bincount(bin_of(np.append(rows, np.inf)), minlength=bins + 1)
    row_of_bin = np.where(edges > 0, len(rows) - 1, np.cumsum(edges) - 1)
    slopes = np.append(np.diff(values) / np.maximum(np.diff(rows), span / bins / 2), np.nan)
    result = np.empty(len(x))
    for piece in slices(len(x), _PIECE):
        own, found = x[piece], result[piece]
        row = row_of_bin.take(bin_of(own))
        np.subtract(own, rows.take(row), out=found)
        found *= slopes.take(row)
        found += values.take(row)
        unsettled = np.flatnonzero(np.isnan(found))
        found[unsettled] = np.interp(own[unsettled], rows, values)
    return result
