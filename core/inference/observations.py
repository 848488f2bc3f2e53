"""What the samples say: a value, a side of a limit, or a value with an error."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from typing import Any, Optional

import numpy as np

from ..data.limits import ABOVE, BELOW, MEASURED
from ..data.samples import Samples
from ..errors import InputError
from ..wording import readable

Bounds = tuple[Optional[float], Optional[float]]  # the least and the greatest possible value

_HEAP_FEWEST, _HEAP_SHARE, _HEAP_TIMES = 5, 0.05, 3  # the last, of those with either next value
_ERRORS_BEYOND = 5  # how many standard deviations a measurement may lie beyond a bound


@dataclass(frozen=True, eq=False)
class Observations:
    """Each sample's number, which is a limit where its side is not zero.

    The ground lies between a ``floor`` and a ``ceiling``, and may lie on them. A value that does,
    such as a true zero, only tells that its score is beyond theirs, so it has a side too.

    Samples that share one of the ``intervals``, other than -1, were measured as one. Their numbers
    are stand-ins, of which only the average by their ``shares`` is known.
    """

    numbers: np.ndarray
    sides: np.ndarray
    errors: np.ndarray
    floor: float = -math.inf
    ceiling: float = math.inf
    intervals: Any = None
    shares: Any = None

    @classmethod
    def of(cls, samples: Samples, bounds: Bounds, *, signed: bool = False) -> Observations:
        """Values keep their sign, unless they are ``signed`` and a bound lies beyond zero."""
        numbers, (intervals, shares) = samples.reported, samples.intervals()
        firsts = np.unique(intervals, return_index=True)[1] if samples.layers else slice(None)
        once, sides, errors = numbers[firsts], samples.sides[firsts], samples.errors[firsts]
        floor = _bound(once, sides, errors, bounds[0], BELOW)
        ceiling = -_bound(-once, -sides, errors, bounds[1] and -bounds[1], ABOVE)
        if signed:
            floor = floor if bounds[0] is None else bounds[0]
            ceiling = ceiling if bounds[1] is None else bounds[1]
        exact = (samples.sides == MEASURED) & (samples.errors == 0)
        sides = np.where(exact & (numbers == floor), BELOW, samples.sides)
        sides = np.where(exact & (numbers == ceiling), ABOVE, sides)
        numbers = np.where(sides == MEASURED, numbers, np.clip(numbers, floor, ceiling))
        parts = (np.where(shares < 1, intervals, -1), shares) if shares.min() < 1 else ()
        return cls(numbers, sides, samples.errors * (sides == MEASURED), floor, ceiling, *parts)

    @property
    def measured(self) -> np.ndarray:
        return self.sides == MEASURED

    @property
    def divided(self) -> np.ndarray:
        """Which were measured, but only together with others."""
        return self.measured & (False if self.intervals is None else self.intervals >= 0)

    @property
    def inexact(self) -> np.ndarray:
        """Which were measured, and yet have true values that must be drawn."""
        return self.divided | (self.errors > 0)

    @property
    def greatest(self) -> float:
        """The greatest number; or more, where one layer could hold all of its interval's."""
        divided, least = self.divided, min(self.numbers.min(), 0)
        if not divided.any():
            return float(self.numbers.max())
        intervals, shares = self.intervals[divided], self.shares[divided]
        held = np.bincount(intervals, shares * (self.numbers[divided] - least))[intervals]
        return float(max(self.numbers.max(), least + np.max(held / shares)))

    def first(self, count: int) -> Observations:
        columns: dict[str, Any] = {
            name: x for name, x in vars(self).items() if isinstance(x, np.ndarray)
        }
        return replace(self, **{name: x[:count] for name, x in columns.items()})

    def untied(self) -> Observations:
        """Equal measurements, spread evenly over what they were rounded from.

        A density would otherwise pile up on them, and shift the mean by half a step.
        """
        which = np.random.default_rng(0).permutation(np.flatnonzero(self.measured & ~self.divided))
        which = which[np.argsort(self.numbers[which], kind="stable")]
        distinct, firsts, counts = np.unique(
            self.numbers[which], return_index=True, return_counts=True
        )
        room = np.minimum(distinct - self.floor, self.ceiling - distinct).clip(0)
        gaps = np.diff(distinct, prepend=-np.inf, append=np.inf)
        steps = np.minimum(np.minimum(gaps[:-1], gaps[1:]), 2 * room)
        first, count, step = (np.repeat(each, counts) for each in (firsts, counts, steps))
        numbers = self.numbers.copy()
        numbers[which] += step * ((np.arange(len(which)) - first + 0.5) / count - 0.5)
        return replace(self, numbers=numbers)


def _bound(
    numbers: np.ndarray, sides: np.ndarray, errors: np.ndarray, given: float | None, end: int
) -> float:
    """The floor: the higher of a given one and zero, or else a heap. Mirrored, the ceiling."""
    if given is not None:
        beyond = (numbers + _ERRORS_BEYOND * errors < given) & (sides != ABOVE)
        if beyond.any():
            name, verb, trim = ("MIN", "Lower", "MIN") if end == BELOW else ("MAX", "Raise", "MAX")
            raise InputError(
                f"{name}_VALUE is {readable(-end * given + 0.0)}, but a sample has "
                f"{readable(-end * numbers[beyond].min() + 0.0)}. {verb} the limit, or use "
                f"TRIM_{trim} to leave such samples out."
            )
    distinct, counts = np.unique(numbers, return_counts=True)
    heap = np.sum((numbers == distinct[0]) & (sides == MEASURED) & (errors == 0))
    least = max(_HEAP_FEWEST, _HEAP_SHARE * len(numbers), _HEAP_TIMES * counts[1:3].max(initial=0))
    if given is None and heap >= max(least, counts[0]):
        return float(distinct[0])
    signless = (numbers > 0) | ((numbers == 0) & (sides != BELOW))
    return max(0.0 if signless.all() else -math.inf, -math.inf if given is None else given)
