"""What a zone with too few samples borrows: how values vary about their zone's mean."""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce

import numpy as np

from ..data.samples import Samples

FEW_SAMPLES = 20
LOAN = 10  # what lent samples are worth together, in a zone's own

_FEW_VALUES, _MOST_LENT = 3, 2000


def _enough(samples: Samples, count: int, values: int) -> bool:
    measured = samples.values[(samples.sides == 0) & (samples.values != 0)]
    return len(samples) >= count and len(np.unique(measured)) >= values


def loans(
    zones: Sequence[Samples], bounds: tuple[float | None, float | None] = (None, None)
) -> list[Samples | None]:
    """For each zone that needs them, the other zones' samples, each zone's brought to its mean.

    Values that are never negative are scaled, since their spread grows with their level. Others
    are shifted. They are held within the ``bounds``.
    """
    means = np.array([each.values.mean() for each in zones])
    scaled = all(each.values.min() >= 0 for each in zones)
    low, high = (
        -np.inf if bounds[0] is None else bounds[0],
        np.inf if bounds[1] is None else bounds[1],
    )

    def brought(lender: int, level: float) -> Samples:
        own = zones[lender].in_location_order()
        own = own.select(np.arange(0, len(own), 1 + len(own) // _MOST_LENT))
        factor, shift = (level / means[lender], 0.0) if scaled else (1.0, level - means[lender])
        values, limits = (np.clip(factor * x + shift, low, high) for x in (own.values, own.limits))
        return Samples(own.coordinates, values, sides=own.sides, limits=limits)

    rich = [n for n, each in enumerate(zones) if _enough(each, FEW_SAMPLES, _FEW_VALUES)]
    lenders = rich or [n for n, each in enumerate(zones) if _enough(each, 2, 2)]
    found: list[Samples | None] = []
    for number, own in enumerate(zones):
        others = [n for n in lenders if n != number]
        if number in rich or not others:
            found.append(None)
            continue
        # A zone of zeros is taken as if its next sample were like the poorest of the others.
        level = means[number] or scaled * means[others].min() / (len(own) + 1)
        found.append(reduce(Samples.joined, [brought(n, level) for n in others]).with_weights(None))
    return found
