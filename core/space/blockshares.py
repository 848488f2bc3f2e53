"""How much of each block of a model lies in polygons, in a body, or in each cell of a lattice."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from ..arrays import ranges, slices
from ..runtime.progress import QUIET, Progress
from .blockmodel import BlockModel, BlockParts, even_offsets
from .bodies import Body
from .domain import Domain
from .grid import Grid
from .polygons import Polygon

_AT_ONCE, _PROBES = 500_000, 9_000_000
_GRAZING = 1e-7  # of a cell


def batches(counts: np.ndarray) -> Iterator[slice]:
    """Runs of items whose counts add up to no more than can be held at once."""
    stops = np.flatnonzero(np.diff(counts.cumsum() // _AT_ONCE)) + 1
    return map(slice, [0, *stops], [*stops, len(counts)])


def _area_under(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """The part of the unit square that lies under each edge; negative for one that runs west.

    Over a clockwise ring these add up to the area that it shares with the square.
    """
    (x1, y1), (x2, y2) = np.moveaxis(starts, -1, 0), np.moveaxis(ends, -1, 0)
    west, east = x1.clip(0, 1), x2.clip(0, 1)
    slopes = (y2 - y1) / np.where(west == east, np.inf, x2 - x1)
    first, last = y1 + slopes * (west - x1), y1 + slopes * (east - x1)
    before, after = (y.clip(0, 1) ** 2 / 2 + np.maximum(y - 1, 0) for y in (first, last))
    level = np.abs(last - first) < 1e-6
    heights = (after - before) / np.where(level, 1, last - first)
    return np.asarray((east - west) * np.where(level, ((first + last) / 2).clip(0, 1), heights))


def shares_in_prism(
    blocks: BlockModel, polygons: Sequence[Polygon], heights: Sequence[float] = ()
) -> np.ndarray:
    """Exactly, in polygons that do not overlap, and in 3-D between a bottom and a top.

    >>> square = BlockModel([(0, 0)], (2, 2), azimuth=45)
    >>> shares_in_prism(square, [Polygon([(0, 0), (9, 0), (0, 9)])]).round(9).tolist()
    [0.25]
    """
    (plans, numbers), edges = blocks.footprints, []
    for polygon in polygons:
        for number, ring in enumerate(map(plans.to_local, (polygon.outer, *polygon.holes))):
            x, y = (ring - ring[0]).T
            clockwise = np.sum(x * np.roll(y, 1) - y * np.roll(x, 1)) > 0
            ring = ring if clockwise == (number == 0) else ring[::-1]
            edges.append(np.stack([ring, np.roll(ring, -1, axis=0)], axis=1))
    sides, lower = np.vstack(edges), plans.local_boxes()[0]
    order, shares = np.argsort(lower[:, 0]), np.zeros(len(plans))
    firsts = lower[order, 0].searchsorted(sides[..., 0].min(axis=1) - plans.sizes[:, 0].max())
    stops = lower[order, 0].searchsorted(sides[..., 0].max(axis=1))
    for batch in batches(stops - firsts):
        edge, places = ranges(firsts[batch], stops[batch])
        rows = order[places]
        ends = (sides[batch][edge] - lower[rows, None]) / plans.sizes[rows, None]
        shares += np.bincount(rows, _area_under(ends[:, 0], ends[:, 1]), len(plans))
    shares = shares.clip(0, 1)[numbers]
    if len(heights):
        bottoms, tops = (end[:, 2].clip(heights[0], heights[1]) for end in blocks.local_boxes())
        shares *= (tops - bottoms) / blocks.sizes[:, 2]
    return shares


def shares_in_body(blocks: BlockModel, body: Body, progress: Progress = QUIET) -> np.ndarray:
    """Exactly in height, along 4 to 256 upright lines through each block."""
    offsets = even_offsets(int(np.clip((_PROBES / len(blocks)) ** 0.5, 2, 16)), 2)
    shares = np.empty(len(blocks))
    for rows in slices(len(blocks), 1 + _AT_ONCE // (len(offsets) * body.lower.shape[1])):
        progress.check()
        some = blocks.select(rows)
        columns = body.plan.locate(some.points(offsets).reshape(-1, 2)).reshape(len(some), -1)
        ends = [end[:, 2, None, None] for end in some.local_boxes()]
        spans = body.upper[columns].clip(*ends) - body.lower[columns].clip(*ends)
        shares[rows] = np.mean(spans.sum(axis=2) * (columns >= 0), axis=1) / some.sizes[:, 2]
    return shares


def shares_where(blocks: BlockModel, holds: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    """Of 2 to 8 points along each axis of a block, those at which a test holds."""
    axes = blocks.dimensions
    offsets = even_offsets(int(np.clip((_AT_ONCE / len(blocks)) ** (1 / axes), 2, 8)), axes)
    held = [
        holds(blocks.select(rows).points(offsets).reshape(-1, axes))
        for rows in slices(len(blocks), _AT_ONCE // len(offsets))
    ]
    return np.asarray(np.concatenate(held).reshape(len(blocks), -1).mean(axis=1))


def _cells_between(lower: np.ndarray, upper: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """The first cell that each span touches and the one after its last, all in units of cells."""
    firsts = np.floor(lower + _GRAZING).clip(0, counts - 1)
    return np.array([firsts, np.ceil(upper - _GRAZING).clip(firsts + 1, counts)], dtype=np.intp)


def _areas_in_cells(plans: BlockModel, grid: Grid, progress: Progress) -> sparse.csr_matrix:
    """The share of each cell that each rectangle covers."""
    # The rows of a grid run southwards, which would reverse the rings.
    rings = ((plans.corners() - grid.corner) / grid.steps)[:, ::-1]
    firsts, stops = _cells_between(rings.min(axis=1), rings.max(axis=1), np.array(grid.counts))
    widths, tables = stops - firsts, []
    for batch in batches(4 * widths.prod(axis=1)):
        progress.check()
        rows, places = ranges(0 * widths[batch, 0], widths[batch].prod(axis=1))
        cells = firsts[batch][rows] + np.column_stack(
            np.divmod(places, widths[batch][rows, 0])[::-1]
        )
        corners = rings[batch][rows] - cells[:, None]
        areas = _area_under(corners, np.roll(corners, -1, axis=1)).sum(axis=1)
        kept = areas > _GRAZING * np.bincount(rows, areas).clip(max=1)[rows]
        entries = areas[kept], (rows[kept], cells[kept] @ (1, grid.counts[0]))
        tables.append(sparse.csr_matrix(entries, (batch.stop - batch.start, grid.size)))
    return sparse.vstack(tables, "csr")


def weights_on(
    parts: BlockParts, grid: Grid, progress: Progress = QUIET
) -> tuple[Domain, sparse.csr_matrix]:
    """The cells of a grid that the parts touch, and the share of each block's part in each.

    The volumes are exact, so the weights of sub-blocks add up to those of their parent.
    """
    boxes, (plans, numbers) = parts.boxes, parts.boxes.footprints
    areas = _areas_in_cells(plans, grid.plan, progress)
    tops, bottoms, levels = np.zeros(len(boxes)), np.ones(len(boxes)), np.array(1)
    if grid.dimensions == 3:
        bottoms, tops = (
            (grid.corner[2] - x[:, 2]) / grid.cell_size[2] for x in boxes.local_boxes()
        )
        levels = np.array(grid.counts[2])
    firsts, stops = _cells_between(tops, bottoms, levels)
    entries, used = [], np.zeros(grid.size, dtype=bool)
    for batch in batches(np.diff(areas.indptr)[numbers] * (stops - firsts)):
        progress(batch.start / len(boxes))
        rows, places = ranges(areas.indptr[numbers[batch]], areas.indptr[numbers[batch] + 1])
        pairs, level = ranges(firsts[batch][rows], stops[batch][rows])
        rows, places = batch.start + rows[pairs], places[pairs]
        heights = np.minimum(bottoms[rows], level + 1) - np.maximum(tops[rows], level)
        cells = (level * grid.plan.size + areas.indices[places]).astype(np.int32)
        used[cells] = True
        volumes = areas.data[places] * heights * parts.fills[rows]
        entries.append((volumes, parts.owners[rows].astype(np.int32), cells))
    volumes, owners, cells = map(np.concatenate, zip(*entries))
    del entries
    lattice = Domain(grid, used.reshape(grid.shape))
    volumes /= np.bincount(owners, volumes)[owners]
    columns = lattice.cells.searchsorted(cells).astype(np.int32)
    return lattice, sparse.csr_matrix((volumes, (owners, columns)), (len(parts), lattice.size))
