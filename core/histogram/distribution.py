"""A reference distribution, and the normal-score transform through it."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any, Protocol, cast

import numpy as np
from scipy.special import ndtr, ndtri

from ..arrays import freeze
from ..errors import InputError
from ..runtime.progress import Progress
from .lookup import interpolate
from .tails import Tail, TailModel, settle_tails

# A value on a limit would have an infinite score, and drag its whole neighbourhood with it. So
# the outermost tenth of a tail's probability shares one score.
_OUTERMOST = 0.1
_MAX_ROWS = 4000
_FEW_SCORES = 2000
_UNHEARD = Progress(note=lambda message: None)  # the job's other kernels name the backend


class Transform(Protocol):
    """A rising map between values and standard normal scores."""

    def to_scores(self, values: Any) -> np.ndarray:
        """The normal score of each value."""

    def from_scores(self, scores: Any) -> np.ndarray:
        """The value at each normal score."""

    def score_above(self, threshold: float) -> float:
        """The score beyond which values exceed the threshold."""

    def resampled(self, values: np.ndarray, weights: np.ndarray) -> Transform:
        """The transform of the same kind that a resample gives."""


@dataclass(frozen=True, eq=False, init=False)
class Distribution:
    """A table of values and their normal scores, linear between its rows, with two tails.

    ``open_ends`` tells for each tail whether its shape is uncertain: it follows the samples, and
    they show no natural bound there. ``bounds`` are the limits that were given, or infinite. The
    tails may end short of them, and no distribution that is derived from this one passes them.

    Examples
    --------
    >>> distribution = Distribution.from_values([1, 2, 2, 7], lower=Tail(0), upper=Tail(10))
    >>> distribution.to_scores([1, 2, 7]).round(3)
    array([-1.15,  0.  ,  1.15])
    >>> distribution.quantile([0, 0.5, 1])
    array([ 0.,  2., 10.])
    """

    values: np.ndarray
    scores: np.ndarray
    lower: Tail
    upper: Tail
    open_ends: tuple[bool, bool]
    bounds: tuple[float, float]

    def __init__(
        self, values: Any, scores: Any, lower: Tail = Tail(), upper: Tail = Tail()
    ) -> None:
        values, scores = np.array(values, dtype=float), np.array(scores, dtype=float)
        if values.ndim != 1 or values.shape != scores.shape or not values.size:
            raise InputError("A transformation table needs one score for each value.")
        if not all(np.isfinite(c).all() and np.all(np.diff(c) >= 0) for c in (values, scores)):
            raise InputError("The values and scores of a table must be finite and must not fall.")
        freeze(self, values=values, scores=scores)
        least = -np.inf if lower.limit is None else lower.limit
        object.__setattr__(self, "bounds", (least, np.inf if upper.limit is None else upper.limit))
        left_open = lower.follows_samples, upper.follows_samples
        lower, upper = settle_tails(values, lower, upper)
        ends = left_open[0] and lower.limit != values[0], left_open[1] and upper.limit != values[-1]
        object.__setattr__(self, "open_ends", ends)
        object.__setattr__(self, "lower", lower)
        object.__setattr__(self, "upper", upper)

    @classmethod
    def from_values(
        cls, values: Any, weights: Any = None, lower: Tail = Tail(), upper: Tail = Tail()
    ) -> Distribution:
        """Give each value the probability ``cumulative weight - half its own``.

        Tied values share their weight equally, so that their order does not matter.
        """
        return cls(*_table(np.asarray(values, dtype=float), weights), lower, upper)

    @property
    def limits(self) -> tuple[float, float]:
        """Where the two tails end."""
        return cast(float, self.lower.limit), cast(float, self.upper.limit)

    def resampled(self, values: np.ndarray, weights: np.ndarray) -> Distribution:
        """The distribution of a resample, with the same tails."""
        return self._with_table(*_table(values, weights)).thinned()

    def _with_table(self, values: np.ndarray, scores: np.ndarray) -> Distribution:
        table = copy.copy(self)  # CFD calls this thousands of times, and it needs no checks
        freeze(table, values=values, scores=scores)
        return table

    def thinned(self) -> Distribution:
        """Nearly the same distribution, in at most 4,000 rows."""
        if len(self.values) <= _MAX_ROWS:
            return self
        scores = np.linspace(self.scores[0], self.scores[-1], _MAX_ROWS)
        return self._with_table(self.from_scores(scores), scores)

    def quantile(self, probabilities: Any) -> np.ndarray:
        """The value below which each probability lies."""
        return self.from_scores(ndtri(probabilities))

    def from_scores(self, scores: Any) -> np.ndarray:
        """Back-transform normal scores to values."""
        shape, scores = np.shape(scores), np.asarray(scores, dtype=float).ravel()
        look_up = interpolate.load(_UNHEARD) if len(scores) > _FEW_SCORES else np.interp
        values = look_up(scores, self.scores, self.values)
        (low, high), first, last = self.limits, self.values[0], self.values[-1]
        below = (scores < self.scores[0]).nonzero()[0]
        above = (scores > self.scores[-1]).nonzero()[0]
        if len(below):
            share = ndtr(scores[below]) / max(ndtr(self.scores[0]), 1e-300)
            values[below] = np.minimum(low + (first - low) * share ** (1 / self.lower.power), first)
        if len(above):
            share = ndtr(-scores[above]) / max(ndtr(-self.scores[-1]), 1e-300)
            if self.upper.model is TailModel.HYPERBOLIC:
                with np.errstate(over="ignore"):
                    beyond = last * np.maximum(share, 1e-30) ** (-1 / self.upper.power)
            else:
                beyond = last + (high - last) * (1 - share) ** (1 / self.upper.power)
            values[above] = np.minimum(beyond, high)
        return values.reshape(shape)

    def score_above(self, threshold: float) -> float:
        """The score beyond which values exceed the threshold: past all that tie with it."""
        if not self.limits[0] <= threshold < self.limits[1]:
            return -np.inf if threshold < self.limits[0] else np.inf
        low, high = -40.0, 40.0
        for _ in range(5):
            scores = np.linspace(low, high, 1001)
            first = max(int(np.searchsorted(self.from_scores(scores), threshold, side="right")), 1)
            low, high = scores[first - 1], scores[min(first, 1000)]
        return float(high)

    def to_scores(self, values: Any) -> np.ndarray:
        """Transform values to normal scores. Tied values take the middle of their probability."""
        shape, values = np.shape(values), np.asarray(values, dtype=float).ravel()
        (low, high), first, last = self.limits, self.values[0], self.values[-1]
        scores = np.interp(values, self.values, self.scores)
        below, above = (values < first).nonzero()[0], (values > last).nonzero()[0]
        if (self.values[1:] == self.values[:-1]).any():
            start = self.values.searchsorted(values, side="left")
            end = self.values.searchsorted(values, side="right") - 1
            tied = (end > start).nonzero()[0]
            scores[tied] = ndtri(
                (ndtr(self.scores[start[tied]]) + ndtr(self.scores[end[tied]])) / 2
            )
        if len(below):
            share = _fraction(values[below], low, first) ** self.lower.power if first > low else 0.0
            scores[below] = ndtri(np.maximum(share, _OUTERMOST) * ndtr(self.scores[0]))
        if len(above):
            if self.upper.model is TailModel.HYPERBOLIC:
                share = (last / values[above]) ** self.upper.power
            else:
                share = (
                    1 - _fraction(values[above], last, high) ** self.upper.power
                    if high > last
                    else 0.0
                )
            scores[above] = -ndtri(np.maximum(share, _OUTERMOST) * ndtr(-self.scores[-1]))
        return scores.reshape(shape)


def _table(values: np.ndarray, weights: Any) -> tuple[np.ndarray, np.ndarray]:
    order = values.argsort()
    values = values[order]
    shares = np.ones(len(values)) if weights is None else np.asarray(weights, dtype=float)[order]
    rising = values[1:] > values[:-1]
    if not rising.all():
        groups = np.concatenate([[0], rising.cumsum()])
        shares = (np.bincount(groups, shares) / np.bincount(groups))[groups]
    totals = shares.cumsum()
    probabilities = np.minimum((totals - shares / 2) / totals[-1], 1 - 1e-15)
    return values, np.maximum.accumulate(ndtri(probabilities))


def _fraction(values: np.ndarray, start: float, end: float) -> np.ndarray:
    return np.minimum(np.maximum((values - start) / (end - start), 0), 1)


@dataclass(frozen=True)
class Normal:
    """The `Transform` of a variable that is taken to be Gaussian as it is."""

    mean: float = 0.0
    std: float = 1.0

    def to_scores(self, values: Any) -> np.ndarray:
        return (np.asarray(values, dtype=float) - self.mean) / self.std

    def from_scores(self, scores: Any) -> np.ndarray:
        return self.mean + self.std * np.asarray(scores, dtype=float)

    def quantile(self, probabilities: Any) -> np.ndarray:
        """The value below which each probability lies."""
        return self.from_scores(ndtri(probabilities))

    def score_above(self, threshold: float) -> float:
        return float(self.to_scores(threshold))

    def resampled(self, values: np.ndarray, weights: np.ndarray) -> Normal:
        """Only the mean moves: the variance belongs to the variogram."""
        return Normal(float(np.average(values, weights=weights)), self.std)


def normal_scores(values: Any, weights: Any = None) -> np.ndarray:
    """The normal score of each value in the values' own distribution."""
    distinct, places = np.unique(values, return_inverse=True)  # sorted ones are looked up faster
    tails = Tail(float(distinct[0])), Tail(float(distinct[-1]))
    return Distribution.from_values(values, weights, *tails).to_scores(distinct)[places]


def scores_like(fields: np.ndarray, scores: np.ndarray) -> np.ndarray:
    """Give each column these very scores, ties and all, in the order of its own ranks."""
    return np.sort(scores)[fields.argsort(axis=0).argsort(axis=0)]
