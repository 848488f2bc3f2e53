"""The figure of a distribution whose uncertainty is wanted."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum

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

    def of(self, values: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """Its weighted value along the last axis. Points of weight zero do not count.

        A mean above a threshold that nothing exceeds is NaN.
        """
        weights = np.broadcast_to(weights / weights.sum(axis=-1, keepdims=True), values.shape)
        if self.measure is Measure.MEAN:
            return np.sum(values * weights, axis=-1)
        if self.measure is Measure.QUANTILE:
            rows = zip(*(array.reshape(-1, values.shape[-1]) for array in (values, weights)))
            return np.reshape([self._quantile(*row) for row in rows], values.shape[:-1])
        above = weights * (values > self.at)
        share = above.sum(axis=-1)
        if self.measure is Measure.PROPORTION_ABOVE:
            return share
        return np.sum(values * above, axis=-1) / np.where(share > 0, share, np.nan)

    def _quantile(self, values: np.ndarray, weights: np.ndarray) -> float:
        order = np.argsort(values)
        order = order[weights[order] > 0]
        middles = np.cumsum(weights[order]) - weights[order] / 2
        return float(np.interp(self.at or 0, middles, values[order]))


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
