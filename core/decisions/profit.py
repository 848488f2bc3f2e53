"""What a mine would earn from its blocks, with no schedule and no discounting."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..ensemble import Ensemble
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .resources import rows_of, totals_above


@dataclass(frozen=True)
class Economics:
    """What a unit of amount earns for each unit of its grade, and what it costs as ore or waste.

    Examples
    --------
    >>> Economics(worth=80, ore=30, waste=6).break_even
    0.3
    """

    worth: float
    ore: float
    waste: float = 0.0

    def __post_init__(self) -> None:
        if not (self.worth > 0 and 0 <= self.waste <= self.ore):
            raise InputError(
                "PRICE must be above zero, and COST_WASTE between zero and COST_ORE, which is the "
                "whole cost of mining and processing."
            )

    @property
    def break_even(self) -> float:
        """The cut-off of most expected profit, since a block's estimate is its expected grade."""
        return (self.ore - self.waste) / self.worth

    def profit(
        self,
        blocks: Ensemble,
        amounts: np.ndarray | Ensemble,
        cutoffs: np.ndarray,
        estimates: np.ndarray | None = None,
        progress: Progress = QUIET,
    ) -> Ensemble:
        """A column for each rising cut-off, which acts on the estimates or else on the truth."""
        chosen_on = (
            None if estimates is None else Ensemble(np.broadcast_to(estimates, blocks.values.shape))
        )
        amount, metal = totals_above(blocks, amounts, cutoffs, chosen_on, progress)
        known, rows = np.isfinite(blocks.values[0]), islice(rows_of(amounts), len(blocks))
        waste = np.array([[row[known].sum()] for row in rows]) - amount
        return Ensemble(self.worth * metal - self.ore * amount - self.waste * waste)
