"""The figure of a distribution whose uncertainty is wanted."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum
from functools import partial

import numpy as np

from ..errors import InputError
from ..runtime.progress import Progress


class Measure(Enum):
    """The kinds of `Statistic`."""

    MEAN = "mean"
    QUANTILE = "quantile"
    PROPORTION_ABOVE = "proportion above"
    MEAN_ABOVE = "mean above"


@dataclass(frozen=True)
class Statistic:
    """A measure, at a probability for a quantile, or at a threshold for the last two kinds.

    Examples
    --------
    >>> float(Statistic(Measure.MEAN_ABOVE, 2).of(np.array([1, 3, 9]), np.array([5, 2, 1])))
    5.0
    """

    measure: Measure = Measure.MEAN
    at: float | None = None

    def __post_init__(self) -> None:
        if self.measure is Measure.QUANTILE and not (self.at and 0 < self.at < 1):
            raise InputError("A quantile needs a percentile above 0 and below 100.")
        if self.measure is not Measure.MEAN and self.at is None:
            raise InputError(f"The {self.measure.value} a threshold needs THRESHOLD.")

    def __str__(self) -> str:
        if self.measure is Measure.MEAN or self.at is None:
            return "mean"
        if self.measure is Measure.QUANTILE:
            return f"P{100 * self.at:g}"
        return f"{self.measure.value} {self.at:g}"

    @property
    def additive(self) -> bool:
        """Whether it is the average of its values over the parts of a domain."""
        return self.measure in (Measure.MEAN, Measure.PROPORTION_ABOVE)

    def of(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Its weighted value along the last axis. Points of weight zero do not count.

        A mean above a threshold that nothing exceeds is NaN.
        """
        return self.weighted(weights)(values)

    def weighted(self, weights: np.ndarray) -> Callable[[np.ndarray], np.ndarray]:
        """`of` with these weights, for many sets of values in turn."""
        return partial(self._of, weights / weights.sum(axis=-1, keepdims=True))

    def _of(self, shares: np.ndarray, values: np.ndarray) -> np.ndarray:
        if self.measure is Measure.MEAN:
            return np.einsum("...i,...i->...", values, shares)
        if self.measure is Measure.QUANTILE:
            return self._quantile(values, np.broadcast_to(shares, values.shape))
        above = shares * (values > self.at)
        share = above.sum(axis=-1)
        if self.measure is Measure.PROPORTION_ABOVE:
            return share
        return np.sum(values * above, axis=-1) / np.where(share > 0, share, np.nan)

    def _quantile(self, values: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """Linear between the values, each of which lies at the middle of its share."""
        pick, counted = partial(np.take_along_axis, axis=-1), shares > 0
        order = np.where(counted, values, np.inf).argsort(axis=-1)
        shares = pick(shares, order)
        middles = shares.cumsum(axis=-1) - shares / 2
        after = np.sum(middles <= self.at, axis=-1, keepdims=True)
        last = counted.sum(axis=-1, keepdims=True) - 1
        ends = [np.clip(place, 0, last) for place in (after - 1, after)]
        (start, end) = [pick(middles, place) for place in ends]
        (low, high) = [pick(values, pick(order, place)) for place in ends]
        slope = (high - low) / np.where(end > start, end - start, 1)
        return (low + slope * ((self.at or 0) - start))[..., 0]


def defined(outcomes: np.ndarray, progress: Progress) -> np.ndarray:
    """The outcomes that are not NaN, with a warning about the others."""
    known = outcomes[np.isfinite(outcomes)]
    if len(known) < min(2, outcomes.size):
        raise InputError("Hardly any value exceeds the threshold, so there is no mean above it.")
    if len(known) < outcomes.size:
        progress.warn(
            f"In {100 * (1 - len(known) / outcomes.size):.1f} % of the outcomes no value exceeds "
            "the threshold. They are left out, so the result holds given that some value does."
        )
    return known
