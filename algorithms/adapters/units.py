"""What a CRS's own definition says of its units. QGIS's list of units lacks many."""

from __future__ import annotations

import math
import re
from dataclasses import dataclass
from typing import Any

from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem, QgsProcessingOutputLayerDefinition

from .compat import WKB, WKT2, quietly

_ABBREVIATIONS = {"kilomet": "km", "^met(re|er)": "m", "foot|feet|ft": "ft", "yard": "yd"}
_PLACEHOLDER = re.compile(r"undefined[ _](\w+[ _])?srs|^nonearth$", re.IGNORECASE)
_UNDEFINED_PLANE = 'LOCAL_CS["Undefined Cartesian SRS",UNIT["metre",1]]'


@dataclass(frozen=True)
class Unit:
    """A unit of length. One that is unknown counts as a metre."""

    name: str = "units"
    metres: float = 1.0

    @classmethod
    def called(cls, name: str, metres: float) -> Unit:
        short = (text for key, text in _ABBREVIATIONS.items() if re.search(key, name.lower()))
        return cls(next(short, cls.name if name in ("", "unknown") else name), metres)

    def differs(self, other: Unit) -> bool:
        """The kinds of foot, which agree to 1 in 100,000, count as one."""
        return not math.isclose(self.metres, other.metres, rel_tol=1e-4)


def definition(crs: QgsCoordinateReferenceSystem | str) -> osr.SpatialReference:
    """The CRS in full, with its axes in the order of QGIS; empty if it cannot be read."""
    reference = osr.SpatialReference()
    with quietly():
        reference.SetFromUserInput(crs if isinstance(crs, str) else crs.toWkt(WKT2))
    reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    return reference


def from_definition(reference: osr.SpatialReference) -> QgsCoordinateReferenceSystem:
    return QgsCoordinateReferenceSystem.fromWkt(reference.ExportToWkt(["FORMAT=WKT2"]))


def defined(crs: QgsCoordinateReferenceSystem | None) -> QgsCoordinateReferenceSystem:
    """The CRS, or an invalid one in place of what a format writes when it has none."""
    if crs is None or not crs.isValid():
        return QgsCoordinateReferenceSystem()
    reference = definition(crs)
    if reference.IsProjected() or reference.GetLinearUnits() != 1:
        return crs
    unitless = reference.IsLocal() and length_unit(crs) == Unit()
    blank = unitless or _PLACEHOLDER.search(reference.GetName() or "")
    return QgsCoordinateReferenceSystem() if blank else crs


def crs_name(crs: QgsCoordinateReferenceSystem) -> str:
    if crs.authid():
        return f"{crs.description()} ({crs.authid()})"
    return crs.toProj() or crs.description()


def length_unit(crs: QgsCoordinateReferenceSystem) -> Unit:
    """The unit of x and y in a planar CRS."""
    if not crs.isValid():
        return Unit()
    reference = definition(crs)
    return Unit.called(reference.GetLinearUnitsName() or "", reference.GetLinearUnits())


def height_unit(crs: QgsCoordinateReferenceSystem) -> Unit | None:
    """The unit of z, if the CRS has a vertical part."""
    if not crs.isValid():
        return None
    # QGIS 3.22 drops that part from the definition, but keeps the code of the whole.
    reference = definition(crs.authid() if crs.authid().startswith("EPSG:") else crs)
    if not reference.IsCompound():
        return None
    name = reference.GetAttrValue("VERT_CS|UNIT") or ""
    return Unit.called(name, reference.GetTargetLinearUnits("VERT_CS"))


def degrees_per_unit(crs: QgsCoordinateReferenceSystem) -> float:
    """Of longitude and latitude: 1, or 0.9 if they are in grads."""
    return round(math.degrees(definition(crs).GetAngularUnits()), 12)


def crs_to_write(
    crs: QgsCoordinateReferenceSystem, kind: Any, destination: Any
) -> QgsCoordinateReferenceSystem:
    """What to store for a layer, so that one with no CRS does not come back in degrees."""
    crs = defined(crs)
    if crs.isValid() or kind == WKB.NoGeometry:
        return crs
    if isinstance(destination, QgsProcessingOutputLayerDefinition):
        destination = destination.sink.staticValue()
    if re.search(r"\.gpkg($|['|])", str(destination), re.IGNORECASE):
        return QgsCoordinateReferenceSystem.fromWkt(_UNDEFINED_PLANE)
    return crs


def crs_text(crs: QgsCoordinateReferenceSystem) -> str:
    """What names it on any computer; empty if it is undefined."""
    return crs.authid() if crs.authid().startswith("EPSG:") else crs.toWkt(WKT2)
