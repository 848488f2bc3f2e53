"""A hole's intervals as composites of about equal length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..arrays import ranges

DEPTH_DIGITS = 6  # so that 0.1 + 0.2 meets 0.3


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


@dataclass(frozen=True, eq=False)
class Pieces:
    """A hole, cut at the ``edges`` of all its intervals.

    Each piece has, by variable, the ``means`` of what was measured there and how many ``times``.
    The intervals in ``rows`` cover the pieces in ``numbers``, pair by pair.
    """

    edges: np.ndarray
    means: np.ndarray
    times: np.ndarray
    rows: np.ndarray
    numbers: np.ndarray


def pieces_of(starts: np.ndarray, ends: np.ndarray, values: np.ndarray) -> Pieces:
    edges, places = np.unique(np.round([starts, ends], DEPTH_DIGITS), return_inverse=True)
    rows, pieces = ranges(*places.reshape(2, -1))
    known = np.isfinite(values[rows])
    times, sums = (
        np.column_stack([np.bincount(pieces, column, len(edges) - 1) for column in table.T])
        for table in (known, np.where(known, values[rows], 0))
    )
    return Pieces(edges, sums / np.where(times > 0, times, np.nan), times, rows, pieces)


def stretches(edges: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    """The two ends of each run of chosen pieces."""
    changes = np.diff(chosen.astype(int), prepend=0, append=0)
    return np.column_stack([edges[changes > 0], edges[changes < 0]])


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
    cut = pieces_of(starts, ends, values)
    edges, times, rows, pieces = cut.edges, cut.times, cut.rows, cut.numbers
    count, known = len(edges) - 1, np.isfinite(values[rows])
    means = np.where(times > 0, cut.means, unsampled)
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
    return Composites(
        tops[firsts],
        np.maximum.reduceat(bottoms, firsts),
        kinds[pieces][firsts],
        totals / np.where(lengths > 0, lengths, np.nan),
        lengths,
        stretches(edges, times.max(axis=1) > 1),
    )


def _cuts(tops: np.ndarray, bottoms: np.ndarray, kinds: np.ndarray, length: float) -> np.ndarray:
    """Where each composite starts."""
    apart = (tops[1:] - bottoms[:-1] >= length) | (np.diff(kinds) != 0)
    runs = (
        np.split(np.column_stack([tops, bottoms]), np.flatnonzero(apart) + 1) if len(tops) else []
    )
    counts = [max(int((run[-1, 1] - run[0, 0]) / length + 0.5 + 1e-9), 1) for run in runs]
    starts = [run[0, 0] + length * np.arange(count) for run, count in zip(runs, counts)]
    return np.concatenate([[], *starts]).round(DEPTH_DIGITS)
