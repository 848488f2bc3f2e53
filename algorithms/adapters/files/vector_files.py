"""Vector files that read back as they were written."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from osgeo import gdal
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsFields,
    QgsGeometry,
    QgsPointXY,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingUtils,
    QgsVectorFileWriter,
)

from ..compat import WKB, new_field, quiet_gdal
from ..units import defined
from .formats import Unfit, check_position, has_null, is_script, on_earth
from .vector_checks import Written, read_back

_TRIAL = ((1, -1 / 3), (2, None), (3, 123456.789))
# Processing would make a .tab of the first, and round the numbers of the second.
_OWN_DRIVERS = {".mif": ("MapInfo MIF", []), ".sql": ("PGDUMP", ["PRECISION=NO"])}


def fill(sink: QgsFeatureSink, features: Iterable[QgsFeature]) -> None:
    try:
        for feature in features:
            if not sink.addFeature(feature, QgsFeatureSink.Flag.FastInsert):
                raise Unfit(f"“{sink.lastError()}”")
        if not sink.flushBuffer():
            raise Unfit(f"“{sink.lastError()}”")
    finally:
        del sink  # lets the file close, even while an exception holds this frame


def write_file(
    path: Path,
    context: QgsProcessingContext,
    fields: QgsFields,
    kind: Any,
    crs: QgsCoordinateReferenceSystem,
    features: Iterable[QgsFeature],
    options: Mapping[str, Any],
    table: str = "",
    check: Callable[[], None] = lambda: None,
) -> list[str]:
    """Write features under exactly this name, in a folder of their own, and read them back.

    With a ``table``, the file's others stay. Gives the fields whose text the format has changed.
    """
    asked_for = " ".join(options.get("layerOptions") or ()).upper()
    given = Written(path, fields, on_earth(crs), "SPATIAL_INDEX=NO" not in asked_for)
    # Asked for a.dbf, QGIS 3.22 writes a.dbf.dbf.
    asked = path.with_suffix(".shp") if path.suffix == ".dbf" else path
    if not QgsVectorFileWriter.driverForExtension(asked.suffix):
        raise Unfit("QGIS writes no such format")
    try:
        sink, source = _sink(asked, table, context, fields, kind, crs, options)
        fill(sink, given.noting(features))
    except QgsProcessingException as error:
        reason = str(error).rpartition(f"{asked.name}: ")[2]
        raise Unfit(f"“{reason}”") from None
    finally:
        sink = None
    written = Path(source.partition("|")[0])
    if written != asked:  # QGIS makes a.json.geojson of a.json
        if os.listdir(path.parent) != [written.name]:
            raise Unfit(f"QGIS would write '{written.suffix}' instead")
        os.replace(written, path)
    # A driver that fails while closing its file tells nobody.
    return read_back(given, table, check)


def _sink(
    path: Path,
    table: str,
    context: QgsProcessingContext,
    fields: QgsFields,
    kind: Any,
    crs: QgsCoordinateReferenceSystem,
    options: Mapping[str, Any],
) -> tuple[QgsFeatureSink, str]:
    if not table and path.suffix.lower() not in _OWN_DRIVERS:
        return QgsProcessingUtils.createFeatureSink(
            str(path), context, fields, kind, crs, dict(options)
        )
    saving = QgsVectorFileWriter.SaveVectorOptions()
    if table:  # Processing would leave out a sheet's headings
        saving.driverName = QgsVectorFileWriter.driverForExtension(path.suffix)
        saving.layerName, saving.fileEncoding = table, "UTF-8"
        saving.layerOptions = list(options.get("layerOptions") or ())
        if path.exists():
            actions = QgsVectorFileWriter.ActionOnExistingFile
            saving.actionOnExistingFile = actions.CreateOrOverwriteLayer
    else:
        saving.driverName, saving.layerOptions = _OWN_DRIVERS[path.suffix.lower()]
    writer = QgsVectorFileWriter.create(
        str(path), fields, kind, crs, context.transformContext(), saving
    )
    if writer.errorMessage():
        raise Unfit(f"“{writer.errorMessage()}”")
    return writer, str(path)


def try_format(path: Path, point: QgsPointXY | None, crs: QgsCoordinateReferenceSystem) -> bool:
    """Write a few rows at a point, or as a table. Tell whether they read back with a geometry."""
    fields = QgsFields()
    fields.append(new_field("trial", "i"))
    fields.append(new_field("mean", "f"))
    features = [QgsFeature(fields) for _ in _TRIAL]
    for feature, row in zip(features, _TRIAL):
        feature.setAttributes(list(row))
        if point is not None:
            feature.setGeometry(QgsGeometry.fromPointXY(point))
    kind = WKB.NoGeometry if point is None else WKB.Point
    with quiet_gdal():
        write_file(path, QgsProcessingContext(), fields, kind, defined(crs), features, {})
        if is_script(path):
            return True
        rows, place, read_crs = _read(path)
    try:
        values = {float(row["trial"]): row["mean"] for row in rows}
        numbers = {key: float(x) for key, x in values.items() if x not in (None, "")}
    except (KeyError, TypeError, ValueError):
        raise Unfit("it would lose its fields") from None
    for key, wanted in _TRIAL:
        number = numbers.get(key, math.nan)
        if wanted is None and has_null(path) and not math.isnan(number):
            raise Unfit(f"an empty value would read back as {number:g}")
        if wanted is not None and not math.isclose(number, wanted, rel_tol=1e-9):
            raise Unfit("its values would change")
    if point is None or place is None:
        return False
    check_position(point, crs, place, read_crs)
    return True


def _read(path: Path) -> tuple[list[dict], QgsPointXY | None, QgsCoordinateReferenceSystem]:
    """Through OGR, since a layer of QGIS keeps its file open for a while after it is gone."""
    dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR)
    layer = dataset.GetLayer(0)
    features, reference = list(layer), layer.GetSpatialRef()
    shape = features[0].GetGeometryRef()
    return (
        [feature.items() for feature in features],
        None if shape is None else QgsPointXY(*shape.GetEnvelope()[::2]),
        QgsCoordinateReferenceSystem.fromWkt(reference.ExportToWkt() if reference else ""),
    )
