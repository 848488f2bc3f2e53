"""Weights that undo the clustering of samples."""

from __future__ import annotations

import itertools
import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import location_order, significant, slices
from ..data.limits import BELOW, MEASURED
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads, interruptible
from ..space.domain import Domain
from ..wording import readable
from .coverage import sampled_part

_LEAST_WEIGHT = 0.01  # of an equal share
_POINTS_PER_SAMPLE, _MIN_POINTS, _MAX_POINTS = 100, 100_000, 5_000_000
_AMPLE_POINTS, _LEAST_PER_SAMPLE = 1_000_000, 6
_NUDGE = np.array([1.0, math.sqrt(2), math.pi]) * 1e-4
_ORIGINS = 5
_FEW_EFFECTIVE, _HEAVY, _HEAVY_SHARE = 10, 30, 0.05


def polygon_weights(samples: Samples, domain: Domain, progress: Progress = QUIET) -> np.ndarray:
    """The share of the domain that is nearest to each sample: its polygon of influence.

    Cells are split and their parts counted, which works in any dimension. A sample that is nearest
    to none of the domain keeps at most a hundredth of an equal share. The weights sum to one.
    Ground far beyond the samples is left out, and so is taken to be like the rest.
    """
    grid = domain.grid
    if samples.dimensions != grid.dimensions:
        raise InputError(f"The samples are {samples.dimensions}-D, the grid {grid.dimensions}-D.")
    domain = sampled_part(samples, domain)
    # Among many samples the errors of single weights average out, so each needs fewer points.
    wanted = min(max(_POINTS_PER_SAMPLE * len(samples), _MIN_POINTS), _AMPLE_POINTS)
    wanted = min(max(wanted, _LEAST_PER_SAMPLE * len(samples)), _MAX_POINTS)
    holes, order = samples.holes(), location_order(samples.coordinates)
    tree = interruptible(lambda: cKDTree(samples.for_nearest(samples.coordinates[order])), progress)
    if holes:  # a cell's height may hold many composites
        wanted = max(wanted, min(4 * _POINTS_PER_SAMPLE * len(samples), _AMPLE_POINTS))
        each = math.ceil(wanted / domain.size)
    else:
        splits = math.ceil((wanted / domain.size) ** (1 / grid.dimensions))
        steps, each = (np.arange(splits) + 0.5) / splits - 0.5, splits**grid.dimensions
        regular = np.array(list(itertools.product(steps, repeat=grid.dimensions)))
        # The nudge keeps points off the bisectors of regular samples, where rounding would decide.
        regular += _NUDGE[: grid.dimensions] / splits

    def nearest(part: slice) -> np.ndarray:
        if holes:
            return tree.query(samples.for_nearest(domain.points_within(part, each)))[1]
        points = grid.centres(domain.cells[part])[:, None] + regular * grid.cell_size
        return tree.query(points.reshape(-1, grid.dimensions))[1]

    counts = np.zeros(len(samples))
    for neighbours in in_threads(nearest, slices(domain.size, max(1, 50_000 // each)), progress):
        counts += np.bincount(order[neighbours], minlength=len(samples))
    weights = np.where(counts > 0, counts, min(1.0, _LEAST_WEIGHT * counts.mean()))
    weights /= weights.sum()
    effective = 1 / np.sum(weights**2)
    if effective < min(_FEW_EFFECTIVE, len(samples) / 4):
        progress.warn(
            f"The domain lies close to only about {effective:.0f} of the {len(samples):,} samples, "
            "so its histogram rests on those few, and intervals may be much too narrow. To assess "
            "a small area, give it as a block, inside a domain that covers the samples."
        )
    elif holes and weights[heavy := weights * len(weights) > _HEAVY].sum() > _HEAVY_SHARE:
        progress.warn(
            f"Composites that weigh over {_HEAVY} times the average, since much ground lies beyond "
            f"their holes: {heavy.sum():,}, with {100 * weights[heavy].sum():.0f} % of the weight. "
            "The declustered mean leans on them. Keep the domain closer to the holes."
        )
    return weights


def shares_below(samples: Samples) -> tuple[np.ndarray, np.ndarray]:
    """Each measured value, and the weighted share of the samples that lie at or below it.

    A non-detect's weight is spread over the values below its limit, by Kaplan and Meier's rule.

    Examples
    --------
    >>> shares_below(Samples(range(4), [1, 3, 2, 5], sides=[0, 0, -1, 0], limits=4))[1]
    array([0.375, 0.75 , 1.   ])
    """
    measured = samples.sides == MEASURED
    distinct, rows = np.unique(samples.reported, return_inverse=True)
    detected = np.bincount(rows, samples.weights * (samples.sides != BELOW))
    kept = 1 - detected / np.bincount(rows, samples.weights).cumsum()
    shares, shown = np.append(kept[:0:-1].cumprod()[::-1], 1), np.unique(rows[measured])
    return distinct[shown], shares[shown]


def cell_weights(samples: Samples, cell_size: float, height: float | None = None) -> np.ndarray:
    """Weights in inverse proportion to the number of samples in each one's cell.

    As in GSLIB's declus, five origins along the diagonal of a cell are averaged. Cells are cubes
    unless they have a ``height``. Samples in layers share their own layer's thickness instead. The
    weights sum to one.

    Examples
    --------
    >>> cell_weights(Samples([0, 0.001, 50], [5, 6, 1]), 10)
    array([0.25, 0.25, 0.5 ])
    """
    if layers := samples.layers:
        numbers, weights = layers.numbers(samples.coordinates[:, 2]), np.zeros(len(samples))
        for number in np.unique(numbers):
            rows = numbers == number
            plan = Samples(samples.coordinates[rows, :2], samples.values[rows])
            weights[rows] = layers.thicknesses[number] * cell_weights(plan, cell_size)
        return weights / weights.sum()
    size = np.array([cell_size, cell_size, cell_size if height is None else height], dtype=float)
    size = size[: samples.dimensions]
    if not np.all(np.isfinite(size) & (size > 0)):
        raise InputError(
            f"The declustering cell size must be above zero, not {readable(size.min())}."
        )
    # GSLIB starts 0.01 before the data, which would be a long way in large units.
    relative = samples.coordinates - samples.coordinates.min(axis=0) + np.minimum(0.01, size / 100)
    weights = np.zeros(len(samples))
    for origin in range(_ORIGINS):
        cells = np.floor(relative / size + origin / _ORIGINS)
        _, groups, counts = np.unique(cells, axis=0, return_inverse=True, return_counts=True)
        weights += 1 / (counts[groups.ravel()] * len(counts))
    return weights / _ORIGINS


def sparse_spacing(samples: Samples, domain: Domain) -> float:
    """The side of the square pattern that would cover the domain as closely as the samples do.

    It is judged where they are furthest apart, so it is the spacing of the sparse samples: the size
    at which cell declustering leaves about one sample per cell outside the clusters.
    """
    domain = sampled_part(samples, domain)
    cells = domain.cells[:: max(1, domain.size // _MIN_POINTS)]
    distances, _ = cKDTree(samples.coordinates[:, :2]).query(domain.grid.centres(cells)[:, :2])
    # Nine tenths of a square lie within 0.558 sides of its centre, and of a line within 0.45.
    side = float(np.quantile(distances, 0.9)) / (0.45 if samples.dimensions == 1 else 0.558)
    return significant(max(side, domain.grid.cell_size[0]), 3)


def cell_size_scan(
    samples: Samples, spacing: float, height: float | None = None, progress: Progress = QUIET
) -> tuple[np.ndarray, np.ndarray]:
    """Cell sizes from a fifth of ``spacing`` to four times it, and the declustered mean at each.

    ``height`` is that of 3-D cells. Choosing the size with the least mean is right only where high
    values were sampled on purpose; elsewhere it biases the mean.
    """
    sizes = np.array([significant(spacing * step / 5, 4) for step in range(1, 21)])
    means = np.empty(len(sizes))
    for number, size in enumerate(sizes):
        progress(number / len(sizes))
        means[number] = cell_weights(samples, size, height) @ samples.values
    return sizes, means
