"""Points for the field: their longitudes and latitudes, and a GPX file of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from html import escape

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem, QgsCoordinateTransform, QgsCsException

from ..files.formats import on_earth
from ..frame.job import Job
from ..package import core


def in_degrees(
    job: Job, points: np.ndarray, crs: QgsCoordinateReferenceSystem
) -> np.ndarray | None:
    """Longitude and latitude on WGS 84, unless the CRS has no place on the globe for the points."""
    if not on_earth(crs):
        return None
    globe = QgsCoordinateReferenceSystem("EPSG:4326")
    transform = QgsCoordinateTransform(crs, globe, job.context.transformContext())
    try:
        degrees = np.array([[*transform.transform(*each)] for each in points.tolist()])
    except QgsCsException:
        return None
    return degrees.reshape(-1, 2) if transform.isValid() and np.isfinite(degrees).all() else None


def write_gpx(
    job: Job, name: str, degrees: np.ndarray | None, labels: Sequence[str], notes: Sequence[str]
) -> None:
    """As waypoints in the order given, which every receiver reads."""
    if degrees is None:
        raise core.InputError(
            f"GPX holds longitude and latitude, but the domain has no CRS that gives them. Set its "
            f"CRS, or skip {name} and save the points as .csv."
        )

    def lines() -> Iterator[str]:
        yield '<?xml version="1.0" encoding="UTF-8"?>\n'
        yield '<gpx version="1.1" creator="GeoUncertainty" xmlns="http://www.topografix.com/GPX/1/1">\n'
        for (longitude, latitude), label, note in zip(degrees.tolist(), labels, notes):
            text = escape("".join(filter(str.isprintable, note)))
            yield (
                f'  <wpt lat="{latitude:.8f}" lon="{longitude:.8f}"><name>{escape(label)}</name>'
                f"<desc>{text}</desc></wpt>\n"
            )
        yield "</gpx>\n"

    job.outputs.write_text(name, lines())
