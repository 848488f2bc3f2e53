"""Resampling the samples."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..arrays import transposed
from ..data.samples import Samples
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.averages import mean_covariances
from ..gaussian.fields import field_batches
from ..histogram.distribution import Transform
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child
from ..study import Study
from ..variogram.model import Variogram
from .statistic import Statistic, defined

MAX_RESAMPLES = 100_000

_EXACT_SAMPLES, _ROWS = 50_000, 5000


def spatial_resamples(
    study: Study, count: int, seed: Seed = DEFAULT_SEED, progress: Progress = QUIET
) -> Iterator[np.ndarray]:
    """Yield new values for the samples, ``F^-1(G(L w))``, correlated as the variogram says."""
    study.check_no_covariates()
    variogram = study.in_scores(study.variogram)
    stream = child(seed, "bootstrap")
    for batch in field_batches(study.samples.coordinates, variogram, count, stream, progress):
        for scores in transposed(batch):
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


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The statistic of each resample, and what theory says of their mean.

    Attributes
    ----------
    variance
        ``w' C w``: the variance of the weighted mean, in the units of the variogram.
    effective_count
        The sill over that: how many independent samples would be as good.
    """

    statistics: Ensemble
    variance: float
    effective_count: float


def bootstrap(
    study: Study,
    count: int = 200,
    *,
    spatial: bool = True,
    statistic: Statistic = Statistic(),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Bootstrap:
    """Resample from the study's histogram; independently, unless ``spatial``."""
    if not 2 <= count <= MAX_RESAMPLES:
        raise InputError(f"Use 2 to {MAX_RESAMPLES:,} realizations, not {count:,}.")
    if not spatial:
        study = replace(study, variogram=Variogram(study.variogram.sill))
    resamples = spatial_resamples(study, count, seed, progress.part(0, 0.7))
    outcomes = np.array([statistic.of(values, study.samples.weights) for values in resamples])
    variance = _variance_of_mean(study.samples, study.variogram, progress.part(0.7, 1))
    return Bootstrap(
        Ensemble(defined(outcomes, progress)), variance, study.variogram.sill / variance
    )


def _variance_of_mean(samples: Samples, variogram: Variogram, progress: Progress) -> float:
    """``w' C w`` with no full matrix. Beyond 50,000 samples, 5,000 of its rows stand for all."""
    samples = samples.in_location_order()
    points, weights, rows = samples.coordinates, samples.weights, np.arange(len(samples))
    shares = weights
    if len(samples) > _EXACT_SAMPLES:
        rows = np.random.default_rng(0).choice(rows, _ROWS, p=weights)
        shares = np.full(_ROWS, 1 / _ROWS)
    means = mean_covariances(points[rows], points, weights, variogram, progress)
    return float(shares @ means + variogram.stabilised().nugget * weights @ weights)
