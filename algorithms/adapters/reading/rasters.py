"""Reading rasters."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterRange

from ..compat import quietly
from ..files.raster_files import band_values, read_tags
from ..frame.job import Job
from ..package import core
from ..units import defined


@dataclass(frozen=True, eq=False)
class Stack:
    """A raster as rows of values over the cells that every band has."""

    domain: core.Domain
    crs: QgsCoordinateReferenceSystem
    values: np.ndarray
    tags: dict[str, str]
    titles: list[str]


def open_raster(layer: Any, what: str) -> gdal.Dataset:
    raster = None
    with quietly():
        raster = gdal.Open(layer.source()) if layer is not None and layer.isValid() else None
    if raster is None:
        raise core.InputError(
            f"The raster for {what} could not be opened as a file. Save it as a GeoTIFF."
        )
    return raster


def read_raster(job: Job, name: str, *, as_it_is: bool = False) -> Stack:
    """Read every band. In 3-D, which our own rasters declare, each run of levels is one row.

    One whose scores are of its own kind is refused, unless it is only wanted ``as_it_is``.
    """
    layer = job.read("RasterLayer", name)
    raster = open_raster(layer, name)
    west, across, skew, north, other_skew, down = raster.GetGeoTransform()
    if skew or other_skew or across < 0 or defined(layer.crs()).isGeographic():
        raise core.InputError(
            f"{name} is rotated, or in degrees, so its cells have no fixed size. Use the raster "
            "in the planar grid in which it was made."
        )
    width, height, tags = raster.RasterXSize, raster.RasterYSize, read_tags(raster)
    axes = [(west, across, width), (north + max(down, 0) * height, abs(down), height)]
    if "OWN_SCORES" in tags and not as_it_is:
        raise core.InputError(
            f"{name} was made with {tags['OWN_SCORES']}, so no one table of normal scores and no "
            "one variogram describes it. Make it without, or for one zone at a time."
        )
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
        plans = [known_values(raster.GetRasterBand(band), ranges(band), name) for band in bands]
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
    titles = [
        raster.GetRasterBand(n * levels + 1).GetDescription().partition(", z = ")[0] for n in rows
    ]
    return Stack(domain, layer.crs(), values, tags, titles)


def known_values(
    band: gdal.Band,
    missing: Sequence[QgsRasterRange],
    name: str,
    window: Sequence[int] = (),
    stored: int | None = None,
) -> np.ndarray:
    """A band, with NaN for its own nodata and for that set in the layer's properties.

    ``stored`` is the type that the values have in the layer, if the band is a copy.
    """
    try:
        values = band_values(band, window)
    except RuntimeError as error:
        raise core.InputError(f"Could not read {name}: {error}") from None
    for span in missing:
        ends = np.array([span.min(), span.max()])  # NaN leaves that side open
        # float32 holds no -999.9, only a number near it.
        if (stored or band.DataType) == gdal.GDT_Float32:
            with np.errstate(over="ignore"):
                ends = ends.astype(np.float32).astype(float)
        below = values < ends[0] if span.contains(span.min()) else values <= ends[0]
        above = values > ends[1] if span.contains(span.max()) else values >= ends[1]
        values[~below & ~above] = np.nan
    return values
