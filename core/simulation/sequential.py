"""Sequential Gaussian simulation at any points, a batch of realizations at a time.

Two things are kept off the path, because a small neighbourhood handles them badly:

- The nugget is added afterwards, as the white noise that it is. On the path it would stop near
  points from screening far ones, and inflate the variance of large averages.
- The samples condition by kriging: the path visits them too, and the kriged difference between
  their values and the simulated ones is added. On the path, simulated points would crowd them out
  of the neighbourhood, which shifts the mean of clustered data.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import in_three_dimensions, slices
from ..kernels.kriging import kriging_weights, model_arrays
from ..kernels.sweep import sweep
from ..kriging.dual import DualKriging
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..runtime.threads import in_threads, run_in_threads
from ..space.ellipsoid import Ellipsoid
from ..space.search import RankedTree, Search
from ..variogram.model import Variogram

_MAX_BATCH, _MIN_BATCH, _BATCH_BYTES = 100, 10, 400_000_000
_TILE_BITS = 10  # a tile has about 2 ** 10 points of its lattice
_COINCIDENT = 1e-6  # of the spacing between points


def batch_size(points: int) -> int:
    """How many realizations share a path. It follows from the job, never from the machine."""
    fitting = _BATCH_BYTES // (4 * points) // _MIN_BATCH * _MIN_BATCH
    return min(max(fitting, _MIN_BATCH), _MAX_BATCH)


@dataclass(frozen=True, eq=False)
class Layout:
    """Where a simulation is known and where it is wanted.

    Attributes
    ----------
    points
        The samples and then the targets, in 3-D, about a local origin.
    known
        How many of the points are samples.
    lattice
        The grid indices of those first targets that are cells of a grid.
    spacing
        A typical distance between the points.
    pinned
        For each target, the sample that it lies on, or -1.
    metric
        The anisotropy that decides which points are near.
    """

    points: np.ndarray
    known: int
    lattice: np.ndarray
    spacing: float
    pinned: np.ndarray
    metric: Ellipsoid

    @classmethod
    def of(
        cls,
        samples: np.ndarray,
        targets: np.ndarray,
        metric: Ellipsoid,
        lattice: np.ndarray | None = None,
    ) -> Layout:
        points = in_three_dimensions(np.vstack([samples, targets]) - targets[0])
        own = points[len(samples) :]
        lengths = np.ptp(own if len(own) > 1 else points, axis=0)
        lengths = lengths[lengths > 1e-9 * lengths.max()]
        spacing = float((lengths.prod() / len(own)) ** (1 / len(lengths))) if len(lengths) else 1.0
        pinned = np.full(len(targets), -1, dtype=np.int32)
        if len(samples):
            tree = cKDTree(points[: len(samples)])
            distances, nearest = tree.query(own, distance_upper_bound=_COINCIDENT * spacing)
            pinned = np.where(np.isfinite(distances), nearest, -1).astype(np.int32)
        lattice = np.empty((0, 1)) if lattice is None else lattice
        return cls(points, len(samples), lattice.astype(np.int32), spacing, pinned, metric)

    @property
    def batch_size(self) -> int:
        return batch_size(len(self.points))

    @cached_property
    def kriging(self) -> DualKriging:
        """Kriging from the samples to the targets."""
        return DualKriging(self.points[: self.known], self.points[self.known :], self.metric)

    def path(self, rng: np.random.Generator) -> np.ndarray:
        """Coarse lattices before fine ones, then the other targets, and the samples last.

        Within a lattice the order is random, but tile by tile, so that memory is read locally.
        """
        # The shift moves the coarse lattices, so that no cell comes early in every batch.
        dimensions = self.lattice.shape[1]
        shifted = self.lattice + rng.integers(0, 2**24, dimensions, dtype=np.int32)
        bits = np.bitwise_or.reduce(shifted, axis=1) | 2**24
        levels = np.log2(bits & -bits).astype(np.int32)
        tiles = shifted >> (levels[:, None] + _TILE_BITS // dimensions)
        scattered = tiles @ rng.integers(1, 2**31, dimensions) % 2**31
        keys = np.full(len(self.points), 25 << 31, dtype=np.int64)
        keys[: self.known] = 26 << 31
        keys[self.known : self.known + len(bits)] = (
            (24 - levels.astype(np.int64)) << 31
        ) + scattered
        order = rng.permutation(len(keys))
        return order[np.argsort(keys[order], kind="stable")].astype(np.int32)


def simulate_batch(
    layout: Layout,
    sample_scores: np.ndarray,
    variograms: Sequence[Variogram],
    search: Search,
    seed: Seed,
    progress: Progress,
) -> np.ndarray:
    """Simulate one realization per variogram along one path; a float32 row per target.

    ``sample_scores`` has a row per sample and a column per realization. Kriging weights depend on
    the path and the model alone, so a run of equal variograms shares them.
    """
    runs, start = [], 0
    for variogram, run in groupby(variograms):
        runs.append((variogram, slice(start, start + len(list(run)))))
        start = runs[-1][1].stop
    field = _follow_path(layout, runs, search, seed, progress.part(0, 0.7))
    _add_nugget(field, variograms, seed, progress.part(0.7, 0.8))
    misfits, simulated = sample_scores - field[: layout.known], field[layout.known :]
    for variogram, columns in runs if layout.known else []:
        share = progress.part(0.8, 1).part(columns.start / start, columns.stop / start)
        for targets, correction in layout.kriging.means(variogram, misfits[:, columns], share):
            simulated[targets, columns] += correction
    simulated[layout.pinned >= 0] = sample_scores[layout.pinned[layout.pinned >= 0]]
    return simulated


def _follow_path(
    layout: Layout,
    runs: Sequence[tuple[Variogram, slice]],
    search: Search,
    seed: Seed,
    progress: Progress,
) -> np.ndarray:
    """Threads find neighbours and weights ahead of the sweep, which alone must go in order."""
    solve, advance = kriging_weights.load(progress), sweep.load(progress)
    rng = generator(seed, "path")
    path = layout.path(rng)
    ranks = np.empty_like(path)
    ranks[path] = np.arange(len(path))
    scaled = layout.metric.stretch(layout.points)
    # On a lattice many neighbours are equally near. A little noise, not rounding, picks among them.
    scaled += 0.01 * layout.spacing * (rng.random(scaled.shape) - 0.5)
    tree = RankedTree(scaled, ranks, progress)
    models = [(each.sill - _separate_nugget(each), *model_arrays(each)) for each, _ in runs]
    field = np.zeros((len(path), runs[-1][1].stop), dtype=np.float32)

    edges = np.array([0, *(columns.stop for _, columns in runs)], dtype=np.int64)

    def prepare(steps: slice) -> tuple[np.ndarray, ...]:
        targets = path[steps]
        noise = generator(seed, "noise", steps.start)
        field[targets] = noise.standard_normal((len(targets), field.shape[1]), dtype=np.float32)
        neighbours = tree.nearest(scaled[targets], ranks[targets], search.neighbours, search.reach)
        places = layout.points[targets]
        solved = [solve(layout.points, places, neighbours, False, *model) for model in models]
        return targets, neighbours, *(np.array(part, dtype=np.float32) for part in zip(*solved))

    for prepared in in_threads(prepare, _stretches(len(path), search), progress):
        advance(field, edges, *prepared)
    return field


def _separate_nugget(variogram: Variogram) -> float:
    """The nugget, less what the path needs to keep its systems solvable."""
    if variogram.nugget == variogram.sill:
        return 0.0
    return max(variogram.nugget - variogram.least_nugget, 0.0)


def _add_nugget(
    field: np.ndarray, variograms: Sequence[Variogram], seed: Seed, progress: Progress
) -> None:
    deviations = np.sqrt([_separate_nugget(each) for each in variograms], dtype=np.float32)

    def add(rows: slice) -> None:
        noise = generator(seed, "nugget", rows.start)
        field[rows] += deviations * noise.standard_normal(field[rows].shape, dtype=np.float32)

    run_in_threads(add, slices(len(field), 2048), progress)


def _stretches(length: int, search: Search) -> list[slice]:
    """Cut a path into tasks that are short enough to cancel, and shorter still at its start."""
    stretches, start, longest = [], 0, search.task_size(4096)
    while start < length:
        stop = min(start + min(max(start // 2, 32), longest), length)
        stretches.append(slice(start, stop))
        start = stop
    return stretches
