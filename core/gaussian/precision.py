"""The inverse of a covariance matrix as a sparse factor, and least squares with such factors."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from ..arrays import in_three_dimensions, slices
from ..runtime.products import Factor
from ..runtime.progress import Progress
from ..space.ellipsoid import Ellipsoid
from ..space.search import RankedTree
from ..variogram.model import Variogram
from .systems import NO_NOISE, kriging_weights, model_arrays

_EXACT, _NEIGHBOURS = 120, 20
_SOLVED, _MOST_STEPS = 1e-5, 1000


def earlier_neighbours(
    points: np.ndarray, metric: Ellipsoid, count: int, progress: Progress, *, in_order: bool = False
) -> tuple[np.ndarray, np.ndarray]:
    """Each point's nearest of those before it in a random order, padded with -1; and its rank."""
    rng, scaled = np.random.default_rng(0), metric.stretch(in_three_dimensions(points - points[0]))
    ranks = np.arange(len(points)) if in_order else rng.permutation(len(points))
    scaled += 1e-7 * np.ptp(scaled) * rng.random(scaled.shape)  # to break ties
    tree, near = RankedTree(scaled, ranks, progress), np.empty((len(points), count), dtype=np.int32)
    # Queries of like rank are answered the fastest together.
    order = np.argsort(np.log2(ranks + 1).astype(int), kind="stable")
    for rows in (order[part] for part in slices(len(points), 4000)):
        progress.check()
        near[rows] = tree.nearest(scaled[rows], ranks[rows], count, np.inf)
    return near, ranks


class Whitening:
    """Gives the matrix U that makes a field at these points independent and of variance one.

    With many points, each depends only on the nearest of those before it (Vecchia, 1988). Their
    order is random, unless they are ``in_order`` already, and U is then lower triangular.
    """

    def __init__(
        self, points: np.ndarray, typical: Variogram, progress: Progress, *, in_order: bool = False
    ) -> None:
        self._points, self._progress = in_three_dimensions(points - points[0]), progress
        self._near = None
        if len(points) > _EXACT:
            search = typical.main_ellipsoid, _NEIGHBOURS, progress
            self._near = earlier_neighbours(points, *search, in_order=in_order)[0]

    def matrix(self, variogram: Variogram) -> sparse.csr_matrix:
        points, near, count = self._points, self._near, len(self._points)
        if near is None:
            factor = Factor(variogram.stabilised().covariance_matrix(points))
            return sparse.csr_matrix(factor.whiten(np.eye(count)))
        solve, entries = kriging_weights.load(self._progress), np.ones((count, _NEIGHBOURS + 1))
        model = variogram.sill, *model_arrays(variogram)
        for part in slices(count, 4096):
            self._progress.check()
            weights, deviations = solve(points, points[part], near[part], False, NO_NOISE, *model)
            entries[part, 1:] = -weights
            entries[part] /= deviations[:, None]
        columns = np.column_stack([np.arange(count), near])
        present = columns >= 0
        starts = np.append(0, present.sum(axis=1).cumsum())
        return sparse.csr_matrix((entries[present], columns[present], starts), (count, count))


def least_squares(matrix: sparse.csr_matrix, right: np.ndarray, progress: Progress) -> np.ndarray:
    """The x that brings ``matrix @ x`` nearest to each column, by conjugate gradients.

    The rows are whitened, so it stops when its error is small beside their unit noise.
    """
    scales = 1 / np.sqrt(np.bincount(matrix.indices, matrix.data**2, matrix.shape[1]))
    used = np.diff(matrix.indptr) > 0
    forward = (matrix[used] @ sparse.diags(scales)).astype(np.float32).tocsr()
    back = forward.T.tocsr()
    gradient = back @ right[used].astype(np.float32)
    solution, direction = np.zeros_like(gradient), gradient.copy()
    squares = np.einsum("ij,ij->j", gradient, gradient) + 1e-30
    for _ in range(_MOST_STEPS):
        if squares.max() < _SOLVED * len(gradient):
            break
        progress.check()
        change = forward @ direction
        length = squares / (np.einsum("ij,ij->j", change, change) + 1e-30)
        solution += length * direction
        gradient -= length * (back @ change)
        before, squares = squares, np.einsum("ij,ij->j", gradient, gradient) + 1e-30
        direction *= squares / before
        direction += gradient
    return np.asarray(solution * scales[:, None])
