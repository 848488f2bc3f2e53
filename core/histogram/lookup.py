"""Linear interpolation of many unsorted numbers in a table, as `numpy.interp` does it.

NumPy spends its time on a binary search of the whole table. Here equal bins over the rows point to
the few that a number can lie between, and mostly to one.
"""

from __future__ import annotations

import numpy as np

from ..runtime.backend import Kernel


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
        own = np.uint64(int((x - first) * scale))
        above, end = np.uint64(before[own]), np.uint64(before[own + one])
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


_GIVEN = "Array(f8, 1, 'C', readonly=True)"

interpolate = Kernel(_loops, np.interp, f"({_GIVEN}, {_GIVEN}, {_GIVEN})")
