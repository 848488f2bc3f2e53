"""How many points a block needs for their average to be the true one."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import location_order
from ..runtime.products import Factor
from ..runtime.progress import Progress
from ..space.grid import Grid
from ..variogram.model import Structure, Variogram

_PER_SAMPLE = 6
_ACROSS, _FINER = (32, 100), 100_000  # along a side, and in all
_BUDGET = 8_000_000
_TRIED, _NEAR, _STRAY = 20, 48, 0.04  # blocks, their samples, and the error in their deviations
_SHORT = 8  # times that a structure's range fits in a block, along every axis
_AFFORDABLE = 100_000  # points that may be spent to follow a short structure into a few thin blocks


def _ranges(structure: Structure, axes: int) -> np.ndarray:
    return 1 / structure.ellipsoid.distance(np.eye(axes))


def reaches_of(structure: Structure, axes: int) -> np.ndarray:
    """Half the sides of the box around its ranges. An oblique structure reaches past `_ranges`."""
    return np.linalg.norm(np.linalg.pinv(structure.ellipsoid.matrix[:, :axes]), axis=1)


def points_needed(
    lower: np.ndarray,
    upper: np.ndarray,
    filled: np.ndarray,
    variogram: Variogram,
    samples: np.ndarray | None,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """How many points each box needs along each axis; and the ranges that need none.

    ``filled`` is the share of each box that its block takes.
    """
    lengths, axes = upper - lower, lower.shape[1]
    grain, resolved = np.zeros(axes), []
    for each in variogram.structures:
        reaches = reaches_of(each, axes)
        short = np.all(_SHORT * reaches <= np.median(lengths, axis=0)) and _unseen(each, samples)
        # To a small or a thin block it is no nugget: a sample nearby tells of it.
        thin = np.any(lengths * filled[:, None] < _SHORT / 4 * reaches, axis=1)
        if short and thin.any():
            short = np.ceil(_following(lengths, each)).prod(axis=1).sum() > _AFFORDABLE
            if short and each.sill:
                progress.warn(
                    "Blocks that are too small or thin beside the others to follow the shortest "
                    f"structure, and whose intervals may be too wide: {thin.sum():,}. "
                    "Run them apart."
                )
        if short:
            grain = np.maximum(grain, reaches)
        elif each.sill:
            resolved.append(each)
    main = max(resolved, key=lambda each: each.sill, default=None)
    spans = lengths / (_ranges(main, axes) if main else 1)
    # However small a block is, its longest side gets a few.
    counts = (4 if axes == 3 else 5) * spans / spans.max(axis=1, keepdims=True)
    for each in resolved:
        counts = np.maximum(counts, _following(lengths, each))
    if main and samples is not None:
        step = _step_among_samples(lower, upper, main, variogram.nugget, samples)
        # A box that holds many samples needs several points for each.
        crowd = _PER_SAMPLE * _held(lower, upper, samples) / np.maximum(counts, 1).prod(axis=1)
        most = np.maximum(crowd ** (1 / axes), 4)[:, None] * counts
        counts = np.maximum(counts, np.minimum(spans / step[:, None], most))
    excess = np.ceil(counts - 1e-9).prod(axis=1).sum() / _BUDGET
    if excess > 1:
        counts = counts / excess ** (1 / axes)
    if excess > 2**axes:
        progress.warn(
            f"The blocks would need {excess * _BUDGET:,.0f} points to follow the variogram, and "
            "get fewer, so their intervals may be too wide. Use fewer or smaller blocks."
        )
    return np.ceil(counts - 1e-9), grain


def fewest_that_serve(
    lower: np.ndarray,
    lengths: np.ndarray,
    counts: np.ndarray,
    variogram: Variogram,
    samples: np.ndarray | None,
) -> np.ndarray:
    """The fewest points along each axis that leave the deviations of equal boxes much as they are.

    Some of the boxes that start at ``lower`` are kriged, on their ``counts`` and on fewer.
    """
    tried = lower[location_order(lower)[np.linspace(0, len(lower) - 1, _TRIED).astype(int)]]
    smooth, near = Variogram(0.0, variogram.structures), []
    if samples is not None and len(samples):
        scale = variogram.main_ellipsoid.scale
        tree, count = cKDTree(scale(samples - tried[0])), min(_NEAR, len(samples))
        rows = tree.query(scale(tried + lengths / 2 - tried[0]), np.arange(count) + 1)[1]
        near = list(samples[rows] - tried[:, None])
    factors = [Factor(variogram.stabilised().covariance_matrix(each)) for each in near]

    def deviations(counts: np.ndarray) -> np.ndarray:
        grid = Grid.covering(0 * lengths, lengths, lengths / counts)
        lags = np.stack(np.meshgrid(*(np.arange(1 - n, n) for n in grid.counts)), axis=-1)
        pairs = np.prod(grid.counts - np.abs(lags), axis=-1)
        variance = np.average(smooth.covariance(lags * grid.cell_size), weights=pairs)
        points = grid.centres(np.arange(grid.size))
        crosses = [smooth.covariance_matrix(each, points).mean(axis=1) for each in near]
        known = [np.sum(x.whiten(cross) ** 2) for x, cross in zip(factors, crosses)] or [0.0]
        return np.sqrt(np.maximum(variance - np.array(known), 1e-12 * variogram.sill))

    wanted, fewest = deviations(counts), counts
    for share in 0.9 ** np.arange(1, 16):
        fewer = np.maximum(np.round(share * counts), np.minimum(counts, 2))
        if np.mean(np.abs(deviations(fewer) / wanted - 1)) > _STRAY:
            break
        fewest = fewer
    return fewest


def finer_counts(counts: np.ndarray, lengths: np.ndarray, pixel: float) -> np.ndarray:
    """As many more in plan as are affordable, for covariates with such pixels.

    Where there are several to a pixel their number is whole, so a block of whole pixels is exact.
    """
    finer, pixels = counts.copy(), lengths[:, :2] / pixel
    across = np.clip(2 * pixels, *_ACROSS)
    total = np.sum(across.prod(axis=1) * counts[:, 2:].prod(axis=1))
    across = np.maximum(across * min(_FINER / total, 1) ** (1 / pixels.shape[1]), counts[:, :2])
    across = np.where(across < pixels, across, np.ceil(across / pixels - 0.25) * pixels)
    finer[:, :2] = np.ceil(across - 1e-6)
    return finer


def _following(lengths: np.ndarray, structure: Structure) -> np.ndarray:
    """How many points follow a structure along these lengths."""
    in_ranges = lengths / _ranges(structure, lengths.shape[1])
    return np.minimum(8 * in_ranges, 5 * in_ranges + 3)


def _held(lower: np.ndarray, upper: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """About how many samples each box holds, from the share between its ends on each axis."""
    ends = zip(np.sort(samples, axis=0).T, lower.T, upper.T)
    between = np.array([np.searchsorted(x, b, "right") - np.searchsorted(x, a) for x, a, b in ends])
    return np.asarray(len(samples) * np.prod(between / len(samples), axis=0))


def _unseen(structure: Structure, samples: np.ndarray | None) -> bool:
    """Whether it is nugget to the samples too."""
    if samples is None or len(samples) < 2:
        return True
    scaled = structure.ellipsoid.scale(samples - samples[0])
    return bool(
        np.median(cKDTree(scaled).query(scaled[:: 1 + len(scaled) // 5000], 2)[0][:, 1]) > 0.5
    )


def _step_among_samples(
    lower: np.ndarray, upper: np.ndarray, main: Structure, nugget: float, samples: np.ndarray
) -> np.ndarray:
    """The spacing, in ranges, at which points stand for each box far better than the samples do.

    Either errs as the cube of its spacing, and the samples by their nugget too.
    """
    shares = np.array(list(itertools.product((0.22, 0.71), repeat=lower.shape[1])))
    probes = (lower - samples[0])[:, None] + shares * (upper - lower)[:, None]
    tree = cKDTree(main.ellipsoid.scale(samples - samples[0]))
    gaps = np.maximum(tree.query(main.ellipsoid.scale(probes))[0].mean(axis=1), 1e-9)
    return 0.9 * gaps * np.cbrt(1 + nugget / (main.sill * gaps))
