"""The stretches of a hole that lie above a cut-off."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .compositing import DEPTH_DIGITS, pieces_of, stretches

_SLACK = 0.1**DEPTH_DIGITS / 2


@dataclass(frozen=True, eq=False)
class Intercepts:
    """A row for each: its ends; each variable's average; the length within it that is not above
    the cut-off; and the part of that which was not sampled."""

    starts: np.ndarray
    ends: np.ndarray
    values: np.ndarray
    waste: np.ndarray
    unsampled: np.ndarray


@dataclass(frozen=True)
class InterceptRule:
    """An intercept starts and ends above the ``cutoff``, and is above it on average.

    It is at least ``least_length`` long, and no stretch of waste within it is longer than
    ``most_waste``. The variable that is judged is that of the ``column``.

    Examples
    --------
    >>> edges, gold = np.arange(6.0), np.c_[[0.1, 4, 0, 2, 0.2]]
    >>> ore = InterceptRule(0.5, least_length=2, most_waste=1).find(edges[:-1], edges[1:], gold)
    >>> ore.starts.tolist(), ore.ends.tolist(), ore.values.tolist()
    ([1.0], [4.0], [[2.0]])
    """

    cutoff: float
    least_length: float = 0.0
    most_waste: float = 0.0
    column: int = 0

    def find(
        self,
        starts: np.ndarray,
        ends: np.ndarray,
        values: np.ndarray,
        unsampled: float | np.ndarray = np.nan,
    ) -> Intercepts:
        """From intervals as `composite` takes them. Core that lacks the judged variable is waste,
        and holds none of it, unless there is a value for what is ``unsampled``."""
        pieces = pieces_of(starts, ends, values)
        edges, lengths, measured = pieces.edges, np.diff(pieces.edges), pieces.means[:, self.column]
        means = np.where(np.isnan(pieces.means), unsampled, pieces.means)
        grades = means[:, self.column] = np.nan_to_num(means[:, self.column])
        ore = measured > self.cutoff

        def up_to_edges(per_length: np.ndarray) -> np.ndarray:
            totals = np.cumsum((per_length.T * lengths).T, axis=0)
            return np.insert(totals, 0, 0, axis=0)

        runs = edges.searchsorted(stretches(edges, ore))
        first, last = self._chosen(edges[runs], up_to_edges(grades - self.cutoff)[runs]).T
        first, last = runs[first, 0], runs[last, 1]
        totals, sampled, waste, lacking = (
            total[last] - total[first]
            for total in map(
                up_to_edges, (np.nan_to_num(means), np.isfinite(means), ~ore, np.isnan(measured))
            )
        )
        averages = totals / np.where(sampled > _SLACK, sampled, np.nan)
        return Intercepts(
            edges[first], edges[last], averages, *np.round([waste, lacking], DEPTH_DIGITS)
        )

    def _chosen(self, depths: np.ndarray, excess: np.ndarray) -> np.ndarray:
        """The first and the last run of ore in each intercept.

        Each run has a row of its two ``depths``, and of the ``excess`` over the cut-off down to
        them. Joining runs one by one would depend on the direction of the hole. So of all the ways
        to join them, this takes the one that holds most of their excess in the fewest intercepts.
        """
        count, held = len(depths), np.append(0, np.cumsum(excess[:, 1] - excess[:, 0]))
        best, firsts, reach = np.zeros(count + 1), np.full(count, -1), 0
        for last in range(count):
            if last and depths[last, 0] - depths[last - 1, 1] > self.most_waste + _SLACK:
                reach = last
            tried = np.arange(reach, last + 1)
            gains = excess[last, 1] - excess[tried, 0]
            long = depths[last, 1] - depths[tried, 0] >= self.least_length - _SLACK
            # Between equally good ways, the waste that they take in decides.
            scores = best[tried] + held[last + 1] - held[tried] + 1e-10 * gains - 1e-9 * held[-1]
            scores = np.where(long & (gains > 1e-12 * held[-1]), scores, -np.inf)
            best[last + 1] = max(scores.max(), best[last])
            firsts[last] = tried[scores.argmax()] if scores.max() > best[last] else -1
        chosen, last = [], count - 1
        while last >= 0:
            chosen += [(firsts[last], last)] * int(firsts[last] >= 0)
            last = (last if firsts[last] < 0 else firsts[last]) - 1
        return np.array(chosen[::-1], dtype=int).reshape(-1, 2)
