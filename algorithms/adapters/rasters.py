"""Writing and reading rasters."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsRasterFileWriter

from .job import Job
from .package import core
from .styles import Look
from .units import defined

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
    tags: dict[str, str] | None = None,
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
        _write_tiff(job, tiff, domain, crs, rows, labels, tags or {})
        _raise_last_error()
        # Some versions of GDAL say nothing when the disk fills.
        if tiff.stat().st_size < 4 * len(labels) * domain.grid.size:
            raise RuntimeError("the file is incomplete. Is the disk full?")
        if tiff != path:
            gdal.Translate(str(path), str(tiff), format=driver)
            _raise_last_error()
            _read_last_row(path)
            gdal.GetDriverByName("GTiff").Delete(str(tiff))
    except RuntimeError as error:
        raise core.InputError(f"{name} could not be written: {error}") from None
    job.outputs.present(name, look)


def _raise_last_error() -> None:
    """Whether GDAL raises by itself is a global setting, which is not ours to change."""
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())


def _read_last_row(path: Path) -> None:
    raster = gdal.Open(str(path))
    band = raster and raster.GetRasterBand(raster.RasterCount)
    if not band or band.ReadRaster(0, band.YSize - 1, band.XSize, 1) is None:
        raise RuntimeError("the file cannot be read back. Is the disk full?")


def _write_tiff(
    job: Job,
    path: Path,
    domain: core.Domain,
    crs: QgsCoordinateReferenceSystem,
    rows: Iterable[np.ndarray],
    labels: Sequence[str],
    tags: dict[str, str],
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
            tags = {**tags, "LEVELS": str(len(levels)), "Z_MAX": str(top), "Z_SIZE": str(step)}
        raster.SetMetadata(tags)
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
    width, height, tags = raster.RasterXSize, raster.RasterYSize, raster.GetMetadata()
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
        bands = [raster.GetRasterBand(number * levels + level + 1) for level in range(levels)]
        return np.array([_band_values(band, name)[:: -1 if down > 0 else 1] for band in bands])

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


def _band_values(band: gdal.Band, name: str) -> np.ndarray:
    """A band, with NaN for nodata."""
    raw, mask = band.ReadRaster(buf_type=gdal.GDT_Float64), band.GetMaskBand().ReadRaster()
    if raw is None or mask is None:
        raise core.InputError(f"{name} could not be read: {gdal.GetLastErrorMsg()}")
    values = np.frombuffer(raw) * (band.GetScale() or 1) + (band.GetOffset() or 0)
    return np.where(np.frombuffer(mask, np.uint8), values, np.nan).reshape(band.YSize, band.XSize)
