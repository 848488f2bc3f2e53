"""The one callback that long work takes."""

from __future__ import annotations

import logging
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import accumulate

from ..errors import Cancelled

_LOG = logging.getLogger("geouncertainty")


@dataclass(frozen=True)
class Progress:
    """Where long work reports to, and learns that it should stop.

    Parameters
    ----------
    advance
        Receives the fraction done, from 0 to 1.
    cancelled
        Asked at each step. When it answers true, the work raises `Cancelled`.
    note, warn
        Receive automatic choices and warnings. By default the ``geouncertainty`` logger does.

    Examples
    --------
    >>> Progress(advance=print).part(0.5, 1.0)(0.5)
    0.75
    """

    advance: Callable[[float], object] = lambda fraction: None
    cancelled: Callable[[], bool] = lambda: False
    note: Callable[[str], object] = _LOG.info
    warn: Callable[[str], object] = _LOG.warning

    def __call__(self, fraction: float) -> None:
        self.check()
        self.advance(fraction)

    def check(self) -> None:
        """Raise `Cancelled` if the caller wants to stop."""
        if self.cancelled():
            raise Cancelled

    @property
    def silent(self) -> Progress:
        """The callback for a step that can be cancelled, but does not move the bar."""
        return replace(self, advance=lambda done: None)

    def part(self, start: float, end: float) -> Progress:
        """The callback for a step that covers ``start`` to ``end`` of this work."""
        return replace(self, advance=lambda done: self.advance(start + done * (end - start)))

    def split(self, *costs: float) -> list[Progress]:
        """One for each of some steps in turn, whose costs are in these proportions."""
        ends = [total / (sum(costs) or 1) for total in accumulate(costs, initial=0.0)]
        return [self.part(start, end) for start, end in zip(ends, ends[1:])]

    @property
    def unheard(self) -> Progress:
        """The callback for work whose messages are of no use to the reader."""
        return replace(self, note=lambda message: None, warn=lambda message: None)


QUIET = Progress()
