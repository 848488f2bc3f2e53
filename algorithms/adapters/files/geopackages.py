"""Putting finished tables into a GeoPackage that holds others, all of them or none."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from osgeo import gdal, ogr

from ..compat import quiet_gdal, quietly
from .formats import Unfit
from .vector_checks import indexed_count

_MOST_JOURNAL, _CHUNK = 64 << 20, 1 << 20


def can_take_tables(file: Path) -> bool:
    with quietly():
        return _open(file, gdal.OF_READONLY) is not None
    return False


def prove_room(source: Path, target: Path) -> None:
    """Raise OSError unless there is room for the tables, and for a journal of what they replace.

    SQLite may be unable to roll back at once on a disk that is full.
    """
    size = source.stat().st_size + min(target.stat().st_size, _MOST_JOURNAL)
    trial = source.with_name(f"{source.name}.room")
    try:
        with trial.open("wb") as file:
            for start in range(0, size, _CHUNK):
                file.write(bytes(min(_CHUNK, size - start)))
    finally:
        os.remove(trial)


@contextmanager
def merging(source: Path, target: Path) -> Iterator[None]:
    """Copy every table in one transaction, which is committed when the block ends well.

    The file is not replaced whole, since QGIS may have its other tables open.
    """
    tables = dataset = None
    with quiet_gdal():
        try:
            tables, dataset = _open(source, gdal.OF_READONLY), _open(target, gdal.OF_UPDATE)
            _require(tables is not None and dataset is not None and not dataset.StartTransaction())
            for number in range(tables.GetLayerCount()):
                _copy(tables, number, dataset)
            yield
            _require(not dataset.CommitTransaction())
        except BaseException as error:
            with quietly():
                if dataset is not None:
                    dataset.RollbackTransaction()
            if isinstance(error, RuntimeError):
                raise Unfit(str(error)) from None
            raise
        finally:
            tables = dataset = None


def _open(file: Path, mode: int) -> Any:
    kinds = gdal.OF_VECTOR | gdal.OF_RASTER
    return gdal.OpenEx(str(file), kinds | mode, allowed_drivers=["GPKG"])


def _require(done: bool) -> None:
    if not done:
        raise RuntimeError(gdal.GetLastErrorMsg() or "the table is incomplete")


def _copy(tables: gdal.Dataset, number: int, dataset: gdal.Dataset) -> None:
    layer = tables.GetLayer(number)
    name, shapes = layer.GetName(), layer.GetGeometryColumn()
    try:
        for earlier in reversed(range(dataset.GetLayerCount())):
            if dataset.GetLayer(earlier).GetName().casefold() == name.casefold():
                _require(not dataset.DeleteLayer(earlier))
        # GDAL would put the index off until the file closes, after the transaction.
        options = [f"FID={layer.GetFIDColumn()}", f"GEOMETRY_NAME={shapes}", "SPATIAL_INDEX=NO"]
        copy = dataset.CreateLayer(name, layer.GetSpatialRef(), layer.GetGeomType(), options)
        _require(copy is not None and not any(map(copy.CreateField, layer.schema)))
        definition = copy.GetLayerDefn()
        for feature in layer:
            row = ogr.Feature(definition)
            row.SetFrom(feature)
            row.SetFID(feature.GetFID())
            _require(not copy.CreateFeature(row))
        _require(not copy.SyncToDisk())
        if shapes:
            names = ", ".join("'{}'".format(each.replace("'", "''")) for each in (name, shapes))
            dataset.ReleaseResultSet(dataset.ExecuteSQL(f"SELECT CreateSpatialIndex({names})"))
            _require(indexed_count(dataset, copy) >= indexed_count(tables, layer))
        _require(copy.GetFeatureCount() == layer.GetFeatureCount())
    finally:
        del tables, dataset  # lets the files close, even while an exception holds this frame
