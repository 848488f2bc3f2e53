"""Blocks as weighted points, close enough together that their average is the true one.

How close they lie follows from the blocks, the variogram and the samples, never from a map. The
nugget is not drawn at them: a real block keeps none of its variance, so each point takes the
expected value over it. Structures too short for the points count as nugget.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..space.blockmodel import BlockParts
from ..space.blocks import Region
from ..space.blockshares import weights_on
from ..space.domain import Domain
from ..space.grid import Grid
from ..space.shares import Piece
from ..variogram.model import Structure, Variogram
from .resolution import fewest_that_serve, finer_counts, points_needed, reaches_of
from .spacing import Spacing

MAX_POINTS, MAX_TOTAL_POINTS = 1_000_000, 40_000_000

_MOST_NODES, _MANY_POINTS, _ALIKE = 16_000_000, 400_000, 20
_MOST_CELLS = 200_000_000  # of a lattice that a block model leaves mostly empty
_NODES_PER_POINT = 100  # a point off the lattice costs as much as so many nodes


@dataclass(frozen=True, eq=False)
class Finer:
    """Points that follow covariates, which change more abruptly than the field does.

    Each takes the field from one of the ``columns`` of its `Support`, and has weights as there.
    """

    points: np.ndarray
    columns: np.ndarray
    weights: sparse.csr_matrix


@dataclass(frozen=True, eq=False)
class Support:
    """Blocks whose averages do not depend on how finely they are cut.

    Attributes
    ----------
    weights
        A sparse row per block that sums to one, or is empty. Its columns are the cells of
        ``lattice``, if there is one, and then ``points``.
    sizes, sides
        Each block's length, area or volume; and the sides of the box around it.
    grain
        Along each axis, the range up to which a structure counts as nugget.
    finer
        Where covariates are read, if there are any.
    grid
        That of the map which is drawn from the same field, if any. The lattice then passes
        through the centres of its cells.

    Examples
    --------
    >>> from ..space.blocks import Box
    >>> from ..variogram.text import parse_variogram
    >>> support = Support.of([Box((0, 0), (40, 10))], parse_variogram("1 sph(20)"))
    >>> support.counts.tolist(), support.sizes.round(6).tolist()
    ([52], [400.0])
    """

    weights: sparse.csr_matrix
    lattice: Domain | None
    points: np.ndarray
    sizes: np.ndarray
    sides: np.ndarray
    grain: np.ndarray
    finer: Finer | None = None
    grid: Grid | None = None

    @classmethod
    def of(
        cls,
        regions: Sequence[Region | None] | BlockParts,
        variogram: Variogram,
        samples: np.ndarray | None = None,
        progress: Progress = QUIET,
        *,
        shared: bool = True,
        least: int = 1,
        detail: float = math.inf,
        cells: Grid | None = None,
    ) -> Support:
        """Represent regions, which may overlap, or be None. Cut them to the domain first.

        ``samples`` are the coordinates of those that will condition them. Blocks that are
        simulated together are quickest on a ``shared`` lattice. Each gets at ``least`` about so
        many points. With covariates, ``detail`` is the size of their finest pixels. Blocks
        that are to be drawn together with a map need its ``cells``.
        """
        if not 1 <= least <= min(MAX_POINTS, MAX_TOTAL_POINTS // len(regions)):
            raise InputError(
                f"Use 1 to {min(MAX_POINTS, MAX_TOTAL_POINTS // len(regions)):,} POINTS for each "
                f"of {len(regions):,} blocks, not {least:,}."
            )
        if isinstance(regions, BlockParts):
            spacing = Spacing.of(regions, variogram, samples, least, detail, progress)
            return cls._of_block_model(regions, spacing, cells, progress)
        owners: list[int] = []
        pieces: list[Piece] = []
        for number, region in enumerate(regions):
            progress(0.2 * number / len(regions))
            pieces += Piece.each_of(region) if region else ()
            owners += [number] * (len(pieces) - len(owners))
        if not pieces:
            raise InputError("There is no block to average over.")
        lower, upper = np.array([(each.lower, each.upper) for each in pieces]).swapaxes(0, 1)
        boxes = np.prod(upper - lower, axis=1)
        filled = np.array([getattr(x.part, "size", box) for x, box in zip(pieces, boxes)]) / boxes
        counts, grain = points_needed(lower, upper, filled, variogram, samples, progress)
        wanted = least / np.bincount(owners, counts.prod(axis=1))[np.array(owners)][:, None]
        counts = np.ceil(counts * np.maximum(wanted, 1) ** (1 / len(grain)) - 1e-9)
        steps = (upper - lower) / counts
        grid = None
        if shared and least == 1 and len(grain) == 3 and variogram.structures:
            grid = _block_model(lower, upper, counts, variogram, samples)
        model = grid is not None
        if grid and cells:
            grid = _refined(cells, np.array(grid.cell_size), lower, upper)
        if grid:
            steps = np.ones_like(steps) * np.array(grid.cell_size)
            progress.note(
                "The blocks are many, so all share the coarsest lattice that serves the largest. "
                "Those under one of its cells in size, whose intervals may be too wide: "
                f"{np.sum(boxes * filled < steps[0].prod()):,}."
            )
        grid = grid or (_lattice(lower, upper, steps, cells) if shared else None)
        nodes, points, volumes, taken = [], [np.empty((0, len(grain)))], [], 0
        for number, piece in enumerate(pieces):
            progress(0.2 + 0.8 * number / len(pieces))
            fits = grid and _fine_enough(grid.cell_size, steps[number])
            placed = piece.on(grid, however_poorly=model) if grid and fits else None
            if placed is None:
                inside, shares = piece.points(counts[number])
                placed = -1 - taken - np.arange(len(inside)), shares
                points.append(inside)
                taken += len(inside)
            nodes.append(placed[0])
            volumes.append(placed[1])
        columns, rows = np.concatenate(nodes), np.repeat(owners, [len(each) for each in nodes])
        used, lattice = np.unique(columns[columns >= 0]), None
        if grid and len(used):
            lattice = Domain(grid, np.bincount(used, minlength=grid.size).reshape(grid.shape))
        columns = np.where(columns < 0, len(used) - 1 - columns, np.searchsorted(used, columns))
        amounts = np.concatenate(volumes)
        sizes = np.bincount(rows, amounts, len(regions))
        weights = sparse.csr_matrix(
            (amounts / sizes[rows], (rows, columns)), (len(regions), len(used) + taken)
        )
        if not weights.nnz:
            raise InputError("The blocks are too thin to average over.")
        grain = np.maximum(grain, np.median(steps, axis=0))
        grain = np.minimum(grain, cells.cell_size) if cells else grain  # the map shows the rest
        sides, (present, starts) = np.ones((len(regions), len(grain))), np.unique(owners, True)
        sides[present] = np.maximum.reduceat(upper, starts) - np.minimum.reduceat(lower, starts)
        support = cls(weights, lattice, np.concatenate(points), sizes, sides, grain, grid=cells)
        if math.isinf(detail):
            return support
        by_piece = np.split(columns, np.cumsum([len(each) for each in nodes[:-1]], dtype=int))
        finer = _finer(
            support, pieces, owners, by_piece, finer_counts(counts, upper - lower, detail), progress
        )
        return replace(support, finer=finer)

    @classmethod
    def _of_block_model(
        cls, parts: BlockParts, spacing: Spacing, cells: Grid | None, progress: Progress
    ) -> Support:
        """The lattice is never turned. A block takes each cell by the volume that they share."""
        lower, upper = (end[None] for end in parts.boxes.bounds)
        excess = max(np.prod((upper - lower) / spacing.steps) / _MOST_CELLS, 1)
        grid = (
            _refined(cells, spacing.steps, lower, upper)
            if cells
            else _through(spacing.corner, spacing.steps * excess ** (1 / lower.size), lower, upper)
        )
        steps = np.array(grid.cell_size)
        if np.prod(steps / spacing.needed) > 2:
            progress.warn(
                "The blocks are too many, or too widely spread, to get all the points that they "
                "need, so their intervals may be off. Run parts of the model one at a time."
            )
        if small := np.sum((parts.sizes > 0) & (parts.model.volumes < 0.99 * steps.prod())):
            progress.note(
                "Blocks that are smaller than a cell of the lattice which all share, and take the "
                f"values of the cells that they lie in: {small:,}."
            )
        lattice, weights = weights_on(parts, grid, progress)
        grain = np.minimum(np.maximum(spacing.grain, steps), cells.cell_size if cells else np.inf)
        return cls(weights, lattice, lower[:0], parts.sizes, parts.model.sizes, grain, grid=cells)

    @property
    def counts(self) -> np.ndarray:
        """How many points stand for each block."""
        return np.diff(self.weights.indptr)

    def coordinates(self) -> np.ndarray:
        """The place of each column of the weights."""
        return np.vstack([self.lattice.centres(), self.points]) if self.lattice else self.points

    def joined(self, domain: Domain) -> tuple[Domain, np.ndarray, np.ndarray]:
        """A lattice that also holds the cells of the map; their rows in a field that is drawn on it
        and then at `points`; and the rows of the weights' columns."""
        grid = self.lattice.grid if self.lattice else domain.grid
        centres = grid.locate(domain.centres())
        used = self.lattice.cells if self.lattice else centres[:0]
        nodes = np.bincount(np.append(centres, used), minlength=grid.size)
        lattice = Domain(grid, nodes.reshape(grid.shape))
        columns = np.append(
            lattice.cells.searchsorted(used), lattice.size + np.arange(len(self.points))
        )
        return lattice, lattice.cells.searchsorted(centres), columns

    def where(self, usable: np.ndarray) -> Support:
        """The same blocks, on those of their `coordinates` that are usable."""
        weights = self.weights[:, usable]
        shares = np.ravel(weights.sum(axis=1))
        weights.data /= np.repeat(shares, np.diff(weights.indptr))
        points, sizes = self.coordinates()[usable], self.sizes * shares
        return replace(self, weights=weights, lattice=None, points=points, sizes=sizes)

    def split(self, variogram: Variogram) -> tuple[Variogram, np.ndarray]:
        """The model with its short structures as nugget, and the deviation that they give a block.

        Its square is their covariance's integral over the block's size, less what passes its sides.
        """
        axes = len(self.grain)
        short = [
            each for each in variogram.structures if np.all(reaches_of(each, axes) <= self.grain)
        ]
        integral = sum(_integral(each, self.sides) for each in short)
        deviations = np.sqrt(integral / np.where(self.sizes > 0, self.sizes, np.inf))
        if not short:
            return variogram, deviations
        rest = tuple(each for each in variogram.structures if each not in short)
        variance = sum(each.sill for each in short)
        return Variogram(variogram.nugget + variance, rest), np.minimum(deviations, variance**0.5)


def _finer(
    support: Support,
    pieces: Sequence[Piece],
    owners: Sequence[int],
    columns: Sequence[np.ndarray],
    counts: np.ndarray,
    progress: Progress,
) -> Finer:
    """Each piece has its block, its ``columns`` of the support, and its finer ``counts``."""
    coordinates, parts = support.coordinates(), []
    for piece, owner, numbers, count in zip(pieces, owners, columns, counts):
        progress.check()
        if len(numbers):
            points, volumes = piece.points(count)
            steps = (piece.upper - piece.lower) / count
            nearest = cKDTree((coordinates[numbers] - piece.lower) / steps).query(
                (points - piece.lower) / steps
            )[1]
            parts.append((points, numbers[nearest], volumes, np.full(len(points), owner)))
    points, nearest, volumes, rows = map(np.concatenate, zip(*parts))
    shares, shape = volumes / np.bincount(rows, volumes)[rows], (len(support.sizes), len(rows))
    return Finer(points, nearest, sparse.csr_matrix((shares, (rows, np.arange(len(rows)))), shape))


def _integral(structure: Structure, sides: np.ndarray) -> np.ndarray:
    """The covariance's integral over a box, from an average point in it."""
    axes = sides.shape[1]
    r, matrix = np.arange(0.005, 6, 0.01), structure.ellipsoid.matrix[:, :axes]
    shells = (2, 2 * math.pi, 4 * math.pi)[axes - 1] * r ** (axes - 1) * 0.01
    shells *= structure.shape.correlation(r)
    whole = shells.sum() / np.linalg.svd(matrix, compute_uv=False).prod()
    lags = np.average(r, weights=shells) * (1, 2 / math.pi, 0.5)[axes - 1]
    lags = lags * reaches_of(structure, axes)
    # A side of x mean lags keeps 1 - 1/x of the whole if it is long, and slope * x if it is short,
    # so that a point has the sill. The curve between them is within a few per cent.
    x, slope = sides / lags, (lags.prod() / whole) ** (1 / axes)
    power = max(1 / slope, 2)
    kept = x / (x**power + power * x ** (power - 1) + slope**-power) ** (1 / power)
    return np.asarray(structure.sill * whole * kept.prod(axis=1))


def _fine_enough(offered: Sequence[float] | np.ndarray, needed: np.ndarray) -> np.ndarray:
    return np.all(offered <= 1.2 * needed, axis=-1)


def _refined(cells: Grid, size: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Grid:
    """The lattice through the centres of a map's cells, with about this size or less, that covers
    the map and the boxes."""
    splits = np.ceil(np.divide(cells.cell_size, 1.2 * size))
    excess = max(cells.size * splits.prod() / _MOST_NODES, 1) ** (1 / max(np.sum(splits > 1), 1))
    size = np.divide(cells.cell_size, np.maximum(splits // excess, 1))
    corner = cells.centres(np.zeros(1, dtype=int))[0] - size / 2
    ends = np.vstack([lower, cells.bounds[0]]), np.vstack([upper, cells.bounds[1]])
    return _through(corner, size, *ends)


def _lattice(
    lower: np.ndarray, upper: np.ndarray, steps: np.ndarray, cells: Grid | None
) -> Grid | None:
    """The lattice that leaves least work, if any does. Without a map's ``cells`` to pass through,
    it fits a typical box exactly."""
    counts = np.prod((upper - lower) / steps, axis=1)
    volumes = np.prod(upper - lower, axis=1)
    order = np.lexsort((*lower.T, *steps.T.round(9), volumes.round(9)))
    typical = order[np.searchsorted(volumes[order].cumsum(), volumes.sum() / 2)]
    lengths = upper[typical] - lower[typical]
    sizes = np.quantile(steps, [0.5, 0.25, 0.1, 0.02, 0], axis=0)
    if cells:
        grids = [
            _refined(cells, size, lower, upper) for size in (np.array(cells.cell_size), *sizes)
        ]
    else:
        sizes = lengths / np.ceil(lengths / np.minimum(sizes, steps[typical]) - 1e-6)
        grids = [_through(lower[typical], size, lower, upper) for size in sizes]
    best, least = None, math.inf if cells else _NODES_PER_POINT * counts.sum()
    for grid in grids:
        work = grid.size + _NODES_PER_POINT * counts[~_fine_enough(grid.cell_size, steps)].sum()
        if (cells or grid.size <= _MOST_NODES) and work < least:
            best, least = grid, work
    return best


def _block_model(
    lower: np.ndarray,
    upper: np.ndarray,
    counts: np.ndarray,
    variogram: Variogram,
    samples: np.ndarray | None,
) -> Grid | None:
    """One lattice for all, if the boxes are a great many, and alike but where they were cut."""
    lengths = upper - lower
    largest = lengths.max(axis=0)
    whole = np.all(lengths > 0.999 * largest, axis=1)
    if counts.prod(axis=1).sum() < _MANY_POINTS or whole.sum() < max(_ALIKE, len(whole) / 20):
        return None
    usual = np.ceil(np.median(counts[whole], axis=0))
    size = largest / fewest_that_serve(lower[whole], largest, usual, variogram, samples)
    if np.prod((upper.max(axis=0) - lower.min(axis=0)) / size) > _MOST_NODES:
        return None
    return _through(lower[whole].min(axis=0), size, lower, upper)


def _through(corner: np.ndarray, size: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> Grid:
    """The lattice with a corner there that covers the boxes."""
    start = corner - size * np.ceil((corner - lower.min(axis=0)) / size - 1e-6)
    return Grid.covering(
        start, start + size * np.ceil((upper.max(axis=0) - start) / size - 1e-6), size
    )
