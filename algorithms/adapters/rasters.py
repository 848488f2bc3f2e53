"""Writing and reading rasters."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterRange

from .job import Job
from .package import core
from .raster_files import NODATA, Header, band_values, is_tiff, read_tags, try_format, write_file
from .styles import Look
from .units import defined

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
) -> Header:
    levels = [""]
    if grid.dimensions == 3:
        top, step = grid.corner[2], grid.cell_size[2]
        levels = [f", z = {top - (level + 0.5) * step:g}" for level in range(grid.counts[2])]
        tags = {**tags, "LEVELS": str(len(levels)), "Z_MAX": str(top), "Z_SIZE": str(step)}
    (west, north), (across, down) = grid.corner[:2], grid.cell_size[:2]
    titles = [label + level for label in labels for level in levels]
    transform = (west, across, 0, north, 0, -down)
    return Header(grid.counts[0], grid.counts[1], transform, crs, titles, tags)


def _nodata(job: Job, name: str, header: Header) -> float:
    """The nodata value with which the output's format holds such a raster; refused if none."""
    if is_tiff(job.outputs.target(name)):
        return NODATA
    with job.outputs.writing(name, trial=True) as path:
        return try_format(path, header)


@dataclass(frozen=True, eq=False)
class Stack:
    """A raster as rows of values over the cells that every band has."""

    domain: core.Domain
    crs: QgsCoordinateReferenceSystem
    values: np.ndarray
    tags: dict[str, str]


def read_raster(job: Job, name: str) -> Stack:
    """Read every band. In 3-D, which our own rasters declare, each run of levels is one row."""
    layer = job.read("RasterLayer", name)
    try:
        raster = gdal.Open(layer.source()) if layer is not None and layer.isValid() else None
    except RuntimeError:
        raster = None
    if raster is None:
        raise core.InputError(f"The raster for {name} could not be opened as a file.")
    west, across, skew, north, other_skew, down = raster.GetGeoTransform()
    if skew or other_skew or across < 0 or defined(layer.crs()).isGeographic():
        raise core.InputError(
            f"{name} is rotated, or in degrees, so its cells have no fixed size. Use the raster "
            "in the planar grid in which it was made."
        )
    width, height, tags = raster.RasterXSize, raster.RasterYSize, read_tags(raster)
    axes = [(west, across, width), (north + max(down, 0) * height, abs(down), height)]
    levels = int(tags.get("LEVELS", 1))
    if "LEVELS" in tags and raster.RasterCount % levels == 0:
        axes.append((float(tags["Z_MAX"]), float(tags["Z_SIZE"]), levels))
    elif "LEVELS" in tags:
        raise core.InputError(f"{name} has {levels} levels, but {raster.RasterCount} bands.")
    grid = core.Grid(*(tuple(column) for column in zip(*axes)))
    core.check_capacity(grid, 1.0, raster.RasterCount // levels)

    def row(number: int) -> np.ndarray:
        job.progress.check()
        bands = range(number * levels + 1, (number + 1) * levels + 1)
        ranges = layer.dataProvider().userNoDataValues
        plans = [_known_values(raster.GetRasterBand(band), ranges(band), name) for band in bands]
        return np.array(plans)[:, :: -1 if down > 0 else 1]

    rows = range(raster.RasterCount // levels)
    known = sum(
        (np.isfinite(row(number)) for number in rows), np.zeros((levels, height, width), int)
    )
    partly = int(np.sum((known > 0) & (known < len(rows))))
    if known.max() < len(rows):
        raise core.InputError(f"No cell of {name} has a value in every band.")
    if partly:
        job.warn(f"Cells of {name} left out, since only some bands have a value: {partly:,}.")
    domain = core.Domain(grid, (known == len(rows)).reshape(grid.shape))
    values = core.Ensemble.empty(len(rows), domain.size).values
    for number in rows:
        values[number] = row(number).ravel()[domain.cells]
    return Stack(domain, layer.crs(), values, tags)


def _known_values(band: gdal.Band, missing: Sequence[QgsRasterRange], name: str) -> np.ndarray:
    """A band, with NaN for its own nodata and for that set in the layer's properties."""
    try:
        values = band_values(band)
    except RuntimeError as error:
        raise core.InputError(f"{name} could not be read: {error}") from None
    for span in missing:
        ends = np.array([span.min(), span.max()])  # NaN leaves that side open
        if band.DataType == gdal.GDT_Float32:  # which holds no -999.9, only a number near it
            with np.errstate(over="ignore"):
                ends = ends.astype(np.float32).astype(float)
        below = values < ends[0] if span.contains(span.min()) else values <= ends[0]
        above = values > ends[1] if span.contains(span.max()) else values >= ends[1]
        values[~below & ~above] = np.nan
    return values
