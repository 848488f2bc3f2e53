"""Sequential Gaussian simulation at any points, a batch of realizations at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import in_three_dimensions
from ..kernels.kriging import kriging_weights, model_arrays
from ..kernels.sweep import sweep
from ..kriging.dual import DualKriging
from ..runtime.progress import Progress
from ..runtime.seeds import Seed, generator
from ..runtime.threads import in_threads
from ..space.ellipsoid import Ellipsoid
from ..space.search import RankedTree, Search
from ..variogram.model import Variogram

_MAX_BATCH, _MIN_BATCH, _BATCH_BYTES = 100, 10, 400_000_000
_COINCIDENT = 1e-6  # of the spacing between points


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
        """How many realizations share a path. It follows from the job, never from the machine."""
        fitting = _BATCH_BYTES // (4 * len(self.points))
        return min(max(fitting // _MIN_BATCH * _MIN_BATCH, _MIN_BATCH), _MAX_BATCH)

    @cached_property
    def kriging(self) -> DualKriging:
        """Kriging from the samples to the targets."""
        return DualKriging(self.points[: self.known], self.points[self.known :], self.metric)

    def path(self, random: np.random.Generator) -> np.ndarray:
        """The points to simulate: coarse lattices before fine ones, at random within each."""
        levels = np.zeros(len(self.pinned), dtype=np.int8)
        # The shift moves the coarse lattices, so that no cell comes early in every batch.
        shift = random.integers(0, 2**30, self.lattice.shape[1], dtype=np.int32)
        bits = np.bitwise_or.reduce(self.lattice + shift, axis=1) | 2**30
        levels[: len(bits)] = np.log2(bits & -bits) + 1
        order = random.permutation(np.flatnonzero(self.pinned < 0))
        return (self.known + order[np.argsort(-levels[order], kind="stable")]).astype(np.int32)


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

    A realization is linear in the samples: its mean, plus what the path gives from samples of
    zero. Simulated points crowd the samples out of a small neighbourhood, which shifts the mean
    of clustered data. So the mean is kriged apart, unless a radius limits the samples' reach.
    """
    runs, start = [], 0
    for variogram, run in groupby(variograms):
        runs.append((variogram, slice(start, start + len(list(run)))))
        start = runs[-1][1].stop
    field = np.zeros((len(layout.points), len(variograms)), dtype=np.float32)
    simulated = field[layout.known :]
    if layout.known and math.isinf(search.radius):
        _follow_path(layout, field, runs, search, seed, progress.part(0, 0.8))
        for variogram, columns in runs:
            share = progress.part(
                *(0.8 + 0.2 * end / start for end in (columns.start, columns.stop))
            )
            for targets, means in layout.kriging.means(variogram, sample_scores[:, columns], share):
                simulated[targets, columns] += means
    else:
        field[: layout.known] = sample_scores
        _follow_path(layout, field, runs, search, seed, progress)
    simulated[layout.pinned >= 0] = sample_scores[layout.pinned[layout.pinned >= 0]]
    return simulated


def _follow_path(
    layout: Layout,
    field: np.ndarray,
    runs: Sequence[tuple[Variogram, slice]],
    search: Search,
    seed: Seed,
    progress: Progress,
) -> None:
    """Threads find neighbours and weights ahead of the sweep, which alone must go in order."""
    solve, advance = kriging_weights.load(progress), sweep.load(progress)
    random = generator(seed, "path")
    path = layout.path(random)
    ranks = np.full(len(layout.points), len(layout.points), dtype=np.int32)
    ranks[: layout.known] = 0
    ranks[path] = 1 + np.arange(len(path))
    scaled = layout.metric.scale(layout.points) * max(layout.metric.ranges)
    # On a lattice many neighbours are equally near. A little noise, not rounding, picks among them.
    scaled += 0.01 * layout.spacing * (random.random(scaled.shape) - 0.5)
    tree = RankedTree(scaled, ranks, progress)
    models = [(variogram.sill, *model_arrays(variogram)) for variogram, _ in runs]

    def prepare(steps: slice) -> tuple[np.ndarray, np.ndarray, list[tuple]]:
        targets = path[steps]
        noise = generator(seed, "noise", steps.start)
        field[targets] = noise.standard_normal((len(targets), field.shape[1]), dtype=np.float32)
        neighbours = tree.nearest(scaled[targets], ranks[targets], search)
        solved = [solve(layout.points, targets, neighbours, *model) for model in models]
        return targets, neighbours, solved

    for targets, neighbours, solved in in_threads(prepare, _stretches(len(path), search), progress):
        for (_, columns), (weights, deviations) in zip(runs, solved):
            advance(field, columns.start, columns.stop, targets, neighbours, weights, deviations)


def _stretches(length: int, search: Search) -> list[slice]:
    """Cut a path into tasks that are short enough to cancel, and shorter still at its start."""
    longest = min(4096, max(32, 2_400_000 // search.neighbours**2))
    stretches, start = [], 0
    while start < length:
        stop = min(start + min(max(start // 2, 32), longest), length)
        stretches.append(slice(start, stop))
        start = stop
    return stretches
