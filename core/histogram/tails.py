"""The distribution beyond the least and the greatest sample."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..errors import InputError


class TailModel(Enum):
    """GSLIB's ways to extend a cumulative distribution to its limit."""

    LINEAR = "linear"
    POWER = "power"
    HYPERBOLIC = "hyperbolic"


@dataclass(frozen=True)
class Tail:
    """One end of a distribution.

    Parameters
    ----------
    limit
        The most extreme value possible. None has it estimated from the samples.
    model
        How probability is spread between the last sample and the limit. A power tail has a cdf
        that rises as the distance from its left end to the power ``exponent``. A hyperbolic tail,
        for the upper end only, has ``1 - F`` proportional to ``value ** -exponent``.
    exponent
        Unused by a linear tail.
    """

    limit: float | None = None
    model: TailModel = TailModel.LINEAR
    exponent: float = 1.5

    def __post_init__(self) -> None:
        if self.limit is not None and not math.isfinite(self.limit):
            raise InputError("A tail limit must be a finite number. Leave it empty to estimate it.")
        if not 0 < self.exponent < math.inf:
            raise InputError(f"A tail's exponent must be above zero, not {self.exponent:g}.")

    @property
    def power(self) -> float:
        """The exponent in force: one for a linear tail."""
        return 1.0 if self.model is TailModel.LINEAR else self.exponent


def estimate_limits(values: np.ndarray) -> tuple[float, float]:
    """Where a smooth curve fitted to each end of the cdf reaches 0 and 1.

    An exponential curve is fitted to the outermost square root of n values, and followed along
    its tangent from the last one. The limits enclose the values, and keep their sign if they all
    have one. An end at which several values tie is a natural bound, and is its own limit.
    """
    ordered = np.sort(values)
    lower, upper = -_upper_limit(-ordered[::-1]), _upper_limit(ordered)
    if ordered[0] >= 0:
        lower = max(0.0, lower)
    if ordered[-1] <= 0:
        upper = min(0.0, upper)
    return lower, upper


def _upper_limit(ordered: np.ndarray) -> float:
    outer = ordered[::-1][: max(3, round(math.sqrt(len(ordered))))]
    if len(outer) < 2 or (len(outer) > 2 and outer[0] == outer[2]):
        return float(outer[0])
    # With value = a - b log(1 - F), the tangent at any point meets F = 1 a distance b further on.
    slope = np.polyfit(-np.log(np.arange(len(outer)) + 0.5), outer - outer[0], 1)[0]
    return float(outer[0] + max(slope, 0.0))


def settle_tails(values: np.ndarray, lower: Tail, upper: Tail) -> tuple[Tail, Tail]:
    """Fill in the limits that were left open, and check the tails against the values."""
    least, greatest = values.min(), values.max()
    if lower.limit is not None and lower.limit > least:
        raise InputError(
            f"MIN_VALUE is {lower.limit:g}, but a sample has {least:g}. "
            "Lower the limit, or use TRIM_MIN to leave such samples out."
        )
    if upper.limit is not None and upper.limit < greatest:
        raise InputError(
            f"MAX_VALUE is {upper.limit:g}, but a sample has {greatest:g}. "
            "Raise the limit, or use TRIM_MAX to leave such samples out."
        )
    if lower.model is TailModel.HYPERBOLIC:
        raise InputError("Only the upper tail can be hyperbolic.")
    if upper.model is TailModel.HYPERBOLIC and (least < 0 or greatest <= 0):
        raise InputError("A hyperbolic tail needs values of zero or more. Choose another model.")
    if lower.limit is None or upper.limit is None:
        low, high = estimate_limits(values)
        lower = replace(lower, limit=low) if lower.limit is None else lower
        upper = replace(upper, limit=high) if upper.limit is None else upper
    return lower, upper
