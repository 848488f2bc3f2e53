"""Linear interpolation of many unsorted numbers in a table, as `numpy.interp` does it.

NumPy spends its time on a binary search of the whole table. Here equal bins over the rows point to
the few that a number can lie between, and mostly to one.
"""

from __future__ import annotations

import numpy as np

from ..arrays import slices
from ..runtime.backend import Kernel

_CACHED = 32_768


def _loops(numbers: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    first, last, bins = rows[0], rows[-1], min(16 * len(rows), len(numbers) // 2 + 1)
    scale = bins / max(last - first, 1e-100)
    before = np.zeros(bins + 2, dtype=np.uint32)  # how many rows lie in the bins before each
    for row in rows:
        before[int((row - first) * scale) + 1] += 1
    for place in range(bins + 1):
        before[place + 1] += before[place]
    result, one = np.empty(len(numbers)), np.uint64(1)
    for i in range(np.uint64(len(numbers))):
        x = numbers[i]
        if not first <= x < last:
            result[i] = values[0] if x < first else values[-1] if x >= last else np.nan
            continue
        bucket = np.uint64(int((x - first) * scale))
        above, end = np.uint64(before[bucket]), np.uint64(before[bucket + one])
        while above < end:
            middle = (above + end) >> one
            if rows[middle] <= x:
                above = middle + one
            else:
                end = middle
        below = above - one
        slope = (values[above] - values[below]) / (rows[above] - rows[below])
        result[i] = slope * (x - rows[below]) + values[below]
    return result


def _twin(numbers: np.ndarray, rows: np.ndarray, values: np.ndarray) -> np.ndarray:
    span, bins = rows[-1] - rows[0], min(16 * len(rows), len(numbers))
    if len(numbers) < 2 * len(rows) or not 1e-100 + 1e-6 * abs(rows[0]) < span < 1e100:
        return np.interp(numbers, rows, values)
    # Piece k lies between rows k - 1 and k. The first and the last are level, and have no far end.
    starts, levels = np.append(rows[0], rows), np.append(values[0], values)
    ends, slopes, steps = np.append(rows, np.inf), np.zeros(len(rows) + 1), np.diff(rows)
    scale, least = bins / span, rows[0] - span / 1000
    before = np.bincount(((rows - least) * scale).astype(np.intp) + 1).cumsum()
    result = np.empty(len(numbers))
    with np.errstate(invalid="ignore", over="ignore"):  # NaN takes any piece, and stays NaN
        np.divide(np.diff(values), steps, out=slopes[1:-1], where=steps > 0)
        for part in slices(len(numbers), _CACHED):
            x = np.clip(numbers[part], least, rows[-1])
            buckets = ((x - least) * scale).astype(np.intp)
            pieces = before[np.maximum(buckets, 0, out=buckets)]
            past = np.flatnonzero(ends[pieces] <= x)
            pieces[past] += 1
            past = past[ends[pieces[past]] <= x[past]]
            pieces[past] = rows.searchsorted(x[past], side="right")
            x -= starts[pieces]
            x *= slopes[pieces]
            np.add(x, levels[pieces], out=result[part])
    return result


_GIVEN = "Array(f8, 1, 'C', readonly=True)"

interpolate = Kernel(_loops, _twin, f"({_GIVEN}, {_GIVEN}, {_GIVEN})")
