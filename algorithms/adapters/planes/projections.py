"""How much a projection distorts the ground at some places, and which one suits them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from osgeo import osr
from qgis.core import QgsCoordinateReferenceSystem

from ..compat import quietly
from ..units import definition, degrees_per_unit, from_definition

TOLERANCE = 0.01

_UTM_SPAN = 9.0  # degrees of longitude
_MARGIN = 20.0  # degrees; a whole country is often mapped in one of its UTM zones
_EARTH = 6_378_137.0
_PLACES = 100
_STEP = 100.0  # metres: well above the error of an inverse that is found by iteration
_STRAY_SHARE, _STRAY_DISTANCE = 0.05, 5.0


@dataclass(frozen=True, eq=False)
class Locality:
    """Places that stand for some points: as they are in ``crs``, and in degrees from Greenwich.

    Stray points are not among them, nor are those that ``crs`` cannot put on the globe.
    """

    crs: QgsCoordinateReferenceSystem
    places: np.ndarray
    degrees: np.ndarray

    @classmethod
    def of(cls, crs: QgsCoordinateReferenceSystem, points: np.ndarray) -> Locality | None:
        """None if most of the points are off the globe."""
        # Each place counts once, since missing coordinates may put many records at 0, 0.
        unique = np.unique(points[:, 0] + 1j * points[:, 1])
        places = vectors = np.column_stack([unique.real, unique.imag])
        if crs.isGeographic():
            vectors = _in_space(places * degrees_per_unit(crs), 1.0, 1.0)
        places = _outermost_and_some(places[~_strays(vectors)])
        reference = definition(crs)
        degrees = _move(places, reference, _globe(reference))
        known = np.isfinite(degrees).all(axis=1)
        return cls(crs, places[known], degrees[known]) if known.mean() > 0.5 else None

    @property
    def box(self) -> tuple[float, float, float, float]:
        """The longitude and the latitude of the middle, and the span of each."""
        # The places span the circle except for its widest gap, wherever the antimeridian falls.
        around, latitudes = np.sort(self.degrees[:, 0] % 360), self.degrees[:, 1]
        gaps = np.diff(around, append=around[0] + 360)
        span = 360 - gaps.max()
        longitude = (around[gaps.argmax()] - span / 2 + 180) % 360 - 180
        return longitude, (latitudes.min() + latitudes.max()) / 2, span, np.ptp(latitudes)

    @property
    def radius(self) -> float:
        """Of the globe, in metres."""
        return definition(self.crs).GetSemiMajor()

    def is_credible(self) -> bool:
        """Whether the CRS is meant for somewhere near this part of the globe, as far as it says."""
        area, (longitude, latitude, _, _) = definition(self.crs).GetAreaOfUse(), self.box
        if area is None or area.west_lon_degree < -180:
            return True
        width = (area.east_lon_degree - area.west_lon_degree) % 360 or 360
        near = (longitude - area.west_lon_degree + _MARGIN) % 360 <= width + 2 * _MARGIN
        return near and area.south_lat_degree - _MARGIN < latitude < area.north_lat_degree + _MARGIN

    def distortion(self, crs: QgsCoordinateReferenceSystem | None = None) -> float:
        """The greatest relative error of a length or an area in a projection, by default its own.

        The singular values of the Jacobian from the map to the ellipsoid are the ground's length
        per unit of the map along the axes of Tissot's indicatrix.
        """
        reference = definition(self.crs if crs is None else crs)
        globe, step = _globe(reference), _STEP / reference.GetLinearUnits()
        places = self.places if crs is None else _move(self.degrees, globe, reference)
        moved = places + np.array([[[0, 0]], [[step, 0]], [[0, step]]])
        degrees = _move(moved.reshape(-1, 2), reference, globe)
        ground = _in_space(degrees, globe.GetSemiMajor(), globe.GetSemiMinor())
        here, *beside = ground.reshape(3, -1, 3)
        jacobians = np.stack([each - here for each in beside], axis=-1) / _STEP
        jacobians = jacobians[np.isfinite(jacobians).all(axis=(1, 2))]
        if not (len(jacobians) and np.isfinite(places).all()):
            return math.inf
        scales = 1 / np.maximum(np.linalg.svd(jacobians, compute_uv=False), 1e-9)
        return float(max(np.abs(scales - 1).max(), np.abs(scales.prod(axis=1) - 1).max()))

    def turn(self, crs: QgsCoordinateReferenceSystem) -> float:
        """The azimuth, in another projection, of the y axis of the site's own."""
        source, place = definition(self.crs), self.places[len(self.places) // 2]
        line = place + np.array([[0, 0], [0, _STEP / source.GetLinearUnits()]])
        start, end = _move(_move(line, source, _globe(source)), _globe(source), definition(crs))
        return math.degrees(math.atan2(*(end - start)))

    def projection(self) -> tuple[QgsCoordinateReferenceSystem, float]:
        """The UTM zone if that suits, else an equal-area plane; and its distortion.

        It keeps the unit of a planar CRS, so that lengths and elevations keep their meaning.
        """
        (longitude, latitude, width, height), source = self.box, definition(self.crs)
        on_earth = math.isclose(self.radius, _EARTH, rel_tol=0.01)
        if on_earth and width <= _UTM_SPAN and abs(latitude) + height / 2 <= 80:
            zone = min(math.floor((longitude + 180) / 6), 59) + 1
            code = (32600 if latitude >= 0 else 32700) + zone
            utm = _in_unit_of(source, QgsCoordinateReferenceSystem(f"EPSG:{code}"))
            distortion = self.distortion(utm)
            if distortion <= TOLERANCE:
                return utm, distortion
        datum = "+datum=WGS84" if on_earth else _ellipsoid(source)
        centred = f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} {datum} +units=m"
        equal_area = _in_unit_of(source, QgsCoordinateReferenceSystem.fromProj(centred))
        return equal_area, self.distortion(equal_area)


def _strays(points: np.ndarray) -> np.ndarray:
    """The few points, if any, that are several times as far from the middle as all the others."""
    distances = np.linalg.norm(points - np.median(points, axis=0), axis=1)
    few = max(min(len(points) // 4, 3), int(_STRAY_SHARE * len(points)))
    return distances > _STRAY_DISTANCE * np.sort(distances)[-1 - few]


def _outermost_and_some(places: np.ndarray) -> np.ndarray:
    x, y = places.T
    ends = [end(along) for along in (x, y, x + y, x - y) for end in (np.argmin, np.argmax)]
    return places[np.union1d(ends, np.linspace(0, len(places) - 1, _PLACES).astype(int))]


def _ellipsoid(reference: osr.SpatialReference) -> str:
    return f"+a={reference.GetSemiMajor()!r} +b={reference.GetSemiMinor()!r}"


def _globe(reference: osr.SpatialReference) -> osr.SpatialReference:
    """Degrees on the same ellipsoid. With no datum, no grid of shifts is looked for."""
    return definition(f"+proj=longlat {_ellipsoid(reference)}")


def _move(
    points: np.ndarray, source: osr.SpatialReference, target: osr.SpatialReference
) -> np.ndarray:
    """Points in another CRS, with NaN for those that have no place there."""
    moved = np.full(points.shape, np.nan)
    with quietly():
        transform = osr.CreateCoordinateTransformation(source, target)
        for row in np.flatnonzero(np.isfinite(points).all(axis=1)) if transform else ():
            with quietly():
                moved[row] = transform.TransformPoint(*points[row].tolist())[:2]
    return np.where(np.isfinite(moved), moved, np.nan)


def _in_space(degrees: np.ndarray, major: float, minor: float) -> np.ndarray:
    """Longitudes and latitudes on an ellipsoid, as x, y and z from its centre."""
    longitude, latitude = np.radians(degrees).T
    across, up = major**2 * np.cos(latitude), minor**2 * np.sin(latitude)
    scale = np.hypot(major * np.cos(latitude), minor * np.sin(latitude))
    return (np.array([across * np.cos(longitude), across * np.sin(longitude), up]) / scale).T


def _in_unit_of(
    source: osr.SpatialReference, metric: QgsCoordinateReferenceSystem
) -> QgsCoordinateReferenceSystem:
    if source.IsGeographic() or source.GetLinearUnits() == 1:
        return metric
    # From PROJ's text, since the code and the name would bring the metres back.
    scaled = definition(metric.toProj())
    scaled.SetLinearUnitsAndUpdateParameters(source.GetLinearUnitsName(), source.GetLinearUnits())
    return from_definition(scaled)
