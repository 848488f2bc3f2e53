"""Whether chains agree, and how many independent draws they are worth.

After Vehtari, Gelman, Simpson, Carpenter and Bürkner, *Rank-Normalization, Folding, and
Localization: An Improved R-hat for Assessing Convergence of MCMC* (2021).
"""

from __future__ import annotations

import numpy as np
from scipy import fft
from scipy.special import ndtri


def effective_draws(traces: np.ndarray) -> np.ndarray:
    """For each quantity, from an array by chain, step and quantity.

    Each chain is cut in two, and halves that disagree lower the count.

    >>> traces = np.random.default_rng(0).standard_normal((2, 500, 1))
    >>> bool(effective_draws(traces) > 800), bool(effective_draws(traces + [[[0]], [[2]]]) < 10)
    (True, True)
    """
    length = traces.shape[1] // 2
    flat = traces[:, : 2 * length].reshape(-1, traces.shape[2])
    ranks = np.transpose([np.searchsorted(np.sort(column), column) for column in flat.T])
    halves = ndtri((ranks + 0.5) / len(flat)).reshape(-1, length, flat.shape[1])
    means = halves.mean(axis=1, keepdims=True)
    power = np.abs(fft.rfft(halves - means, 2 * length, axis=1)) ** 2
    covariances = fft.irfft(power, axis=1)[:, : length - length % 2].mean(axis=0) / length
    variance = covariances[0] + means.var(axis=0, ddof=1)[0]
    correlations = 1 - (covariances[0] - covariances) / np.maximum(variance, 1e-12)
    pairs = np.minimum.accumulate(np.maximum(correlations[::2] + correlations[1::2], 0))
    counts = len(flat) / np.maximum(2 * pairs.sum(axis=0) - 1, 1)
    return np.where(variance > 1e-12, counts, len(flat))
