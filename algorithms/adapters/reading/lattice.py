"""Regular blocks and benches: those that the domain holds, and how many there may be."""

from __future__ import annotations

import itertools
import math

import numpy as np
from qgis.core import QgsGeometry, QgsRectangle

from ..frame.job import Job
from ..package import core
from .ground import Area
from .polygons import Prism, area_of, corners
from .volumes import NOTHING

MAX_BLOCKS = 200_000

_CELLS_ACROSS = 10

Runs = tuple[np.ndarray, np.ndarray, np.ndarray]  # as `Body.runs_in` gives them


def lattice_grid(job: Job, area: Area) -> core.Grid:
    """The regular blocks, in the domain or not, as the cells of a grid."""
    return _grid(job, area, block_size(job, area))


def block_size(job: Job, area: Area) -> float:
    usual = _CELLS_ACROSS * area.domain.grid.cell_size[0]
    size = job.chosen["BLOCK_SIZE"] = job.real("BLOCK_SIZE", usual)
    if not job.given("BLOCK_SIZE"):
        job.note(
            f"No blocks were given, so they are squares of {core.readable(size)} {area.plane.unit}."
        )
    if min(size, job.real("BLOCK_HEIGHT", 1)) <= 0:
        raise core.InputError("BLOCK_SIZE and BLOCK_HEIGHT must be above zero.")
    return size


def _grid(job: Job, area: Area, size: float) -> core.Grid:
    lower, upper = area.domain.grid.bounds
    lower[2:], upper[2:] = np.reshape(_benched(job, area), (2, -1))
    levels = max(len(area.layers) - 1, 1)  # a level stands for a layer, whatever its thickness
    height = [job.real("BLOCK_HEIGHT", (upper[2] - lower[2]) / levels)] if area.heights else []
    return core.Grid.covering(lower, upper, [size, size, *height])


def lattice_prisms(job: Job, area: Area) -> list[Prism]:
    """The regular blocks that reach into the domain. Too many are refused before any is made."""
    grid = lattice_grid(job, area)
    layers, plan, prisms = benches(job, area, 1), grid.plan, []
    count, runs = _count(job, area, grid)
    if count > MAX_BLOCKS or runs is None:
        raise _too_many(job, area, grid, f"{'at least ' * (runs is None)}{count:,}")
    cells, firsts, stops = runs
    places, last = plan.indices(cells), None
    for cell, place, first, stop in zip(cells.tolist(), places, firsts, stops):
        job.progress.check()
        if cell != last:  # the levels of a square share its geometry, which is then cut only once
            # Neighbours share their edges to the last digit, so that they join without slivers.
            ends = plan.corner + (place + np.array([[0, 1], [1, 0]])) * plan.steps
            last, square = cell, QgsGeometry.fromRect(QgsRectangle(*ends.ravel().tolist()))
        prisms += [Prism(square, span) for span in layers[first:stop]]
    return prisms


def _count(job: Job, area: Area, grid: core.Grid) -> tuple[int, Runs | None]:
    """The blocks in the domain; or just a lower bound, if that is far beyond the limit."""
    levels = grid.counts[2] if area.heights else 1
    ground = area.body
    plan_area = area.outline.area()
    if ground:
        plan_area = np.count_nonzero(ground.thickness) * math.prod(ground.plan.cell_size)
    least = max(area.size / math.prod(grid.cell_size), plan_area / grid.cell_size[0] ** 2)
    if least > 2 * MAX_BLOCKS:
        return int(least), None
    if ground:
        runs = ground.runs_in(grid)
    else:
        cells = _squares(job, area.outline, grid.plan)
        runs = cells, np.zeros_like(cells), np.full_like(cells, levels)
    return int(np.sum(runs[2] - runs[1])), runs


def _squares(job: Job, outline: QgsGeometry, plan: core.Grid) -> np.ndarray:
    """The cells that share ground with a polygon. Within a row, each part of it spans a run."""
    (west, north), size, width = plan.corner, plan.cell_size[0], plan.counts[0]
    runs, pending = [], [(outline, range(plan.counts[1]))]
    while pending:
        job.progress.check()
        geometry, rows = pending.pop()
        top, bottom = north - size * (rows.start + NOTHING), north - size * (rows.stop - NOTHING)
        strip = QgsGeometry.fromRect(QgsRectangle(west, bottom, west + size * width, top))
        geometry = area_of(geometry.intersection(strip))
        if not geometry.area() > 0:
            continue
        if half := len(rows) // 2:
            pending += [(geometry, rows[:half]), (geometry, rows[half:])]
            continue
        for part in geometry.asGeometryCollection():
            left, right = ((end[0] - west) / size for end in corners(part))
            ends = math.floor(left + NOTHING), math.ceil(right - NOTHING)
            runs.append([rows.start * width + end for end in ends])
    return np.unique(core.ranges(*np.array(runs, dtype=np.int64).reshape(-1, 2).T)[1])


def _too_many(job: Job, area: Area, grid: core.Grid, counted: str) -> core.InputError:
    size = fitting = grid.cell_size[0]
    widest = np.ptp(area.domain.grid.plan.bounds, axis=0).max()
    while (count := _count(job, area, _grid(job, area, fitting))[0]) > MAX_BLOCKS:
        fitting = float(f"{1.1 * fitting * math.sqrt(count / MAX_BLOCKS):.3g}")
        if fitting > 2 * widest:
            return _too_many_benches()
    return core.InputError(
        f"A BLOCK_SIZE of {core.readable(size)} gives {counted} blocks in the domain, and the "
        f"limit is {MAX_BLOCKS:,}. A size of {core.readable(fitting)} would fit."
    )


def _too_many_benches() -> core.InputError:
    return core.InputError(
        f"BLOCK_HEIGHT must be above zero, and give at most {MAX_BLOCKS:,} blocks."
    )


def _benched(job: Job, area: Area) -> tuple[float, ...]:
    """The bottom and the top of the blocks. Unless a top is set, benches are at round levels."""
    height = job.real("BLOCK_HEIGHT", 0)
    if height <= 0 or job.given("Z_MAX") or job.given("DOMAIN_RASTER"):
        return area.heights
    bottom, top = np.divide(area.heights, height).tolist()
    return height * math.floor(bottom + NOTHING), height * math.ceil(top - NOTHING)


def benches(job: Job, area: Area, polygons: int) -> list[tuple[float, ...]]:
    """The bottom and the top of each, from the highest, for so many polygons."""
    if not area.heights:
        return [()]
    if area.layers and not job.given("BLOCK_HEIGHT"):
        return list(zip(area.layers[1:], area.layers))
    bottom, top = _benched(job, area)
    height = job.real("BLOCK_HEIGHT", top - bottom)
    if not height > 0 or polygons * (top - bottom) / height > MAX_BLOCKS + polygons:
        raise _too_many_benches()
    tops = itertools.takewhile(lambda z: z > bottom + 1e-6 * height, itertools.count(top, -height))
    return [(max(z - height, bottom), z) for z in tops]
