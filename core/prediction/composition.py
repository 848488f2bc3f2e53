"""What the blocks are made of in each realization of a model with classes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..ensemble import Ensemble

MIXED = 255  # in place of a class's code


@dataclass(frozen=True, eq=False)
class Pieces:
    """The parts of some blocks in one realization: the number of each one's block, its class, its
    share of the block's volume, and a row of averages for each result."""

    blocks: np.ndarray
    codes: np.ndarray
    shares: np.ndarray
    grades: np.ndarray


@dataclass(frozen=True, eq=False)
class Composition:
    """Most blocks lie within one class, so only the ``mixed`` ones are listed in pieces.

    Attributes
    ----------
    codes
        By realization and block: the class that fills it, or `MIXED`.
    densities
        Of each class, by which the blocks' averages are weighted.
    """

    codes: np.ndarray
    mixed: Sequence[Pieces]
    densities: np.ndarray

    def block_densities(self, realization: int) -> np.ndarray:
        """Zero for a block that is empty."""
        pieces, pure = self.mixed[realization], np.zeros(MIXED + 1)
        pure[: len(self.densities)] = self.densities
        masses = pieces.shares * self.densities[pieces.codes]
        return pure[self.codes[realization]] + np.bincount(
            pieces.blocks, masses, self.codes.shape[1]
        )

    @cached_property
    def expected_densities(self) -> np.ndarray:
        return np.asarray(sum(map(self.block_densities, range(len(self.codes))))) / len(self.codes)

    def relative_densities(self, realization: int) -> np.ndarray:
        """Each block's mass over its expected mass."""
        return self.block_densities(realization) / np.maximum(self.expected_densities, 1e-300)

    def pieces(self, realization: int, result: int, averages: np.ndarray) -> list[np.ndarray]:
        """For all the blocks, which have these ``averages`` of a result: each piece's block and
        class, its mass over the expected mass of its block, and its average."""
        pieces, codes = self.mixed[realization], self.codes[realization]
        pure = np.flatnonzero(codes != MIXED)
        blocks, codes = np.append(pure, pieces.blocks), np.append(codes[pure], pieces.codes)
        masses = np.append(np.ones(len(pure)), pieces.shares) * self.densities[codes]
        grades = np.append(averages[pure], pieces.grades[result])
        return [blocks, codes, masses / self.expected_densities[blocks], grades]

    def probabilities(self) -> np.ndarray:
        """A row for each class, with its expected share of each block's volume."""
        totals = np.zeros((len(self.densities), self.codes.shape[1]), dtype=np.float32)
        for codes, pieces in zip(self.codes, self.mixed):
            pure = np.flatnonzero(codes != MIXED)
            totals[codes[pure], pure] += 1
            totals[pieces.codes, pieces.blocks] += pieces.shares
        return totals / len(self.codes)


@dataclass(frozen=True, eq=False)
class ByClass:
    """How a result is made up of the classes with these ``names``.

    Attributes
    ----------
    shares, contents
        By realization and class: its share of the domain, or else of all the blocks; and what it
        adds to the mean over that ground.
    blocks, result
        The blocks' composition, if there are any; and this result's row among its grades.
    """

    names: Sequence[str]
    shares: np.ndarray
    contents: np.ndarray
    blocks: Composition | None
    result: int

    @property
    def means(self) -> np.ndarray:
        """Within each class, over all the realizations. It is zero for one that never occurs."""
        return np.asarray(self.contents.sum(axis=0) / np.maximum(self.shares.sum(axis=0), 1e-300))


class ByRow(Ensemble):
    """Its realizations are worked out one at a time, since they may be too many to hold."""

    _row: Callable[[int], np.ndarray]
    _count: int

    def __init__(self, row: Callable[[int], np.ndarray], count: int) -> None:
        vars(self).update(_row=row, _count=count)

    def __len__(self) -> int:
        return self._count

    def rows(self) -> Iterator[np.ndarray]:
        return map(self._row, range(self._count))

    def select(self, places: slice | np.ndarray) -> Ensemble:
        return ByRow(lambda number: self._row(number)[places], self._count)

    @cached_property
    def values(self) -> np.ndarray:
        return np.array(list(self.rows()))
