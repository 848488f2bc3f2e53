"""Solids, from layers of polygons with elevations and from DXF and OBJ files."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from osgeo import gdal, ogr
from qgis.core import QgsFeature, QgsWkbTypes

from ..compat import quietly
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane
from .records import features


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
        rows, polygons = [], ((n, rings) for n, own in enumerate(owners) for rings in own)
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
    def of_features(cls, own: Sequence[QgsFeature]) -> Faces:
        shapes = (each.geometry() for each in own if not each.geometry().isEmpty())
        return cls.of(
            [list(_polygons(ogr.CreateGeometryFromWkb(bytes(x.asWkb())))) for x in shapes]
        )

    @property
    def enclose(self) -> bool:
        return len(self.triangles) > 0 and core.encloses(self.triangles, self.polygons)

    def solid(self, plane: Plane, crs: Any, what: str) -> core.Solid:
        """On the plane. A file has no ``crs``, and is in that of the samples."""
        corners, crs = self.triangles.reshape(-1, 3), plane.source_crs if crs is None else crs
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


def may_be_solid(source: Any, dimensions: int) -> bool:
    return (
        source is not None
        and dimensions == 3
        and (QgsWkbTypes.hasZ(source.wkbType()) or source.wkbType() == 0)
    )


def read_solid(job: Job, plane: Plane) -> core.Solid:
    path = job.solid_file()
    if path is None:
        source: Any = job.source("SOLID")
        return Faces.of_features(list(features(job, source))).solid(
            plane, source.sourceCrs(), "SOLID"
        )
    faces = _obj(path) if path.lower().endswith(".obj") else _dxf(path)
    if not len(faces.triangles):
        raise core.InputError(
            f"No faces were found in '{os.path.basename(path)}'. Save the solid as OBJ, or as DXF "
            "with 3DFACE entities or polyface meshes."
        )
    return faces.solid(plane, None, "SOLID")


def _dxf(path: str) -> Faces:
    """A mesh is one owner, and so are the loose faces of each layer."""
    owners: dict[Any, list[Any]] = {}
    with quietly():
        file = gdal.OpenEx(path, gdal.OF_VECTOR)
        for number, entity in enumerate(file.GetLayer(0) if file else ()):
            own = list(_polygons(entity.GetGeometryRef()))
            owners.setdefault(number if own[1:] else entity.GetField("Layer"), []).extend(own)
    return Faces.of(list(owners.values()))


def _obj(path: str) -> Faces:
    """Wavefront's text. Its axes are taken as east, north and up."""
    vertices: list[tuple[float, ...]] = []
    owners: list[list[list[Any]]] = [[]]
    with open(path, encoding="utf-8-sig", errors="replace") as file:
        for number, line in enumerate(file, 1):
            kind, *words = line.partition("#")[0].split() or [""]
            try:
                if kind == "v":
                    vertices.append((float(words[0]), float(words[1]), float(words[2])))
                elif kind == "f":
                    corners = [int(word.partition("/")[0]) for word in words]
                    owners[-1].append([[vertices[n - (n > 0)] for n in corners]])
                elif kind == "o":
                    owners.append([])
            except (ValueError, IndexError):
                raise core.InputError(
                    f"Line {number:,} of '{os.path.basename(path)}' is not a vertex or a face of "
                    "an OBJ file."
                ) from None
    return Faces.of(owners)
