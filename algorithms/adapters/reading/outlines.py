"""The zones' polygons, and which zone holds a cell or a point."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsGeometry, QgsPoint

from ..compat import POLYGON_GEOMETRY, plain
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .polygons import area_of, corners, prepared, rasterise, read_polygons, union

MOST_ZONES = 100

REST, _UNNAMED = "outside the zones", "no name"
_SLIVER = 0.005  # of the domain, for gaps and overlaps
_NUDGE = np.array([1.0e-6, 1.4e-6])  # in cells, as `rasterise` has it


@dataclass(frozen=True, eq=False)
class Outlines:
    """By the zones' names, without overlaps. A point within ``reach`` of a zone belongs to it."""

    polygons: dict[str, QgsGeometry]
    reach: float = 0.0

    def over(self, job: Job, domain: QgsGeometry, grid: core.Grid, samples: np.ndarray) -> Outlines:
        """Those that share ground with a domain, and one for any that they leave of it."""
        polygons, taken, overlaps = dict[str, QgsGeometry](), QgsGeometry(), {}
        for title, polygon in self.polygons.items():
            job.progress.check()
            inside = area_of(polygon.intersection(domain))
            if inside.area() > 1e-9 * domain.area():
                rest = area_of(polygon.difference(taken)) if polygons else polygon
                shared = inside.area() - max(area_of(rest.intersection(domain)).area(), 0)
                overlaps[title] = shared / inside.area(), shared / domain.area()
                polygons[title], taken = rest, union([taken, polygon])
        if not 1 <= len(polygons) <= MOST_ZONES:
            raise core.InputError(
                f"The domain holds {len(polygons):,} zones, where 1 to {MOST_ZONES} are needed. "
                "Check ZONE_FIELD, and the CRS of ZONES."
            )
        for title, (of_zone, of_domain) in overlaps.items():
            if of_zone > 10 * _SLIVER or of_domain > _SLIVER:
                raise core.InputError(
                    f"{100 * of_zone:.2g} % of the zone '{title}' lies in another one too, so that "
                    "ground has two populations. Cut the one out of the other, with Difference."
                )
        rest = area_of(domain.difference(taken))
        if rest.area() > _SLIVER * domain.area():
            job.warn(
                f"ZONES leave out {100 * rest.area() / domain.area():.2g} % of the domain, which "
                f"is taken as one more zone, '{REST}'."
            )
            # It has no outer edge, so samples beyond the domain inform it, unless they have a zone.
            box = domain.boundingBox()
            box.grow(10 * max(box.width(), box.height(), *np.ptp(samples, axis=0)))
            everywhere = QgsGeometry.fromRect(box).difference(union(list(self.polygons.values())))
            polygons[REST] = area_of(everywhere)
        elif rest.area() > 1e-6 * domain.area() or max(overlaps.values())[0] > 1e-6:
            job.note("ZONES have slivers of gaps or overlaps, which go to a neighbouring zone.")
        return replace(self, polygons=polygons, reach=grid.cell_size[0])

    def within(self, title: str, domain: QgsGeometry) -> QgsGeometry:
        return area_of(self.polygons[title].intersection(domain))

    def without(self, titles: Sequence[str], domain: QgsGeometry) -> QgsGeometry:
        return area_of(domain.difference(union([self.polygons[each] for each in titles])))

    def masks(self, domain: core.Domain) -> dict[str, np.ndarray]:
        """Each zone's cells. Together they are the domain's."""
        owners = np.full(domain.grid.plan.shape, -1, dtype=np.int16)
        for number, polygon in enumerate(self.polygons.values()):
            owners[rasterise(polygon, domain.grid) & (owners < 0)] = number
        plan = domain.mask.reshape(-1, *owners.shape).any(axis=0)
        gaps = np.flatnonzero(plan & (owners < 0))
        owners.ravel()[gaps] = self._distances(domain.grid.plan.centres(gaps)).argmin(axis=1)
        return {title: domain.mask & (owners == n) for n, title in enumerate(self.polygons)}

    def locate(self, job: Job, points: np.ndarray) -> np.ndarray:
        """The name of each point's zone, or None. One on a boundary goes where its cell would."""
        plan, found = points[:, :2] + self.reach * _NUDGE, np.full(len(points), -1)
        # The rest comes last, and must not take what lies on the outer edge of a zone.
        for number, (title, polygon) in enumerate(self.polygons.items()):
            if title == REST and number:
                self._give_nearest(plan, found, 2 * self.reach * _NUDGE.max(), number)
            (lower, upper), engine = corners(polygon), prepared(polygon)
            for row in np.flatnonzero((found < 0) & np.all((plan >= lower) & (plan <= upper), 1)):
                job.progress.check()
                found[row] = number if engine.intersects(QgsPoint(*plan[row])) else -1
        self._give_nearest(plan, found, self.reach, len(self.polygons))
        return np.array([*self.polygons, None], dtype=object)[found]

    def _give_nearest(self, plan: np.ndarray, found: np.ndarray, reach: float, zones: int) -> None:
        rows = np.flatnonzero(found < 0)
        distances = self._distances(plan[rows])[:, :zones]
        found[rows] = np.where(distances.min(axis=1) <= reach, distances.argmin(axis=1), -1)

    def _distances(self, points: np.ndarray) -> np.ndarray:
        engines = [prepared(each) for each in self.polygons.values()] if len(points) else []
        rows = [[x.distance(QgsPoint(*point)) for x in engines] for point in points.tolist()]
        return np.reshape(rows, (len(points), len(self.polygons)))


def read_outlines(job: Job, plane: Plane) -> Outlines | None:
    source = job.source("ZONES", POLYGON_GEOMETRY)
    if source is None:
        if job.given("ZONE_FIELD"):
            raise core.InputError("ZONE_FIELD needs ZONES.")
        return None
    field, parts = job.field("ZONE_FIELD", source), defaultdict(list)
    found = [x for x in read_polygons(job, source, plane, "the zones") if not x[1].isEmpty()]
    found.sort(key=lambda each: (*corners(each[1]), each[1].area()))
    for number, (feature, polygon) in enumerate(found, 1):
        parts[str(number) if field is None else _title(plain(feature[field]))].append(polygon)
    if field is None:
        job.note("Without ZONE_FIELD each polygon is a zone, numbered from west to east.")
    elif _UNNAMED in parts:
        job.warn(
            f"Polygons with an empty ZONE_FIELD, which are one zone: {len(parts[_UNNAMED]):,}."
        )
    alike = defaultdict(list)
    for title in parts:
        alike[title.casefold()].append(repr(title))
    for titles in filter(lambda each: len(each) > 1, alike.values()):
        job.warn(f"The zones {' and '.join(titles)} differ only in case, and are kept apart.")
    return Outlines({title: union(parts[title]) for title in sorted(parts, key=_naturally)})


def _title(value: Any) -> str:
    whole = isinstance(value, float) and value.is_integer()
    return (
        " ".join(str(int(value) if whole else "" if value is None else value).split()) or _UNNAMED
    )


def _naturally(title: str) -> tuple[list[Any], str]:
    """So that 2 comes before 10."""
    words = re.split(r"([0-9]+)", title.casefold())
    return [int(word) if number % 2 else word for number, word in enumerate(words)], title
