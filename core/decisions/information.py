"""The value of information: where new samples most lower the loss of a decision on blocks.

It works on joint realizations of the blocks and the cells, so it serves every kind of model. Each
block and each candidate is reduced to the normal scores of its ranks among the realizations. A
sample then explains a share of each block's variance, and the expected loss follows from that.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import ndtr, ndtri, owens_t

from ..arrays import location_order, slices
from ..ensemble import Ensemble
from ..errors import InputError
from ..prediction.formulas import Formula
from ..prediction.predict import Prediction
from ..runtime.products import product
from ..runtime.progress import QUIET, Progress
from .infill import Infill, on_any

_JUDGED_BLOCKS, _STEPS = 1500, 64
_SIGNIFICANT = (2.0, 3.0)  # standard errors of a correlation, with few blocks and with many
_KNOWN = 1e-3  # of a point's variance
_BATCH, _REFRESH = 200, 6  # points that are judged at once; steps after which all are judged anew


@dataclass(frozen=True)
class Costs:
    """Of treating a block whose size is one, and of leaving one that is above the threshold."""

    treating: float
    missing: float


@dataclass(frozen=True, eq=False)
class Information(Infill):
    """New locations for a decision. What ``remaining`` holds is the expected loss; or without
    costs, the expected size of the blocks that are put on the wrong side of the threshold.

    Attributes
    ----------
    least
        What would remain if every block were known.
    probabilities
        Each block's, of being above the threshold now.
    """

    least: float
    probabilities: np.ndarray

    def worthwhile(self, cost: float) -> int:
        """How many of the first samples save the most, less what they cost.

        A sample that does not pay alone may pay together with the next, so all counts are tried.
        """
        return int(np.argmin(self.remaining + cost * np.arange(len(self.remaining))))


def worst_ratio(limits: Mapping[str, float]) -> Formula:
    """What one sample says of several limits: how near it comes to the one that it is nearest."""

    def ratio(**values: np.ndarray) -> np.ndarray:
        return np.max([(values[name] - x) / (abs(x) or 1) for name, x in limits.items()], axis=0)

    return Formula(ratio, tuple(limits))


def infill_for_decision(
    prediction: Prediction,
    blocks: Ensemble,
    threshold: float,
    sizes: np.ndarray,
    candidates: np.ndarray,
    count: int,
    costs: Costs | None = None,
    progress: Progress = QUIET,
) -> Information:
    """Add, one at a time, the candidate that lowers the expected loss most.

    The ``blocks`` are from the same realizations as the prediction's cells. Each candidate is a row
    of points, padded with NaN, and a point takes the values of the cell that holds it.
    """
    values = blocks.values
    chances = np.mean(values > values.dtype.type(threshold), axis=0)
    # Without costs, a block on either wrong side counts alike.
    needless, missed = (costs.treating, costs.missing - costs.treating) if costs else (1.0, 1.0)
    regrets = sizes * np.minimum(needless * (1 - chances), missed * chances)
    least = float(costs.treating * np.sum(sizes * chances)) if costs else 0.0
    known = np.where(np.isnan(values[0]), np.nan, chances)
    if not regrets.sum() > 0:
        progress.warn(
            "No block is in doubt, so no sample is proposed: each is on the same side of its limit "
            "in every realization. Check that the limit is in the units of the values."
        )
        return Information(candidates[:0, 0], np.empty(0, int), np.array([least]), least, known)
    judged, weights = _judged(regrets, values[0])
    table = expected_regrets(chances[judged], needless, missed) * (sizes[judged] * weights)[:, None]
    cells = _cells_of(prediction, candidates, progress)
    used, numbers = np.unique(cells, return_inverse=True)
    at_cells = cast(Ensemble, prediction.cells).values[:, used]
    preparing, choosing, checking = progress.split(1, 3, 2)
    points, numbers = (
        _scores(at_cells, preparing) * (used >= 0)[:, None],
        numbers.reshape(cells.shape),
    )
    scores = _scores(values[:, judged], progress.silent)
    chosen, remaining = _Search(scores, table, points).choose(numbers, count, choosing)
    if promised := remaining[0] - remaining[-1]:
        gain = _fair_gain(scores, table, points, numbers, count, checking)
        remaining = remaining[0] - (remaining[0] - remaining) * np.clip(gain / promised, 0.5, 1)
    firsts = candidates[chosen, (cells[chosen] >= 0).argmax(axis=1)]
    return Information(firsts, chosen, least + remaining, least, known)


def expected_regrets(chances: np.ndarray, needless: float, missed: float) -> np.ndarray:
    """What deciding each block costs beyond perfect knowledge, as samples tell more of its score.

    The columns are for correlations from 0 to 1 between the score and what is told. The block is
    treated once its probability passes the ratio of the costs, which is when what is told passes
    some bound. So each kind of mistake has a bivariate normal probability.
    """
    score, rho = ndtri(1 - chances)[:, None], np.linspace(1e-6, 1 - 1e-12, _STEPS + 1)
    rest = np.sqrt(1 - rho**2)
    bound = (score + ndtri(needless / (needless + missed)) * rest) / rho
    score, bound = (np.where(np.abs(x) < 1e-12, 1e-12, x) for x in (score, bound))
    both_below = (ndtr(score) + ndtr(bound) - (score * bound < 0)) / 2
    both_below -= owens_t(score, (bound / score - rho) / rest)
    both_below -= owens_t(bound, (score / bound - rho) / rest)
    return np.asarray(missed * (ndtr(bound) - both_below) + needless * (ndtr(score) - both_below))


def _fair_gain(
    blocks: np.ndarray,
    regrets: np.ndarray,
    points: np.ndarray,
    candidates: np.ndarray,
    count: int,
    progress: Progress,
) -> float:
    """The best of many candidates is partly the luckiest, so its own realizations flatter it. Here
    two thirds of them choose, and the rest tell what that choice gains."""
    held = np.arange(blocks.shape[1]) % 3 == 0
    witness = _Search(blocks[:, held], regrets, points[:, held])
    before = witness.regret()
    _Search(blocks[:, ~held], regrets, points[:, ~held]).choose(
        candidates, count, progress, witness
    )
    return before - witness.regret()


def _judged(regrets: np.ndarray, keys: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The blocks in doubt. Of very many, some stand for the rest, with weights: a block is the more
    likely to be among them, the more it has to lose. Their order as given does not count."""
    order = np.flatnonzero(regrets > 0)
    order = order[np.lexsort((keys[order], regrets[order]))]
    if len(order) <= _JUDGED_BLOCKS:
        return order, np.ones(len(order))
    step = regrets.sum() / _JUDGED_BLOCKS
    hits = np.diff(np.floor(regrets[order].cumsum() / step + 0.5), prepend=0)
    judged = order[hits > 0]
    return judged, hits[hits > 0] * step / regrets[judged]


def _cells_of(prediction: Prediction, candidates: np.ndarray, progress: Progress) -> np.ndarray:
    """The cell of each point, or -1 for one that can tell nothing."""
    present, cells = np.isfinite(candidates[..., 0]), np.full(candidates.shape[:2], -1)
    points = candidates[present]
    located = prediction.domain.locate(points)
    if outside := int(np.sum(located < 0)):
        progress.warn(f"Candidates outside the domain's cells, which are not used: {outside:,}.")
    sampled = on_any(points, prediction.site.division.data.samples.coordinates)
    cells[present] = np.where(sampled, -1, located)
    # Of those that share a cell only one can be chosen, and not by its place in the list.
    order = location_order(np.nan_to_num(candidates[:, 0]))
    firsts = order[np.unique(cells[order], axis=0, return_index=True)[1]]
    return np.where(np.isin(np.arange(len(cells)), firsts)[:, None], cells, -1)


def _scores(values: np.ndarray, progress: Progress) -> np.ndarray:
    """For each column, a row of the centred normal scores of its ranks."""
    count, rows = len(values), np.ascontiguousarray(values.T, dtype=np.float32)
    by_rank = ndtri((np.arange(2 * count) + 0.5) / (2 * count + 1))
    for number, row in enumerate(rows):
        if number % 200 == 0:
            progress(number / len(rows))
        order = row.argsort()
        rising = row[order]
        row[order] = by_rank[rising.searchsorted(rising) + rising.searchsorted(rising, "right")]
    return np.asarray(rows - rows.mean(axis=1, keepdims=True))


class _Search:
    """What the chosen samples leave unexplained of the blocks' and the points' scores.

    Any two scores are a little correlated by chance, and over many blocks that would add up to more
    than a sample tells. So a correlation counts only if it is significant.
    """

    def __init__(self, blocks: np.ndarray, regrets: np.ndarray, points: np.ndarray) -> None:
        self._blocks, self._regrets, self._points = _unit(blocks), regrets, _unit(points)
        errors = np.clip(math.sqrt(2 * math.log(len(blocks))), *_SIGNIFICANT)
        self._least_square = float(errors**2 / blocks.shape[1])
        self._left = np.ones(len(blocks))

    def choose(
        self, candidates: np.ndarray, count: int, progress: Progress, witness: _Search | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Among rows of points' numbers. Gives those of the rows, and the regret after each.

        A ``witness`` has other realizations, and observes the same points.
        """
        chosen, remaining = list[int](), [self.regret()]
        gains, size = np.zeros(len(candidates)), 1 + _BATCH // candidates.shape[1]
        for step in range(count):
            progress(step / count)
            # A gain seldom grows, so only the leading candidates need to be judged at each step.
            stale = np.ones(len(candidates), dtype=bool)
            if step % _REFRESH == 0:
                for part in slices(len(candidates), size):
                    progress.check()
                    gains[part], stale[part] = self._gains(candidates[part]), False
            while stale[best := int(gains.argmax())]:
                rows = np.argsort(np.where(stale, -gains, np.inf), kind="stable")[:size]
                gains[rows], stale[rows] = self._gains(candidates[rows]), False
            if gains[best] < 0:
                raise InputError(
                    f"Only {step} candidates lie in cells of their own, apart from the samples. "
                    "Lower COUNT, or use a smaller CELL_SIZE."
                )
            for point in candidates[best]:
                related = self._related(point)
                for each in filter(None, (self, witness)):
                    each._observe(point, *related)
            chosen.append(best)
            remaining.append(self.regret())
        return np.array(chosen), np.array(remaining)

    def _at(self, blocks: np.ndarray, left: np.ndarray) -> np.ndarray:
        places = np.sqrt(np.clip(1 - left, 0, 1 - 1e-6)) * _STEPS
        below, above = (self._regrets[blocks, places.astype(int) + up] for up in (0, 1))
        return np.asarray(below + (above - below) * (places % 1))

    def regret(self) -> float:
        return float(self._at(np.arange(len(self._left)), self._left).sum())

    def _gains(self, candidates: np.ndarray) -> np.ndarray:
        """It is -1 for one that is known already."""
        rows = self._points[candidates]
        unknown = _squares(rows).max(axis=1)
        for number in range(rows.shape[1]):  # each point of a hole adds what the others leave
            rows[:, number] = unit = _unit(rows[:, number])
            later = rows[:, number + 1 :]
            later -= np.einsum("cpr,cr->cp", later, unit)[:, :, None] * unit[:, None]
        told = product(rows.reshape(-1, rows.shape[2]), self._blocks.T) ** 2
        told *= told > self._least_square * self._left
        told = told.reshape(*candidates.shape, -1).sum(axis=1)
        owners, blocks = np.nonzero(told)
        left = self._left[blocks]
        gains = self._at(blocks, left) - self._at(blocks, left - told[owners, blocks])
        # Where nothing more is to be gained, the least known place is the next.
        gains = np.bincount(owners, gains.clip(0), len(rows)) + 1e-9 * self.regret() * unknown
        return np.where(unknown > _KNOWN, gains, -1)

    def _related(self, point: int) -> list[np.ndarray]:
        """The blocks, and then the points, that it is significantly correlated with."""
        unit = _unit(self._points[point])
        return [
            np.flatnonzero(product(rows, unit) ** 2 > self._least_square * _squares(rows))
            for rows in (self._blocks, self._points)
        ]

    def _observe(self, point: int, blocks: np.ndarray, points: np.ndarray) -> None:
        unit = _unit(self._points[point])
        told = product(self._blocks[blocks], unit)
        self._blocks[blocks] -= told[:, None] * unit
        self._left[blocks] -= told**2
        self._points[points] -= product(self._points[points], unit)[:, None] * unit
        self._points[point] = 0


def _squares(rows: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...r,...r->...", rows, rows))


def _unit(rows: np.ndarray) -> np.ndarray:
    """Scaled to a length of one; or to none, if nothing but rounding is left of them."""
    squares = _squares(rows)[..., None]
    return np.asarray(rows / np.sqrt(np.where(squares > _KNOWN, squares, np.inf)), np.float32)
