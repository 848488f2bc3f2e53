"""The sum of samples' weighted covariances at every node of a lattice, by one convolution.

Away from a sample its covariance is smooth, so its weight can be spread over the nodes around it by
cubic interpolation. Near it, the difference from the exact covariance is added.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable
from functools import reduce

import numpy as np
from scipy import fft, sparse

from ..runtime.products import product
from ..runtime.progress import Progress
from ..runtime.threads import thread_count
from ..variogram.model import Variogram
from ..variogram.shapes import Shape
from .embedding import Term, convolve, periods, wrap
from .systems import covariances, model_arrays

MARGIN = 2  # nodes that a sample needs on either side

_REACH = {Shape.SPHERICAL: 1.0, Shape.EXPONENTIAL: 4.0, Shape.GAUSSIAN: 2.2}  # in ranges
_NEAR = 3.0  # times a cell's longest side, where interpolation errs by 0.2 % of gamma at one cell
_SMOOTH = 0.005  # keeps the error to some hundredths of the kriging deviation
_SINGLE_PRECISION = 2000  # steps per range, beyond which float32 loses the covariance's slope


def window(terms: list[Term], nugget: float) -> np.ndarray:
    """How many steps along each axis count as near a sample."""
    widths = []
    for term in terms:
        side, shape = np.sqrt(term.gram.diagonal().max()), term.structure.shape
        # A Gaussian structure's error is spread over all its reach, and the weights that multiply
        # it grow as the nugget shrinks.
        coarse = shape is Shape.GAUSSIAN and term.structure.sill * side**4 > _SMOOTH * nugget
        widths.append(min(np.inf if coarse else _NEAR * side, _REACH[shape]) * term.extent)
    return np.clip(np.ceil(np.max(widths, axis=0) - 1e-6), 3, terms[0].shape).astype(int)


def _box(lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    return np.array(list(itertools.product(*map(range, lower, upper + 1))))


def _cubic(t: np.ndarray) -> np.ndarray:
    """Lagrange's weights of the nodes -1, 0, 1 and 2."""
    a, c, d = t + 1, t - 1, t - 2
    return np.column_stack([-t * c * d / 6, a * c * d / 2, -a * t * d / 2, a * t * c / 6])


class Spreading:
    """Samples at ``places``, which are in steps along the axes of a lattice of some shape."""

    def __init__(
        self, places: np.ndarray, shape: tuple[int, ...], basis: np.ndarray, near: np.ndarray
    ) -> None:
        cells, strides = np.floor(places).astype(int), np.cumprod([1, *shape[:0:-1]])[::-1]
        around, close = _box(0 * near - 1, 0 * near + 2), _box(-near, near + 1)
        self._shape, self._basis = shape, basis
        self._points = [np.einsum("ia,ax->ix", x, basis, order="C") for x in (around, close)]
        self._within = np.einsum("ia,ax->ix", places - cells, basis, order="C")
        self._shares = reduce(
            lambda a, b: (a[:, :, None] * b[:, None]).reshape(len(a), -1),
            map(_cubic, (places - cells).T),
        )
        self._around, self._rows_around = np.unique(
            (cells @ strides)[:, None] + around @ strides, return_inverse=True
        )
        self._inside = np.ones((len(cells), len(close)), dtype=bool)
        for indices, steps, length in zip(cells.T, close.T, shape):
            self._inside &= (-indices[:, None] <= steps) & (steps < length - indices[:, None])
        nodes = ((cells @ strides)[:, None] + close @ strides)[self._inside]
        self._close, self._rows_close = np.unique(nodes, return_inverse=True)

    def summing(
        self, variogram: Variogram, progress: Progress
    ) -> Callable[[np.ndarray], np.ndarray]:
        """A function from a weight for each sample to the sum at each node."""
        shape, count = self._shape, len(self._shares)
        terms = Term.each_of(variogram.stabilised(), self._basis, shape)
        reaches = [
            np.minimum(np.ceil(_REACH[term.structure.shape] * term.extent), np.subtract(shape, 1))
            for term in terms
        ]
        kind = np.float32 if max(x.extent.max() for x in terms) < _SINGLE_PRECISION else np.float64
        torus = np.zeros(periods(shape + np.max(reaches, axis=0)), dtype=kind)
        for term, reach in zip(terms, reaches):
            wrap(torus, term.gram, reach.astype(int).tolist(), term.covariance)
        lengths, spectrum = torus.shape, fft.rfftn(torus, workers=thread_count()).real.copy()
        covariance, model = covariances.load(progress), model_arrays(variogram)
        missing = covariance(self._within, self._points[1], *model)
        missing -= product(self._shares, covariance(*self._points, *model))
        starts = np.append(0, np.cumsum(self._inside.sum(axis=1)))
        correction = sparse.csc_matrix(
            (missing[self._inside], self._rows_close.ravel(), starts), (len(self._close), count)
        )

        def total(weights: np.ndarray) -> np.ndarray:
            spread = np.zeros(shape, dtype=kind)
            shares = (self._shares * weights[:, None]).ravel()
            spread.ravel()[self._around] = np.bincount(self._rows_around.ravel(), shares)
            sums = convolve(spread, spectrum, lengths, shape).ravel()
            sums[self._close] += correction @ weights
            return sums

        return total
