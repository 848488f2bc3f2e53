"""The simple kriging estimate from all the samples, or from very many."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.linalg import cho_factor, cho_solve
from scipy.spatial import cKDTree

from ..arrays import slices
from ..kernels.kriging import covariances, model_arrays
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Variogram

ALL_SAMPLES = 1000

_NEAREST, _TILE_SAMPLES, _PROBES, _TILE_TARGETS = 96, 512, 64, 16_384


class DualKriging:
    """Estimates ``c' C^-1 y`` with ``C^-1 y`` solved once, so a target costs one dot product.

    Up to 1,000 samples all take part. Beyond that the targets are cut into tiles, and each tile
    uses the 96 nearest samples of points all over it, some 500 in all. Points are 3-D.
    """

    def __init__(self, samples: np.ndarray, targets: np.ndarray, metric: Ellipsoid) -> None:
        self._samples, self._targets = samples, targets
        self._tiles = list(neighbourhoods(samples, targets, metric))

    def means(
        self, variogram: Variogram, values: np.ndarray, progress: Progress
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield targets' numbers and their estimates, for columns of values with mean zero."""
        covariance, model = covariances.load(progress), model_arrays(variogram)

        def coefficients(near: np.ndarray) -> np.ndarray:
            system = covariance(self._samples[near], self._samples[near], *model)
            np.fill_diagonal(system, variogram.sill)
            factor = cho_factor(system, overwrite_a=True, check_finite=False)
            return cho_solve(factor, values[near].astype(float), check_finite=False)

        tiles = self._tiles
        shared = coefficients(tiles[0][1]) if len(tiles) == 1 else None
        if shared is not None:
            tiles = [(tiles[0][0][part], tiles[0][1]) for part in slices(len(self._targets), 4096)]

        def estimate(tile: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            targets, near = tile
            dual, samples = coefficients(near) if shared is None else shared, self._samples[near]
            pieces = [
                covariance(self._targets[targets[part]], samples, *model) @ dual
                for part in slices(len(targets), 256)
            ]
            return targets, np.vstack(pieces).astype(np.float32)

        return in_threads(estimate, tiles, progress)


def neighbourhoods(
    samples: np.ndarray, targets: np.ndarray, metric: Ellipsoid
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Yield tiles of targets with their samples, halving a tile until it has few enough."""
    if len(samples) <= ALL_SAMPLES:
        yield np.arange(len(targets)), np.arange(len(samples))
        return
    tree, targets = cKDTree(metric.scale(samples)), metric.scale(targets)
    rng = np.random.default_rng(0)  # probes at a fixed stride could all fall in one column
    pending = [np.arange(len(targets))]
    while pending:
        tile = pending.pop()
        if len(tile) <= _TILE_TARGETS:
            probes = rng.choice(tile, min(len(tile), _PROBES), replace=False)
            near = np.unique(tree.query(targets[probes], _NEAREST)[1])
            if len(near) <= _TILE_SAMPLES:
                yield tile, np.union1d(near, tree.query(targets[tile], 8)[1])
                continue
        along = targets[tile, np.ptp(targets[tile], axis=0).argmax()]
        left = along < along.min() + 0.4999 * np.ptp(along)
        pending += [tile[left], tile[~left]]
