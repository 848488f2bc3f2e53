"""Solids, from layers of polygons with elevations and from files of faces."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import ogr
from qgis.core import QgsFeature, QgsWkbTypes

from ..compat import LINE_GEOMETRY, POINT_GEOMETRY
from ..files.meshes import Mesh
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .records import Rows, features
from .solid_files import (
    as_rows,
    counted,
    is_drawing,
    needs_layer,
    read_file,
    solid_path,
    tell_unread,
)


@dataclass(frozen=True, eq=False)
class Faces:
    """Triangles, with the polygon and the feature that each is from."""

    triangles: np.ndarray
    polygons: np.ndarray
    owners: np.ndarray

    @classmethod
    def of(cls, owners: Sequence[Sequence[Sequence[Any]]]) -> Faces:
        """From each owner's polygons, as lists of rings.

        A fan from a ring's first corner covers a flat polygon's inside an odd number of times,
        whatever its shape, and that is all that a solid needs.
        """
        corners: list[Any] = []
        rows, polygons = [], ((n, rings) for n, owned in enumerate(owners) for rings in owned)
        for number, (owner, rings) in enumerate(polygons):
            for ring in rings:
                first, count = len(corners), len(ring) - (tuple(ring[0]) == tuple(ring[-1]))
                rows += [
                    (first, first + n, first + n + 1, number, owner) for n in range(1, count - 1)
                ]
                corners += [(*corner, np.nan)[:3] for corner in ring]
        table = np.array(rows, dtype=int).reshape(-1, 5)
        return cls(np.reshape(corners, (-1, 3))[table[:, :3]], table[:, 3], table[:, 4])

    @classmethod
    def of_features(cls, features: Sequence[QgsFeature]) -> Faces:
        shapes = (each.geometry() for each in features if not each.geometry().isEmpty())
        return cls.of(
            [list(_polygons(ogr.CreateGeometryFromWkb(bytes(x.asWkb())))) for x in shapes]
        )

    @classmethod
    def of_meshes(cls, meshes: Sequence[Mesh]) -> Faces:
        return cls.of([[[face] for face in mesh.faces] for mesh in meshes])

    @property
    def closed(self) -> bool:
        try:
            core.Solid(self.triangles)
        except core.InputError:
            return False
        return True

    @property
    def enclose(self) -> bool:
        return len(self.triangles) > 0 and core.encloses(self.triangles, self.polygons)

    def solid(self, plane: Plane, crs: Any, what: str) -> core.Solid:
        """On the plane."""
        corners = self.triangles.reshape(-1, 3)
        distinct, numbers = np.unique(corners[:, :2], axis=0, return_inverse=True)
        plan = plane.points(distinct, crs, what)[numbers.ravel()]
        moved = np.column_stack([plan, plane.elevations(corners[:, 2], crs, what)])
        try:
            return core.Solid(moved.reshape(-1, 3, 3), self.owners)
        except core.InputError as error:
            raise core.InputError(f"Could not take {what} as a solid. {error}") from None


def _polygons(geometry: Any) -> Iterator[list[Any]]:
    if geometry is None:
        return
    parts = [geometry.GetGeometryRef(n) for n in range(geometry.GetGeometryCount())]
    if ogr.GT_Flatten(geometry.GetGeometryType()) in (ogr.wkbPolygon, ogr.wkbTriangle):
        yield [ring.GetPoints() for ring in parts if ring.GetPointCount()]
    else:
        for part in parts:
            yield from _polygons(part)


@dataclass(frozen=True, eq=False)
class Shapes:
    """The features of a parameter that may be solids, and the field that groups them.

    Those ``from_file`` are certainly meant as solids, and their first field has their names.
    """

    rows: Rows
    column: int | None
    from_file: bool


def read_shapes(job: Job, name: str, field: str, plane: Plane, dimensions: int) -> Shapes | None:
    """None if the parameter is empty, or can only hold plain polygons."""
    if dimensions < 3:
        if (path := solid_path(job, name)) and not is_drawing(path):
            raise core.InputError(
                f"'{path.name}' holds solids, which are for 3-D. Give Z_FIELD or USE_Z too, or "
                f"give {name} as polygons."
            )
        return None
    if meshes := _meshes(job, name, or_polygons=True):
        rows, heading = as_rows(meshes, _file_crs(job, name, plane)), job.text(field)
        return Shapes(rows, rows.fields.lookupField(heading) if heading else None, True)
    source = job.source(name)
    if source is None or not (QgsWkbTypes.hasZ(source.wkbType()) or source.wkbType() == 0):
        return None
    rows = Rows(source.fields(), source.wkbType(), source.sourceCrs(), list(features(job, source)))
    return Shapes(rows, job.field(field, source), False)


def read_solid(job: Job, plane: Plane) -> core.Solid:
    if meshes := _meshes(job, "SOLID", or_polygons=False):
        return Faces.of_meshes(meshes).solid(plane, _file_crs(job, "SOLID", plane), "SOLID")
    source: Any = job.source("SOLID")
    given = list(features(job, source))
    solid = Faces.of_features(given).solid(plane, source.sourceCrs(), "SOLID")
    count_faceless(job, "SOLID", given)
    return solid


def count_faceless(job: Job, name: str, given: Iterable[QgsFeature]) -> None:
    """Of a layer that is taken as solids."""
    shapes = (each.geometry() for each in given)
    flat = (POINT_GEOMETRY, LINE_GEOMETRY)
    if count := sum(each.isEmpty() or each.type() in flat for each in shapes):
        job.warn(f"Features of {name} with no faces, which are left out: {count:,}.")


def _file_crs(job: Job, name: str, plane: Plane) -> Any:
    """That of the samples, unless the file is a layer that was given one."""
    source: Any = None if job.own_file(name) else job.source(name)
    return source.sourceCrs() if source and source.sourceCrs().isValid() else plane.source_crs


def _meshes(job: Job, name: str, *, or_polygons: bool) -> list[Mesh]:
    """The objects of the parameter's file; none if it is to be read as a layer."""
    path = solid_path(job, name)
    if path is None:
        return []
    file = read_file(job, path)
    if or_polygons and is_drawing(path) and not Faces.of_meshes(file.meshes).enclose:
        if "3DSOLID" not in file.bodies:
            return []
    elif needs_layer(job, name, path, file):
        if hidden := file.bodies + file.not_in_layer:
            job.warn(
                f"With a filter, a selection or a field other than Layer, QGIS reads "
                f"'{path.name}', and may leave out: {counted(hidden)}. Give {name} the whole file."
            )
        return []
    tell_unread(job, path, file)
    return _grouped(file.meshes)


def _grouped(meshes: list[Mesh]) -> list[Mesh]:
    """A lone object's groups are objects if each is closed. Others only part a top from a side."""
    if len(meshes) > 1 or len(meshes[0].groups) == 0:
        return meshes
    groups = [Mesh(name, faces) for name, faces in meshes[0].groups.items()]
    if len(groups) == 1:
        return meshes if meshes[0].named else groups
    return groups if all(Faces.of_meshes([each]).closed for each in groups) else meshes
