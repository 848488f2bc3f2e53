"""Simple and ordinary kriging from a moving neighbourhood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import in_three_dimensions, location_order, slices, touching_distance
from ..runtime.progress import Progress
from ..runtime.threads import run_in_threads
from ..space.search import AllSides, Neighbours, Search
from ..variogram.model import Variogram
from ..variogram.stacked import LEAST_VARIANCE
from .systems import NO_NOISE, kriging_weights, model_arrays, set_products

_SHARERS = 3  # with fewer targets to a set, each had better solve its own system


@dataclass(frozen=True, eq=False)
class Kriged:
    """Estimates and variances, with a row per variable; NaN where there were too few neighbours.

    ``on_sample`` is the number of the sample that a target lies on, or -1.
    """

    means: np.ndarray
    variances: np.ndarray
    on_sample: np.ndarray


def krige_locally(
    coordinates: np.ndarray,
    variables: np.ndarray,
    variograms: Sequence[Variogram],
    targets: np.ndarray,
    search: Search,
    progress: Progress,
    *,
    ordinary: bool = False,
    groups: np.ndarray | None = None,
    noise: np.ndarray = NO_NOISE,
    all_sides: bool = False,
) -> Kriged:
    """Krige rows of values, each with its variogram. For simple kriging their means are zero.

    All share the neighbours, found in the anisotropy of the middle variogram. With ``groups`` the
    targets are the samples themselves, and each is kriged from the other groups. A variable may
    then have several rows, which the groups take by turns. ``noise`` is the variance of each
    sample's error, which the variograms and the estimates are without.
    """
    order = location_order(coordinates)
    origin, variables = coordinates[order[0]], variables[..., order]
    noise = noise[order] if noise.any() else NO_NOISE
    samples = in_three_dimensions(coordinates[order] - origin)
    metric = variograms[len(variograms) // 2].main_ellipsoid
    around = (AllSides if all_sides else Neighbours)(
        samples, search, metric, progress, None if groups is None else groups[order]
    )
    solve, share = kriging_weights.load(progress), set_products.load(progress)
    models = [
        (
            (each.sill, *model_arrays(each)),
            [i for i, sharers in enumerate(variograms) if sharers == each],
        )
        for each in dict.fromkeys(variograms)
    ]
    # Ordinary kriging also needs the sum of the weights, which is the estimate of a row of ones.
    tables = [
        np.vstack([variables[sharers], np.ones((int(ordinary), len(samples)))]).copy()
        for _, sharers in (models if groups is None else ())
    ]
    touching = touching_distance(samples)
    shape = (len(variables), len(targets))
    kriged = Kriged(np.empty(shape), np.empty(shape), np.full(len(targets), -1, dtype=np.int32))
    # Compiled, a system for each target is so quick that only much sharing beats it.
    undecided = 32 if solve is kriging_weights.twin else 12
    least = max(search.minimum, int(ordinary))

    def one_by_one(rows: np.ndarray) -> None:
        points = in_three_dimensions(targets[rows] - origin)
        near = around.nearest(points, None if groups is None else groups[rows])
        too_few = near[:, least - 1] < 0 if least else slice(0)
        squares = np.sum((samples[near[:, 0]] - points) ** 2, axis=1)
        on = (near[:, 0] >= 0) & (squares <= touching**2)
        noisy = on & (noise[near[:, 0]] > 0 if len(noise) else False)
        pinned = on & ~noisy
        turn = [groups[rows, None] % n for n in variables.shape[1:-1] if groups is not None]
        for model, sharers in models:
            progress.check()
            weights, deviations = solve(samples, points, near, ordinary, noise, *model)
            if noisy.any():
                weights[noisy], deviations[noisy] = _on_noisy_samples(
                    weights[noisy], noise[near[noisy, 0]], model[0] - model[2].sum()
                )
            for row in sharers:
                values = variables[row][(*turn, near)]
                means, variances = np.einsum("ij,ij->i", weights, values), deviations**2
                means[too_few] = variances[too_few] = np.nan
                means[pinned], variances[pinned] = values[pinned, 0], 0.0
                kriged.means[row, rows], kriged.variances[row, rows] = means, variances
        kriged.on_sample[rows] = np.where(on, order[near[:, 0]], -1)

    def by_set(points: np.ndarray, rows: np.ndarray, sets: np.ndarray, counts: np.ndarray) -> None:
        too_few = np.repeat(sets[:, least - 1] < 0, counts) if least else slice(0)
        for (model, sharers), values in zip(models, tables):
            progress.check()
            sums, explained, products = share(
                samples, values, sets, points, np.cumsum(counts), noise, *model
            )
            variances = np.maximum(model[0] - explained, LEAST_VARIANCE * model[0])
            if ordinary:  # add the multiple of C^-1 1 that makes the weights sum to one
                lacking = 1 - sums[-1]
                multiple = lacking / np.repeat(products[-1] + 1e-300, counts)
                sums += np.repeat(products, counts, axis=1) * multiple
                variances += lacking * multiple
            sums[:, too_few] = variances[too_few] = np.nan
            for row, means in zip(sharers, sums):
                kriged.means[row][rows], kriged.variances[row][rows] = means, variances

    def together(part: slice) -> None:
        points = in_three_dimensions(targets[part] - origin)
        left = np.ones(len(points), dtype=bool)
        shared = around.shared(points, touching, undecided)
        if shared and len(shared.targets) >= _SHARERS * len(shared.sets):
            left[shared.targets] = False
            rows = part.start + shared.targets
            by_set(points.take(shared.targets, axis=0), rows, shared.sets, shared.counts)
        rest = part.start + np.flatnonzero(left)
        for some in slices(len(rest), size):
            one_by_one(rest[some])

    size = search.task_size(8192)
    if groups is None:
        # Long tasks share more sets, but a small job must still be cut for the threads.
        length = min(max(-(-len(targets) // 8), size), 8 * size)
        run_in_threads(together, slices(len(targets), length), progress)
    else:
        run_in_threads(one_by_one, _by_group(groups, size), progress)
    missing = int(np.isnan(kriged.means[0]).sum())
    if missing:
        progress.warn(
            f"Locations with fewer than {max(search.minimum, 1)} samples in reach, which get no "
            f"value: {missing:,} of {len(targets):,}. A wider search would fill them."
        )
    return kriged


def _on_noisy_samples(
    weights: np.ndarray, noise: np.ndarray, nugget: float
) -> tuple[np.ndarray, np.ndarray]:
    """The weights and deviations of targets that share the nugget of their first neighbour.

    The given ``weights`` filter out both that sample's nugget and its noise. Of what they take from
    it, only the noise's share is to go. That holds for simple and for ordinary kriging.
    """
    weights = weights * (noise / (noise + nugget))[:, None]
    weights[:, 0] += nugget / (noise + nugget)
    return weights, np.sqrt(noise * np.maximum(weights[:, 0], 0))


def _by_group(groups: np.ndarray, size: int) -> list[np.ndarray]:
    """Tasks in the order of the groups, with each large group apart, which keeps searches short."""
    counts = np.bincount(groups)
    ends = np.cumsum(counts)
    cuts = np.concatenate(
        [
            ends[counts > 64],
            (ends - counts)[counts > 64],
            np.arange(0, len(groups), min(size, 1024)),
        ]
    )
    return [
        rows for rows in np.split(np.argsort(groups, kind="stable"), np.unique(cuts)) if len(rows)
    ]
