"""The experimental variograms that show how well a model fits."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import significant
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..variogram.model import Variogram
from .classes import representative
from .experimental import (
    ALL_DIRECTIONS,
    Direction,
    ExperimentalVariogram,
    Lags,
    experimental_variogram,
)
from .pairs import LagPairs

_MAX_SAMPLES, _DOWNHOLE_LAGS = 10_000, 15


def principal_directions(model: Variogram, dimensions: int) -> list[Direction]:
    """The first axis of the main structure, the horizontal across it, and in 3-D the vertical."""
    axes = model.main_ellipsoid
    first = Direction(axes.azimuth, dip=axes.dip if dimensions == 3 else 0.0)
    across, vertical = Direction((axes.azimuth + 90) % 180), Direction(tolerance=90, dip=-90)
    return [first, across, vertical][:dimensions] if dimensions > 1 else [Direction(90)]


def principal_variograms(
    samples: Samples, model: Variogram, progress: Progress = QUIET
) -> tuple[ExperimentalVariogram, ...]:
    """Along the axes of the model, with lags that resolve its ranges.

    The horizontal directions come first. In 3-D the vertical follows, with lags of its own.
    """
    samples = samples.select(representative(samples.coordinates, _MAX_SAMPLES))
    lags, axes = Lags.choose(samples), model.main_ellipsoid
    longest = max((max(term.ellipsoid.ranges[:2]) for term in model.structures), default=np.inf)
    size = max(2.5 * longest / lags.count, samples.spacing() / 2)
    lags = replace(lags, size=min(lags.size, significant(size, 2)))
    directions = [ALL_DIRECTIONS]
    if samples.dimensions > 1 and axes.ranges[0] != axes.ranges[1]:
        directions = principal_directions(model, samples.dimensions)[:2]
    if samples.dimensions < 3 or np.ptp(samples.coordinates[:, 2]) == 0:
        return (experimental_variogram(samples, lags, directions, progress),)

    height = min(float(np.ptp(samples.coordinates[:, 2])) / 2, 2.5 * axes.ranges[2])
    upright = Lags(significant(height / lags.count, 2), lags.count)
    band = max(upright.size, height / np.sqrt(len(samples)))
    level = [replace(each, dip_tolerance=22.5, vertical_bandwidth=band) for each in directions]
    vertical = principal_directions(model, 3)[2]
    return (
        experimental_variogram(samples, lags, level, progress.part(0, 0.6)),
        experimental_variogram(samples, upright, [vertical], progress.part(0.6, 1)),
    )


def model_over_pairs(
    samples: Samples, found: ExperimentalVariogram, model: Variogram, progress: Progress = QUIET
) -> np.ndarray:
    """The model's mean over the pairs of each direction and lag, from up to 1,000 samples.

    In 3-D a lag mixes level pairs with steep ones, so no one line through the model matches it.
    """
    points = np.random.default_rng(0).permutation(samples.in_location_order().coordinates)[:1000]
    rows = []
    for direction in found.directions:
        rows.append(np.full(found.lags.count, np.nan))
        with suppress(InputError):  # the direction has no pairs among these samples
            pairs = LagPairs.of(points, found.lags, [direction], progress)
            rows[-1] = pairs.table(pairs.expected(model))[0]
    return np.array(rows)


def downhole_variogram(
    samples: Samples, holes: np.ndarray, progress: Progress = QUIET
) -> tuple[ExperimentalVariogram, np.ndarray]:
    """From the pairs within each of the numbered ``holes``, which show the nugget best.

    It comes with some of the steps from one sample to the next.
    """
    points = samples.coordinates - samples.coordinates[0]
    apart = points + np.outer(holes, [3 * np.linalg.norm(np.ptp(points, axis=0)), 0, 0])
    nearest = cKDTree(apart).query(apart, 2)[1]
    steps = (points[nearest[:, 1]] - points)[holes[nearest[:, 1]] == holes]
    size = significant(float(np.median(np.linalg.norm(steps, axis=1))), 3)
    count = int(np.clip(np.median(np.bincount(holes)[holes]) // 2, 3, _DOWNHOLE_LAGS))
    experimental = experimental_variogram(
        Samples(apart, samples.values), Lags(size, count), progress=progress
    )
    return experimental, steps[:: 1 + len(steps) // 200]
