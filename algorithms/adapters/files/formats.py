"""What raster and vector formats have in common: each is tried before it is trusted.

A dialog offers only formats that hold every kind of result. Any other is taken if a small trial
file reads back as it was written.
"""

from __future__ import annotations

import shutil
from pathlib import Path

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCoordinateTransformContext,
    QgsCsException,
    QgsPointXY,
)

from ..units import defined, definition

RASTERS = ("tif", "img", "bil")
TABLES = ("gpkg", "csv", "xlsx", "ods", "geojson")
VECTORS = ("gpkg", "shp", "geojson", "json", "geojsonl", "gml", "kml", "csv", "xlsx", "ods")
WORKBOOKS = (".xlsx", ".ods")
WITHOUT_GEOMETRY = (".csv", *WORKBOOKS)


class Unfit(Exception):
    """A file cannot be written, or reads back changed. The text says how, without a full stop."""


def is_script(path: Path) -> bool:
    """A script for PostgreSQL can be written, but is no layer to read back."""
    return path.suffix.lower() == ".sql"


def has_null(path: Path) -> bool:
    """MapInfo's formats store an empty number as zero."""
    return path.suffix.lower() not in (".mif", ".tab")


def disk_failure(name: str, cause: object) -> str:
    return (
        f"{name} could not be written whole: {cause}. No earlier file was replaced. Free some "
        "space, or choose another disk."
    )


def write_failure(name: str, path: Path, cause: object, safe: str) -> str:
    """Why an output was not written, and what to do. ``safe`` is the format that holds anything."""
    if shutil.disk_usage(path.parent).free < 1_000_000:
        return disk_failure(name, "the disk is full")
    remedy = "Choose another name or folder" if path.suffix.lower() == safe else f"Use {safe}"
    reason = " ".join(str(cause).split()).rstrip(".")
    return f"{name} cannot be written as '{path.suffix}': {reason}. {remedy}."


def check_position(
    point: QgsPointXY,
    crs: QgsCoordinateReferenceSystem,
    read_back: QgsPointXY,
    read_crs: QgsCoordinateReferenceSystem,
) -> None:
    """Raise unless a point reads back at the same spot on the Earth, or on a grid with no CRS."""
    if on_earth(read_crs) and not on_earth(crs):
        raise Unfit(
            "the layer has no coordinate system, and would read back as longitude and latitude"
        )
    if on_earth(crs) and not on_earth(read_crs):
        raise Unfit("it would lose its coordinate system")
    try:
        if on_earth(crs) and crs != read_crs:
            back = QgsCoordinateTransform(read_crs, crs, QgsCoordinateTransformContext())
            read_back = back.transform(read_back)
    except QgsCsException:
        raise Unfit("it would lose its coordinate system") from None
    # Formats in degrees round to about a centimetre.
    if not point.distance(read_back) < (1e-6 if on_earth(crs) and crs.isGeographic() else 0.1):
        raise Unfit("it would read back in another place")


def on_earth(crs: QgsCoordinateReferenceSystem) -> bool:
    return defined(crs).isValid() and not definition(crs).IsLocal()
