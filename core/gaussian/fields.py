"""Unconditional Gaussian fields at scattered points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cholesky
from scipy.linalg.blas import dtrmm

from ..arrays import location_order, slices
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..space.search import Search
from ..variogram.model import Variogram
from .averages import covariance_matrix
from .layout import Layout
from .sequential import simulate_batch

DENSE_POINTS = 3000

_DENSE_BATCH = 500
_SEARCH = Search(neighbours=40)


def field_batches(
    points: np.ndarray, variogram: Variogram, count: int, seed: Seed, progress: Progress
) -> Iterator[np.ndarray]:
    """Yield the columns of `gaussian_fields` some at a time."""
    order = location_order(points)
    places = np.argsort(order)
    if not variogram.structures:
        for batch in slices(count, max(1, 5_000_000 // len(points))):
            progress(batch.start / count)
            shape = (batch.stop - batch.start, len(points))
            yield (
                np.sqrt(variogram.sill)
                * generator(seed, batch.start).standard_normal(shape).T[places]
            )
        return
    if len(points) <= DENSE_POINTS:
        # The transpose is the same matrix in LAPACK's order, which saves two copies.
        matrix = covariance_matrix(variogram, points[order], None, progress).T
        factor = cholesky(matrix, lower=True, overwrite_a=True, check_finite=False)
        for batch in slices(count, _DENSE_BATCH):
            progress(batch.start / count)
            shape = (batch.stop - batch.start, len(points))
            noise = generator(seed, batch.start).standard_normal(shape).T
            yield dtrmm(1.0, factor, noise, lower=True, overwrite_b=True)[places]
        return
    layout = Layout.of(points[:0], points[order], variogram.main_ellipsoid, progress)
    for batch in slices(count, layout.batch_size):
        models = [variogram] * (batch.stop - batch.start)
        share = progress.part(batch.start / count, batch.stop / count)
        no_samples = np.empty((0, len(models)))
        stream = child(seed, batch.start)
        yield simulate_batch(layout, no_samples, models, _SEARCH, stream, share)[places]


def gaussian_fields(
    points: np.ndarray,
    variogram: Variogram,
    count: int,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> np.ndarray:
    """Fields of mean zero with the model's covariance: a row per point, a column per field.

    Up to 3,000 points they are ``L w`` with ``L L' = C``, which is exact. More points are
    simulated sequentially from 40 neighbours, with no full matrix.
    """
    return np.hstack(list(field_batches(points, variogram, count, seed, progress)))
