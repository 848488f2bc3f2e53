"""The experimental variogram, by lag and direction."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
from scipy.spatial.distance import pdist

from ..arrays import in_three_dimensions, significant, slices
from ..data.samples import Samples
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..runtime.threads import in_threads
from ..variogram.model import Variogram
from .partners import ALL_PAIRS, Partners
from .sums import by_lag, pair_sums

MAX_LAGS = 500

# Regular samples put many pairs exactly on a limit. The limits are widened by this share, so that
# such pairs are always in, and rounding never decides.
_SLACK = 1e-8


@dataclass(frozen=True)
class Lags:
    """Lag k = 0 .. count - 1 takes the distances within ``tolerance`` of ``k x size``.

    The tolerance is half a lag by default. Both ends are included, as in GSLIB.
    """

    size: float
    count: int
    tolerance: float | None = None

    def __post_init__(self) -> None:
        if not 0 < self.size < math.inf:
            raise InputError("The lag must be above zero. Leave it empty to have one chosen.")
        if not 2 <= self.count <= MAX_LAGS:
            raise InputError(f"Use 2 to {MAX_LAGS} lags, not {self.count}.")
        if self.tolerance is not None and not 0 < self.tolerance <= 10 * self.size:
            raise InputError("The lag tolerance must be above zero, and at most ten lags.")

    @classmethod
    def choose(
        cls,
        samples: Samples,
        size: float | None = None,
        count: int | None = None,
        tolerance: float | None = None,
    ) -> Lags:
        """Fill in what is not given, so that the lags reach past the median pair's distance."""
        points = samples.in_location_order().coordinates
        if len(points) > 1000:
            points = points[np.random.default_rng(0).choice(len(points), 1000, replace=False)]
        reach = 1.1 * float(np.median(pdist(points)))
        if count is None and size:
            count = min(max(round(reach / size) + 1, 3), 50)
        if count is None:
            count = min(max(round(1.3 * math.sqrt(len(samples))), 6), 15)
        if size is None:
            size = significant(reach / (count - 0.5), 2)
        return cls(size, count, tolerance)

    @property
    def half_width(self) -> float:
        """The tolerance in force."""
        return (self.tolerance or self.size / 2) + _SLACK * self.size

    @property
    def reach(self) -> float:
        """The greatest distance that the last lag takes."""
        return (self.count - 1) * self.size + self.half_width


@dataclass(frozen=True)
class Direction:
    """The pairs that count as lying along a line, as in GSLIB's gamv.

    Parameters
    ----------
    azimuth, tolerance, bandwidth
        Degrees clockwise from north, the half angle around that, and the greatest horizontal
        distance from the line. A tolerance of 90 takes every azimuth.
    dip, dip_tolerance, vertical_bandwidth
        The same in the vertical plane; the dip is negative downwards.
    """

    azimuth: float = 0.0
    tolerance: float = 22.5
    bandwidth: float = math.inf
    dip: float = 0.0
    dip_tolerance: float = 22.5
    vertical_bandwidth: float = math.inf

    def __post_init__(self) -> None:
        if not (math.isfinite(self.azimuth) and -90 <= self.dip <= 90):
            raise InputError("An azimuth must be finite, and a dip between -90 and 90 degrees.")
        if not (0 < self.tolerance <= 90 and 0 < self.dip_tolerance <= 90):
            raise InputError("An angle's tolerance must be above 0 and at most 90 degrees.")
        if not (self.bandwidth > 0 and self.vertical_bandwidth > 0):
            raise InputError("A bandwidth must be above zero. Leave it empty for no limit.")

    def __str__(self) -> str:
        if abs(self.dip) == 90:
            return "vertical"
        if self.tolerance == 90 and not self.dip:
            return "all" if self.dip_tolerance == 90 else "horizontal"
        return f"{self.azimuth:g}" + (f"/{self.dip:g}" if self.dip else "")

    @property
    def vector(self) -> np.ndarray:
        """The unit vector along the line."""
        east, north, _, _, up, level, _, _ = self.cone
        return np.array([east * level, north * level, up])

    @property
    def cone(self) -> list[float]:
        """The direction as the pair kernel takes it."""
        numbers = []
        for angle, tolerance, bandwidth in (
            (self.azimuth, self.tolerance, self.bandwidth),
            (self.dip, self.dip_tolerance, self.vertical_bandwidth),
        ):
            numbers += [math.sin(math.radians(angle)), math.cos(math.radians(angle))]
            numbers += [math.cos(math.radians(tolerance)) - _SLACK, bandwidth * (1 + _SLACK)]
        return numbers


ALL_DIRECTIONS = Direction(tolerance=90, dip_tolerance=90)


@dataclass(frozen=True, eq=False)
class ExperimentalVariogram:
    """Arrays with a row per direction and a column per lag; NaN where a lag has no pairs.

    Attributes
    ----------
    pairs
        How many pairs there are, each counted once. Where they were sampled, an unbiased estimate.
    distance, gamma
        Their mean distance, and half their mean squared difference.
    """

    lags: Lags
    directions: tuple[Direction, ...]
    pairs: np.ndarray
    distance: np.ndarray
    gamma: np.ndarray


def experimental_variogram(
    samples: Samples,
    lags: Lags | None = None,
    directions: Sequence[Direction] = (ALL_DIRECTIONS,),
    progress: Progress = QUIET,
) -> ExperimentalVariogram:
    """Matheron's estimate from every pair of samples. The weights play no part.

    Beyond 25,000 samples the pairs are sampled, the nearest most densely.

    Examples
    --------
    >>> found = experimental_variogram(Samples([0, 1, 2], [1, 3, 7]), Lags(1, 3))
    >>> found.pairs.tolist(), found.gamma.tolist()
    ([[0, 2, 1]], [[nan, 5.0, 18.0]])
    """
    lags = lags or Lags.choose(samples)
    kernel = pair_sums.load(progress)
    ordered = samples.in_location_order()
    partners = Partners(in_three_dimensions(ordered.coordinates), ordered.values, progress)
    cones = np.array([direction.cone for direction in directions])
    bins = (float(lags.size), lags.count, lags.half_width)

    def sums_from(tiles: slice) -> tuple[np.ndarray, bool]:
        sums: list[list[np.ndarray]] = [[] for _ in cones]
        sampled = False
        for tile, (cone, cone_sums) in product(range(tiles.start, tiles.stop), zip(cones, sums)):
            for heads, rows, strides in partners.of(tile, lags.reach, cone):
                progress.check()
                cone_sums.append(kernel(partners.table, heads, rows, strides, *bins, cone))
                sampled |= strides[-1] > 1
        return np.sum(sums, axis=1), sampled

    total, sampled = np.zeros(1), False
    for sums, thinned in in_threads(
        sums_from, slices(len(partners), max(8 // len(cones), 1)), progress
    ):
        total, sampled = total + sums, sampled or thinned
    if sampled:
        progress.note(
            f"With more than {ALL_PAIRS:,} samples, the experimental variogram rests on a random "
            "sample of the pairs, which favours the nearest. Its numbers of pairs are estimates of "
            "how many there are in all."
        )
    pairs, distances, squares = np.moveaxis(by_lag(total, lags.count), 1, 0)
    divisor = np.where(pairs > 0, pairs, np.nan)
    return ExperimentalVariogram(
        lags, tuple(directions), pairs.astype(np.int64), distances / divisor, squares / 2 / divisor
    )


def model_along(model: Variogram, direction: Direction, distances: np.ndarray) -> np.ndarray:
    """The model's semivariance at distances along a direction, averaged over its azimuths."""
    turns = ((np.arange(12) + 0.5) / 6 - 1) * direction.tolerance
    vectors = np.array([replace(direction, azimuth=direction.azimuth + t).vector for t in turns])
    return model.gamma(np.maximum(distances, 1e-12)[:, None, None] * vectors).mean(axis=1)
