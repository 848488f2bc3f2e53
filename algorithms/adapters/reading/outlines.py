"""The zones' polygons or solids, and the ground that each has in a domain."""

from __future__ import annotations

import operator
import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from typing import Any, Optional

from qgis.core import QgsFeature, QgsGeometry

from ..compat import POLYGON_GEOMETRY, plain
from ..files.headings import name_of
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .ground import COLUMNS, Area
from .polygons import (
    area_of,
    corners,
    geometry_of,
    hull_of,
    parts_of,
    rasterise,
    read_polygons,
    union,
)
from .samples import SampleLayer
from .solids import Faces, Shapes, count_faceless, read_shapes

Shape = tuple[QgsGeometry, Optional["core.Body"]]  # as an `Area` has them

ALL, _UNNAMED = "all", "no name"


@dataclass(frozen=True, eq=False)
class Outlines:
    """By the zones' names. Those of a stored model have no ``features``."""

    zones: core.Zones
    polygons: dict[str, QgsGeometry]
    features: dict[str, list[QgsFeature]]

    @classmethod
    def of(cls, zones: core.Zones, features: dict[str, list[QgsFeature]]) -> Outlines:
        shapes = zones.shapes.items()
        if all(isinstance(parts[0], core.Polygon) for _, parts in shapes):
            return cls(
                zones, {x: union([*map(geometry_of, parts)]) for x, parts in shapes}, features
            )
        shells = {title: parts[0] for title, parts in shapes}
        return Solids(
            zones, {x: hull_of(each.corners) for x, each in shells.items()}, features, shells
        )

    @property
    def solids(self) -> Sequence[core.Solid]:
        return ()

    def over(self, job: Job, area: Area) -> Outlines:
        """Those that share ground with a domain, and one for any that they leave of it."""
        domain = area.outline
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
            polygons[core.REST] = rest
        return replace(self, polygons=polygons)

    def ground(self, titles: Sequence[str], area: Area, *, keep: bool = True) -> Shape:
        """The part of an area that is in these zones, or else the rest."""
        zoned, outline = union([self.polygons[each] for each in titles]), area.outline
        outline = area_of(outline.intersection(zoned) if keep else outline.difference(zoned))
        return outline, area.body and area.body.where(rasterise(outline, area.body.plan))


@dataclass(frozen=True, eq=False)
class Solids(Outlines):
    """The ``polygons`` are their hulls in plan, and the ``bodies`` their ground in the domain."""

    shells: dict[str, core.Solid] = field(default_factory=dict)
    bodies: dict[str, core.Body] = field(default_factory=dict)

    @property
    def solids(self) -> Sequence[core.Solid]:
        return list(self.shells.values())

    def over(self, job: Job, area: Area) -> Outlines:
        rest, bodies, overlaps = area.as_body(), dict[str, core.Body](), {}
        whole = rest
        for title, solid in self.shells.items():
            inside = solid.body(core.fine_plan(*solid.bounds, COLUMNS), job.progress.silent) & whole
            if inside.size > 1e-9 * area.size:
                bodies[title] = reduce(operator.sub, bodies.values(), inside)
                shared = inside.size - bodies[title].size
                overlaps[title] = shared / inside.size, shared / area.size
                rest -= solid.body(whole.plan, job.progress.silent)
        bodies.update({core.REST: rest} if _judge(job, overlaps, rest.size / area.size) else {})
        polygons = {title: self.polygons.get(title, area.outline) for title in bodies}
        return replace(self, polygons=polygons, bodies=bodies)

    def ground(self, titles: Sequence[str], area: Area, *, keep: bool = True) -> Shape:
        if keep:
            return super().ground(titles, replace(area, body=None))[0], self.bodies[titles[0]]
        return area.outline, reduce(operator.sub, map(self.bodies.get, titles), area.as_body())


def _judge(job: Job, overlaps: dict[str, tuple[float, float]], rest: float) -> bool:
    """Whether the ``rest`` is a zone. That and each overlap's second share are of the domain."""
    if not 1 <= len(overlaps) <= core.MOST_ZONES:
        raise core.InputError(
            f"The domain holds {len(overlaps):,} zones, where 1 to {core.MOST_ZONES} are needed. "
            "Check ZONE_FIELD, and the CRS of ZONES."
        )
    for title, (of_zone, of_domain) in overlaps.items():
        if of_zone > 10 * core.SLIVER or of_domain > core.SLIVER:
            raise core.InputError(
                f"{core.readable(100 * of_zone, 2)} % of the zone '{title}' lies in another one "
                "too, so that ground has two populations. Cut the one out of the other."
            )
    if rest > core.SLIVER:
        job.warn(
            f"ZONES leave out {core.readable(100 * rest, 2)} % of the domain, which is taken as "
            f"one more zone, '{core.REST}'."
        )
    elif max(rest, max(overlaps.values())[0]) > 1e-6:
        job.note("ZONES have slivers of gaps or overlaps, which go to a neighbouring zone.")
    return rest > core.SLIVER


def read_outlines(job: Job, layer: SampleLayer) -> Outlines | None:
    return outlines_on(job, layer.plane, layer.samples.dimensions)


def outlines_on(job: Job, plane: Plane, dimensions: int) -> Outlines | None:
    if not job.given("ZONES"):
        return None
    shapes = read_shapes(job, "ZONES", "ZONE_FIELD", plane, dimensions)
    if shapes and (solids := _solids(job, shapes, plane)):
        return solids
    source: Any = job.source("ZONES", POLYGON_GEOMETRY)
    column = job.field("ZONE_FIELD", source)
    features = read_polygons(job, source, plane, "the zones")
    polygons = {id(feature): polygon for feature, polygon in features if not polygon.isEmpty()}
    groups = _by_title(job, column, [feature for feature, _ in features if id(feature) in polygons])
    parts = {
        x: parts_of(union([polygons[id(each)] for each in members]))
        for x, members in groups.items()
    }
    return Outlines.of(core.Zones(parts), groups)


def _solids(job: Job, shapes: Shapes, plane: Plane) -> Outlines | None:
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
    return Outlines.of(core.Zones(shells), groups)


def _by_title(
    job: Job, column: int | None, features: list[QgsFeature]
) -> dict[str, list[QgsFeature]]:
    parts = defaultdict(list)
    features.sort(key=lambda each: (*corners(each.geometry()), each.geometry().area()))
    for number, feature in enumerate(features, 1):
        title = str(number) if column is None else name_of(plain(feature[column]))
        title += " (zone)" if title in (ALL, core.REST) else ""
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
