"""Whether the samples show a dip, and the axes of their anisotropy if they do.

Classes of pairs see few directions among drillholes, so the axes are those of greatest likelihood,
for an exponential structure and a nugget. Areas of some hundred samples count as independent.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.optimize import minimize
from scipy.spatial.distance import cdist
from scipy.special import expit, logit

from ..data.samples import Samples
from ..runtime.products import Factor, product
from ..runtime.progress import Progress
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Variogram

_FEWEST, _MOST, _AT_ONCE = 50, 1200, 400
_PRICE_OF_DIP = 16.0  # in twice the log likelihood, for two more numbers
_LEAST_TILT, _PRIOR_STD = 3.0, 3.0
_UPPER, _LEVEL = (
    np.triu_indices(3),
    [0, 1, 3, 5, 6],
)  # the entries that leave the third axis upright


def dipping_axes(samples: Samples, level: Variogram, progress: Progress) -> Ellipsoid | None:
    """``level`` is the best model without a dip. None if it will do."""
    if len(samples) < _FEWEST or not level.structures:
        return None
    samples, start = samples.in_location_order(), level.main_ellipsoid
    chosen = np.random.default_rng(0).permutation(len(samples))[:_MOST]
    places, values = samples.coordinates[chosen] - samples.coordinates[0], samples.values[chosen]
    points, values = start.scale(places), (values - values.mean()) / values.std()
    areas = [np.arange(len(chosen))]
    while len(areas[0]) > _AT_ONCE:
        areas = [half for area in areas for half in _halves(area, points)]

    def misfit(numbers: np.ndarray) -> tuple[float, np.ndarray]:
        progress.check()
        return _misfit(numbers, [(points[area], values[area]) for area in areas])

    def best(first: np.ndarray, free: list[int]) -> tuple[float, np.ndarray]:
        reach = np.isin(np.arange(7), free) * np.array([5.0, 30, 30, 5, 30, 5, 6])
        bounds = list(zip(-reach, reach))
        optimum = minimize(
            misfit, first, jac=True, bounds=bounds, options={"maxiter": 40, "ftol": 1e-5}
        )
        return optimum.fun, optimum.x

    nugget = logit(np.clip(level.nugget / level.sill, 0.05, 0.9))
    without, numbers = best(np.append(np.zeros(6), nugget), _LEVEL)
    with_dip, numbers = best(numbers, list(range(7)))
    matrix = _root(numbers) @ start.matrix
    axes = Ellipsoid.of(matrix.T @ matrix)
    upright = np.abs(axes.matrix[:, 2] * axes.ranges).max()
    shown = 2 * (without - with_dip) > _PRICE_OF_DIP and upright < math.cos(
        math.radians(_LEAST_TILT)
    )
    return axes if shown else None


def _halves(rows: np.ndarray, points: np.ndarray) -> list[np.ndarray]:
    along = points[rows, np.ptp(points[rows, :2], axis=0).argmax()]
    return np.array_split(rows[np.argsort(along, kind="stable")], 2)


def _root(numbers: np.ndarray) -> np.ndarray:
    """An upper triangle, whose diagonal is given by its logarithms."""
    root = np.zeros((3, 3))
    root[_UPPER] = numbers[:6]
    np.fill_diagonal(root, np.exp(root.diagonal()))
    return root


def _misfit(
    numbers: np.ndarray, areas: list[tuple[np.ndarray, np.ndarray]]
) -> tuple[float, np.ndarray]:
    """Minus the log likelihood at the best sill, and its gradient. The nugget's number is last."""
    root, nugget = _root(numbers), float(expit(numbers[6]))
    logs, squares, count, parts = 0.0, 0.0, 0, []
    for points, values in areas:
        scaled = np.einsum("ab,ib->ia", root, points)
        distances = cdist(scaled, scaled)
        shared = np.exp(-3 * distances) - np.eye(len(values))
        factor = Factor((1 - nugget) * shared + np.eye(len(values)))
        inverse = factor.solve(np.eye(len(values)))
        pulls = product(inverse, values)
        logs = logs + np.log(factor.diagonal).sum()
        squares = squares + pulls @ values
        count = count + len(values)
        parts.append((points, distances, shared, inverse, pulls))
    spread, by_nugget = np.zeros((3, 3)), 0.0
    for points, distances, shared, inverse, pulls in parts:
        slopes = (inverse - np.outer(pulls, pulls) * (count / squares)) * shared / 2
        by_nugget -= slopes.sum()
        slopes *= -3 * (1 - nugget) / np.maximum(distances, 1e-12)
        spread += 2 * product(
            points.T, slopes.sum(axis=1)[:, None] * points - product(slopes, points)
        )
    by_root = root @ spread * (1 + np.diag(root.diagonal() - 1))
    gradient = np.append(by_root[_UPPER], by_nugget * nugget * (1 - nugget))
    value = logs + count / 2 * math.log(squares) + numbers @ numbers / (2 * _PRIOR_STD**2)
    return value, gradient + numbers / _PRIOR_STD**2
