"""A lattice field at points between its nodes.

Each is drawn given the nodes around it, as in Bailey, Bandyopadhyay and Nychka, *Adapting
conditional simulation using circulant embedding for irregularly spaced spatial data* (2022). It is
also given the nearest points that were drawn before it, since samples often share a cell.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from ..arrays import slices
from ..runtime.progress import Progress
from ..runtime.threads import in_threads
from ..space.search import RankedTree
from ..variogram.model import Variogram
from ..variogram.shapes import Shape
from .embedding import Term
from .sweep import sweep
from .systems import kriging_weights, model_arrays

_NODES = {1: 4, 2: 14, 3: 28}
_EARLIER, _EARLIER_OUTSIDE = 8, 24
_CANDIDATES = 4000


def without_nugget(variogram: Variogram) -> tuple[float, float]:
    """The trace of the nugget that stays on the nodes to keep systems solvable; and the rest.

    Noise on the nodes would stop them from screening a smooth field, so the trace is far less than
    the nugget that kriging gives a Gaussian structure.
    """
    nugget = variogram.stabilised().nugget
    trace = min(nugget, 1e-7 * variogram.sill)
    return trace, nugget - trace


def stencil(variogram: Variogram, basis: np.ndarray) -> np.ndarray:
    """The nodes that say most about a cell, as steps from its first corner.

    After its corners, each is the one that takes most from the variance left at points all over
    the cell. So they follow the anisotropy, and spread out over levels that are far apart.
    """
    axes = len(basis)
    corners = np.array(list(itertools.product((0, 1), repeat=axes)))
    model = Variogram(1e-7 * variogram.sill, variogram.structures)
    terms = Term.each_of(model, basis, (2,) * axes)
    # A smooth field shows through its nearest nodes, so it needs more.
    smooth = any(each.shape is Shape.GAUSSIAN for each in model.structures)
    widths = np.max([1.5 * np.sqrt(each.gram.diagonal().max()) * each.extent for each in terms], 0)
    widths = np.ceil(np.minimum(widths, _CANDIDATES ** (1 / axes) / 2)).astype(int)
    nodes = np.array(list(itertools.product(*(range(-width, width + 2) for width in widths))))
    # The odd shares keep two nodes from ever being equally good.
    probes = np.array(list(itertools.product((0.17, 0.52, 0.86), repeat=axes)))
    probes += 0.013 * np.arange(axes)
    points = nodes @ basis
    cross = model.covariance_matrix(points, probes @ basis)
    left, done = np.full(len(nodes), model.sill), np.empty((0, len(nodes)))
    chosen: list[int] = []
    for number in range(min(_NODES[axes] * (1 + smooth), len(nodes))):
        gains = np.sum(cross**2, axis=1) / np.maximum(left, 1e-12 * model.sill)
        gains[chosen] = -1
        if number < len(corners):
            gains = np.all(nodes == corners[number], axis=1)
        best = int(np.argmax(gains))
        column = model.covariance_matrix(points, points[best : best + 1])[:, 0]
        column = (column - np.einsum("k,kn->n", done[:, best], done)) / np.sqrt(left[best])
        cross -= np.outer(column, cross[best] / np.sqrt(left[best]))
        left, done = left - column**2, np.vstack([done, column])
        chosen.append(best)
    return nodes[chosen]


class OffNode:
    """Points at ``places``, which are in steps along the axes of a lattice of some shape.

    Those beyond the lattice lean on its edge and on each other, as in a sequential simulation.
    """

    def __init__(
        self,
        places: np.ndarray,
        shape: tuple[int, ...],
        basis: np.ndarray,
        offsets: np.ndarray,
        variogram: Variogram,
        progress: Progress,
    ) -> None:
        cells = np.floor(places).astype(int)
        within = np.clip(cells, -offsets.min(axis=0), shape - offsets.max(axis=0) - 1)
        strides = np.cumprod([1, *shape[:0:-1]])[::-1]
        around = (within @ strides)[:, None] + offsets @ strides
        self.nodes, rows = np.unique(around, return_inverse=True)
        steps = np.vstack([np.column_stack(np.unravel_index(self.nodes, shape)), places])
        self._points = np.einsum("ia,ax->ix", steps, basis, order="C")
        rng, first = np.random.default_rng(0), len(self.nodes)
        order = rng.permutation(len(places))
        ranks, scaled = np.argsort(order), variogram.main_ellipsoid.stretch(self._points[first:])
        scaled += 1e-4 * np.abs(basis).max() * rng.random(scaled.shape)  # to break ties
        tree = RankedTree(scaled, ranks, progress)
        # Among the nodes, those screen off any point that is more than a few cells away.
        sides = np.linalg.norm(variogram.main_ellipsoid.stretch(basis), axis=1)
        inside = np.all(cells == within)
        count, reach = (_EARLIER, 2.5 * sides.max()) if inside else (_EARLIER_OUTSIDE, np.inf)

        def neighbours(part: np.ndarray) -> np.ndarray:
            earlier = tree.nearest(scaled[part], ranks[part], count, reach)
            earlier = earlier[:, np.any(earlier >= 0, axis=0)]
            earlier = np.where(earlier < 0, -1, first + earlier)
            return np.hstack([rows.reshape(around.shape)[part], earlier]).astype(np.int32)

        parts = [order[part] for part in slices(len(order), 2048)]
        found = in_threads(neighbours, parts, progress.silent)
        self._steps = [((first + part).astype(np.int32), near) for part, near in zip(parts, found)]

    def drawing(
        self, variogram: Variogram, progress: Progress
    ) -> Callable[[np.ndarray, np.ndarray], np.ndarray]:
        """A function from the values at `nodes`, and noise for each point, to the points' values.

        All three have a column per realization. The nugget is left out.
        """
        solve, advance = kriging_weights.load(progress), sweep.load(progress)
        model = variogram.sill - without_nugget(variogram)[1], *model_arrays(variogram)

        def weigh(step: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, ...]:
            solved = solve(self._points, self._points[step[0]], step[1], False, *model)
            return *step, *(each[None].astype(np.float32) for each in solved)

        weighed = list(in_threads(weigh, self._steps, progress.silent))

        def draw(at_nodes: np.ndarray, noise: np.ndarray) -> np.ndarray:
            field = np.ascontiguousarray(np.vstack([at_nodes, noise]), dtype=np.float32)
            for step in weighed:
                advance(field, np.array([0, field.shape[1]], dtype=np.int64), *step)
            return field[len(at_nodes) :]

        return draw
