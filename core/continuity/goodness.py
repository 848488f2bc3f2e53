"""A joint test of a variogram model against all the lags at once."""

from __future__ import annotations

import numpy as np
from scipy.linalg import svd

from ..gaussian.fields import gaussian_fields
from ..histogram.distribution import scores_like
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, child
from ..variogram.model import Variogram
from ..variography.pairs import LagPairs
from .plausible import Refitter

_FIELDS, _FIELDS_PER_LAG = 399, 5


def goodness_of_fit(
    pairs: LagPairs,
    values: np.ndarray,
    model: Variogram,
    *,
    transformed: bool,
    refitter: Refitter | None,
    seed: Seed,
    progress: Progress,
) -> float:
    """The chance that a field of this model strays from it as far as the values do.

    The measure is the Mahalanobis distance of the lags, on a cube-root scale. The values and the
    simulated fields go through the same steps, so the test is exact for a given model: the
    normal-score transform if ``transformed``, and a new fit if there is a ``refitter``.
    """
    count = max(_FIELDS, _FIELDS_PER_LAG * len(pairs))
    fields = gaussian_fields(pairs.points, model, count, child(seed, "test"), progress.part(0, 0.3))
    if transformed:
        fields = scores_like(fields, values)
    fields = np.column_stack([values, fields])
    residuals = np.cbrt(pairs.gamma(fields, progress.part(0.3, 0.8)))
    if refitter is not None:
        models, few = refitter.refit(fields[refitter.classes.chosen], progress), pairs.thinned(200)
        expected = {each: few.expected(each) for each in dict.fromkeys(models)}
        residuals /= np.cbrt(np.column_stack([expected[each] for each in models]))
    residuals -= residuals.mean(axis=1, keepdims=True)
    _, strengths, scores = svd(residuals, full_matrices=False)
    distances = np.sum(scores[strengths > 1e-8 * strengths[0]] ** 2, axis=0)
    return float(np.mean(distances >= distances[0]))
