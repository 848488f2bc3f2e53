"""The distribution of a block's average, one block at a time.

The probability field is from Ortiz and Deutsch, *Uncertainty Upscaling*. Blocks are simulated
apart, so their realizations must not be added; `simulate` gives joint ones.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.linalg import cholesky, solve_triangular

from ..arrays import in_three_dimensions, slices, touching_distance
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.averages import covariance_factor, covariance_matrix
from ..gaussian.fields import DENSE_POINTS, field_batches
from ..gaussian.layout import Layout
from ..gaussian.sequential import separate_nugget, simulate_batch
from ..histogram.smoothing import Smoothed
from ..kriging.multigaussian import LocalDistributions
from ..prediction.averaging import NUDGE
from ..prediction.settings import check_realizations
from ..prediction.support import MAX_POINTS, MAX_TOTAL_POINTS, Support
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..runtime.seeds import DEFAULT_SEED, Seed, child, generator
from ..runtime.threads import run_in_threads
from ..space.blocks import Region, points_in
from ..space.search import Neighbours, Search
from ..study import Study
from ..variogram.model import Variogram

_DENSE_POINTS = 800
_NUGGET_TABLES, _TRACE = 65, 1e-9
_LEAST_POINTS, _MOST_POINTS, _POINTS_PER_RANGE = 144, 40_000, 6


def block_points(
    regions: Sequence[Region | None],
    variogram: Variogram,
    count: int | None = None,
    progress: Progress = QUIET,
) -> list[np.ndarray]:
    """A lattice of at least ``count`` points in each region; none for None.

    By default there are 144 or more, so that the nugget averages out, and six per range. The
    average over them still varies with their number; that over a `Support` does not.
    """
    if count is not None and not 1 <= count <= MAX_POINTS:
        raise InputError(f"Use 1 to {MAX_POINTS:,} points per block, not {count:,}.")
    if (count or _LEAST_POINTS) * len(regions) > MAX_TOTAL_POINTS:
        raise InputError(
            f"{len(regions):,} blocks would need more than {MAX_TOTAL_POINTS:,} points. Use fewer "
            f"blocks, or set POINTS to {MAX_TOTAL_POINTS // len(regions)} or less."
        )
    ranges, lattices = 1 / variogram.main_ellipsoid.distance(np.eye(3)), []
    for number, region in enumerate(regions):
        progress(number / len(regions))
        if region is None:
            lattices.append(np.empty((0, 0)))
            continue
        lower, upper = region.bounds
        spans = (upper - lower) / ranges[: len(lower)]
        resolving = np.prod(np.maximum(_POINTS_PER_RANGE * spans, 1)) if variogram.structures else 0
        lattices.append(
            points_in(
                region, count or min(max(math.ceil(resolving), _LEAST_POINTS), _MOST_POINTS), spans
            )
        )
    return lattices


def conditional_blocks(
    study: Study,
    points: Sequence[np.ndarray] | Support,
    realizations: int = 200,
    search: Search = Search(),
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
    *,
    ordinary: bool = False,
) -> Ensemble:
    """Each block's points are their kriged mean plus a draw from ``C22 - C21 C11^-1 C12``.

    A block uses every sample that is in the neighbourhood of any of its points, and is NaN if those
    are too few. A volume too large for one matrix is simulated sequentially, from all the samples.
    With ``ordinary`` kriging, each realization first draws the mean that those samples leave open.
    """
    study.check_no_covariates()
    samples = study.samples.in_location_order()
    blocks = _Blocks.of(points, study.in_scores(study.variogram))
    model, plain = blocks.model, not isinstance(points, Support)
    histogram = study.histogram if plain else Smoothed(study.histogram, [blocks.nugget])
    origin, scores = samples.coordinates[0], study.histogram.to_scores(samples.values)
    around = Neighbours(
        in_three_dimensions(samples.coordinates - origin), search, model.main_ellipsoid, progress
    )

    def fields(number: int, seed: Seed) -> Iterator[np.ndarray]:
        lattice = blocks.points[number]
        thinned = lattice[:: 1 + len(lattice) // 2000]
        near = np.unique(around.nearest(in_three_dimensions(thinned - origin)))
        near = near[near >= 0]
        if len(near) < max(search.minimum, ordinary):
            return
        levels = np.zeros(realizations)
        if ordinary:
            rng, some = generator(seed, "mean"), near[:: 1 + len(near) // DENSE_POINTS]
            known = covariance_factor(model, samples.coordinates[some], progress)
            weights = known.solve(np.ones((len(some), 1)))[:, 0]
            levels = rng.normal(weights @ scores[some], weights.sum() ** 0.5, realizations)
            levels /= weights.sum()
        if max(len(lattice), len(near)) > _DENSE_POINTS:
            layout = Layout.of(samples.coordinates, lattice, model.main_ellipsoid, progress)
            for batch in slices(realizations, layout.batch_size):
                models = [model] * (batch.stop - batch.start)
                rest = scores[:, None] - levels[batch]
                stream, share = child(seed, batch.start), progress.silent
                field = simulate_batch(layout, rest, models, Search(), stream, share, nugget=plain)
                field += levels[batch]
                yield field
            return
        # The factor of the joint matrix holds both the kriging and the factor of what is left.
        places = np.vstack([samples.coordinates[near], lattice])
        matrix = covariance_matrix(model, places, None, progress)
        np.einsum("ii->i", matrix)[len(near) :] -= blocks.nugget
        factor = cholesky(matrix, lower=True, check_finite=False)
        whitened = (
            solve_triangular(factor[: len(near), : len(near)], scores[near], lower=True)
            if len(near)
            else []
        )
        noise = generator(seed).standard_normal((len(lattice), realizations))
        field = product(factor[len(near) :, len(near) :], noise)
        field += np.einsum("ij,j->i", factor[len(near) :, : len(near)], whitened)[:, None]
        if ordinary:
            ones = solve_triangular(
                factor[: len(near), : len(near)], np.ones(len(near)), lower=True
            )
            field += np.outer(1 - product(factor[len(near) :, : len(near)], ones), levels)
        if plain:
            gaps = np.abs(lattice[:, None] - samples.coordinates[near]).max(axis=2)
            on, sample = np.nonzero(gaps <= touching_distance(places))
            field[on] = scores[near[sample], None]
        yield field

    def values(number: int, scores: np.ndarray) -> np.ndarray:
        return histogram.from_scores(scores)

    return _averages(blocks, fields, values, realizations, seed, progress)


def probability_field_blocks(
    local: LocalDistributions,
    variogram: Variogram,
    points: Sequence[np.ndarray] | Support,
    realizations: int = 200,
    seed: Seed = DEFAULT_SEED,
    progress: Progress = QUIET,
) -> Ensemble:
    """Each point is its kriged mean plus its kriging deviation times an unconditional field.

    ``local`` is at all the blocks' points, in their order. The method ignores that samples break
    the correlation between errors, so its intervals are too wide. Equal shapes share a factor.
    """
    blocks = _Blocks.of(points, variogram.with_sill(1))
    model, variances = blocks.model, np.nan_to_num(local.score_variance)
    if blocks.nugget:
        model = replace(model, nugget=max(model.nugget - blocks.nugget, _TRACE))
    greatest = max(float(variances.max()), 1e-12)
    tables = np.rint(variances / greatest * (_NUGGET_TABLES - 1)).astype(np.intp)
    smoothed = Smoothed(local.histogram, np.linspace(0, blocks.nugget * greatest, _NUGGET_TABLES))

    @lru_cache(maxsize=16)
    def factor(shape: bytes, dimensions: int) -> np.ndarray:
        offsets = np.frombuffer(shape, dtype=np.float32).reshape(-1, dimensions).astype(float)
        return cholesky(covariance_matrix(model, offsets, None, progress), lower=True)

    def fields(number: int, seed: Seed) -> Iterator[np.ndarray]:
        lattice, here = blocks.points[number], local.select(blocks.columns[number])
        if len(lattice) > _DENSE_POINTS:
            batches = field_batches(lattice, model, realizations, seed, progress.silent)
        else:
            shared = factor((lattice - lattice[0]).astype(np.float32).tobytes(), lattice.shape[1])
            batches = iter(
                [product(shared, generator(seed).standard_normal((len(lattice), realizations)))]
            )
        for batch in batches:
            batch *= np.sqrt(here.score_variance)[:, None]
            batch += here.score_mean[:, None]
            yield batch

    def values(number: int, scores: np.ndarray) -> np.ndarray:
        if not blocks.nugget:
            return local.histogram.from_scores(scores)
        return smoothed.from_scores(scores, tables[blocks.columns[number], None])

    return _averages(blocks, fields, values, realizations, seed, progress)


@dataclass(frozen=True, eq=False)
class _Blocks:
    """Each block's points, their weights and their numbers among all; and what is drawn at them.

    ``nugget`` is the variance that is left out of the draws. Bare points leave none out.
    """

    points: Sequence[np.ndarray]
    weights: Sequence[np.ndarray]
    columns: Sequence[np.ndarray]
    model: Variogram
    nugget: float
    short: np.ndarray

    @classmethod
    def of(cls, given: Sequence[np.ndarray] | Support, model: Variogram) -> _Blocks:
        if not isinstance(given, Support):
            counts = [len(lattice) for lattice in given]
            columns = np.split(np.arange(sum(counts)), np.cumsum(counts)[:-1])
            weights = [np.ones(count) / count for count in counts]
            return cls(given, weights, columns, model, 0.0, np.zeros(len(given)))
        (model, short), rows, places = given.split(model), given.weights, given.coordinates()
        weights, columns = (np.split(each, rows.indptr[1:-1]) for each in (rows.data, rows.indices))
        # A trace of the nugget stays, so that a block with nothing else still has a factor.
        nugget = max(separate_nugget(model) - _TRACE * model.sill, 0.0)
        return cls([places[each] for each in columns], weights, columns, model, nugget, short)


def _averages(
    blocks: _Blocks,
    fields: Callable[[int, Seed], Iterator[np.ndarray]],
    values: Callable[[int, np.ndarray], np.ndarray],
    realizations: int,
    seed: Seed,
    progress: Progress,
) -> Ensemble:
    """Back-transform each block's fields, and average them in data units."""
    check_realizations(realizations)
    points, result = blocks.points, Ensemble.empty(realizations, len(blocks.points))

    def average(number: int) -> None:
        lattice, weights, means = points[number], blocks.weights[number], []
        # A block's random numbers follow from its place among the others, not in their list.
        stream = child(seed, "block", int(ranks[number]))
        for batch in fields(number, stream) if len(lattice) else ():
            for columns in slices(batch.shape[1], max(1, 500_000 // len(lattice))):
                progress.check()
                means.append(np.einsum("i,ij->j", weights, values(number, batch[:, columns])))
                if blocks.short[number]:
                    moved = np.einsum("i,ij->j", weights, values(number, batch[:, columns] + NUDGE))
                    noise = generator(stream, "short", len(means)).standard_normal(len(moved))
                    means[-1] += (moved - means[-1]) / NUDGE * blocks.short[number] * noise
        result.values[:, number] = np.concatenate(means) if means else np.nan

    places = [(*lattice[0].tolist(), len(lattice)) if len(lattice) else () for lattice in points]
    ranks = np.argsort(sorted(range(len(points)), key=places.__getitem__))
    small = [number for number, lattice in enumerate(points) if len(lattice) <= _DENSE_POINTS]
    large = [number for number, lattice in enumerate(points) if len(lattice) > _DENSE_POINTS]
    split = len(small) / (len(small) + 50 * len(large))
    run_in_threads(average, small, progress.part(0, split))
    for done, number in enumerate(large):  # each uses all the threads, and much memory
        progress.part(split, 1)(done / len(large))
        average(number)
    unreached = sum(
        len(lattice) > 0 and np.isnan(first) for lattice, first in zip(points, result.values[0])
    )
    if unreached:
        progress.warn(f"Blocks with too few samples in reach, which get no value: {unreached:,}.")
    return result
