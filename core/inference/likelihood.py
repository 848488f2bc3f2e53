"""The Gaussian likelihood of the samples, as the map that makes their scores independent.

With few samples it is exact. With many, each is taken to depend only on the nearest of those
before it in a random order, so the work grows linearly (Vecchia, *Estimation and Density
Identification for Continuous Spatial Processes*, 1988).
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol, Union

import numpy as np
from scipy import sparse

from ..arrays import in_three_dimensions, slices
from ..covariates.regression import Ridge
from ..runtime.products import Factor, product
from ..runtime.progress import QUIET, Progress
from ..runtime.stacks import factorise, solve_upper
from ..space.search import RankedTree
from ..variogram.shapes import Shape
from .variograms import Terms

EXACT = 400  # samples

_NEIGHBOURS = 14
_CACHED = 60_000  # pairs

Column = tuple[Union[slice, np.ndarray], np.ndarray]  # some rows, and the entries in them


class Whitener(Protocol):
    """The triangular matrix U for which ``U' U`` is the inverse of the samples' correlations."""

    log_deviations: np.ndarray  # of each sample, given those before it

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        """U times these columns."""

    def columns(self, which: np.ndarray) -> Iterator[Column]:
        """Those of U."""


class Stretched:
    """A whitener of samples whose deviations are not one."""

    def __init__(self, whitener: Whitener, stretches: np.ndarray) -> None:
        self._whitener, self._stretches = whitener, stretches
        self.log_deviations = whitener.log_deviations + np.log(stretches)

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return self._whitener((columns.T / self._stretches).T)

    def columns(self, which: np.ndarray) -> Iterator[Column]:
        found = zip(self._whitener.columns(which), self._stretches[which].tolist())
        return ((rows, entries / stretch) for (rows, entries), stretch in found)


class Marginal:
    """Whitens scores that hold these columns too, with standard normal coefficients.

    The result has a row more for each, and no columns to sweep.
    """

    def __init__(self, whitener: Whitener, columns: np.ndarray) -> None:
        self._whitener, self.ridge = whitener, Ridge(whitener(columns))
        self.log_deviations = np.append(whitener.log_deviations, self.ridge.log_deviations)

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return self.ridge.residuals(self._whitener(columns))


def likelihood_at(coordinates: np.ndarray, typical: Terms) -> Likelihood:
    """Neighbours, if they are needed, are the nearest in the anisotropy of a ``typical`` model."""
    if len(coordinates) <= EXACT:
        return Exact(coordinates)
    isotropic = np.eye(coordinates.shape[1])
    return Sparse(
        coordinates, typical.grams[typical.sills.argmax()] if typical.shapes else isotropic
    )


class _Pairs:
    """Lags, by axis and pair, kept as the products that a squared distance is a sum of."""

    def __init__(self, lags: np.ndarray, unit: float) -> None:
        self._entries, lags = np.triu_indices(len(lags)), lags / unit
        self._factors = (2 - np.equal(*self._entries)) * unit**2
        self._products = (lags[self._entries[0]] * lags[self._entries[1]]).astype(np.float32)

    def correlations(self, terms: Terms) -> np.ndarray:
        total = np.zeros(self._products.shape[1], dtype=np.float32)
        for shape, sill, gram in zip(terms.shapes, terms.sills.tolist(), terms.grams):
            r = product((gram[self._entries] * self._factors).astype(np.float32), self._products)
            # Further out, float32 would slow to a crawl among its smallest numbers.
            r.clip(0, 9 if shape is Shape.GAUSSIAN else 81, out=r)
            total += sill * shape.correlation(np.sqrt(r, out=r))
        return total


@dataclass(frozen=True, eq=False)
class Exact:
    coordinates: np.ndarray

    @cached_property
    def _pairs(self) -> tuple[np.ndarray, _Pairs]:
        upper = np.triu(np.ones((len(self.coordinates),) * 2, dtype=bool), 1)
        rows, columns = np.nonzero(upper)
        lags = (self.coordinates[rows] - self.coordinates[columns]).T
        return upper, _Pairs(np.ascontiguousarray(lags), float(np.abs(lags).max(initial=0)) or 1)

    def whitener(self, terms: Terms, progress: Progress = QUIET) -> Whitener:
        (upper, pairs), matrix = self._pairs, np.eye(len(self.coordinates))
        matrix[upper] = pairs.correlations(terms)
        return _Dense(Factor(matrix))


class _Dense:
    def __init__(self, factor: Factor) -> None:
        self._factor, self.log_deviations = factor, np.log(factor.diagonal)

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return self._factor.whiten(columns)

    def columns(self, which: np.ndarray) -> Iterator[Column]:
        units = np.zeros((len(self.log_deviations), len(which)), order="F")
        units[which, np.arange(len(which))] = 1
        return ((slice(None), column) for column in self._factor.whiten(units).T)


@dataclass(eq=False)
class Sparse:
    """A lag h is ``sqrt(h' gram h)`` long when neighbours are chosen."""

    coordinates: np.ndarray
    gram: np.ndarray
    _pattern: _Pattern | None = field(default=None, init=False)

    def whitener(self, terms: Terms, progress: Progress = QUIET) -> Whitener:
        self._pattern = self._pattern or _Pattern(self.coordinates, self.gram, progress)
        return self._pattern.whitener(terms, progress)


Likelihood = Union[Exact, Sparse]


class _Pattern:
    def __init__(self, coordinates: np.ndarray, gram: np.ndarray, progress: Progress) -> None:
        points, count, size = coordinates - coordinates[0], len(coordinates), _NEIGHBOURS
        scaled = in_three_dimensions(np.einsum("ia,ab->ib", points, np.linalg.cholesky(gram)))
        rng = np.random.default_rng(0)
        ranks = rng.permutation(count)
        scaled += 1e-7 * np.ptp(scaled) * rng.random(scaled.shape)  # to break ties
        near = RankedTree(scaled, ranks, progress).nearest(scaled, ranks, size, np.inf)
        members = np.column_stack([near, np.arange(count)])  # a sample is last in its own system
        self._size, self._entries = size + 1, np.triu_indices(size + 1, 1)
        self._parts, unit = [], float(np.ptp(points, axis=0).max())
        for part in slices(count, _CACHED // len(self._entries[0])):
            progress.check()
            first, second = (members[part].T[each].ravel() for each in self._entries)
            absent = np.flatnonzero((first < 0) | (second < 0))
            lags = np.ascontiguousarray((points[first] - points[second]).T)
            self._parts.append((part, _Pairs(lags, unit), absent))
        self._present = members >= 0
        starts = np.append(0, self._present.sum(axis=1).cumsum())
        numbers = np.arange(1, starts[-1] + 1)
        self.by_row = sparse.csr_matrix((numbers, members[self._present], starts), (count, count))
        self.by_column = self.by_row.tocsc()
        self.by_column.indices = self.by_column.indices.astype(np.intp)

    def whitener(self, terms: Terms, progress: Progress) -> Whitener:
        size, rows = self._size, np.empty(self._present.shape)
        for part, pairs, absent in self._parts:
            progress.check()
            correlations = pairs.correlations(terms)
            correlations[absent] = 0
            systems = np.empty((size, size, part.stop - part.start))
            systems[self._entries] = correlations.reshape(-1, systems.shape[2])
            systems[np.diag_indices(size)] = 1
            factorise(systems, 1e-6)
            last = np.zeros((size, 1, systems.shape[2]))  # becomes the last row of the inverse
            last[-1] = 1
            solve_upper(systems, last)
            rows[part] = last[:, 0].T
        return _Rows(self, rows[self._present], -np.log(rows[:, -1]))


class _Rows:
    def __init__(self, pattern: _Pattern, entries: np.ndarray, log_deviations: np.ndarray) -> None:
        layout, self._by_column = pattern.by_row, pattern.by_column
        self._matrix = sparse.csr_matrix((entries, layout.indices, layout.indptr), layout.shape)
        self.log_deviations = log_deviations

    def __call__(self, columns: np.ndarray) -> np.ndarray:
        return np.asarray(self._matrix @ columns)

    def columns(self, which: np.ndarray) -> Iterator[Column]:
        layout = self._by_column
        entries, rows = self._matrix.data[layout.data - 1], layout.indices
        for start, stop in zip(layout.indptr[which].tolist(), layout.indptr[which + 1].tolist()):
            yield rows[start:stop], entries[start:stop]
