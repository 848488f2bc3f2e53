"""Simple and ordinary kriging from a moving neighbourhood."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..arrays import in_three_dimensions, location_order, slices, touching_distance
from ..runtime.progress import Progress
from ..runtime.threads import run_in_threads
from ..space.search import Neighbours, Search
from ..variogram.model import Variogram
from .systems import kriging_weights, model_arrays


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
) -> Kriged:
    """Krige rows of values, each with its variogram. For simple kriging their means are zero.

    All share the neighbours, found in the anisotropy of the middle variogram. With ``groups`` the
    targets are the samples themselves, and each is kriged from the other groups.
    """
    order = location_order(coordinates)
    origin, variables = coordinates[order[0]], variables[:, order]
    samples = in_three_dimensions(coordinates[order] - origin)
    metric = variograms[len(variograms) // 2].main_ellipsoid
    around = Neighbours(
        samples, search, metric, progress, None if groups is None else groups[order]
    )
    solve = kriging_weights.load(progress)
    models = {each: (each.sill, *model_arrays(each)) for each in variograms}
    touching = touching_distance(samples) ** 2
    shape = (len(variables), len(targets))
    kriged = Kriged(np.empty(shape), np.empty(shape), np.empty(len(targets), dtype=np.int32))

    def estimate(rows: slice | np.ndarray) -> None:
        points = in_three_dimensions(targets[rows] - origin)
        near = around.nearest(points, None if groups is None else groups[rows])
        too_few = (
            near[:, max(search.minimum, 1) - 1] < 0 if search.minimum or ordinary else slice(0)
        )
        on = (near[:, 0] >= 0) & (np.sum((samples[near[:, 0]] - points) ** 2, axis=1) <= touching)
        solved = {each: solve(samples, points, near, ordinary, *models[each]) for each in models}
        for row, (values, variogram) in enumerate(zip(variables, variograms)):
            weights, deviations = solved[variogram]
            means, variances = np.einsum("ij,ij->i", weights, values.take(near)), deviations**2
            means[too_few] = variances[too_few] = np.nan
            means[on], variances[on] = values[near[on, 0]], 0.0
            kriged.means[row, rows], kriged.variances[row, rows] = means, variances
        kriged.on_sample[rows] = np.where(on, order[near[:, 0]], -1)

    size = search.task_size(8192)
    tasks: Sequence[slice | np.ndarray] = slices(len(targets), size)
    run_in_threads(estimate, tasks if groups is None else _by_group(groups, size), progress)
    missing = int(np.isnan(kriged.means[0]).sum())
    if missing:
        progress.warn(
            f"Locations with fewer than {max(search.minimum, 1)} samples in reach, which get no "
            f"value: {missing:,} of {len(targets):,}. A wider search would fill them."
        )
    return kriged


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
