"""Everything that is spelled differently between QGIS 3.22 and 4."""

from __future__ import annotations

import datetime
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from operator import attrgetter
from typing import Any

from osgeo import gdal
from qgis.core import (
    Qgis,
    QgsColorRampShader,
    QgsCoordinateReferenceSystem,
    QgsField,
    QgsPalLayerSettings,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingFeatureSource,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterNumber,
    QgsWkbTypes,
)
from qgis.PyQt import QtCore

if Qgis.QGIS_VERSION_INT >= 33600:
    POINTS = Qgis.ProcessingSourceType.VectorPoint
    LINES = Qgis.ProcessingSourceType.VectorLine
    POLYGONS = Qgis.ProcessingSourceType.VectorPolygon
    RASTERS = Qgis.ProcessingSourceType.Raster
    TABLE = Qgis.ProcessingSourceType.Vector
    DOUBLE = Qgis.ProcessingNumberParameterType.Double
    INTEGER = Qgis.ProcessingNumberParameterType.Integer
    ADVANCED = Qgis.ProcessingParameterFlag.Advanced
    HIDDEN = Qgis.ProcessingParameterFlag.Hidden
    ANY_GEOMETRY = Qgis.ProcessingFeatureSourceFlag.SkipGeometryValidityChecks
    POINT_GEOMETRY, POLYGON_GEOMETRY = Qgis.GeometryType.Point, Qgis.GeometryType.Polygon
    LINE_GEOMETRY = Qgis.GeometryType.Line
    WKT2 = Qgis.CrsWktVariant.Preferred
    WKB = Qgis.WkbType
    LABEL_CENTRED = Qgis.LabelMultiLineAlignment.Center
else:
    POINTS = QgsProcessing.SourceType.TypeVectorPoint
    LINES = QgsProcessing.SourceType.TypeVectorLine
    POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
    RASTERS = QgsProcessing.SourceType.TypeRaster
    TABLE = QgsProcessing.SourceType.TypeVector
    DOUBLE = QgsProcessingParameterNumber.Type.Double
    INTEGER = QgsProcessingParameterNumber.Type.Integer
    ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced
    HIDDEN = QgsProcessingParameterDefinition.Flag.FlagHidden
    ANY_GEOMETRY = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    POINT_GEOMETRY = QgsWkbTypes.GeometryType.PointGeometry
    LINE_GEOMETRY = QgsWkbTypes.GeometryType.LineGeometry
    POLYGON_GEOMETRY = QgsWkbTypes.GeometryType.PolygonGeometry
    WKT2 = QgsCoordinateReferenceSystem.WktVariant.WKT_PREFERRED
    WKB = QgsWkbTypes.Type
    LABEL_CENTRED = QgsPalLayerSettings.MultiLineAlign.MultiCenter

if Qgis.QGIS_VERSION_INT >= 33800:
    DISCRETE = Qgis.ShaderInterpolationMethod.Discrete
else:
    DISCRETE = QgsColorRampShader.Type.Discrete

# The kind under which a job reads a list of fields. QGIS deprecates parameterAsFields.
FIELD_NAMES = "Strings" if hasattr(QgsProcessingAlgorithm, "parameterAsStrings") else "Fields"


def new_field(name: str, kind: str) -> QgsField:
    """A field for a NumPy kind of data: ``f`` for reals, ``i`` for integers, else text."""
    if Qgis.QGIS_VERSION_INT >= 33800:
        types = QtCore.QMetaType.Type
        text = types.QString
    else:
        types = QtCore.QVariant.Type
        text = types.String
    return QgsField(name, {"f": types.Double, "i": types.LongLong}.get(kind, text))


def plain(value: Any) -> Any:
    """An attribute in Python's own types, whose dates and times print in the ISO form.

    NULL, which under Qt 5 is a null QVariant, becomes None.
    """
    if not hasattr(value, "isNull"):
        return value
    if value.isNull():
        return None
    try:
        if isinstance(value, QtCore.QDateTime):
            moment = value.toPyDateTime()
            if value.timeSpec() == QtCore.Qt.TimeSpec.LocalTime:
                return moment
            offset = datetime.timedelta(seconds=value.offsetFromUtc())
            return moment.replace(tzinfo=datetime.timezone(offset))
        if isinstance(value, QtCore.QDate):
            return value.toPyDate()
    except ValueError:  # a year that Python's calendar lacks
        return value.toString("yyyy-MM-dd")
    return value.toPyTime() if isinstance(value, QtCore.QTime) else value


@contextmanager
def quiet_gdal() -> Iterator[None]:
    """Keep what GDAL says out of the log."""
    gdal.PushErrorHandler("CPLQuietErrorHandler")
    try:
        yield
    finally:
        gdal.PopErrorHandler()
        gdal.ErrorReset()


@contextmanager
def quietly() -> Iterator[None]:
    """Let GDAL fail in silence, whether or not another plugin has set it to raise."""
    with quiet_gdal(), suppress(RuntimeError):
        yield


def member(owner: Any, *paths: str) -> Any:
    """The first of these dotted names that it has."""
    for path in paths[:-1]:
        with suppress(AttributeError):
            return attrgetter(path)(owner)
    return attrgetter(paths[-1])(owner)


def absolute_altitude(module_3d: Any) -> Any:
    clamping = getattr(Qgis, "AltitudeClamping", None)
    return clamping.Absolute if clamping else module_3d.Qgs3DTypes.AltClampAbsolute
