"""Whether pairs of normal scores behave as a Gaussian field's would."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri, owens_t

from ..data.samples import Samples
from ..ensemble import Ensemble
from ..gaussian.fields import gaussian_fields
from ..histogram.distribution import normal_scores, scores_like
from ..runtime.progress import QUIET, Progress
from ..variogram.model import Variogram
from ..variography.experimental import ALL_DIRECTIONS, Lags
from ..variography.pairs import LagPairs

QUARTILES = (0.25, 0.5, 0.75)

_FIELDS, _PAIRS = 199, 4000


@dataclass(frozen=True, eq=False)
class BiGaussianCheck:
    """Two checks, with a column per lag that has pairs.

    Attributes
    ----------
    distance
        The mean distance of the lag.
    ratio, ratio_band
        The root of the variogram over the madogram, divided by the root of pi: one for Gaussian
        pairs. The band holds 95 % of simulated Gaussian fields.
    p_value
        The chance that a Gaussian field's mean ratio strays as far.
    indicators, gaussian_indicators
        The indicator variograms at the three quartiles, and those of a Gaussian field.
    """

    distance: np.ndarray
    ratio: np.ndarray
    ratio_band: np.ndarray
    p_value: float
    indicators: np.ndarray
    gaussian_indicators: np.ndarray


def check_bigaussian(
    samples: Samples, model: Variogram, lags: Lags | None = None, progress: Progress = QUIET
) -> BiGaussianCheck:
    """Check the normal scores of the samples against fields with the model's shape."""
    lags, model = lags or Lags.choose(samples), model.with_sill(1)
    pairs = LagPairs.of(samples.coordinates, lags, [ALL_DIRECTIONS], progress).thinned(_PAIRS)
    scores = normal_scores(samples.values[pairs.chosen])
    simulated = scores_like(gaussian_fields(pairs.points, model, _FIELDS, 0, progress), scores)
    fields, cuts = np.column_stack([scores, simulated]), np.quantile(scores, QUARTILES)
    below = scores[:, None] <= cuts
    levels = ndtri(np.clip(below.mean(axis=0), 1e-9, 1 - 1e-9))
    distance, ratios, indicators, gaussian = [], [], [], []
    for heads, tails in pairs.ends:
        progress.check()
        separations = pairs.points[heads] - pairs.points[tails]
        differences = fields[heads] - fields[tails]
        distance.append(np.linalg.norm(separations, axis=1).mean())
        madogram = np.maximum(np.abs(differences).mean(axis=0) / 2, 1e-12)
        ratios.append(np.sqrt(np.mean(differences**2, axis=0) / 2 / math.pi) / madogram)
        indicators.append(np.mean(below[heads] != below[tails], axis=0) / 2)
        gamma = model.gamma(separations)[:, None]
        gaussian.append(np.mean(2 * owens_t(levels, np.sqrt(gamma / (2 - gamma))), axis=0))
    ratio = np.array(ratios)
    # Uncorrelated pairs of normal scores are Gaussian whatever the field, so they count little.
    correlation = np.maximum(1 - pairs.expected(model), 0.01)
    overall = np.average(ratio, axis=0, weights=correlation / (ratio.var(axis=1) + 1e-6))
    strays = np.abs(overall - overall.mean())
    return BiGaussianCheck(
        np.array(distance),
        ratio[:, 0],
        Ensemble(ratio[:, 1:].T).quantiles([0.025, 0.975]),
        float(np.mean(strays >= strays[0])),
        np.array(indicators).T,
        np.array(gaussian).T,
    )
