"""Resampling the samples."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..histogram.distribution import Transform
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child
from ..simulation.fields import field_batches
from ..study import Study


def spatial_resamples(
    study: Study, count: int, seed: Seed = DEFAULT_SEED, progress: Progress = QUIET
) -> Iterator[np.ndarray]:
    """Yield new values for the samples, ``F^-1(G(L w))``, correlated as the variogram says."""
    variogram = study.in_scores(study.variogram)
    stream = child(seed, "bootstrap")
    for batch in field_batches(study.samples.coordinates, variogram, count, stream, progress):
        for scores in batch.T:
            progress.check()
            yield study.histogram.from_scores(scores)


def bootstrap_histograms(
    study: Study, count: int, seed: Seed = DEFAULT_SEED, progress: Progress = QUIET
) -> tuple[Transform, ...]:
    """Histograms that the samples could as well have given: one per weighted spatial resample."""
    return tuple(
        study.histogram.resampled(values, study.samples.weights)
        for values in spatial_resamples(study, count, seed, progress)
    )
