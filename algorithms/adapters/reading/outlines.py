"""The zones' polygons or solids, and which zone holds a cell or a point."""

from __future__ import annotations

import operator
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Optional

import numpy as np
from qgis.core import QgsFeature, QgsGeometry, QgsPoint

from ..compat import POLYGON_GEOMETRY, plain
from ..files.headings import name_of
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .ground import COLUMNS, Area
from .polygons import area_of, corners, hull_of, prepared, rasterise, read_polygons, union
from .samples import SampleLayer
from .solids import Faces, Shapes, count_faceless, read_shapes

MOST_ZONES = 100

Shape = tuple[QgsGeometry, Optional["core.Body"]]  # as an `Area` has them

ALL, REST, _UNNAMED = "all", "outside the zones", "no name"
_SLIVER = 0.005  # of the domain, for gaps and overlaps
_NUDGE = np.array([1.0e-6, 1.4e-6])  # in cells, as `rasterise` has it


@dataclass(frozen=True, eq=False)
class Outlines:
    """By the zones' names, without overlaps. ``cell`` is the size of the grid's cells."""

    polygons: dict[str, QgsGeometry]
    features: dict[str, list[QgsFeature]]
    cell: float = 0.0

    @property
    def solids(self) -> Sequence[core.Solid]:
        return ()

    def over(self, job: Job, area: Area, samples: np.ndarray) -> Outlines:
        """Those that share ground with a domain, and one for any that they leave of it."""
        domain, grid = area.outline, area.domain.grid
        polygons, taken, overlaps = dict[str, QgsGeometry](), QgsGeometry(), {}
        for title, polygon in self.polygons.items():
            job.progress.check()
            inside = area_of(polygon.intersection(domain))
            if inside.area() > 1e-9 * domain.area():
                rest = area_of(polygon.difference(taken)) if polygons else polygon
                shared = inside.area() - max(area_of(rest.intersection(domain)).area(), 0)
                overlaps[title] = shared / inside.area(), shared / domain.area()
                polygons[title], taken = rest, union([taken, polygon])
        rest = area_of(domain.difference(taken))
        if _judge(job, overlaps, rest.area() / domain.area()):
            # It has no outer edge, so samples beyond the domain inform it, unless they have a zone.
            box = domain.boundingBox()
            box.grow(10 * max(box.width(), box.height(), *np.ptp(samples, axis=0)))
            everywhere = QgsGeometry.fromRect(box).difference(union(list(self.polygons.values())))
            polygons[REST] = area_of(everywhere)
        return replace(self, polygons=polygons, cell=grid.cell_size[0])

    def ground(self, titles: Sequence[str], area: Area, *, keep: bool = True) -> Shape:
        """The part of an area that is in these zones, or else the rest."""
        own, outline = union([self.polygons[each] for each in titles]), area.outline
        outline = area_of(outline.intersection(own) if keep else outline.difference(own))
        return outline, area.body and area.body.where(rasterise(outline, area.body.plan))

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
        plan, found = points[:, :2] + self.cell * _NUDGE, np.full(len(points), -1)
        zones = [polygon for title, polygon in self.polygons.items() if title != REST]
        # The second round is for the outer edge of the zones, which a nudge may have crossed.
        for places, polygons in ((plan, zones), (points[:, :2], list(self.polygons.values()))):
            for number, polygon in enumerate(polygons):
                (lower, upper), engine = corners(polygon), prepared(polygon)
                boxed = np.all((places >= lower) & (places <= upper), axis=1)
                for row in np.flatnonzero((found < 0) & boxed):
                    job.progress.check()
                    found[row] = number if engine.intersects(QgsPoint(*places[row])) else -1
        return np.array([*self.polygons, None], dtype=object)[found]

    def _distances(self, points: np.ndarray) -> np.ndarray:
        engines = [prepared(each) for each in self.polygons.values()] if len(points) else []
        rows = [[x.distance(QgsPoint(*point)) for x in engines] for point in points.tolist()]
        return np.reshape(rows, (len(points), len(self.polygons)))


@dataclass(frozen=True, eq=False)
class Solids(Outlines):
    """The ``polygons`` are their hulls in plan, and the ``bodies`` their ground in the domain."""

    shells: dict[str, core.Solid] = field(default_factory=dict)
    bodies: dict[str, core.Body] = field(default_factory=dict)

    @property
    def solids(self) -> Sequence[core.Solid]:
        return list(self.shells.values())

    def over(self, job: Job, area: Area, samples: np.ndarray) -> Outlines:
        rest, bodies, overlaps = area.as_body(), dict[str, core.Body](), {}
        whole = rest
        for title, solid in self.shells.items():
            inside = solid.body(core.fine_plan(*solid.bounds, COLUMNS), job.progress.silent) & whole
            if inside.size > 1e-9 * area.size:
                bodies[title] = reduce(operator.sub, bodies.values(), inside)
                shared = inside.size - bodies[title].size
                overlaps[title] = shared / inside.size, shared / area.size
                rest -= solid.body(whole.plan, job.progress.silent)
        bodies.update({REST: rest} if _judge(job, overlaps, rest.size / area.size) else {})
        polygons = {title: self.polygons.get(title, area.outline) for title in bodies}
        return replace(self, polygons=polygons, bodies=bodies)

    def ground(self, titles: Sequence[str], area: Area, *, keep: bool = True) -> Shape:
        if keep:
            return super().ground(titles, replace(area, body=None))[0], self.bodies[titles[0]]
        return area.outline, reduce(operator.sub, map(self.bodies.get, titles), area.as_body())

    def masks(self, domain: core.Domain) -> dict[str, np.ndarray]:
        owners = np.full(domain.grid.shape, -1, dtype=np.int16)
        for number, body in enumerate(self.bodies.values()):
            owners[body.mask(domain.grid) & (owners < 0)] = number
        owners = core.filled(owners, domain.grid)
        return {title: domain.mask & (owners == n) for n, title in enumerate(self.bodies)}

    def locate(self, job: Job, points: np.ndarray) -> np.ndarray:
        found = np.full(len(points), REST if REST in self.bodies else None, dtype=object)
        for title, solid in reversed(self.shells.items()):
            found[solid.contains(points, job.progress.silent)] = title
        return found


def _judge(job: Job, overlaps: dict[str, tuple[float, float]], rest: float) -> bool:
    """Whether the ``rest`` is a zone. That and each overlap's second share are of the domain."""
    if not 1 <= len(overlaps) <= MOST_ZONES:
        raise core.InputError(
            f"The domain holds {len(overlaps):,} zones, where 1 to {MOST_ZONES} are needed. "
            "Check ZONE_FIELD, and the CRS of ZONES."
        )
    for title, (of_zone, of_domain) in overlaps.items():
        if of_zone > 10 * _SLIVER or of_domain > _SLIVER:
            raise core.InputError(
                f"{core.readable(100 * of_zone, 2)} % of the zone '{title}' lies in another one "
                "too, so that ground has two populations. Cut the one out of the other."
            )
    if rest > _SLIVER:
        job.warn(
            f"ZONES leave out {core.readable(100 * rest, 2)} % of the domain, which is taken as "
            f"one more zone, '{REST}'."
        )
    elif max(rest, max(overlaps.values())[0]) > 1e-6:
        job.note("ZONES have slivers of gaps or overlaps, which go to a neighbouring zone.")
    return rest > _SLIVER


def read_outlines(job: Job, layer: SampleLayer) -> Outlines | None:
    if not job.given("ZONES"):
        return None
    shapes = read_shapes(job, "ZONES", "ZONE_FIELD", layer.plane, layer.samples.dimensions)
    if shapes and (solids := _solids(job, shapes, layer.plane)):
        return solids
    source: Any = job.source("ZONES", POLYGON_GEOMETRY)
    column = job.field("ZONE_FIELD", source)
    found = read_polygons(job, source, layer.plane, "the zones")
    polygons = {id(feature): polygon for feature, polygon in found if not polygon.isEmpty()}
    groups = _by_title(job, column, [feature for feature, _ in found if id(feature) in polygons])
    return Outlines(
        {x: union([polygons[id(each)] for each in own]) for x, own in groups.items()}, groups
    )


def _solids(job: Job, shapes: Shapes, plane: Plane) -> Solids | None:
    """None if the features are polygons that merely have elevations."""
    column = 0 if shapes.from_file and shapes.column is None else shapes.column
    given = [each for each in shapes.rows.features if not each.geometry().isEmpty()]
    if column is None and not all(Faces.of_features([each]).enclose for each in given[:20]):
        groups = {"1": given}  # loose faces
    else:
        groups = _by_title(job, column, given)
    faces = {title: Faces.of_features(each) for title, each in groups.items()}
    if not (shapes.from_file or any(each.enclose for each in faces.values())):
        return None
    count_faceless(job, "ZONES", shapes.rows.features)
    if shapes.from_file:
        job.note(f"The zones are named as in the file: {', '.join(map(repr, groups))}.")
    crs = shapes.rows.crs
    shells = {x: each.solid(plane, crs, f"the zone '{x}'") for x, each in faces.items()}
    return Solids({x: hull_of(each.corners) for x, each in shells.items()}, groups, 0.0, shells)


def _by_title(job: Job, column: int | None, own: list[QgsFeature]) -> dict[str, list[QgsFeature]]:
    parts = defaultdict(list)
    own.sort(key=lambda each: (*corners(each.geometry()), each.geometry().area()))
    for number, feature in enumerate(own, 1):
        title = str(number) if column is None else name_of(plain(feature[column]))
        title += " (zone)" if title in (ALL, REST) else ""
        parts[title or _UNNAMED].append(feature)
    if column is None:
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
    return {title: parts[title] for title in sorted(parts, key=_naturally)}


def _naturally(title: str) -> tuple[list[Any], str]:
    """So that 2 comes before 10."""
    words = re.split(r"([0-9]+)", title.casefold())
    return [int(word) if number % 2 else word for number, word in enumerate(words)], title
