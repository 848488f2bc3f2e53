"""The plane in which distances are measured."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsUnitTypes,
)

from .compat import METRES
from .job import Job
from .package import core

_UTM_SPAN = 9.0  # degrees of longitude; the scale error stays near 0.5 %


@dataclass(frozen=True)
class Plane:
    """The CRS of the samples if that is planar, else a metric one that suits them."""

    job: Job
    crs: QgsCoordinateReferenceSystem
    source_crs: QgsCoordinateReferenceSystem

    @classmethod
    def around(cls, job: Job, crs: QgsCoordinateReferenceSystem, points: np.ndarray) -> Plane:
        """The plane for points in ``crs``; rows with NaN are ignored."""
        points = points[np.isfinite(points).all(axis=1)]
        if not crs.isValid():
            job.note("The samples have no CRS. Their coordinates are used as they are, on a plane.")
        if crs.authid() == "EPSG:3857":
            job.warn(
                "The samples are in Web Mercator, which stretches distances and areas away from "
                "the equator. For true distances, reproject them to a local CRS."
            )
        if not (crs.isValid() and crs.isGeographic() and len(points)):
            return cls(job, crs, crs)
        if np.abs(points[:, 0]).max() > 360 or np.abs(points[:, 1]).max() > 90:
            raise core.InputError(
                f"The layer's CRS, {crs.authid()}, is longitude and latitude, but it has "
                f"coordinates as large as {np.abs(points).max():,.0f}. Set the layer's true CRS, "
                "or check that x and y are not swapped."
            )
        metric = _metric_crs(points[:, 0], points[:, 1])
        job.note(
            "The samples are in longitude and latitude. They were projected to "
            f"{_name(metric)}, so distances are in metres."
        )
        return cls(job, metric, crs)

    @property
    def unit(self) -> str:
        """The abbreviation of the unit of length."""
        if not self.crs.isValid():
            return "units"
        return QgsUnitTypes.toAbbreviatedString(self.crs.mapUnits()) or "units"

    @property
    def metres(self) -> float:
        """The length of that unit in metres; one if it is unknown."""
        return (
            QgsUnitTypes.fromUnitToUnitFactor(self.crs.mapUnits(), METRES)
            if self.crs.isValid()
            else 1.0
        )

    def transform(
        self, crs: QgsCoordinateReferenceSystem, what: str
    ) -> QgsCoordinateTransform | None:
        """What brings ``what`` from its CRS to this plane, or None if it is there already."""
        if crs.isValid() != self.crs.isValid():
            self.job.warn(
                f"Of the samples and {what}, only one has a CRS. They are taken to have the same."
            )
        crs = crs if crs.isValid() else self.source_crs
        if not self.crs.isValid() or crs == self.crs:
            return None
        if crs != self.source_crs:
            self.job.note(f"Reprojected {what} from {_name(crs)} to {_name(self.crs)}.")
        return QgsCoordinateTransform(crs, self.crs, self.job.context.transformContext())

    def points(
        self, points: np.ndarray, crs: QgsCoordinateReferenceSystem, what: str
    ) -> np.ndarray:
        """Rows of x and y on this plane. Rows with NaN stay so."""
        transform = self.transform(crs, what)
        if transform is None:
            return points
        moved = np.full_like(points, np.nan)
        for row in np.flatnonzero(np.isfinite(points).all(axis=1)):
            self.job.progress.check()
            try:
                point = transform.transform(QgsPointXY(*points[row]))
            except QgsCsException:
                raise _unprojectable(what) from None
            moved[row] = point.x(), point.y()
        return moved


def reproject(geometry: QgsGeometry, transform: QgsCoordinateTransform, what: str) -> QgsGeometry:
    """A copy on the plane. Long edges get more vertices, since they bend."""
    box = geometry.boundingBox()
    wraps = transform.sourceCrs().isGeographic() and box.width() > 180
    step = max(box.width(), box.height()) / 16
    moved = QgsGeometry(geometry) if wraps or not step else geometry.densifyByDistance(step)
    try:
        moved.transform(transform)
    except QgsCsException:
        raise _unprojectable(what) from None
    if not moved.boundingBox().isFinite():
        raise _unprojectable(what)
    return moved


def _unprojectable(what: str) -> Exception:
    return core.InputError(
        f"Could not reproject {what}. Check that each layer's CRS is the one that its "
        "coordinates are in."
    )


def _name(crs: QgsCoordinateReferenceSystem) -> str:
    return f"{crs.description()} ({crs.authid()})" if crs.authid() else crs.toProj()


def _metric_crs(longitudes: np.ndarray, latitudes: np.ndarray) -> QgsCoordinateReferenceSystem:
    # The samples span the circle except for its widest gap, wherever the antimeridian falls.
    around = np.sort(longitudes % 360)
    gaps = np.diff(around, append=around[0] + 360)
    span = 360 - gaps.max()
    longitude = (around[gaps.argmax()] - span / 2 + 180) % 360 - 180
    latitude = (latitudes.min() + latitudes.max()) / 2
    if span <= _UTM_SPAN and np.abs(latitudes).max() <= 80:
        zone = min(math.floor((longitude + 180) / 6), 59) + 1
        return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if latitude >= 0 else 32700) + zone}")
    return QgsCoordinateReferenceSystem.fromProj(
        f"+proj=laea +lat_0={latitude:.1f} +lon_0={longitude:.1f} +datum=WGS84 +units=m"
    )
