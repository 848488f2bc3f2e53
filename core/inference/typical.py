"""One histogram and one variogram that stand for the whole posterior."""

from __future__ import annotations

import numpy as np
from scipy.optimize import least_squares

from ..runtime.progress import Progress
from .chain import MarkovChain, State
from .lags import random_lags
from .sampling import Sampled


def typical_state(
    sampled: Sampled,
    lags: np.ndarray,
    places: np.ndarray,
    rng: np.random.Generator,
    progress: Progress,
) -> State:
    """The average T, with the variogram that is nearest to the average one.

    A draw's sill may lie far beyond the sampled area. The other algorithms take the variance within
    it as the sill, so each draw is scaled to that first.
    """
    prior, states = sampled.density.variograms, sampled.states
    points = np.array([each.point for each in states])

    def log_gamma(point: np.ndarray) -> np.ndarray:
        return np.log(prior.terms(point).gamma(lags))

    point = points.mean(axis=0)
    if prior.size:
        spans = random_lags(places)
        scaled = [log_gamma(x) - np.log(prior.terms(x).gamma(spans).mean()) for x in points[::2]]
        aim, start = np.mean(scaled, axis=0), point
        point = least_squares(
            lambda x: np.append(log_gamma(x) - aim, 0.1 * (x - start)), start, max_nfev=10
        ).x
    shape = np.mean([each.shape for each in states], axis=0)
    chain = MarkovChain(sampled.density, states[-1], progress)
    chain.go_to(point)
    chain.take(np.append(shape, 0))
    levels = []
    for _ in range(30):
        levels.append(chain.move_level(rng))
        chain.move_samples(rng)
    chain.level, chain.deviation = np.mean(levels[5:], axis=0).tolist()
    chain.coefficients = np.mean([x.coefficients * x.deviation for x in states], axis=0)
    chain.coefficients /= chain.deviation
    chain.variances = np.mean([each.variances for each in states], axis=0)
    return chain.state()
