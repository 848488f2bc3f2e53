"""Raster files that read back as they were written."""

from __future__ import annotations

import zlib
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from osgeo import gdal, osr
from qgis.core import QgsCoordinateReferenceSystem, QgsPointXY, QgsRasterFileWriter

from ..compat import quiet_gdal, quietly
from .formats import Unfit, check_position, on_earth

NODATA = float(np.finfo(np.float32).min)
_SHORT_NODATA = -99999.0  # for formats that round it in a text header, or know no other


@dataclass(frozen=True)
class RasterHeader:
    """All of a raster but its values."""

    width: int
    height: int
    transform: tuple[float, ...]
    crs: QgsCoordinateReferenceSystem
    titles: Sequence[str]
    tags: Mapping[str, str]
    nodata: float = NODATA


def is_tiff(path: Path) -> bool:
    return QgsRasterFileWriter.driverForExtension(path.suffix) == "GTiff"


def try_format(path: Path, like: RasterHeader | None = None) -> float:
    """Write a few cells at a path, and give the nodata value with which they read back."""
    if like is None:
        crs = QgsCoordinateReferenceSystem("EPSG:32631")
        like = RasterHeader(3, 2, (500_000, 10, 0, 5_000_000, 0, -10), crs, ["trial"], {})
    # Some formats take up to four bands, as colours.
    titles, tags = like.titles[:5], {**like.tags, "VARIOGRAM": "0.2 nug + 0.8 sph(40, 20)"}
    cells = np.array([np.nan, -1 / 3, 0, 1e-7, 2 / 7, 123456.7], dtype=np.float32)
    failure = None
    for nodata in (NODATA, _SHORT_NODATA):
        header = replace(like, width=3, height=2, titles=titles, tags=tags, nodata=nodata)
        try:
            write_file(path, header, (cells * (number + 1) for number in range(len(titles))))
            return nodata
        except Unfit as error:
            failure = str(error)
    raise Unfit(failure)


def write_file(path: Path, header: RasterHeader, bands: Iterable[np.ndarray]) -> None:
    """Write bands with NaN for nodata. Any other format is made from a GeoTIFF, and compared."""
    driver = QgsRasterFileWriter.driverForExtension(path.suffix)
    if driver in ("", "VRT"):
        raise Unfit("that is not a format that holds a raster's values")
    tiff = path if driver == "GTiff" else path.with_name(f"{path.name}.unconverted.tif")
    with quiet_gdal():
        try:
            gdal.ErrorReset()
            checksums = _write_tiff(tiff, header, bands)
            _raise_last_error()
            # Some versions of GDAL say nothing when the disk fills.
            if not _reads_back(tiff, header, checksums):
                raise Unfit("the file is incomplete")
            if tiff != path:
                _convert(tiff, path, driver, header)
                difference = _difference(tiff, path, header)
                gdal.GetDriverByName("GTiff").Delete(str(tiff))
                if difference:
                    raise Unfit(difference)
        except RuntimeError as error:
            raise Unfit(str(error).replace(str(path), path.name)) from None


def band_values(band: gdal.Band, window: Sequence[int] = ()) -> np.ndarray:
    """A band, with NaN for nodata. A ``window`` is the first column and row, and their counts."""
    window = window or (0, 0, band.XSize, band.YSize)
    raw = band.ReadRaster(*window, buf_type=gdal.GDT_Float64)
    mask = band.GetMaskBand().ReadRaster(*window, buf_type=gdal.GDT_Byte)
    if raw is None or mask is None:
        raise RuntimeError(gdal.GetLastErrorMsg())
    values = np.frombuffer(raw) * (band.GetScale() or 1) + (band.GetOffset() or 0)
    return np.where(np.frombuffer(mask, np.uint8), values, np.nan).reshape(window[3], window[2])


def read_tags(raster: gdal.Dataset) -> dict[str, str]:
    """The metadata, under the names with which it was written."""
    tags = raster.GetMetadata()
    return {key.removeprefix("NC_GLOBAL#GDAL_"): text for key, text in tags.items()}


def _raise_last_error() -> None:
    """Whether GDAL raises by itself is a global setting, which is not ours to change."""
    if gdal.GetLastErrorType() >= gdal.CE_Failure:
        raise RuntimeError(gdal.GetLastErrorMsg())


def _write_tiff(path: Path, header: RasterHeader, bands: Iterable[np.ndarray]) -> list[int]:
    """Gives a checksum of each band."""
    width, height, crs, checksums = header.width, header.height, header.crs, []
    options = ["INTERLEAVE=BAND", "BIGTIFF=IF_SAFER"]
    raster = gdal.GetDriverByName("GTiff").Create(
        str(path), width, height, len(header.titles), gdal.GDT_Float32, options
    )
    _raise_last_error()
    try:
        raster.SetGeoTransform(header.transform)
        if crs.isValid():
            reference = osr.SpatialReference()
            reference.SetFromUserInput(crs.authid() if crs.authid()[:5] == "EPSG:" else crs.toWkt())
            raster.SetSpatialRef(reference)
        raster.SetMetadata(dict(header.tags))
        for number, title in enumerate(header.titles, 1):
            raster.GetRasterBand(number).SetDescription(title)
            raster.GetRasterBand(number).SetNoDataValue(header.nodata)
        for number, values in enumerate(bands, 1):
            if header.nodata == _SHORT_NODATA and (values == _SHORT_NODATA).any():
                raise Unfit(f"the value {_SHORT_NODATA:g} would read back as nodata")
            filled = np.where(np.isfinite(values), values, header.nodata).astype(np.float32)
            band = raster.GetRasterBand(number)
            band.WriteRaster(0, 0, width, height, filled.tobytes())
            band.FlushCache()
            checksums.append(zlib.crc32(filled.tobytes()))
            _raise_last_error()
    finally:
        band = raster = None  # closes the file, even while an exception holds this frame
    return checksums


def _reads_back(path: Path, header: RasterHeader, checksums: Sequence[int]) -> bool:
    with quietly():
        raster = gdal.Open(str(path))
        if raster is None or raster.RasterCount != len(checksums):
            return False
        for number, (title, checksum) in enumerate(zip(header.titles, checksums), 1):
            band = raster.GetRasterBand(number)
            if zlib.crc32(band.ReadRaster() or b"") != checksum or band.GetNoDataValue() is None:
                return False
            if title.strip() and not band.GetDescription():
                return False
            band.FlushCache()  # or the blocks of all bands would stay in memory
        return (
            np.allclose(raster.GetGeoTransform(), header.transform, rtol=1e-12, atol=0)
            and bool(raster.GetProjection() or not on_earth(header.crs))
            and {key for key, text in header.tags.items() if text} <= read_tags(raster).keys()
        )
    return False


def _convert(tiff: Path, path: Path, driver: str, header: RasterHeader) -> None:
    gdal.Translate(str(path), str(tiff), format=driver)
    _raise_last_error()
    # GDAL keeps in an .aux.xml what the format itself has no room for.
    with suppress(RuntimeError):
        raster = gdal.Open(str(path))
        if raster is not None:
            for key, text in header.tags.items() - read_tags(raster).items():
                raster.SetMetadataItem(key, text)


def _difference(tiff: Path, path: Path, header: RasterHeader) -> str | None:
    """How a converted file differs. Returned, since an exception would hold both files open."""
    try:
        original, copy = gdal.Open(str(tiff)), gdal.Open(str(path))
        if copy is None:
            return "the file cannot be read back"
        if original.RasterCount != copy.RasterCount:
            return "it would read back with another number of bands"
        for number in range(1, original.RasterCount + 1):
            wanted, written = (band_values(each.GetRasterBand(number)) for each in (original, copy))
            if wanted.shape != written.shape:
                return "it would read back on another grid"
            known = np.isfinite(wanted)
            if not np.allclose(written[known], wanted[known], rtol=1e-6, atol=0):
                return "its values would change"
            if np.isfinite(written[~known]).any():
                return "its nodata would read back as values"
        slack = 1e-4 * header.transform[1]
        far = [1, header.width, 1, 1, 1, header.height]
        if (np.abs(np.subtract(copy.GetGeoTransform(), header.transform)) * far > slack).any():
            return "it would read back on another grid"
        corner = QgsPointXY(header.transform[0], header.transform[3])
        crs = QgsCoordinateReferenceSystem.fromWkt(copy.GetProjection())
        check_position(corner, header.crs, corner, crs)
        if not header.tags.items() <= read_tags(copy).items():
            return "it would lose the variogram and the levels that other algorithms read from it"
    except (RuntimeError, Unfit) as error:
        return str(error)
    return None
