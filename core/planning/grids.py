"""Square and triangular grids over the ground that can be sampled."""

from __future__ import annotations

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import ranges
from .ground import SurveyGround

# Spacings over the one that the area suggests: first those near it, which mostly serve.
_FACTORS = 4 ** (np.linspace(0, 1, 46)[:, None] ** 3 * [1, -1]).ravel()[1:]
_SERVED = 1 / 3  # spacings from an existing sample, within which a node needs no new one


def _row_height(triangular: bool) -> float:
    return math.sqrt(3) / 2 if triangular else 1.0


def grid_points(
    ground: SurveyGround,
    spacing: float,
    triangular: bool,
    anchor: np.ndarray,
    shift: tuple[float, float] = (0, 0),
) -> np.ndarray:
    """The nodes that can be sampled and are not yet. One lies ``shift`` steps from the anchor."""
    access, steps = ground.whole.access, spacing * np.array([1, _row_height(triangular)])
    origin = anchor + steps * shift
    # Part by part, since the box around scattered parts may hold far more nodes than they do.
    lower, upper = (np.swapaxes([x.bounds for x in access.parts], 0, 1) - origin) / steps
    first, stop = np.floor(lower).astype(np.int64), np.floor(upper).astype(np.int64) + 1
    parts, rows = ranges(first[:, 1], stop[:, 1])
    strips, columns = ranges(first[parts, 0], stop[parts, 0])
    nodes = np.column_stack([columns, rows[strips]])
    nodes = np.unique(nodes, axis=0) if len(access.parts) > 1 else nodes
    points = origin + steps * (nodes + triangular * (nodes[:, 1:] % 2) * np.array([0.5, 0]))
    points = points[access.contains(points)]
    if len(ground.places) and len(points):
        gaps = cKDTree(ground.places).query(points)[0]
        points = points[gaps > _SERVED * min(spacing, ground.spacing(len(points)))]
    return points


def grid_of(
    ground: SurveyGround,
    count: int,
    triangular: bool,
    anchor: np.ndarray,
    shift: tuple[float, float] = (0, 0),
) -> tuple[np.ndarray, float]:
    """The fullest grid of at most so many points, and its spacing.

    It leaves room for one more in each stratum that would have no sample.
    """
    best = _fullest(ground, count, triangular, anchor, shift)
    fewer = len(best[0]) + len(unsampled(ground, best[0]))
    if not 0 < fewer < 0.99 * count:
        return best
    # The same points lie more evenly at the spacing that their own number suggests.
    again = _fullest(ground, fewer, triangular, anchor, shift)
    return again if len(again[0]) >= len(best[0]) else best


def _fullest(
    ground: SurveyGround,
    count: int,
    triangular: bool,
    anchor: np.ndarray,
    shift: tuple[float, float],
) -> tuple[np.ndarray, float]:
    usual = math.sqrt(ground.whole.access.size / count / _row_height(triangular))
    # A strip that is narrower than the spacing holds one row, whose nodes go by its length.
    if (nodes := len(grid_points(ground, usual, triangular, anchor))) > 2 * count:
        usual *= nodes / count
    best, fewest, most = (np.empty((0, 2)), usual), math.inf, 0
    for factor in _FACTORS:
        # Once grids on both sides of the count were met, those far from the usual one cannot serve.
        if abs(math.log(factor)) > 1.5 / math.sqrt(count) and fewest <= count <= most:
            break
        if factor < 1 and most > 1.5 * count:
            continue
        points = grid_points(ground, usual * factor, triangular, anchor, shift)
        needed = len(points) + len(unsampled(ground, points))
        fewest, most = min(fewest, needed), max(most, needed)
        if needed <= count and len(points) > len(best[0]):
            best = points, usual * factor
            if needed == count:
                break
    return best


def unsampled(ground: SurveyGround, points: np.ndarray) -> list[int]:
    """The strata that would have no sample with these new ones."""
    places = np.vstack([ground.places, points])
    if len(ground.strata) == 1 and len(points):
        return []
    return [n for n, each in enumerate(ground.strata) if not each.tract.contains(places).any()]
