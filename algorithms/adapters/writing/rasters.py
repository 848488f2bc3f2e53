"""Writing rasters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..files.raster_files import NODATA, RasterHeader, is_tiff, try_format, write_file
from ..frame.job import Job
from ..frame.look import Look
from ..package import core

MAX_BANDS = 65_535


def check_rasters(
    job: Job, grid: core.Grid, crs: QgsCoordinateReferenceSystem, **counts: int
) -> None:
    """Refuse a raster that its format cannot hold on this grid. Call it before the work.

    ``counts`` has the number of maps in each output that is not a single one.
    """
    for definition in job.algorithm.destinationParameterDefinitions():
        name = definition.name()
        if definition.type() != "rasterDestination" or not job.outputs.wanted(name):
            continue
        count = max(counts.get(name, 1), 1)
        bands = count * grid.size // grid.plan.size
        if bands > MAX_BANDS:
            raise core.InputError(
                f"{name} would have {bands:,} bands, and a raster holds at most {MAX_BANDS:,}. "
                "Use fewer realizations or levels."
            )
        _nodata(job, name, _header(grid, crs, ["trial"] * count, {}))


def write_raster(
    job: Job,
    name: str,
    domain: core.Domain,
    crs: QgsCoordinateReferenceSystem,
    rows: Iterable[np.ndarray],
    labels: Sequence[str],
    look: Look,
    tags: dict[str, str] | None = None,
) -> None:
    """Write an output, if it is wanted. A row of values by cell gives one band per level."""
    if not job.outputs.wanted(name):
        return
    header = _header(domain.grid, crs, labels, tags or {})
    header = replace(header, nodata=_nodata(job, name, header))

    def bands() -> Iterator[np.ndarray]:
        array = np.full(domain.grid.size, np.nan, dtype=np.float32)
        for row in rows:
            job.progress.check()
            array[domain.cells] = row
            yield from array.reshape(-1, header.width * header.height)

    with job.outputs.writing(name) as path:
        write_file(path, header, bands())
    job.outputs.present(name, look)


def _header(
    grid: core.Grid, crs: QgsCoordinateReferenceSystem, labels: Sequence[str], tags: dict[str, str]
) -> RasterHeader:
    levels = [""]
    if grid.dimensions == 3:
        top, step = grid.corner[2], grid.cell_size[2]
        levels = [f", z = {top - (level + 0.5) * step:g}" for level in range(grid.counts[2])]
        tags = {**tags, "LEVELS": str(len(levels)), "Z_MAX": str(top), "Z_SIZE": str(step)}
    (west, north), (across, down) = grid.corner[:2], grid.cell_size[:2]
    titles = [label + level for label in labels for level in levels]
    transform = (west, across, 0, north, 0, -down)
    return RasterHeader(grid.counts[0], grid.counts[1], transform, crs, titles, tags)


def _nodata(job: Job, name: str, header: RasterHeader) -> float:
    """The nodata value with which the output's format holds such a raster; refused if none."""
    if is_tiff(job.outputs.target(name)):
        return NODATA
    with job.outputs.writing(name, trial=True) as path:
        return try_format(path, header)
