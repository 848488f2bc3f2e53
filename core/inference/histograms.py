"""The prior of the transform T, which makes the values Gaussian.

T is linear between fixed edges, and the logarithms of its rises are Gaussian. Their mean is that of
a Box-Cox transform, whose power is uncertain. Smooth and rough departures from it are added, so
that with many samples T follows any histogram. Gaps and heaps need larger ones, which are allowed
only where the samples call for them. Where a trend or covariates act on the values as they are, T
is straight instead, and goes on so far beyond the samples.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtri

from ..data.limits import ABOVE, BELOW
from ..histogram.distribution import Distribution
from ..histogram.tails import Tail
from .observations import Observations

# Lengths are in positions: about standard deviations of the logarithm of the values.
POWER, POWER_STD = 0.4, 0.33
SKEW_STD = 0.15
SMOOTH_STD, SMOOTH_LENGTH = 0.4, 1.5
ROUGH_STD, ROUGH_LENGTH = 0.1, 0.5
LIGHTER, LIGHTER_FROM = 0.25, 0.5  # how fast the slope grows in the upper tail, and from where
LUMPY_STDS, LUMPY_LENGTH = (0.0, 0.7, 2.0, 5.0), 1.0  # further departures, among the samples
TRUSTED = (-3.0, 2.0)  # beyond these, the uncertain power and skew bend T no further

_OUTER = np.array([3.3, 3.7, 4.2, 5, 6, 7.3, 9])
_POSITIONS = np.concatenate([-_OUTER[::-1], np.linspace(-3, 3, 25), _OUTER])
_USUAL_END = 3.0  # the position that the greatest of some hundred samples seldom passes
_FARTHEST = 10  # times the greatest sample
_STRAIGHT_DEPARTURES, _STRAIGHT_REACH = 0.02, 100  # of the usual ones; times the samples' range
_PER_EDGE, _PER_EDGE_IF_LUMPY, _MOST_EDGES = 60, 8, 32  # further edges, at the samples' quantiles


@dataclass(frozen=True)
class Ruler:
    """A first guess at T: ``(asinh((z - origin) / knee) - centre) / spread``, called position.

    It is linear within about a ``knee`` of the origin, and logarithmic beyond.
    """

    origin: float
    knee: float
    centre: float = 0.0
    spread: float = 1.0

    @classmethod
    def of(cls, observations: Observations) -> Ruler:
        """Placed by the line through the measured values against their normal scores."""
        numbers, measured = observations.numbers, observations.measured
        origin = _origin(numbers[measured], numbers.min())
        above = numbers[(numbers > origin) & (observations.sides != ABOVE)] - origin
        knee = min(0.1 * np.median(above), np.quantile(above, 0.1))
        ordered = np.sort(numbers[measured])
        # A limit that is above most measured values says little of any rank.
        before = np.sum((observations.sides == BELOW) & (numbers <= np.median(ordered)))
        after = np.sum((observations.sides == ABOVE) & (numbers >= np.median(ordered)))
        count = len(ordered)
        scores = ndtri((before + np.arange(count) + 0.5) / (before + count + after))
        logs = cls(origin, knee).position(ordered)
        inner = slice(count // 12, count - count // 12)
        inner = inner if np.ptp(logs[inner]) > 0 else slice(None)
        spread, centre = np.polyfit(scores[inner], logs[inner], 1)
        return cls(origin, float(knee), float(centre), float(spread))

    def position(self, values: Any) -> np.ndarray:
        return (
            np.arcsinh((np.asarray(values) - self.origin) / self.knee) - self.centre
        ) / self.spread

    def value(self, positions: Any) -> np.ndarray:
        return self.origin + self.knee * np.sinh(self.centre + self.spread * np.asarray(positions))

    def distance(self, values: np.ndarray) -> np.ndarray:
        """From the origin, but never less than the knee."""
        return np.hypot(values - self.origin, self.knee)


def _origin(measured: np.ndarray, least: float) -> float:
    """Zero; or, for negative values, where a lognormal distribution of their skew would start."""
    if least >= 0:
        return 0.0
    low, middle, high = np.quantile(measured, [0.1, 0.5, 0.9])
    skew, farthest = low + high - 2 * middle, 10 * np.ptp(measured)
    gap = (high - middle) * (middle - low) / skew if skew > 0 else farthest
    return float(min(middle - min(gap, farthest), least - 0.01 * (middle - least)))


@dataclass(frozen=True, eq=False)
class HistogramPrior:
    """T rises by ``exp(mean + basis @ shape)`` between its edges, with ``shape`` standard normal.

    It is zero at the ruler's centre. Scores beyond those of the ``ends``, or else of the first and
    the last edge, give their values.
    """

    ruler: Ruler
    edges: np.ndarray
    mean: np.ndarray
    basis: np.ndarray
    ends: tuple[float, float] = (-math.inf, math.inf)

    @classmethod
    def of(
        cls, observations: Observations, lumpy: float = 0.0, *, explained: bool = False
    ) -> HistogramPrior:
        """Values far out are no tail if they may be ``explained`` by covariates."""
        ruler = Ruler.of(observations)
        edges = _edges(ruler, observations, _PER_EDGE_IF_LUMPY if lumpy else _PER_EDGE)
        measured = observations.numbers[observations.measured]
        low, high = np.quantile(measured, [0.02, 0.98])
        beyond = max(float(ruler.position(measured.max())) - _USUAL_END, 0) * explained
        prior = cls.on(ruler, edges, lumpy * ((edges[1:] > low) & (edges[:-1] <= high)), beyond)
        return replace(prior, ends=(observations.floor, observations.ceiling))

    @classmethod
    def straight_for(cls, observations: Observations) -> HistogramPrior:
        """T is the values themselves, give or take about a per cent of its slope."""
        usual, numbers = cls.of(observations), observations.numbers
        reach = _STRAIGHT_REACH * np.ptp(numbers)
        low, high = min(numbers.min() - reach, usual.edges[0]), numbers.max() + reach
        inner = usual.edges[(usual.edges > low) & (usual.edges < high)]
        edges = np.concatenate([[low], inner, [high]])
        basis = _STRAIGHT_DEPARTURES * cls.on(usual.ruler, edges).basis
        return cls(usual.ruler, edges, np.log(np.diff(edges) / numbers.std()), basis, usual.ends)

    @classmethod
    def on(
        cls, ruler: Ruler, edges: np.ndarray, lumpy: Any = 0.0, beyond: float = 0.0
    ) -> HistogramPrior:
        """The upper tail starts so many positions ``beyond`` where it usually does."""
        marks = ruler.position(edges)
        x, widths = (marks[1:] + marks[:-1]) / 2, np.diff(marks)
        trusted = np.clip(x, TRUSTED[0], TRUSTED[1] + beyond)
        mean = POWER * np.log(ruler.distance(ruler.value(x)))
        mean += LIGHTER * np.maximum(x - LIGHTER_FROM - beyond, 0)
        if beyond:  # out there, spread grows with the level, as between classes it mostly does
            far = np.clip(x, TRUSTED[1], TRUSTED[1] + beyond)
            mean -= POWER * np.log(ruler.distance(ruler.value(far)))
        power = POWER_STD * np.log(
            ruler.distance(ruler.value(trusted)) / ruler.distance(ruler.value(0.0))
        )
        lags = np.abs(x[:, None] - x) * math.sqrt(3) / SMOOTH_LENGTH
        covariance = SMOOTH_STD**2 * (1 + lags) * np.exp(-lags)
        # Edges crowd where the samples do, and so should the detail.
        steps = (x + 0.25 * np.arange(len(x))) / 2
        apart = np.abs(steps[:, None] - steps)
        covariance += ROUGH_STD**2 * np.exp(-apart / ROUGH_LENGTH)
        covariance += np.outer(lumpy, lumpy) * np.exp(-apart / LUMPY_LENGTH)
        covariance += SKEW_STD**2 * np.outer(*[np.clip(x, *TRUSTED)] * 2) + np.outer(power, power)
        # T's scale is the Gaussian field's own, so the average slope is held at one.
        shares = widths * np.exp(-(x**2 - np.min(x**2)) / 2)
        shares /= shares.sum()
        basis = np.linalg.cholesky(covariance)
        return cls(ruler, edges, mean - shares @ mean + np.log(widths), basis - shares @ basis)

    def bins(self, values: np.ndarray) -> np.ndarray:
        return np.searchsorted(self.edges[1:-1], values, side="right")

    def design(self, values: np.ndarray) -> np.ndarray:
        """The rows that give T at these values from its rises. It goes on straight at both ends."""
        return self._shares(values) - self._centre

    def _shares(self, values: np.ndarray) -> np.ndarray:
        shares = (values[:, None] - self.edges[:-1]) / np.diff(self.edges)
        np.maximum(shares[:, 1:], 0, out=shares[:, 1:])
        np.minimum(shares[:, :-1], 1, out=shares[:, :-1])
        return shares

    @cached_property
    def _centre(self) -> np.ndarray:
        return self._shares(np.clip(self.ruler.value([0.0]), self.edges[0], self.edges[-1]))[0]

    def rises(self, shape: np.ndarray) -> np.ndarray:
        return np.exp(self.mean + self.basis @ shape)

    def at_edges(self, rises: np.ndarray) -> np.ndarray:
        return np.append(0, rises.cumsum()) - self._centre @ rises

    def shape_like(self, other: HistogramPrior, shape: np.ndarray) -> np.ndarray:
        """The shape whose T is nearest to one of another prior."""
        middles = other.bins((self.edges[1:] + self.edges[:-1]) / 2)
        rises = (other.rises(shape) / np.diff(other.edges))[middles] * np.diff(self.edges)
        return np.linalg.lstsq(self.basis, np.log(rises) - self.mean, rcond=1e-9)[0]

    def distribution(self, shape: np.ndarray, level: float, deviation: float) -> Distribution:
        """The histogram of a field whose T has this mean and standard deviation."""
        values = np.unique(np.clip(self.edges, *self.ends))
        scores = (
            np.interp(values, self.edges, self.at_edges(self.rises(shape))) - level
        ) / deviation
        return Distribution(values, scores, Tail(values[0]), Tail(values[-1]))


def _edges(ruler: Ruler, observations: Observations, per_edge: int) -> np.ndarray:
    numbers, measured = observations.numbers, observations.numbers[observations.measured]
    least, greatest = ruler.position([numbers.min(), observations.greatest])
    reach = _POSITIONS[-1]
    farthest = ruler.position(ruler.origin + _FARTHEST * (observations.greatest - ruler.origin))
    low = max(min(-reach, least - 1), ruler.position(ruler.origin - np.ptp(numbers)))
    high = min(max(reach, greatest + 1), farthest)
    # Other bounds only cut T short, so one that lies far off changes nothing.
    low, high = np.maximum(ruler.value([low, high]), 0 if observations.floor >= 0 else -np.inf)
    count = min(len(measured) // per_edge, _MOST_EDGES)
    quantiles = np.quantile(measured, (np.arange(count) + 0.5) / max(count, 1))
    far = reach * 1.3 ** np.arange(1, 20)
    inner = np.sort(np.concatenate([_POSITIONS, ruler.position(quantiles), far, -far]))
    ends = ruler.position([low, high])
    inner = inner[(inner > ends[0] + 0.01) & (inner < ends[1] - 0.01)]
    inner = inner[np.diff(inner, prepend=-np.inf) > 0.01]
    return np.concatenate([[low], ruler.value(inner), [high]])
