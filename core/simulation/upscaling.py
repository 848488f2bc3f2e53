"""The distribution of a block's average, one block at a time.

The probability field is from Ortiz and Deutsch, *Uncertainty Upscaling*. Blocks are simulated
apart, so their realizations must not be added; `simulate` gives joint ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import in_three_dimensions, slices, touching_distance
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.averages import covariance_matrix
from ..gaussian.fields import field_batches
from ..gaussian.layout import Layout
from ..gaussian.sequential import simulate_batch
from ..histogram.distribution import Transform
from ..kriging.multigaussian import LocalDistributions
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..runtime.threads import run_in_threads
from ..space.blocks import Region, points_in
from ..space.search import Neighbours, Search
from ..study import Study
from ..variogram.model import Variogram
from .realizations import check_realizations

MAX_POINTS, MAX_TOTAL_POINTS = 1_000_000, 40_000_000

_DENSE_POINTS = 800
_LEAST_POINTS, _MOST_POINTS, _POINTS_PER_RANGE = 144, 40_000, 6


def block_points(
    regions: Sequence[Region | None],
    variogram: Variogram,
    count: int | None = None,
    progress: Progress = QUIET,
) -> list[np.ndarray]:
    """A lattice of at least ``count`` points in each region; none for None.

    By default there are 144 or more, so that the nugget averages out, and six per range.
    """
    if count is not None and not 1 <= count <= MAX_POINTS:
        raise InputError(f"Use 1 to {MAX_POINTS:,} points per block, not {count:,}.")
    if (count or _LEAST_POINTS) * len(regions) > MAX_TOTAL_POINTS:
        raise InputError(
            f"{len(regions):,} blocks would need more than {MAX_TOTAL_POINTS:,} points. Use fewer "
            f"blocks, or set POINTS to {MAX_TOTAL_POINTS // len(regions)} or less."
        )
    ranges, found = 1 / variogram.main_ellipsoid.distance(np.eye(3)), []
    for number, region in enumerate(regions):
        progress(number / len(regions))
        if region is None:
            found.append(np.empty((0, 0)))
            continue
        lower, upper = region.bounds
        spans = (upper - lower) / ranges[: len(lower)]
        resolving = np.prod(np.maximum(_POINTS_PER_RANGE * spans, 1)) if variogram.structures else 0
        found.append(
            points_in(
                region, count or min(max(math.ceil(resolving), _LEAST_POINTS), _MOST_POINTS), spans
            )
        )
    return found


def conditional_blocks(
    study: Study,
    points: Sequence[np.ndarray],
    realizations: int = 200,
    search: Search = Search(),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Ensemble:
    """Each block's points are their kriged mean plus a draw from ``C22 - C21 C11^-1 C12``.

    A block uses every sample that is in the neighbourhood of any of its points, and is NaN if those
    are too few. A volume too large for one matrix is simulated sequentially, from all the samples.
    """
    samples, model = study.samples.in_location_order(), study.in_scores(study.variogram)
    origin, scores = samples.coordinates[0], study.histogram.to_scores(samples.values)
    around = Neighbours(
        in_three_dimensions(samples.coordinates - origin), search, model.main_ellipsoid, progress
    )

    def fields(number: int, seed: Seed) -> Iterator[np.ndarray]:
        own = points[number]
        near = np.unique(around.nearest(in_three_dimensions(own[:: 1 + len(own) // 2000] - origin)))
        near = near[near >= 0]
        if len(near) < search.minimum:
            return
        if max(len(own), len(near)) > _DENSE_POINTS:
            layout = Layout.of(samples.coordinates, own, model.main_ellipsoid, progress)
            for batch in slices(realizations, layout.batch_size):
                models = [model] * (batch.stop - batch.start)
                known = np.repeat(scores[:, None], len(models), axis=1)
                yield simulate_batch(
                    layout, known, models, Search(), child(seed, batch.start), progress.silent
                )
            return
        # The factor of the joint matrix holds both the kriging and the factor of what is left.
        places = np.vstack([samples.coordinates[near], own])
        factor = cholesky(
            covariance_matrix(model, places, None, progress), lower=True, check_finite=False
        )
        whitened = (
            solve_triangular(factor[: len(near), : len(near)], scores[near], lower=True)
            if len(near)
            else []
        )
        noise = generator(seed).standard_normal((len(own), realizations))
        field = (factor[len(near) :, : len(near)] @ whitened)[:, None] + factor[
            len(near) :, len(near) :
        ] @ noise
        gaps = np.abs(own[:, None] - samples.coordinates[near]).max(axis=2)
        on, sample = np.nonzero(gaps <= touching_distance(places))
        field[on] = scores[near[sample], None]
        yield field

    return _averages(points, fields, study.histogram, realizations, seed, progress)


def probability_field_blocks(
    local: LocalDistributions,
    variogram: Variogram,
    points: Sequence[np.ndarray],
    realizations: int = 200,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Ensemble:
    """Each point is its kriged mean plus its kriging deviation times an unconditional field.

    ``local`` is at all the blocks' points, in their order. The method ignores that samples break
    the correlation between errors, so its intervals are too wide. Equal shapes share a factor.
    """
    model, ends = variogram.with_sill(1), np.cumsum([len(own) for own in points])

    @lru_cache(maxsize=16)
    def factor(shape: bytes, dimensions: int) -> np.ndarray:
        offsets = np.frombuffer(shape, dtype=np.float32).reshape(-1, dimensions).astype(float)
        return cholesky(covariance_matrix(model, offsets, None, progress), lower=True)

    def fields(number: int, seed: Seed) -> Iterator[np.ndarray]:
        own, here = (
            points[number],
            local.select(slice(ends[number] - len(points[number]), ends[number])),
        )
        if len(own) > _DENSE_POINTS:
            batches = field_batches(own, model, realizations, seed, progress.silent)
        else:
            shared = factor((own - own[0]).astype(np.float32).tobytes(), own.shape[1])
            batches = iter([shared @ generator(seed).standard_normal((len(own), realizations))])
        for batch in batches:
            batch *= np.sqrt(here.score_variance)[:, None]
            batch += here.score_mean[:, None]
            yield batch

    return _averages(points, fields, local.histogram, realizations, seed, progress)


def _averages(
    points: Sequence[np.ndarray],
    fields: Callable[[int, Seed], Iterator[np.ndarray]],
    histogram: Transform,
    realizations: int,
    seed: Seed,
    progress: Progress,
) -> Ensemble:
    """Back-transform each block's fields, and average them in data units."""
    check_realizations(realizations)
    result = Ensemble.empty(realizations, len(points))

    def average(number: int) -> None:
        own, means = points[number], []
        # A block's random numbers follow from its place among the others, not in their list.
        for batch in fields(number, child(seed, "block", int(ranks[number]))) if len(own) else ():
            for columns in slices(batch.shape[1], max(1, 500_000 // len(own))):
                progress.check()
                means.append(histogram.from_scores(batch[:, columns]).mean(axis=0))
        result.values[:, number] = np.concatenate(means) if means else np.nan

    places = [(*own[0].tolist(), len(own)) if len(own) else () for own in points]
    ranks = np.argsort(sorted(range(len(points)), key=places.__getitem__))
    small = [number for number, own in enumerate(points) if len(own) <= _DENSE_POINTS]
    large = [number for number, own in enumerate(points) if len(own) > _DENSE_POINTS]
    split = len(small) / (len(small) + 50 * len(large))
    run_in_threads(average, small, progress.part(0, split))
    for done, number in enumerate(large):  # each uses all the threads, and much memory
        progress.part(split, 1)(done / len(large))
        average(number)
    unreached = sum(
        len(own) > 0 and np.isnan(first) for own, first in zip(points, result.values[0])
    )
    if unreached:
        progress.warn(f"Blocks with too few samples in reach, which get no value: {unreached:,}.")
    return result
