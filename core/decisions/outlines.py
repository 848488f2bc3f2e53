"""Where to draw the line around the ground that exceeds a threshold.

The two outlines are those of Bolin and Lindgren, *Excursion and Contour Uncertainty Regions for
Latent Gaussian Models* (2015). Their level is found with each realization left out of the order.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..arrays import slices
from ..ensemble import Ensemble, Question
from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from .resources import rows_of

_VALUES_AT_ONCE, _KNOTS = 1_000_000, 200


@dataclass(frozen=True, eq=False)
class Delineation:
    """Which blocks exceed a threshold in each joint realization, and two outlines.

    Attributes
    ----------
    above
        A row per realization, and a column per block. One without values is never above.
    outer
        With the stated probability, every block above the threshold is among these.
    inner
        With the stated probability, all of these are above it.
    evident
        The same without the hot spots that no sample met, if any were drawn.
    """

    above: np.ndarray
    outer: np.ndarray
    inner: np.ndarray
    evident: Delineation | None = None

    @property
    def probability(self) -> np.ndarray:
        """Each block's, of being above."""
        return self.above.mean(axis=0)

    def amount(self, amounts: np.ndarray | Ensemble) -> Ensemble:
        """The total of the blocks that are above, from the area, volume or mass of each."""
        return Ensemble(np.array([x[row].sum() for row, x in zip(self.above, rows_of(amounts))]))

    def holds(self, chosen: np.ndarray) -> float:
        """The share of the realizations in which no block outside these is above."""
        return float(np.mean([not row[~chosen].any() for row in self.above]))

    def to_treat(self, treating: float, missing: float) -> np.ndarray:
        """The blocks whose treatment costs less than the expected cost of leaving them.

        A hot spot that may lie anywhere is a reason to sample, not to dig, so it does not count.
        """
        return (self.evident or self).probability * missing > treating

    def unseen(self, treated: np.ndarray, amounts: np.ndarray) -> np.ndarray:
        """In each realization, the total of the other blocks that only such a one puts above."""
        rows = zip(self.above, (self.evident or self).above)
        return np.array([amounts[above & ~evident & ~treated].sum() for above, evident in rows])

    def loss(
        self, treated: np.ndarray | None, treating: float, missing: float, sizes: np.ndarray
    ) -> Ensemble:
        """What treating those blocks costs, and missing others; with None, knowing the truth.

        The two costs are those of a block whose size is one.
        """
        if treated is None:
            return self.amount(sizes * min(treating, missing))
        return Ensemble(
            treating * sizes[treated].sum() + missing * self.amount(sizes * ~treated).values
        )


def delineate(
    blocks: Ensemble,
    question: Question,
    progress: Progress = QUIET,
    *,
    evident: Ensemble | None = None,
) -> Delineation:
    """From joint realizations of blocks, for the question's threshold and probability.

    Blocks are ranked by how often they are above. Each realization is then judged by the ranks
    that the others give, as a new one would be, so the probability holds however few there are.

    Any ``evident`` realizations are the same without the hot spots that no sample met. They then
    give the ranks, which would otherwise differ by chance from one block to the next.

    Examples
    --------
    >>> values = np.random.default_rng(1).normal([-9, 0, 9], 1, (100, 3))
    >>> found = delineate(Ensemble(values), Question(90, threshold=0))
    >>> found.outer.tolist(), found.inner.tolist()
    ([False, True, True], [False, False, True])
    """
    if question.threshold is None:
        raise InputError("Outlines need a THRESHOLD.")
    count, known = len(blocks), np.isfinite(blocks.values[0])
    misses = misses_allowed(question, count)
    threshold = blocks.values.dtype.type(question.threshold)
    ranked = (evident or blocks).values
    knots = _knots(ranked[:20, known], float(threshold))
    above, ranks = np.zeros(blocks.values.shape, dtype=bool), np.full(len(known), np.nan)
    # In each realization, the least likely block that is above, and the likeliest that is not.
    least, greatest = np.full(count, np.inf), np.full(count, -np.inf)
    for part in slices(int(known.sum()), max(_VALUES_AT_ONCE // count, 1)):
        progress(part.start / known.sum())
        columns = np.flatnonzero(known)[part]
        exceeds = above[:, columns] = blocks.values[:, columns] > threshold
        ranks[columns], left_out = _ranks(
            ranked[:, columns] > threshold, np.interp(ranked[:, columns], *knots)
        )
        least = np.minimum(least, np.where(exceeds, left_out, np.inf).min(axis=1))
        # One that is not above adds to the count of those that are below, as if it were above.
        greatest = np.maximum(greatest, np.where(exceeds, -np.inf, left_out + 1).max(axis=1))
    outer = ranks >= np.sort(least)[misses - 1]
    inner = outer & (ranks > np.sort(greatest)[-misses])
    return Delineation(
        above, outer, inner, delineate(evident, question, progress.silent) if evident else None
    )


def misses_allowed(question: Question, count: int) -> int:
    """The rank, among so many realizations, at which an outline's level is set."""
    needed = max(math.ceil(100 / (100 - question.interval) - 1 - 1e-9), 3)
    if count < needed:
        raise InputError(
            f"Outlines at {question.interval:g} % need at least {needed:,} REALIZATIONS, and "
            "many times that to be tight."
        )
    return math.floor((1 - question.interval / 100) * (count + 1) + 1e-9)


def _knots(values: np.ndarray, threshold: float) -> tuple[np.ndarray, np.ndarray]:
    """Values, and their normal scores among all the blocks, less that of the threshold."""
    shares = (np.arange(_KNOTS) + 0.5) / _KNOTS
    knots, first = np.unique(np.quantile(values, shares), return_index=True)
    scores, reach = ndtri(shares[first]), 1000 * (np.ptp(knots) or 1.0)
    knots = np.concatenate([[knots[0] - reach], knots, [knots[-1] + reach]])
    scores = np.concatenate([[scores[0] - 5000], scores, [scores[-1] + 5000]])
    return knots, scores - np.interp(threshold, knots, scores)


def _ranks(above: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How often each block is above, with a fraction that settles ties; and the same without each
    realization. The fraction rises with the block's mean score over its deviation."""
    count, mean = len(scores), scores.mean(axis=0)
    gaps = scores - mean
    squares = np.sum(gaps**2, axis=0)

    def fraction(mean: np.ndarray, variance: np.ndarray) -> np.ndarray:
        return 0.5 + np.arctan2(mean, np.sqrt(np.maximum(variance, 0))) / 4

    others = (squares - gaps**2 * count / (count - 1)) / (count - 2)
    return (
        above.sum(axis=0) + fraction(mean, squares / (count - 1)),
        above.sum(axis=0) - above + fraction(mean - gaps / (count - 1), others),
    )
