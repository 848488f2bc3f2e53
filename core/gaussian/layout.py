"""The points of a simulation, and the order in which it visits them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import in_three_dimensions, slices, touching_distance
from ..runtime.machine import SPILL_BYTES
from ..runtime.progress import Progress
from ..runtime.threads import in_threads, interruptible
from ..space.ellipsoid import Ellipsoid
from .dual import DualKriging

BATCH_SIZE = 100

_LEAST_BATCH = 10
_TILE_BITS = 10  # a tile has about 2 ** 10 points of its level
_LEVELS, _TILE_KEY_BITS = 24, 31
_CACHED_POINTS = 20_000  # so few scattered points stay in the CPU's cache, whatever their order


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
    kriging
        From the samples to the targets, if there are samples.
    """

    points: np.ndarray
    known: int
    lattice: np.ndarray
    spacing: float
    pinned: np.ndarray
    metric: Ellipsoid
    kriging: DualKriging | None

    @classmethod
    def of(
        cls,
        samples: np.ndarray,
        targets: np.ndarray,
        metric: Ellipsoid,
        progress: Progress,
        lattice: np.ndarray | None = None,
    ) -> Layout:
        points = in_three_dimensions(np.vstack([samples, targets]) - targets[0])
        known, drawn = points[: len(samples)], points[len(samples) :]
        spacing, _ = _spacing(drawn if len(drawn) > 1 else points, len(drawn))
        pinned, kriging = np.full(len(drawn), -1, dtype=np.int32), None
        if len(known):
            pinned = samples_under(known, drawn, progress)
            kriging = DualKriging(known, drawn, metric, progress)
        lattice = np.empty((0, 1)) if lattice is None else lattice
        return cls(points, len(known), lattice.astype(np.int32), spacing, pinned, metric, kriging)

    @property
    def batch_size(self) -> int:
        """How many realizations may share a path, if they must stay in memory."""
        fitting = SPILL_BYTES // (4 * len(self.points)) // _LEAST_BATCH * _LEAST_BATCH
        return min(max(fitting, _LEAST_BATCH), BATCH_SIZE)

    def path(self, rng: np.random.Generator) -> np.ndarray:
        """The cells, then the other targets, and the samples last; each from coarse to fine.

        Within a level the order is random, but tile by tile, so that memory is read locally.
        """
        # The shift moves the coarse lattices, so that no cell comes early in every batch.
        shifted = self.lattice + rng.integers(0, 2**_LEVELS, self.lattice.shape[1], dtype=np.int32)
        bits = np.bitwise_or.reduce(shifted, axis=1) | 2**_LEVELS
        cells = _tile_keys(shifted, np.log2(bits & -bits).astype(np.int32), rng)
        others = _scattered_keys(self.points[self.known + len(cells) :], rng)
        samples = _scattered_keys(self.points[: self.known], rng)
        stage = (_LEVELS + 1) << _TILE_KEY_BITS
        keys = np.concatenate([samples + 2 * stage, cells, others + stage])
        order = rng.permutation(len(keys))
        return order[np.argsort(keys[order], kind="stable")].astype(np.int32)


def _spacing(points: np.ndarray, count: int) -> tuple[float, np.ndarray]:
    """The step at which ``count`` points would fill these points' box, and the box's axes."""
    lengths = np.array([np.ptp(axis) for axis in points.T])
    axes = lengths > 1e-9 * lengths.max()
    return float((lengths[axes].prod() / count) ** (1 / axes.sum())) if axes.any() else 1.0, axes


def samples_under(samples: np.ndarray, targets: np.ndarray, progress: Progress) -> np.ndarray:
    """For each target the sample that it lies on, or -1."""
    tree = interruptible(lambda: cKDTree(samples, balanced_tree=False), progress)
    touching = touching_distance(samples, targets)

    def under(part: slice) -> np.ndarray:
        distances, nearest = tree.query(targets[part], distance_upper_bound=touching)
        return np.where(np.isfinite(distances), nearest, -1).astype(np.int32)

    return np.concatenate(list(in_threads(under, slices(len(targets), 50_000), progress.silent)))


def _tile_keys(indices: np.ndarray, levels: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Keys that sort high levels first, and the tiles of each level at random."""
    dimensions = indices.shape[1]
    tiles = indices >> (levels[:, None] + _TILE_BITS // dimensions)
    shuffled = tiles @ rng.integers(1, 2**_TILE_KEY_BITS, dimensions) % 2**_TILE_KEY_BITS
    return ((_LEVELS - levels.astype(np.int64)) << _TILE_KEY_BITS) + shuffled


def _scattered_keys(points: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Points off the lattice draw their levels, in the proportions that a lattice has."""
    if len(points) > _CACHED_POINTS:
        spacing, axes = _spacing(points, len(points))
        if axes.any():
            shift = rng.integers(0, 2**_LEVELS, axes.sum())
            steps = (points - points[0])[:, axes] / spacing + shift
            levels = np.minimum(rng.geometric(1 - 0.5 ** axes.sum(), len(points)) - 1, _LEVELS)
            return _tile_keys(steps.astype(np.int64), levels, rng)
    return np.zeros(len(points), dtype=np.int64)
