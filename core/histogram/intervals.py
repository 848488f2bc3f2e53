"""The histogram of samples that are partly only known to lie beyond a limit.

It is the self-consistent one of Turnbull, *The Empirical Distribution Function with Arbitrarily
Grouped, Censored and Truncated Data* (1976), which for non-detects alone is Kaplan and Meier's.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ..data.limits import ABOVE, BELOW, MEASURED
from ..data.samples import Samples

_STEPS, _EVEN = 5000, 20


def spread_limits(samples: Samples, floor: float | None = None) -> Samples:
    """Measured values along a line, with the weight of each interval shared among those in it.

    Below the lowest limit little may have been measured, so there one sample's worth of values is
    added, evenly from zero or a ``floor``. An upper limit beyond every measured value stands for
    itself.
    """
    if not samples.sides.any():
        return samples
    sides, limits, weights = samples.sides, samples.limits, samples.weights
    measured, below, above = (sides == each for each in (MEASURED, BELOW, ABOVE))
    lowest, known = limits[below].min(initial=np.inf), samples.values[measured]
    start = 0.0 if lowest > 0 else lowest - samples.std
    start = start if floor is None or floor >= lowest else max(start, floor)
    even = start + (lowest - start) * (np.arange(_EVEN) + 0.5) / _EVEN if below.any() else []
    tops = np.unique(limits[above & (limits >= known.max(initial=-np.inf))])
    values = np.concatenate([known, even, np.nextafter(tops[-1:], np.inf).repeat(_EVEN)])
    order = np.argsort(values, kind="stable")
    values = values[order]
    observed = np.pad(weights[measured], (0, len(values) - len(known)))[order]
    masses = prior = np.where(observed > 0, observed, 1 / (_EVEN * len(samples)))
    ends, starts = values.searchsorted(limits[below]), values.searchsorted(limits[above], "right")
    for _ in range(_STEPS):
        totals = np.append(0, masses.cumsum())
        down = np.bincount(ends, weights[below] / totals[ends], len(totals))
        up = np.bincount(starts, weights[above] / (totals[-1] - totals[starts]), len(totals))
        shared = masses * (down[::-1].cumsum()[-2::-1] + up.cumsum()[:-1])
        masses, before = observed + shared, masses
        if np.abs(masses - before).sum() < 1e-12:
            break
    if below.any():
        low = values < lowest
        censored = np.sum((masses - observed)[low])
        masses[low] = observed[low] + censored * prior[low] / prior[low].sum()
    return Samples(np.arange(len(values)), values, np.maximum(masses, 1e-15))


def indicators_of(samples: Samples, thresholds: Any, floor: float | None = None) -> np.ndarray:
    """For each threshold (rows), the probability that each sample does not exceed it.

    That is 0 or 1, unless the threshold lies within the sample's interval.

    Examples
    --------
    >>> results, sides = [1, 1, 3, 4, 5], [-1, 0, 0, -1, 0]
    >>> samples = Samples(range(5), [0.5, 1, 3, 2, 5], sides=sides, limits=results)
    >>> indicators_of(samples, [2, 4]).round(3).tolist()
    [[1.0, 1.0, 0.0, 0.667, 0.0], [1.0, 1.0, 1.0, 1.0, 0.0]]
    """
    cuts = np.asarray(thresholds, dtype=float)[:, None]
    coded = (samples.values <= cuts).astype(float)
    if samples.sides.any():
        spread = spread_limits(samples, floor)
        totals = np.append(0, spread.weights.cumsum())
        below = samples.sides < 0
        above = samples.sides > 0
        shares = totals[spread.values.searchsorted(cuts, "right")]
        under = totals[spread.values.searchsorted(samples.limits[below])]
        over = totals[spread.values.searchsorted(samples.limits[above], "right")]
        coded[:, below] = np.minimum(shares / under, 1)
        coded[:, above] = np.maximum((shares - over) / (totals[-1] - over), 0)
    return coded
