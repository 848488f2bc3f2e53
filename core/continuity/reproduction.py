"""Hotelling's test of whether realizations reproduce a variogram model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky, solve_triangular
from scipy.spatial import cKDTree
from scipy.special import fdtrc, fdtri

from ..arrays import in_three_dimensions, slices, touching_distance
from ..data.samples import Samples
from ..ensemble import Ensemble
from ..errors import InputError
from ..gaussian.dual import ALL_SAMPLES, neighbourhoods
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from ..space.domain import Domain
from ..variogram.model import Variogram
from ..variography.experimental import Direction
from ..wording import readable

_FEW_REALIZATIONS = 20
_MAX_PAIRS, _MAX_CONDITIONAL_PAIRS = 250_000, 20_000


@dataclass(frozen=True)
class Hotelling:
    """The statistic of a test on so many lags, its critical value, and its p-value."""

    lags: int
    t2: float
    critical: float
    p_value: float

    @property
    def rejected(self) -> bool:
        return self.t2 > self.critical


def hotelling(vectors: np.ndarray, expected: np.ndarray, level: float = 0.05) -> Hotelling:
    """Test that n rows of p values have the expected mean: ``n (m - m0)' S^-1 (m - m0)``.

    The critical value is ``(n - 1) p / (n - p)`` times the quantile of ``F(p, n - p)``.
    """
    n, p = vectors.shape
    _check_counts(n, p)
    if not 0 < level < 1:
        raise InputError("The significance level must lie between 0 and 100 %.")
    spread = vectors.std(axis=0, ddof=1)
    correlation = np.atleast_2d(np.cov(vectors.T / np.where(spread > 0, spread, 1)[:, None]))
    if spread.min() <= 1e-9 * np.abs(vectors).max() or np.linalg.eigvalsh(correlation)[0] < 1e-12:
        raise InputError(
            "The realizations' variograms do not vary independently, so they cannot be tested. "
            "Check that the bands are different realizations, and that no direction repeats."
        )
    gap = (vectors.mean(axis=0) - expected) / spread
    t2, factor = float(n * gap @ np.linalg.solve(correlation, gap)), (n - 1) * p / (n - p)
    return Hotelling(
        p, t2, factor * fdtri(p, n - p, 1 - level), float(fdtrc(p, n - p, t2 / factor))
    )


def _check_counts(realizations: int, lags: int) -> None:
    if realizations <= lags:
        raise InputError(
            f"The test needs more realizations than lags, but has {realizations} realizations and "
            f"{lags} lags over all directions. Use more realizations, or fewer lags or directions."
        )


@dataclass(frozen=True, eq=False)
class Reproduction:
    """The variograms of realizations at some separations, and what they should average.

    Attributes
    ----------
    directions, direction_of_lag
        The directions, and the number of the one that each lag belongs to.
    separations, pairs
        Each lag's exact step on the grid, and how many pairs of cells stand for it.
    gammas
        A row per realization, a column per lag.
    model, expected
        The model at each lag, and the mean under conditioning; the same without samples.
    """

    directions: tuple[Direction, ...]
    direction_of_lag: np.ndarray
    separations: np.ndarray
    pairs: np.ndarray
    gammas: np.ndarray
    model: np.ndarray
    expected: np.ndarray

    def test(self, direction: int | None = None, level: float = 0.05) -> Hotelling:
        """The test along one direction, by its number, or along all together."""
        lags = slice(None) if direction is None else self.direction_of_lag == direction
        return hotelling(self.gammas[:, lags], self.expected[lags], level)

    def accuracy(self, intervals: np.ndarray) -> np.ndarray:
        """For each probability, the share of lags whose central interval holds the expectation."""
        ranks = (np.sum(self.gammas < self.expected, axis=0) + 0.5) / (len(self.gammas) + 1)
        return np.mean(np.abs(2 * ranks - 1) <= intervals[:, None], axis=1)


def variogram_reproduction(
    scores: Ensemble,
    domain: Domain,
    model: Variogram,
    directions: Sequence[Direction] = (Direction(0), Direction(90)),
    *,
    lag: float | None = None,
    steps: int = 4,
    samples: Samples | None = None,
    progress: Progress = QUIET,
) -> Reproduction:
    """Measure realizations at ``lag`` times 1 to ``steps``, each rounded to whole cells.

    Without a ``lag``, the steps span the range in each direction. Conditional realizations do not
    average to the model, so give the ``samples`` that they honour, in scores.
    """
    lags = [
        (number, offset)
        for number, direction in enumerate(directions)
        for offset in _offsets(domain, model, direction, lag, steps)
    ]
    _check_counts(len(scores), len(lags))
    if len(scores) < _FEW_REALIZATIONS:
        progress.warn(
            f"With only {len(scores)} realizations the test is weak, and its level is rough. "
            f"Use at least {_FEW_REALIZATIONS}."
        )
    centres, rng, rows = domain.centres(), np.random.default_rng(0), []
    for done, (number, offset) in enumerate(lags):
        progress(done / len(lags))
        tails = domain.locate(centres + offset)
        heads = np.flatnonzero(tails >= 0)
        if not len(heads):
            raise InputError(
                f"No two cells lie {readable(np.linalg.norm(offset))} apart in direction "
                f"{directions[number]}. Use a shorter lag, or fewer lags."
            )
        most = _MAX_PAIRS if samples is None else _MAX_CONDITIONAL_PAIRS
        if len(heads) > most:
            progress.note(f"Each lag is measured on {most:,} pairs of cells, picked at random.")
            heads = np.sort(rng.choice(heads, most, replace=False))
        tails = tails[heads]
        gammas = [np.mean((row[heads] - row[tails]) ** 2, dtype=float) / 2 for row in scores.values]
        shift = 0.0
        if samples is not None:
            shift = _conditioning(samples, model, centres[heads], centres[tails], progress)
        rows.append((number, offset, len(heads), gammas, model.gamma(offset), shift))
    numbers, offsets, pairs, measured, modelled, shifts = map(np.array, zip(*rows))
    return Reproduction(
        tuple(directions), numbers, offsets, pairs, measured.T, modelled, modelled + shifts
    )


def _offsets(
    domain: Domain, model: Variogram, direction: Direction, lag: float | None, steps: int
) -> list[np.ndarray]:
    size = np.array(domain.grid.cell_size)
    vector = np.round(direction.vector[: len(size)], 12)
    if not vector.any() or (lag is not None and not lag > 0) or steps < 1:
        raise InputError(f"Direction {direction} needs a lag above zero that lies in the grid.")
    if lag is None:
        across = min(size * domain.grid.counts / np.maximum(np.abs(vector), 1e-9))
        ranges = [1 / term.ellipsoid.distance(vector) for term in model.structures]
        lag = max(min(max(ranges, default=0), across / 3) / steps, 1 / max(np.abs(vector) / size))
    cells = [tuple(np.rint(step * lag * vector / size)) for step in range(1, steps + 1)]
    offsets = [size * offset for offset in dict.fromkeys(cells) if any(offset)]
    if not offsets:
        raise InputError(
            f"Every lag is shorter than a cell of {readable(size[0])}. Use a longer lag."
        )
    return offsets


def _conditioning(
    samples: Samples, model: Variogram, heads: np.ndarray, tails: np.ndarray, progress: Progress
) -> float:
    """What conditioning adds to the mean of half the squared difference between heads and tails.

    With d the difference between the two ends' covariances to the samples, the kriged difference
    adds ``(d' C^-1 y)^2``, and its variance ``d' C^-1 d`` is taken away.
    """
    model, origin = model.stabilised(), heads[0]
    points, heads, tails = (
        in_three_dimensions(x - origin) for x in (samples.coordinates, heads, tails)
    )
    metric, total = model.main_ellipsoid, 0.0
    scaled, touching = cKDTree(metric.scale(points)), touching_distance(points, heads)
    for tile, near in neighbourhoods(points, heads, metric, progress):
        if len(points) > ALL_SAMPLES:
            near = np.union1d(near, scaled.query(metric.scale(tails[tile]), 32)[1])
        factor = cholesky(model.covariance_matrix(points[near]), lower=True)
        whitened = solve_triangular(factor, samples.values[near], lower=True)
        tree = cKDTree(points[near])
        for part in slices(len(tile), 2000):
            progress.check()
            difference = np.zeros((len(near), part.stop - part.start))
            for sign, ends in ((1, heads[tile[part]]), (-1, tails[tile[part]])):
                difference += sign * model.covariance_matrix(points[near], ends)
                distances, nearest = tree.query(ends, distance_upper_bound=touching)
                on = np.flatnonzero(np.isfinite(distances))  # a cell on a sample shares its nugget
                difference[nearest[on], on] += sign * model.nugget
            solved = solve_triangular(factor, difference, lower=True)
            total += np.sum(product(whitened, solved) ** 2) - np.sum(solved**2)
    return total / (2 * len(heads))
