"""Keeping a job true to scale: the CRS that it works in, and what the log says of that."""

from __future__ import annotations

import math

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem

from ..frame.job import Job
from ..package import core
from ..units import crs_name, definition, length_unit
from .lengths import refuse_degrees
from .projections import TOLERANCE, Locality

_HEMISPHERE = math.sqrt(2) - 1  # the distortion of an equal-area plane, 90° from its centre
_TURN = 5.0  # degrees; a UTM zone's own north is up to 3° from the true one
CHECK_CRS = "Set the layer's true CRS, or check that x and y are not swapped."


def working_crs(
    job: Job, crs: QgsCoordinateReferenceSystem, points: np.ndarray, what: str
) -> QgsCoordinateReferenceSystem:
    """The CRS of the samples, unless it is distorted and another is less so."""
    locality = _locality(job, crs, points[np.isfinite(points).all(axis=1)], what)
    return crs if locality is None else _true_to_scale(job, locality, what)


def check_raster_scale(job: Job, crs: QgsCoordinateReferenceSystem, grid: core.Grid) -> None:
    """Warn of a raster whose cells are not their size on the ground."""
    lower, upper = grid.bounds
    x, y = np.linspace(lower[:2], upper[:2], 5).T
    locality = _locality(job, crs, np.array(np.meshgrid(x, y)).reshape(2, -1).T, "the raster")
    distortion = locality.distortion() if locality else 0.0
    if distortion > TOLERANCE:
        job.warn(
            f"The raster's CRS, {crs_name(crs)}, distorts lengths or areas by "
            f"{_percent(distortion)} there. Sizes, lags and ranges are those of the map, not "
            "of the ground. For true ones, make the raster again from its samples."
        )


def _locality(
    job: Job, crs: QgsCoordinateReferenceSystem, points: np.ndarray, what: str
) -> Locality | None:
    """Where points lie on the globe, if their CRS tells."""
    if not (crs.isValid() and len(points)) or definition(crs).IsLocal():
        return None
    if definition(crs).IsGeocentric():
        raise core.InputError(
            f"The CRS of {what}, {crs_name(crs)}, is geocentric, so x and y are not a map. "
            "Reproject the layer to a planar CRS."
        )
    locality = Locality.of(crs, points)
    if locality is None:
        x, y = np.median(points, axis=0)
        problem = f"{crs_name(crs)} has no place on the globe for {what}, around {x:.10g}, {y:.10g}"
        if crs.isGeographic():
            raise core.InputError(f"{problem}. {CHECK_CRS}")
        job.warn(f"{problem}, so lengths and areas are those of the map, unchecked. {CHECK_CRS}")
    return locality


def _true_to_scale(job: Job, locality: Locality, what: str) -> QgsCoordinateReferenceSystem:
    crs = locality.crs
    if crs.isGeographic():
        refuse_degrees(job, locality)
        crs, distortion = locality.projection()
        job.note(
            f"{what.capitalize()} are in longitude and latitude. They were projected to "
            f"{crs_name(crs)}, so distances are in metres."
        )
    else:
        distortion = locality.distortion()
        if distortion > TOLERANCE and not locality.is_credible():
            # Most likely a local grid under the project's CRS, which projecting would spoil.
            job.warn(
                f"{crs_name(crs)} puts {what} at longitude {locality.box[0]:.1f}, latitude "
                f"{locality.box[1]:.1f}, far from the area that it is meant for, so their "
                f"coordinates are used as they are. {CHECK_CRS} If they are really there, lengths "
                f"or areas are wrong by {_percent(distortion)}: reproject the layer to a local CRS."
            )
            return crs
        other, less = locality.projection() if distortion > TOLERANCE else (crs, math.inf)
        if less < min(distortion, _HEMISPHERE):
            _log_change(job, locality, distortion, other, what)
            crs, distortion = other, less
    if distortion > TOLERANCE:
        job.warn(
            f"{what.capitalize()} span too much of the globe for one plane: {crs_name(crs)} "
            f"distorts lengths or areas by {_percent(distortion)} among them. For true figures, "
            "study smaller regions one by one."
        )
    return crs


def _log_change(
    job: Job, locality: Locality, distortion: float, crs: QgsCoordinateReferenceSystem, what: str
) -> None:
    old, new, turn = crs_name(locality.crs), crs_name(crs), locality.turn(crs)
    job.note(
        f"{old} distorts lengths or areas by {_percent(distortion)} at {what}. They were "
        f"projected to {new}, so distances are on the ground, in {length_unit(crs).name}. Grids "
        "and new points are in that CRS."
    )
    if abs(turn) > _TURN:
        job.warn(
            f"Azimuths are from the north of {new}. To one that was measured from the y axis of "
            f"{old}, add {turn % 360:.0f}°."
        )


def _percent(distortion: float) -> str:
    if distortion > 100:
        return "over 10,000 %"
    return f"up to {100 * distortion:,.{1 if distortion < 0.1 else 0}f} %"
