"""Writing rasters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterFileWriter

from .job import Job
from .package import core
from .styles import Look

NODATA = float(np.finfo(np.float32).min)
MAX_BANDS = 65_535


def check_bands(name: str, count: int, grid: core.Grid) -> None:
    """Refuse more bands than a GeoTIFF holds."""
    bands = count * grid.size // grid.plan.size
    if bands > MAX_BANDS:
        raise core.InputError(
            f"{name} would have {bands:,} bands, and a raster holds at most {MAX_BANDS:,}. "
            "Use fewer realizations or levels."
        )


def write_raster(
    job: Job,
    name: str,
    domain: core.Domain,
    crs: QgsCoordinateReferenceSystem,
    rows: Iterable[np.ndarray],
    labels: Sequence[str],
    look: Look,
) -> None:
    """Write an output, if it is wanted. A row of values by cell gives one band per level."""
    if not job.outputs.wanted(name):
        return
    path = job.outputs.path(name)
    driver = QgsRasterFileWriter.driverForExtension(path.suffix)
    if driver in ("", "VRT"):
        raise core.InputError(f"{name} cannot be written as '{path.suffix}'. Use .tif.")
    tiff = path if driver == "GTiff" else path.with_name("unconverted.tif")
    gdal.ErrorReset()
    try:
        _write_tiff(job, tiff, domain, crs, rows, labels)
        _raise_last_error()
        if tiff != path:
            gdal.Translate(str(path), str(tiff), format=driver)
            _raise_last_error()
            gdal.GetDriverByName("GTiff").Delete(str(tiff))
    except RuntimeError as error:
        raise core.InputError(f"{name} could not be written: {error}") from None
    job.outputs.present(name, look)


def _raise_last_error() -> None:
    """Whether GDAL raises by itself is a global setting, which is not ours to change."""
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())


def _write_tiff(
    job: Job,
    path: Path,
    domain: core.Domain,
    crs: QgsCoordinateReferenceSystem,
    rows: Iterable[np.ndarray],
    labels: Sequence[str],
) -> None:
    grid = domain.grid
    (width, height), levels = grid.counts[:2], [""]
    if grid.dimensions == 3:
        top, step = grid.corner[2], grid.cell_size[2]
        levels = [f", z = {top - (level + 0.5) * step:g}" for level in range(grid.counts[2])]
    options = ["INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
    raster = gdal.GetDriverByName("GTiff").Create(
        str(path), width, height, len(labels) * len(levels), gdal.GDT_Float32, options
    )
    _raise_last_error()
    try:
        (west, north), (across, down) = grid.corner[:2], grid.cell_size[:2]
        raster.SetGeoTransform((west, across, 0, north, 0, -down))
        if crs.isValid():
            reference = osr.SpatialReference()
            reference.SetFromUserInput(crs.authid() if crs.authid()[:5] == "EPSG:" else crs.toWkt())
            raster.SetSpatialRef(reference)
        if grid.dimensions == 3:
            raster.SetMetadata(
                {"LEVELS": str(len(levels)), "Z_MAX": repr(top), "Z_SIZE": repr(step)}
            )
        for number, title in enumerate(label + level for label in labels for level in levels):
            raster.GetRasterBand(number + 1).SetDescription(title)
            raster.GetRasterBand(number + 1).SetNoDataValue(NODATA)
        array = np.full(grid.size, NODATA, dtype=np.float32)
        for number, row in enumerate(rows):
            job.progress.check()
            array[domain.cells] = np.where(np.isfinite(row), row, NODATA)
            for level, plan in enumerate(array.reshape(len(levels), -1)):
                band = raster.GetRasterBand(number * len(levels) + level + 1)
                band.WriteRaster(0, 0, width, height, plan.tobytes())
                band.FlushCache()
            _raise_last_error()
    finally:
        band = raster = None  # closes the file, even while an exception holds this frame
