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

_LEAST_FACTOR = 0.05


def histograms_with_mean_std(
    study: Study, mean_std: float, count: int, seed: Seed = DEFAULT_SEED, progress: Progress = QUIET
) -> tuple[Transform, ...]:
    """Histograms whose means lie at equally spaced quantiles of ``N(m, mean_std^2)``.

    A variable that cannot be negative is scaled, tail limits and all; any other is shifted. Where
    a mean would come near zero, the means are lognormal with the same mean and deviation.
    """
    if not 0 <= mean_std < math.inf:
        raise InputError("MEAN_STD must be zero or more.")
    scores = generator(seed, "means").permutation(ndtri((np.arange(count) + 0.5) / count))
    histogram = study.histogram
    if not isinstance(histogram, Distribution):
        mean, std = histogram.from_scores([0, 1]).tolist()
        return tuple(Normal(mean + mean_std * score, std - mean) for score in scores)
    if histogram.limits[0] < 0:
        return tuple(_moved(histogram, 1, mean_std * score) for score in scores)
    relative = mean_std / study.samples.mean
    factors = 1 + relative * scores
    if factors.min() < _LEAST_FACTOR:
        progress.warn(
            "With this MEAN_STD some means would fall to zero or below, which the variable cannot. "
            "They are lognormal instead, with the same mean and standard deviation."
        )
        spread = math.sqrt(math.log1p(relative**2))
        factors = np.exp(spread * scores - spread**2 / 2)
    return tuple(_moved(histogram, factor, 0) for factor in factors)


def _moved(histogram: Distribution, factor: float, shift: float) -> Distribution:
    tails = zip((histogram.lower, histogram.upper), histogram.limits)
    lower, upper = (replace(tail, limit=factor * limit + shift) for tail, limit in tails)
    return Distribution(factor * histogram.values + shift, histogram.scores, lower, upper)
