"""Unconditional Gaussian fields at scattered points."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..arrays import location_order, slices
from ..runtime.products import Factor
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..space.search import Search
from ..variogram.model import Variogram
from .averages import covariance_factor
from .layout import Layout
from .sequential import simulate_batch

DENSE_POINTS = 3000

_DENSE_BATCH = 500
_SEARCH = Search(neighbours=40)


def field_factor(points: np.ndarray, variogram: Variogram, progress: Progress) -> Factor | None:
    """The factor that fields at these points are drawn with, if they need one."""
    if not variogram.structures or len(points) > DENSE_POINTS:
        return None
    return covariance_factor(variogram, points[location_order(points)], progress)


def field_batches(
    points: np.ndarray,
    variogram: Variogram,
    count: int,
    seed: Seed,
    progress: Progress,
    factor: Factor | None = None,
) -> Iterator[np.ndarray]:
    """Yield the columns of `gaussian_fields` some at a time. Calls may share a `field_factor`."""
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
    factor = factor or field_factor(points, variogram, progress)
    if factor:
        for batch in slices(count, _DENSE_BATCH):
            progress(batch.start / count)
            shape = (batch.stop - batch.start, len(points))
            noise = generator(seed, batch.start).standard_normal(shape).T
            yield factor.correlate(noise)[places]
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
