"""Collars and surveys, as the paths of holes."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from qgis.core import QgsWkbTypes

from ..compat import POINT_GEOMETRY
from ..files.headings import is_usual, metres_in, usual_column
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from ..units import defined
from .tables import Problems, Table

DIPS = ["Automatic", "Negative downwards", "Positive downwards", "From the vertical"]
UNITS = {"Automatic": None, "Metres": 1.0, "Feet": 0.3048}

_SHARP_TURN, _NO_AZIMUTH, _NO_ELEVATION = 30, -99, (-999, -9999, -99999)


@dataclass(frozen=True, eq=False)
class Collars:
    """Each hole's place on the plane, and its row of the table."""

    table: Table
    plane: Plane
    places: dict[str, np.ndarray]
    rows: dict[str, int]
    _units: dict[str, float] = field(default_factory=dict)  # the factor of each heading so far

    def matched(self, job: Job, holes: list[str]) -> list[str]:
        """The names as the collars spell them, where only case, spaces or leading zeros differ."""
        spellings = defaultdict(list)
        for hole in self.places:
            spellings[_loosely(hole)].append(hole)
        others = {x: spellings[_loosely(x)] for x in set(holes) - self.places.keys()}
        changes = {hole: own[0] for hole, own in sorted(others.items()) if len(own) == 1}
        for hole, own in list(changes.items())[:1]:
            job.warn(f"Names taken as a collar's, such as '{hole}' for '{own}': {len(changes):,}.")
        return [changes.get(hole, hole) for hole in holes]

    def scale(self, job: Job, heading: str) -> float:
        """What takes the depths under a heading to the unit of the plane."""
        asked = job.choice("DEPTH_UNITS", list(UNITS.values()))
        metres = asked or metres_in(heading)
        if not self.plane.crs.isValid():
            if asked:
                raise core.InputError(
                    "DEPTH_UNITS cannot be converted, since the collars have no CRS. Give CRS, or "
                    "leave it Automatic if the depths are in the unit of the coordinates."
                )
            job.warn("The collars have no CRS, so depths are taken to be in the unit of x and y.")
            return 1.0
        factor = self._units[heading] = metres / self.plane.metres if metres else 1.0
        if np.ptp(list(self._units.values())) > 1e-4 and not all(map(metres_in, self._units)):
            raise core.InputError(
                f"Only one of the headings {' and '.join(map(repr, self._units))} states its unit. "
                "Give DEPTH_UNITS, or state both."
            )
        if math.isclose(factor, 1, rel_tol=1e-4):  # the kinds of foot count as one
            job.note(f"Depths are taken to be in {self.plane.unit}, like the coordinates.")
            return 1.0
        job.note(f"The depths under '{heading}' are {factor:g} {self.plane.unit} each.")
        return factor


def _loosely(hole: str) -> str:
    return "".join(hole.casefold().split()).lstrip("0")


def read_collars(job: Job, problems: Problems) -> Collars:
    table = Table(job, "COLLARS")
    holes, source = table.holes("COLLAR_HOLE_FIELD"), table.source
    located = QgsWkbTypes.geometryType(source.wkbType()) == POINT_GEOMETRY
    crs, points = defined(job.read("Crs", "CRS")), np.full((len(holes), 3), np.nan)
    if located and not (job.given("X_FIELD") or job.given("Y_FIELD")):
        crs = source.sourceCrs() if defined(source.sourceCrs()).isValid() else crs
        if job.given("CRS") and crs != job.read("Crs", "CRS"):
            raise core.InputError("COLLARS has a CRS of its own, and another than CRS. Empty that.")
        for row, feature in enumerate(table.features):
            for vertex in list(feature.geometry().vertices())[:1]:
                points[row] = vertex.x(), vertex.y(), vertex.z()
    else:
        crs = crs if crs.isValid() else source.sourceCrs()
        east, north = (table.need(f"{x.upper()}_FIELD", x) for x in "xy")
        if is_usual(table.names[north], "latitude") and not crs.isGeographic():
            raise core.InputError(
                f"The collars' '{table.names[north]}' is in degrees. Give their CRS, such as "
                "EPSG:4326, or choose X_FIELD and Y_FIELD."
            )
        points[:, :2] = np.transpose([table.numbers(east), table.numbers(north)])
    if not np.isfinite(points[:, :2]).all(axis=1).any():
        raise core.InputError("No collar has both an x and a y. Check X_FIELD and Y_FIELD.")
    plane = Plane.around(job, crs, points[:, :2])
    points[:, :2] = plane.points(points[:, :2], crs, "the collars")
    has_z = np.nan_to_num(points[:, 2]).any()
    column = table.find("Z_FIELD", "z") if has_z else table.need("Z_FIELD", "z")
    if column is None:
        points[:, 2] = plane.elevations(points[:, 2], crs, "the collars")
    else:
        metres = metres_in(table.names[column]) if plane.crs.isValid() else None
        factor = metres / plane.metres if metres else 1.0
        points[:, 2] = table.numbers(column)
        points[np.isin(points[:, 2], _NO_ELEVATION), 2] = np.nan
        if not math.isclose(factor, 1, rel_tol=1e-4):
            points[:, 2] *= factor
            job.note(f"The collars' elevations are multiplied by {factor:.4g}, for {plane.unit}.")
    table.tell()
    places, rows = dict[str, np.ndarray](), {}
    for row, (hole, point) in enumerate(zip(holes, points)):
        if not (hole and np.isfinite(point).all()):
            problems.add("Collars without a name or a place, which are left out", hole)
        elif np.any(places.setdefault(hole, point) != point):
            raise core.InputError(f"The hole '{hole}' has two collars. Remove or rename one.")
        else:
            rows[hole] = row
    return Collars(table, plane, places, rows)


def read_traces(job: Job, collars: Collars, problems: Problems) -> dict[str, core.Trace]:
    """A trace for each collar. A direction in the collars' table is a survey at the collar."""
    surveys: dict[str, dict[float, tuple[float, float]]] = defaultdict(dict)
    if job.given("SURVEYS"):
        table = Table(job, "SURVEYS")
        holes = collars.matched(job, table.holes("SURVEY_HOLE_FIELD"))
        column = table.need("DEPTH_FIELD", "depth")
        scale = collars.scale(job, table.names[column])
        angles = _angles(
            job, table, table.need("AZIMUTH_FIELD", "azimuth"), table.need("DIP_FIELD", "dip")
        )
        table.tell()
        for hole, depth, angle in zip(holes, table.numbers(column).tolist(), map(tuple, angles)):
            if not (depth >= 0 and np.isfinite(angle).all()):
                problems.add("Surveys without a depth, an azimuth or a dip, left out", hole, depth)
            elif surveys[hole].setdefault(depth * scale, angle) != angle:
                raise core.InputError(
                    f"The hole '{hole}' has two surveys at {depth:g}. Remove one."
                )
        for hole in sorted(surveys.keys() - collars.places.keys()):
            problems.add("Holes with surveys but no collar", hole)
    columns = [usual_column(collars.table.names, role) for role in ("azimuth", "dip")]
    if columns[0] is not None and columns[1] is not None:
        angles = _angles(job, collars.table, columns[0], columns[1])
        for hole, row in collars.rows.items():
            if np.isfinite(angles[row]).all():
                surveys[hole].setdefault(0.0, tuple(angles[row]))
    traces = {}
    for hole, place in collars.places.items():
        own = dict(sorted(surveys[hole].items())) or {0.0: (0.0, -90.0)}
        if not surveys[hole]:
            problems.add("Holes with no survey, which are taken as vertical", hole)
        elif min(own) > 0 and len(own) == 1:
            problems.add("Holes with one survey, below the collar, taken as straight", hole)
        try:
            traces[hole] = core.Trace(place, list(own), *zip(*own.values()))
        except core.InputError as error:
            raise core.InputError(f"In the hole '{hole}': {error}") from None
        if traces[hole].turns.max() > _SHARP_TURN:
            problems.add(f"Holes that turn by over {_SHARP_TURN}° between two surveys", hole)
        if any(dip > 0 for _, dip in own.values()):
            problems.add("Holes that point upwards, by the sign of their dips", hole)
    return traces


def _angles(job: Job, table: Table, azimuth: int, dip: int) -> np.ndarray:
    """Rows of an azimuth and a dip, which is negative downwards."""
    azimuths, dips, heading = table.numbers(azimuth), table.numbers(dip), table.names[dip]
    if set(azimuths[azimuths < 0]) == {_NO_AZIMUTH}:
        azimuths[azimuths < 0] = np.nan
    convention, known = job.choice("DIPS", DIPS), dips[np.isfinite(dips)]
    if convention == DIPS[0] and len(known):
        if np.median(np.abs(known)) < (45 if "inc" in heading.lower() else 10):
            raise core.InputError(
                f"The angles under '{heading}' are small, so they may be from the vertical, or the "
                "holes nearly level. Say which, with DIPS."
            )
        convention = DIPS[2 if np.mean(known > 0) > 0.5 else 1]
        job.note(f"The dips under '{heading}' are taken as {convention.lower()}, as most are.")
    dips = {DIPS[2]: -dips, DIPS[3]: dips - 90}.get(convention, dips)
    for values, name, most in ((dips, heading, 90), (azimuths, table.names[azimuth], 360)):
        if np.any(np.abs(values) > most):
            row = int(np.argmax(np.abs(values) > most))
            raise core.InputError(
                f"Record {row + 1} has an impossible '{name}'. Correct it, or check DIPS."
            )
    return np.column_stack([np.where(np.abs(dips) == 90, 0, azimuths % 360), dips])
