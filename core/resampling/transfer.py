"""Carrying a given uncertainty in the mean into simulation.

After chapter 5 of Villalba's 2011 thesis on parameter uncertainty.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from ..errors import InputError
from ..histogram.distribution import Distribution, Normal, Transform
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, generator
from ..study import Study
from ..wording import readable

_LEAST_FACTOR = 0.05


def histograms_with_mean_std(
    study: Study, mean_std: float, count: int, seed: Seed = DEFAULT_SEED, progress: Progress = QUIET
) -> tuple[Transform, ...]:
    """Histograms whose means lie at equally spaced quantiles of ``N(m, mean_std^2)``.

    A variable that cannot be negative is scaled, tail limits and all; any other is shifted. Where
    a mean would come near zero, the means are lognormal with the same mean and deviation. One
    that would pass a given limit is squeezed about its mean until it fits.
    """
    if not 0 <= mean_std < math.inf:
        raise InputError("MEAN_STD must be zero or more.")
    scores = generator(seed, "means").permutation(ndtri((np.arange(count) + 0.5) / count))
    histogram = study.histogram
    if not isinstance(histogram, Distribution):
        mean, std = histogram.from_scores([0, 1]).tolist()
        return tuple(Normal(mean + mean_std * score, std - mean) for score in scores)
    mean = study.samples.mean
    if histogram.limits[0] < 0:
        return tuple(_moved(histogram, mean, 1, mean_std * score) for score in scores)
    relative = mean_std / mean
    factors = 1 + relative * scores
    if factors.min() < _LEAST_FACTOR:
        progress.warn(
            "With this MEAN_STD some means would fall to zero or below, which the variable cannot. "
            "They are lognormal instead, with the same mean and standard deviation."
        )
        spread = math.sqrt(math.log1p(relative**2))
        factors = np.exp(spread * scores - spread**2 / 2)
    return tuple(_moved(histogram, mean, factor, 0) for factor in factors)


def _moved(histogram: Distribution, mean: float, factor: float, shift: float) -> Distribution:
    (least, greatest), (low, high) = histogram.bounds, histogram.limits
    target = factor * mean + shift
    if not least < target < greatest:
        raise InputError(
            f"With this MEAN_STD some means would reach {readable(target, 4)}, which is beyond "
            f"{'MIN_VALUE' if target <= least else 'MAX_VALUE'}. Use a smaller MEAN_STD."
        )
    slope = min(factor, (greatest - target) / (high - mean), (target - least) / (mean - low))
    shift += (factor - slope) * mean
    moved = np.clip(slope * np.array([low, *histogram.values, high]) + shift, least, greatest)
    lower, upper = (
        replace(tail, limit=float(limit))
        for tail, limit in ((histogram.lower, moved[0]), (histogram.upper, moved[-1]))
    )
    return Distribution(moved[1:-1], histogram.scores, lower, upper)
