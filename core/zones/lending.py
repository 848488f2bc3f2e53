"""What a zone with too few samples borrows: how values vary about their zone's mean."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..data.samples import Samples
from ..errors import InputError

FEW_SAMPLES = 20
LOAN = 10  # what lent samples are worth together, in a zone's own

_FEW_VALUES, _MOST_LENT, _SPREAD_WORTH = 3, 2000, 2


def _enough(samples: Samples, count: int, values: int) -> bool:
    measured = samples.values[(samples.sides == 0) & (samples.values != 0)]
    return len(samples) >= count and len(np.unique(measured)) >= values


def loans(
    zones: Sequence[Samples], bounds: tuple[float | None, float | None] = (None, None)
) -> list[Samples | None]:
    """For each zone that needs them, the other zones' samples, each zone's brought to its mean.

    They are held within the ``bounds``.
    """
    rich = [n for n, each in enumerate(zones) if _enough(each, FEW_SAMPLES, _FEW_VALUES)]
    lenders = rich or [n for n, each in enumerate(zones) if np.ptp(each.values)]
    if not lenders:
        raise InputError("Within each zone all values are the same, so none says how they vary.")
    found: list[Samples | None] = []
    for number, own in enumerate(zones):
        others = [zones[n] for n in lenders if n != number and number not in rich]
        # A zone of zeros is taken as if its next sample were like the poorest of the others.
        level = own.values.mean() or min([x.values.mean() for x in others] or [0]) / (len(own) + 1)
        parts = [_brought(each, own, level, bounds) for each in others]
        found.append(reduce(Samples.joined, parts).with_weights(None) if parts else None)
    return found


def _positive(values: np.ndarray) -> bool:
    """Blank corrections leave a few values just below zero."""
    return bool(values.min() >= -0.1 * values.mean())


def _brought(
    lender: Samples, own: Samples, level: float, bounds: tuple[float | None, float | None]
) -> Samples:
    """Positive values are scaled, since their spread grows with their level; others are shifted.

    They are spread further if the zone's own samples vary more.
    """
    lender = lender.in_location_order()
    lender = lender.select(np.arange(0, len(lender), 1 + len(lender) // _MOST_LENT))
    scaled, mean = _positive(own.values) and _positive(lender.values), lender.values.mean()
    spreads = np.array([lender.values.var(), own.values.var() * len(own) / max(len(own) - 1, 1)])
    spreads = np.log1p(spreads / np.array([mean, level]) ** 2) if scaled else spreads
    widening = (
        max(np.average(spreads, weights=[_SPREAD_WORTH, len(own) - 1]) / spreads[0], 1) ** 0.5
    )
    numbers = np.array([lender.values, lender.limits])
    if scaled:
        numbers = (np.maximum(numbers, 0) / mean) ** widening
        numbers *= level / numbers[0].mean()
    else:
        numbers = level + widening * (numbers - mean)
    low, high = (x if bound is None else bound for x, bound in zip((-np.inf, np.inf), bounds))
    values, limits = np.clip(numbers, low, high)
    return Samples(lender.coordinates, values, sides=lender.sides, limits=limits)
