"""A hole's intervals as composites of about equal length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import ranges

_DIGITS = 6  # of depths, so that 0.1 + 0.2 meets 0.3


@dataclass(frozen=True, eq=False)
class Composites:
    """A row for each. ``values`` and the ``lengths`` that they rest on have a column per variable.

    ``overlaps`` has the two ends of each stretch that was measured more than once.
    """

    starts: np.ndarray
    ends: np.ndarray
    rocks: np.ndarray
    values: np.ndarray
    lengths: np.ndarray
    overlaps: np.ndarray


def composite(
    starts: np.ndarray,
    ends: np.ndarray,
    values: np.ndarray,
    length: float,
    rocks: np.ndarray | None = None,
    unsampled: float | np.ndarray = np.nan,
) -> Composites:
    """Averages by length, which keep the sum of length times value.

    A run of composites starts at the first sample, and anew at a change of ``rocks``, which are
    numbers, or after a gap of a whole ``length``. A remainder under half of that joins the
    composite before it. Where intervals overlap, their average counts once. NaN is no sample, and
    takes no part, unless there is a value for what is ``unsampled``: one, or one for each column.

    Examples
    --------
    >>> found = composite(np.array([0.0, 1, 4]), np.array([1.0, 4, 4.5]), np.c_[[4.0, 0, 10]], 2)
    >>> found.ends.tolist(), found.values.ravel().tolist()
    ([2.0, 4.5], [2.0, 2.0])
    """
    edges, places = np.unique(np.round([starts, ends], _DIGITS), return_inverse=True)
    rows, pieces = ranges(*places.reshape(2, -1))
    count, known = len(edges) - 1, np.isfinite(values[rows])
    times, sums = (
        np.column_stack([np.bincount(pieces, column, count) for column in table.T])
        for table in (known, np.where(known, values[rows], 0))
    )
    means = np.where(times > 0, sums / np.maximum(times, 1), unsampled)
    kinds, piece_rocks = np.full(count, -1), np.zeros_like(rows) if rocks is None else rocks[rows]
    counted = known.any(axis=1) | ~times.any(axis=1)[pieces]  # a sample's rock comes before a log's
    np.maximum.at(kinds, pieces[counted], piece_rocks[counted])
    logged = np.maximum.accumulate(np.where(kinds >= 0, np.arange(count), 0))
    kinds = kinds[logged]  # a gap is of the rock above it
    sampled = np.isfinite(means).any(axis=1)
    cuts = _cuts(edges[:-1][sampled], edges[1:][sampled], kinds[sampled], length)

    fine = np.union1d(edges, cuts)
    pieces = np.searchsorted(edges, fine[:-1], "right") - 1
    tops, bottoms, pieces = (x[sampled[pieces]] for x in (fine[:-1], fine[1:], pieces))
    firsts = np.unique(np.searchsorted(cuts, tops, "right"), return_index=True)[1]
    weights = np.isfinite(means[pieces]) * (bottoms - tops)[:, None]
    lengths = np.add.reduceat(weights, firsts)
    totals = np.add.reduceat(weights * np.nan_to_num(means[pieces]), firsts)
    twice = np.diff((times.max(axis=1) > 1).astype(int), prepend=0, append=0)
    return Composites(
        tops[firsts],
        np.maximum.reduceat(bottoms, firsts),
        kinds[pieces][firsts],
        totals / np.where(lengths > 0, lengths, np.nan),
        lengths,
        np.column_stack([edges[twice > 0], edges[twice < 0]]),
    )


def _cuts(tops: np.ndarray, bottoms: np.ndarray, kinds: np.ndarray, length: float) -> np.ndarray:
    """Where each composite starts."""
    apart = (tops[1:] - bottoms[:-1] >= length) | (np.diff(kinds) != 0)
    runs = (
        np.split(np.column_stack([tops, bottoms]), np.flatnonzero(apart) + 1) if len(tops) else []
    )
    counts = [max(int((run[-1, 1] - run[0, 0]) / length + 0.5 + 1e-9), 1) for run in runs]
    starts = [run[0, 0] + length * np.arange(count) for run, count in zip(runs, counts)]
    return np.concatenate([[], *starts]).round(_DIGITS)
