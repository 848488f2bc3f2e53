"""The plane in which distances are measured."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
)

from ..frame.job import Job
from ..package import core
from ..units import (
    Unit,
    crs_name,
    defined,
    definition,
    degrees_per_unit,
    from_definition,
    height_unit,
    length_unit,
)
from .scale import CHECK_CRS, check_raster_scale, working_crs

_SAMPLES = "the samples"


@dataclass(frozen=True)
class Plane:
    """The CRS of the samples if that is true to scale, else one that is. Invalid if undefined."""

    job: Job
    crs: QgsCoordinateReferenceSystem
    source_crs: QgsCoordinateReferenceSystem
    subject: str = _SAMPLES

    @classmethod
    def around(
        cls,
        job: Job,
        crs: QgsCoordinateReferenceSystem,
        points: np.ndarray,
        subject: str = _SAMPLES,
    ) -> Plane:
        """The plane for points in ``crs``; rows with NaN are ignored. The subject is a plural."""
        crs = defined(crs)
        if not crs.isValid():
            job.note(
                f"{subject.capitalize()} have no CRS. Their coordinates are used as they are, "
                "on a plane."
            )
        check_angles(crs, points, subject)
        chosen = working_crs(job, crs, points, subject)
        unit, vertical = length_unit(chosen), height_unit(crs)
        if vertical and vertical.differs(unit):
            chosen = _horizontal(chosen) if chosen == crs else chosen
            if job.given("Z_FIELD"):
                job.warn(
                    f"The layer's CRS has heights in {vertical.name}, but Z_FIELD is taken to be "
                    f"in {unit.name}, like distances. If it is in {vertical.name}, multiply it by "
                    f"{vertical.metres / unit.metres:.6g} first."
                )
        return cls(job, chosen, crs, subject)

    @classmethod
    def of_raster(cls, job: Job, crs: QgsCoordinateReferenceSystem, grid: core.Grid) -> Plane:
        """The raster's own plane, true to scale or not: resampling would change its values."""
        crs = defined(crs)
        check_raster_scale(job, crs, grid)
        return cls(job, crs, crs)

    @cached_property
    def _unit(self) -> Unit:
        return length_unit(self.crs)

    @property
    def unit(self) -> str:
        """The abbreviation of the unit of length."""
        return self._unit.name

    @property
    def metres(self) -> float:
        """The length of that unit in metres; one if it is unknown."""
        return self._unit.metres

    def transform(
        self, crs: QgsCoordinateReferenceSystem, what: str
    ) -> QgsCoordinateTransform | None:
        """What brings ``what`` from its CRS to this plane, or None if it is there already."""
        crs = defined(crs)
        if crs.isValid() != self.crs.isValid():
            self.job.warn(
                f"Of {self.subject} and {what}, only one has a CRS. Their coordinates are taken to "
                "be of the same kind. Set the CRS that is missing."
            )
        crs = crs if crs.isValid() else self.source_crs
        if not self.crs.isValid() or crs == self.crs:
            return None
        local = [definition(each).IsLocal() for each in (crs, self.crs)]
        if all(local) and not length_unit(crs).differs(self._unit):
            self.job.warn(f"The local grids of {self.subject} and {what} are taken to be the same.")
            return None
        transform = QgsCoordinateTransform(crs, self.crs, self.job.context.transformContext())
        if any(local) or not transform.isValid():  # it would leave the coordinates as they are
            raise core.InputError(
                f"There is no way to bring {what} from {crs_name(crs)} to {crs_name(self.crs)}. "
                "If the layers share their coordinates, set the same CRS on each."
            )
        if crs != self.source_crs:
            self.job.note(f"Reprojected {what} from {crs_name(crs)} to {crs_name(self.crs)}.")
        return transform

    def points(
        self, points: np.ndarray, crs: QgsCoordinateReferenceSystem, what: str
    ) -> np.ndarray:
        """Rows of x and y on this plane. Rows with NaN stay so."""
        transform = self.transform(crs, what)
        if transform is None:
            return points
        check_angles(transform.sourceCrs(), points, what)
        moved, located = np.full_like(points, np.nan), np.isfinite(points).all(axis=1)
        for row in np.flatnonzero(located):
            self.job.progress.check()
            try:
                point = transform.transform(QgsPointXY(*points[row]))
            except QgsCsException:
                continue
            moved[row] = point.x(), point.y()
        failed = located & ~np.isfinite(moved).all(axis=1)
        if failed.any():
            raise _unprojectable(f"{what}: {_records(points, failed)}")
        return moved

    def elevations(self, z: np.ndarray, crs: QgsCoordinateReferenceSystem, what: str) -> np.ndarray:
        """The z of geometries, in the unit of this plane."""
        crs = defined(crs)
        vertical = height_unit(crs)
        if not (crs.isValid() and self.crs.isValid()):
            return z
        if vertical and vertical.differs(self._unit):
            self.job.warn(
                f"The elevations of {what} were converted from {vertical.name} to {self.unit}. "
                f"Every other elevation, height and range is in {self.unit} too."
            )
            return z * vertical.metres / self.metres
        if not (vertical or crs.isGeographic()) and length_unit(crs).differs(self._unit):
            self.job.warn(
                f"The x and y of {what} are in {length_unit(crs).name}, but their elevations are "
                f"taken to be in {self.unit}. If they are not, convert them first."
            )
        return z


def check_angles(crs: QgsCoordinateReferenceSystem, points: np.ndarray, what: str) -> None:
    """Refuse longitudes and latitudes that cannot be."""
    if not crs.isGeographic():
        return
    beyond = (np.abs(points) * degrees_per_unit(crs) > [360, 90]).any(axis=1)
    if beyond.any():
        raise core.InputError(
            f"The CRS of {what}, {crs_name(crs)}, is longitude and latitude, but these are out of "
            f"range: {_records(points, beyond)}. Correct or remove a stray record. {CHECK_CRS}"
        )


def reproject(geometry: QgsGeometry, transform: QgsCoordinateTransform, what: str) -> QgsGeometry:
    """A copy on the plane. Long edges get more vertices, since they bend."""
    box = geometry.boundingBox()
    wraps = transform.sourceCrs().isGeographic() and box.width() > 180
    step = max(box.width(), box.height()) / 16
    moved = QgsGeometry(geometry) if wraps or not step else geometry.densifyByDistance(step)
    try:
        moved.transform(transform)
    except QgsCsException:
        moved = QgsGeometry()
    if moved.isNull() or not moved.boundingBox().isFinite():
        raise _unprojectable(f"{what} at {box.center().x():.10g}, {box.center().y():.10g}")
    return moved


def _horizontal(crs: QgsCoordinateReferenceSystem) -> QgsCoordinateReferenceSystem:
    """Without the vertical part, whose unit the outputs would claim."""
    flat = definition(crs)
    flat.DemoteTo2D(None)
    return from_definition(flat)


def _records(points: np.ndarray, chosen: np.ndarray) -> str:
    rows = np.flatnonzero(chosen)
    named = [f"record {n + 1} at {points[n, 0]:.10g}, {points[n, 1]:.10g}" for n in rows[:3]]
    return "; ".join(named + [f"and {len(rows) - 3:,} more"] * (len(rows) > 3))


def _unprojectable(what: str) -> Exception:
    return core.InputError(
        f"Could not reproject {what}. Correct or remove a stray record, and check that each "
        "layer's CRS is the one that its coordinates are in."
    )
