"""The nodes on which the Fourier engine draws a field."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from ..arrays import in_three_dimensions
from ..space.domain import Domain
from ..space.ellipsoid import Ellipsoid
from ..variogram.model import Structure, Variogram
from ..variogram.shapes import Shape
from .embedding import Term, torus_shape
from .offnode import stencil
from .spreading import MARGIN

_COVER, _SMALL = 4, 100_000  # how far a lattice may grow to hold samples: times its nodes, or to
_REACHES = (np.inf, 1, 0.5, 0.25, 0.1, 0.03, 0.01, 0.003, 0.001, 0)  # of those samples, in ranges


@dataclass(frozen=True, eq=False)
class Lattice:
    """Nodes on the cells' centres and around them. Its axes are those of the grid's arrays.

    Attributes
    ----------
    first, shape
        The grid's index of the first node, which may be negative, and how many there are.
    basis
        One step along each axis, in 3-D.
    offsets
        The nodes that a point between them is drawn from.
    places
        The samples, and then any other points, in steps from the first node.
    variogram
        Typical of those to come.
    """

    first: np.ndarray
    shape: tuple[int, ...]
    basis: np.ndarray
    offsets: np.ndarray
    places: np.ndarray
    variogram: Variogram
    _terms: dict[Variogram, list[Term]] = field(default_factory=dict, repr=False)
    _sizes: dict[Variogram, int] = field(default_factory=dict, repr=False)

    @classmethod
    def around(cls, domain: Domain, points: np.ndarray, variogram: Variogram) -> Lattice:
        grid, axes = domain.grid, range(domain.grid.dimensions)
        basis = in_three_dimensions(np.diag(grid.steps))[::-1]
        if not any(each.sill for each in variogram.structures):  # those to come may have some
            reach = Ellipsoid(tuple(10 * size for size in grid.cell_size))
            variogram = Variogram(0, (Structure(Shape.SPHERICAL, 1, reach),))
        places = ((points - grid.corner) / grid.steps - 0.5)[:, ::-1]
        used = [domain.mask.any(axis=tuple(set(axes) - {axis})).nonzero()[0] for axis in axes]
        lower, upper = np.array([each[[0, -1]] for each in used]).T
        offsets = stencil(variogram, basis) if len(points) else np.zeros((1, len(basis)), dtype=int)
        terms = Term.each_of(variogram, basis, grid.shape)
        most = max(_COVER * np.prod(upper - lower + 1.0), _SMALL)
        for ranges in _REACHES if len(points) else ():
            reach = ranges * np.max([term.extent for term in terms], axis=0) + 1
            held = np.all((places > lower - reach) & (places < upper + reach), axis=1)
            cells = np.floor(np.vstack([places[held], lower, upper]))
            ends = cells.min(axis=0), cells.max(axis=0)
            if not ranges or np.prod(ends[1] - ends[0] + 1) <= most:
                lower = ends[0].astype(int) + np.minimum(offsets.min(axis=0), -MARGIN)
                upper = ends[1].astype(int) + np.maximum(offsets.max(axis=0), MARGIN)
                break
        shape = tuple((upper - lower + 1).tolist())
        return cls(lower, shape, basis, offsets, places - lower, variogram)

    def terms(self, variogram: Variogram) -> list[Term]:
        if variogram not in self._terms:
            self._terms[variogram] = Term.each_of(variogram, self.basis, self.shape)
        return self._terms[variogram]

    def torus_size(self, variogram: Variogram) -> int:
        """How many nodes a field of this variogram takes."""
        if variogram not in self._sizes:
            self._sizes[variogram] = math.prod(torus_shape(self.terms(variogram), self.shape))
        return self._sizes[variogram]
