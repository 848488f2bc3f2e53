"""The distribution beyond the least and the greatest sample."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum

import numpy as np

from ..errors import InputError
from ..wording import readable

_BEYOND_HYPERBOLIC = 1e-9  # the share of a hyperbolic tail that is cut off, if it has no limit


class TailModel(Enum):
    """GSLIB's three ways to extend a cumulative distribution to its limit, and our own.

    A fitted tail ends where the outermost samples suggest, and its limit only cuts it short.
    """

    LINEAR = "linear"
    POWER = "power"
    HYPERBOLIC = "hyperbolic"
    FITTED = "fitted"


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
        Unused by a linear or a fitted tail.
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
        """The exponent in force: one for a linear or a fitted tail."""
        return 1.0 if self.model in (TailModel.LINEAR, TailModel.FITTED) else self.exponent

    @property
    def follows_samples(self) -> bool:
        """Whether the samples decide its shape. They do for a linear tail with no limit too."""
        return self.model is TailModel.FITTED or self == Tail(exponent=self.exponent)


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
            f"MIN_VALUE is {readable(lower.limit)}, but a sample has {readable(least)}. "
            "Lower the limit, or use TRIM_MIN to leave such samples out."
        )
    if upper.limit is not None and upper.limit < greatest:
        raise InputError(
            f"MAX_VALUE is {readable(upper.limit)}, but a sample has {readable(greatest)}. "
            "Raise the limit, or use TRIM_MAX to leave such samples out."
        )
    if lower.model is TailModel.HYPERBOLIC:
        raise InputError("Only the upper tail can be hyperbolic.")
    if upper.model is TailModel.HYPERBOLIC and (least < 0 or greatest <= 0):
        raise InputError("A hyperbolic tail needs values of zero or more. Choose another model.")
    if upper.model is TailModel.HYPERBOLIC and upper.limit is None:
        if upper.exponent <= 1:
            raise InputError(
                f"A hyperbolic tail with an exponent of {upper.exponent:g} has an infinite mean. "
                "Give MAX_VALUE, or an UPPER_TAIL_EXPONENT above 1."
            )
        upper = replace(upper, limit=float(greatest * _BEYOND_HYPERBOLIC ** (-1 / upper.exponent)))
    if all(tail.limit is not None and not tail.follows_samples for tail in (lower, upper)):
        return lower, upper
    low, high = estimate_limits(values)
    return _ending(lower, low, max), _ending(upper, high, min)


def _ending(tail: Tail, estimate: float, nearer: Callable[[float, float], float]) -> Tail:
    if tail.limit is None:
        return replace(tail, limit=estimate)
    return replace(tail, limit=nearer(tail.limit, estimate)) if tail.follows_samples else tail


def refuse_tails(tails: tuple[Tail, Tail]) -> None:
    """Without the transform values are Gaussian, so no limit or tail could be honoured."""
    for tail, limit, model in zip(tails, ("MIN_VALUE", "MAX_VALUE"), ("LOWER_TAIL", "UPPER_TAIL")):
        if tail.limit is not None or not tail.follows_samples:
            name = model if tail.limit is None else limit
            raise InputError(
                f"With TRANSFORM off the values are taken to be Gaussian, which have no limits, so "
                f"{name} cannot be honoured. Turn TRANSFORM on, or leave {name} at its default."
            )
