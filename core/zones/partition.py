"""Putting the zones' results together."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..ensemble import Ensemble, Question, Summary
from ..runtime.machine import large_array
from ..runtime.progress import QUIET, Progress


@dataclass(frozen=True, eq=False)
class Partition:
    """Which of ``count`` places each zone has results for, and its share in each.

    Places are cells, points or blocks. A block's average is that of its parts, by their shares.
    A place that no zone has gets NaN.

    Examples
    --------
    >>> blocks = Partition.of([[0, 1], [1]], 3, sizes=[[5, 1], [3]])
    >>> blocks.join([np.array([100.0, 100]), np.array([4.0])]).tolist()
    [100.0, 28.0, nan]
    """

    places: Sequence[np.ndarray]
    shares: Sequence[np.ndarray]
    count: int

    @classmethod
    def of(
        cls, places: Sequence[Sequence[int] | np.ndarray], count: int, sizes: Sequence | None = None
    ) -> Partition:
        """Each zone's places rise. Its ``sizes`` are how much of each it holds."""
        numbers = [np.asarray(each, dtype=np.intp) for each in places]
        sizes = [np.broadcast_to(1.0, len(each)) for each in numbers] if sizes is None else sizes
        if len(numbers) == 1:
            return cls(numbers, [np.broadcast_to(1.0, len(numbers[0]))], count)
        totals = np.maximum(np.bincount(np.concatenate(numbers), np.concatenate(sizes)), 1e-300)
        return cls(numbers, [piece / totals[x] for x, piece in zip(numbers, sizes)], count)

    def join(self, parts: Iterable[np.ndarray]) -> np.ndarray:
        """From an array for each zone that has places, which are along its last axis."""
        parts, held = list(parts), np.zeros(self.count, dtype=bool)
        if len(self.places) == 1 and len(self.places[0]) == self.count:
            return parts[0]
        first, count = parts[0], self.count
        whole = large_array(len(first), count) if first.ndim == 2 else np.empty(count, first.dtype)
        whole[...] = 0
        owners = [each for each in zip(self.places, self.shares) if len(each[0])]
        for part, (places, shares) in zip(parts, owners):
            held[places[shares > 0]] = True
            for row, piece in zip(np.atleast_2d(whole), np.atleast_2d(part)):
                row[places] += np.where(shares > 0, shares * piece, 0)
        whole[..., ~held] = np.nan
        return whole

    def weighted(
        self, factors: Sequence[float | np.ndarray] | np.ndarray
    ) -> tuple[Partition, np.ndarray]:
        """With each zone's shares times a factor, such as its density; and each place's average."""
        sizes = [piece * factor for piece, factor in zip(self.shares, factors)]
        totals = np.bincount(np.concatenate(self.places), np.concatenate(sizes), self.count)
        return Partition.of(self.places, self.count, sizes), totals

    def ensemble(self, parts: Iterable[Ensemble | None]) -> Ensemble:
        """Joined realization by realization."""
        return _Joined(self, [each for each in parts if each is not None])

    def totals(
        self, parts: Sequence[Ensemble | None], amounts: np.ndarray, question: Question
    ) -> tuple[np.ndarray, Summary]:
        """Of blocks with these amounts: how much each zone and then all hold, and its average."""
        count = max(len(each) for each in parts if each is not None)
        held, averages = [], []
        for part, places, shares in zip(parts, self.places, self.shares):
            piece = amounts[places] * shares
            held.append(piece.sum())
            rows = part.values if part is not None and piece.any() else ()
            means = [row[piece > 0] @ piece[piece > 0] / held[-1] for row in rows]
            averages.append(Ensemble(np.array(means or [np.nan] * count)))
        return np.append(held, sum(held)), with_average(averages, held).summary(question)

    def summary(self, parts: Iterable[Summary | None]) -> Summary:
        """For places that each lie in one zone."""
        some = [vars(each) for each in parts if each]
        names = [name for name, values in some[0].items() if values is not None]
        return Summary(**{name: self.join(each[name] for each in some) for name in names})


class _Joined(Ensemble):
    """Its values are joined only if they are asked for, since they may be too many to copy."""

    _partition: Partition
    _parts: Sequence[Ensemble]

    def __init__(self, partition: Partition, parts: Sequence[Ensemble]) -> None:
        vars(self).update(_partition=partition, _parts=parts)

    def __len__(self) -> int:
        return min(map(len, self._parts))

    @cached_property
    def values(self) -> np.ndarray:
        return self._partition.join(each.values[: len(self)] for each in self._parts)

    def rows(self) -> Iterator[np.ndarray]:
        return map(self._partition.join, zip(*(each.values for each in self._parts)))

    def summary(self, question: Question = Question(), progress: Progress = QUIET) -> Summary:
        if any(np.any(shares < 1) for shares in self._partition.shares):
            return super().summary(question, progress)
        shares = progress.split(*(each.values.size for each in self._parts))
        return self._partition.summary(x.summary(question, y) for x, y in zip(self._parts, shares))


def with_average(parts: Sequence[Ensemble], sizes: Sequence[float] | np.ndarray) -> Ensemble:
    """A column for each figure over a volume of these sizes, and a last one for their average.

    One of no size is left out of that. Of longer ensembles only the last realizations are kept.
    """
    count, some = min(map(len, parts)), np.greater(sizes, 0)
    table = np.transpose([each.values[-count:] for each in parts])
    return Ensemble(np.column_stack([table, table[:, some] @ (np.divide(sizes, sum(sizes))[some])]))


def independent_average(parts: Sequence[Summary], sizes: Sequence[float] | np.ndarray) -> Summary:
    """The average over zones, for a method that has no realizations.

    Each side of the interval adds up as a deviation does (Zou and Donner, *Construction of
    Confidence Limits about Effect Measures: A General Approach*, 2008).
    """
    if len(parts) == 1:
        return parts[0]
    shares = np.divide(sizes, np.sum(sizes))
    mean = shares @ [each.mean for each in parts]
    spreads = [(x.std, x.mean - x.lower, x.upper - x.mean) for x in parts]
    std, below, above = np.linalg.norm(shares[:, None] * spreads, axis=0)
    return Summary(mean, std, mean - below, mean + above)
