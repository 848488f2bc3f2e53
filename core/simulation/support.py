"""Blocks as weighted points, close enough together that their average is the true one.

The points follow from the blocks, the variogram and the samples, and never from a map's cells. The
nugget is not drawn at them: a real block keeps none of its variance, so each point takes the
expected value over it. Structures too short for the points count as nugget.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..errors import InputError
from ..runtime.progress import QUIET, Progress
from ..space.blocks import Region
from ..space.domain import Domain
from ..space.grid import Grid
from ..space.shares import Piece
from ..variogram.model import Structure, Variogram

MAX_POINTS, MAX_TOTAL_POINTS = 1_000_000, 40_000_000

_BUDGET, _MOST_NODES = 8_000_000, 16_000_000
_NODES_PER_POINT = 100  # a point off the lattice costs as much as so many nodes
_PER_SAMPLE = 6
_SHORT = 8  # times that a structure's range fits in a block, along every axis
_AFFORDABLE = 100_000  # points that may be spent to follow a short structure into a few thin blocks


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

    @classmethod
    def of(
        cls,
        regions: Sequence[Region | None],
        variogram: Variogram,
        samples: np.ndarray | None = None,
        progress: Progress = QUIET,
        *,
        shared: bool = True,
        least: int = 1,
    ) -> Support:
        """Represent regions, which may overlap, or be None. Cut them to the domain first.

        ``samples`` are the coordinates of those that will condition them. Blocks that are
        simulated together are quickest on a ``shared`` lattice. Each gets at ``least`` about so
        many points.
        """
        if not 1 <= least <= min(MAX_POINTS, MAX_TOTAL_POINTS // len(regions)):
            raise InputError(
                f"Use 1 to {min(MAX_POINTS, MAX_TOTAL_POINTS // len(regions)):,} POINTS for each "
                f"of {len(regions):,} blocks, not {least:,}."
            )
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
        counts, grain = _counts(lower, upper, filled, variogram, samples, progress)
        wanted = least / np.bincount(owners, counts.prod(axis=1))[np.array(owners)][:, None]
        counts = np.ceil(counts * np.maximum(wanted, 1) ** (1 / len(grain)) - 1e-9)
        steps = (upper - lower) / counts
        grid = _lattice(lower, upper, steps) if shared else None
        cells, points, volumes, taken = [], [np.empty((0, len(grain)))], [], 0
        for number, piece in enumerate(pieces):
            progress(0.2 + 0.8 * number / len(pieces))
            found = piece.on(grid) if grid and _fine_enough(grid.cell_size, steps[number]) else None
            if found is None:
                own, shares = piece.points(counts[number])
                found = -1 - taken - np.arange(len(own)), shares
                points.append(own)
                taken += len(own)
            cells.append(found[0])
            volumes.append(found[1])
        columns, rows = np.concatenate(cells), np.repeat(owners, [len(each) for each in cells])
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
        sides, (present, starts) = np.ones((len(regions), len(grain))), np.unique(owners, True)
        sides[present] = np.maximum.reduceat(upper, starts) - np.minimum.reduceat(lower, starts)
        return cls(weights, lattice, np.concatenate(points), sizes, sides, grain)

    @property
    def counts(self) -> np.ndarray:
        """How many points stand for each block."""
        return np.diff(self.weights.indptr)

    def coordinates(self) -> np.ndarray:
        """The place of each column of the weights."""
        return np.vstack([self.lattice.centres(), self.points]) if self.lattice else self.points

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
            each for each in variogram.structures if np.all(_reaches(each, axes) <= self.grain)
        ]
        integral = sum(_integral(each, self.sides) for each in short)
        deviations = np.sqrt(integral / np.where(self.sizes > 0, self.sizes, np.inf))
        if not short:
            return variogram, deviations
        rest = tuple(each for each in variogram.structures if each not in short)
        variance = sum(each.sill for each in short)
        return Variogram(variogram.nugget + variance, rest), np.minimum(deviations, variance**0.5)


def _ranges(structure: Structure, axes: int) -> np.ndarray:
    return 1 / structure.ellipsoid.distance(np.eye(axes))


def _reaches(structure: Structure, axes: int) -> np.ndarray:
    """Half the sides of the box around its ranges. An oblique structure reaches past `_ranges`."""
    return np.linalg.norm(np.linalg.pinv(structure.ellipsoid.matrix[:, :axes]), axis=1)


def _integral(structure: Structure, sides: np.ndarray) -> np.ndarray:
    """The covariance's integral over a box, from an average point in it."""
    axes = sides.shape[1]
    r, matrix = np.arange(0.005, 6, 0.01), structure.ellipsoid.matrix[:, :axes]
    shells = (2, 2 * math.pi, 4 * math.pi)[axes - 1] * r ** (axes - 1) * 0.01
    shells *= structure.shape.correlation(r)
    whole = shells.sum() / np.linalg.svd(matrix, compute_uv=False).prod()
    lags = np.average(r, weights=shells) * (1, 2 / math.pi, 0.5)[axes - 1]
    lags = lags * _reaches(structure, axes)
    # A side of x mean lags keeps 1 - 1/x of the whole if it is long, and slope * x if it is short,
    # so that a point has the sill. The curve between them is within a few per cent.
    x, slope = sides / lags, (lags.prod() / whole) ** (1 / axes)
    power = max(1 / slope, 2)
    kept = x / (x**power + power * x ** (power - 1) + slope**-power) ** (1 / power)
    return np.asarray(structure.sill * whole * kept.prod(axis=1))


def _counts(
    lower: np.ndarray,
    upper: np.ndarray,
    filled: np.ndarray,
    variogram: Variogram,
    samples: np.ndarray | None,
    progress: Progress,
) -> tuple[np.ndarray, np.ndarray]:
    """How many points each box needs along each axis; and the ranges that need none.

    ``filled`` is the share of each box that its block takes.
    """
    lengths, axes = upper - lower, lower.shape[1]
    grain, resolved = np.zeros(axes), []
    for each in variogram.structures:
        reaches = _reaches(each, axes)
        short = np.all(_SHORT * reaches <= np.median(lengths, axis=0)) and _unseen(each, samples)
        # To a small or a thin block it is no nugget: a sample nearby tells of it.
        thin = np.any(lengths * filled[:, None] < _SHORT / 4 * reaches, axis=1)
        if short and thin.any():
            short = np.ceil(_following(lengths, each)).prod(axis=1).sum() > _AFFORDABLE
            if short and each.sill:
                progress.warn(
                    "Blocks that are too small or thin beside the others to follow the shortest "
                    f"structure, and whose intervals may be too wide: {thin.sum():,}. "
                    "Run them apart."
                )
        if short:
            grain = np.maximum(grain, reaches)
        elif each.sill:
            resolved.append(each)
    main = max(resolved, key=lambda each: each.sill, default=None)
    spans = lengths / (_ranges(main, axes) if main else 1)
    # However small a block is, its longest side gets a few.
    counts = (4 if axes == 3 else 5) * spans / spans.max(axis=1, keepdims=True)
    for each in resolved:
        counts = np.maximum(counts, _following(lengths, each))
    if main and samples is not None:
        step = _step_among_samples(lower, upper, main, variogram.nugget, samples)
        # A box that holds many samples needs several points for each.
        crowd = _PER_SAMPLE * _held(lower, upper, samples) / np.maximum(counts, 1).prod(axis=1)
        most = np.maximum(crowd ** (1 / axes), 4)[:, None] * counts
        counts = np.maximum(counts, np.minimum(spans / step[:, None], most))
    excess = np.ceil(counts - 1e-9).prod(axis=1).sum() / _BUDGET
    if excess > 1:
        counts = counts / excess ** (1 / axes)
    if excess > 2**axes:
        progress.warn(
            f"The blocks would need {excess * _BUDGET:,.0f} points to follow the variogram, and "
            "get fewer, so their intervals may be too wide. Use fewer or smaller blocks."
        )
    return np.ceil(counts - 1e-9), grain


def _following(lengths: np.ndarray, structure: Structure) -> np.ndarray:
    """How many points follow a structure along these lengths."""
    own = lengths / _ranges(structure, lengths.shape[1])
    return np.minimum(8 * own, 5 * own + 3)


def _held(lower: np.ndarray, upper: np.ndarray, samples: np.ndarray) -> np.ndarray:
    """About how many samples each box holds, from the share between its ends on each axis."""
    ends = zip(np.sort(samples, axis=0).T, lower.T, upper.T)
    between = np.array([np.searchsorted(x, b, "right") - np.searchsorted(x, a) for x, a, b in ends])
    return np.asarray(len(samples) * np.prod(between / len(samples), axis=0))


def _unseen(structure: Structure, samples: np.ndarray | None) -> bool:
    """Whether it is nugget to the samples too."""
    if samples is None or len(samples) < 2:
        return True
    scaled = structure.ellipsoid.scale(samples - samples[0])
    return bool(
        np.median(cKDTree(scaled).query(scaled[:: 1 + len(scaled) // 5000], 2)[0][:, 1]) > 0.5
    )


def _step_among_samples(
    lower: np.ndarray, upper: np.ndarray, main: Structure, nugget: float, samples: np.ndarray
) -> np.ndarray:
    """The spacing, in ranges, at which points stand for each box far better than the samples do.

    Either errs as the cube of its spacing, and the samples by their nugget too.
    """
    shares = np.array(list(itertools.product((0.22, 0.71), repeat=lower.shape[1])))
    probes = (lower - samples[0])[:, None] + shares * (upper - lower)[:, None]
    tree = cKDTree(main.ellipsoid.scale(samples - samples[0]))
    gaps = np.maximum(tree.query(main.ellipsoid.scale(probes))[0].mean(axis=1), 1e-9)
    return 0.9 * gaps * np.cbrt(1 + nugget / (main.sill * gaps))


def _fine_enough(offered: Sequence[float] | np.ndarray, needed: np.ndarray) -> np.ndarray:
    return np.all(offered <= 1.2 * needed, axis=-1)


def _lattice(lower: np.ndarray, upper: np.ndarray, steps: np.ndarray) -> Grid | None:
    """The lattice that leaves least work, if any does. It fits a typical box exactly."""
    counts = np.prod((upper - lower) / steps, axis=1)
    volumes = np.prod(upper - lower, axis=1)
    order = np.lexsort((*lower.T, *steps.T.round(9), volumes.round(9)))
    typical = order[np.searchsorted(volumes[order].cumsum(), volumes.sum() / 2)]
    lengths, whole = upper[typical] - lower[typical], upper.max(axis=0) - lower.min(axis=0)
    best, least = None, _NODES_PER_POINT * counts.sum()
    for size in np.quantile(steps, [0.5, 0.25, 0.1, 0.02, 0], axis=0):
        size = lengths / np.ceil(lengths / np.minimum(size, steps[typical]) - 1e-6)
        nodes = np.prod(whole / size + 1)
        work = nodes + _NODES_PER_POINT * counts[~_fine_enough(size, steps)].sum()
        if nodes <= _MOST_NODES and work < least:
            best, least = size, work
    if best is None:
        return None
    start = lower[typical] - best * np.ceil((lower[typical] - lower.min(axis=0)) / best - 1e-6)
    return Grid.covering(
        start, start + best * np.ceil((upper.max(axis=0) - start) / best - 1e-6), best
    )
