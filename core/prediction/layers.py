"""Ground in layers: a field is drawn on one level of each, which stands for all its thickness."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np
from scipy import sparse
from scipy.spatial import cKDTree

from ..arrays import ranges
from ..data.layers import Layers
from ..errors import InputError
from ..runtime.progress import Progress
from ..space.blockmodel import BlockModel, BlockParts
from ..space.blocks import Region
from ..space.domain import Domain
from ..space.ellipsoid import Ellipsoid
from ..space.grid import Grid
from ..space.shares import Prism
from ..variogram.model import Variogram
from ..wording import readable
from .resolution import reaches_of
from .support import Finer, Support


def check_within(layers: Layers, z: np.ndarray, what: str) -> None:
    if not layers.holds(z).all():
        raise InputError(
            f"The model's layers run from a depth of {readable(layers.edges[0])} to "
            f"{readable(layers.edges[-1])}, and {what} reach beyond them. Their z is minus the "
            "depth."
        )


def on_levels(
    layers: Layers, domain: Domain | None, others: np.ndarray
) -> tuple[Domain | None, np.ndarray, np.ndarray]:
    """The cells and the other points to draw a field at; and the row of that for each given one."""
    points, rows = np.unique(layers.snapped(others), axis=0, return_inverse=True)
    if domain is None:
        return None, points, rows.ravel()
    plan, z = domain.grid.plan, domain.centres()[:, 2]
    check_within(layers, z, "the cells")
    lattice, nodes = _stacked(layers, plan, domain.cells % plan.size, layers.numbers(z))
    return lattice, points, np.append(nodes, lattice.size + rows.ravel())


def _stacked(
    layers: Layers, plan: Grid, cells: np.ndarray, numbers: np.ndarray
) -> tuple[Domain, np.ndarray]:
    """The lattice that has these cells of a plan in these layers, and the place of each in it."""
    count = round((layers.edges[-1] - layers.edges[0]) / layers.step)
    grid = Grid(
        (*plan.corner, -layers.edges[0]), (*plan.cell_size, layers.step), (*plan.counts, count)
    )
    nodes = layers.levels[numbers] * plan.size + cells
    lattice = Domain(grid, np.bincount(nodes, minlength=grid.size).reshape(grid.shape))
    return lattice, lattice.cells.searchsorted(nodes)


@dataclass(frozen=True, eq=False)
class _Section:
    """The plan of a part of a block at one elevation."""

    part: Any
    z: float

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = self.part.bounds
        return lower[:2], upper[:2]

    def _level(self, plan: Grid) -> Grid:
        return Grid((*plan.corner, self.z + 0.5), (*plan.cell_size, 1.0), (*plan.counts, 1))

    def mask(self, grid: Grid) -> np.ndarray:
        return np.asarray(self.part.mask(self._level(grid))[0])


class _PrismSection(_Section):
    """A prism knows its area, and can cut itself where probes would miss it."""

    @property
    def size(self) -> float:
        return float(self.part.size / np.ptp(self.part.bounds, axis=0)[2])

    def cut(self, grid: Grid) -> tuple[np.ndarray, np.ndarray]:
        points, areas = cast(Prism, self.part).cut(self._level(grid))
        return points[:, :2], areas


@dataclass(frozen=True, eq=False)
class _Slab:
    """The ``parts`` of a block between two elevations, within one layer."""

    parts: Sequence[_Section]
    block: int
    z: float
    height: float


def _slabs(layers: Layers, block: int, region: Region) -> list[_Slab]:
    parts = list(getattr(region, "parts", [region]))
    bottoms, tops = np.array([np.array(each.bounds)[:, 2] for each in parts]).T
    cuts = np.unique(np.concatenate([bottoms, tops, np.negative(layers.edges)]))
    slabs = []
    for z, height in zip(((cuts[1:] + cuts[:-1]) / 2).tolist(), np.diff(cuts).tolist()):
        held = [x for x, bottom, top in zip(parts, bottoms, tops) if bottom < z < top]
        if held and height > 1e-6 * layers.step:
            sections = [(_PrismSection if hasattr(x, "cut") else _Section)(x, z) for x in held]
            slabs.append(_Slab(sections, block, z, height))
    return slabs


def _slabs_of_model(layers: Layers, parts: BlockParts) -> tuple[Any, ...]:
    """The plan of each block in each layer; and each one's block, elevation and height."""
    boxes, model, depths = parts.boxes, parts.model, np.array(layers.edges)
    bottoms, tops = (0.0 - end[:, 2] for end in boxes.local_boxes())
    check_within(layers, -np.append(bottoms, tops), "the blocks")
    firsts = layers.numbers(-tops)
    lasts = np.maximum(layers.numbers(2e-6 * layers.step - bottoms), firsts)
    rows, numbers = ranges(firsts, lasts + 1)
    depths[[0, -1]] = -np.inf, np.inf
    heights = np.minimum(bottoms[rows], depths[numbers + 1]) - np.maximum(
        tops[rows], depths[numbers]
    )
    keys, slabs = np.unique(parts.owners[rows] * len(layers) + numbers, return_inverse=True)
    blocks, numbers = np.divmod(keys, len(layers))
    plans, pieces = (
        BlockModel(each.centres[which, :2], each.sizes[which, :2], each.azimuth)
        for each, which in ((model, blocks), (boxes, rows))
    )
    volumes = parts.fills[rows] * heights * pieces.volumes
    means = np.bincount(slabs, volumes) / plans.volumes
    flat = BlockParts(plans, pieces, slabs, parts.fills[rows] * heights / means[slabs])
    return flat, blocks, layers.elevations[numbers], means


def _followed(variogram: Variogram, widths: Any, borings: np.ndarray | None) -> Variogram:
    """What the points must follow in plan. A structure that is shorter than the gaps between the
    borings is no nugget, since a boring's samples share it. But a few points average it out."""
    least = 1.3 * float(np.median(widths))
    if borings is not None and len(borings) > 1:
        least = min(least, 1.5 * np.median(cKDTree(borings).query(borings, 2)[0][:, 1]))
    structures = tuple(
        x if reaches_of(x, 2).min() > least else replace(x, ellipsoid=Ellipsoid((least,)))
        for x in variogram.structures
    )
    return Variogram(variogram.nugget, structures)


def support_in_layers(
    layers: Layers,
    regions: Sequence[Region | None] | BlockParts,
    variogram: Variogram,
    samples: np.ndarray | None,
    progress: Progress,
    *,
    cells: Grid | None,
    **options: Any,
) -> Support:
    """As `Support.of`. A block has points in plan in each layer, which weigh by its thickness."""
    if isinstance(regions, BlockParts):
        slabs, blocks, z, heights = _slabs_of_model(layers, regions)
        widths = regions.model.sizes[:, :2].max(axis=1)
    else:
        slabs = [x for n, region in enumerate(regions) if region for x in _slabs(layers, n, region)]
        blocks, z, heights = map(np.array, zip(*((x.block, x.z, x.height) for x in slabs)))
        widths = [np.ptp(each.parts[0].bounds, axis=0).max() for each in slabs]
    check_within(layers, z, "the blocks")
    places = None if samples is None else np.unique(samples[:, :2], axis=0)
    followed = _followed(variogram, widths, places)
    flat = Support.of(
        cast(Any, slabs), followed, places, progress, cells=cells and cells.plan, **options
    )
    numbers, volumes = layers.numbers(z), flat.sizes * heights
    sizes = np.bincount(blocks, volumes, len(regions))
    shares = volumes / np.maximum(sizes[blocks], 1e-300)
    entries, count = flat.weights.tocoo(), flat.lattice.size if flat.lattice else 0
    on = entries.col < count
    columns, lattice = np.empty(entries.nnz, dtype=int), None
    if flat.lattice:
        nodes = flat.lattice.cells[entries.col[on]], numbers[entries.row[on]]
        lattice, columns[on] = _stacked(layers, flat.lattice.grid, *nodes)
    points = np.empty((len(flat.points), 3))
    points[:, :2], off = flat.points, entries.col[~on] - count
    points[off, 2] = layers.elevations[numbers[entries.row[~on]]]
    columns[~on] = off + (nodes_in_all := lattice.size if lattice else 0)

    def by_block(rows: np.ndarray, at: np.ndarray, weights: np.ndarray, width: int) -> Any:
        return sparse.csr_matrix((weights * shares[rows], (blocks[rows], at)), (len(sizes), width))

    weights = by_block(entries.row, columns, entries.data, nodes_in_all + len(points))
    sides, grain = np.ones((len(sizes), 3)), np.zeros(3)  # no structure counts as nugget
    sides[blocks, :2], sides[blocks, 2] = flat.sides, np.bincount(blocks, heights)[blocks]
    support = Support(weights, lattice, points, sizes, sides, grain, grid=cells)
    if not flat.finer:
        return support
    fine = flat.finer.weights.tocsc()  # which has one entry for each point
    order = np.argsort(
        numbers[fine.indices], kind="stable"
    )  # a flat hot spot then skips most strips
    rows = fine.indices[order]
    renumbered = sparse.csr_matrix((columns + 1, (entries.row, entries.col)), entries.shape)
    finer = Finer(
        np.column_stack([flat.finer.points[order], layers.elevations[numbers[rows]]]),
        np.ravel(renumbered[rows, flat.finer.columns[order]]) - 1,
        by_block(rows, np.arange(fine.nnz), fine.data[order], fine.nnz),
    )
    return replace(support, finer=finer)
