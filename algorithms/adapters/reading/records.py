"""The features of a layer, as they were read and as they will be written."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureRequest,
    QgsFields,
    QgsGeometry,
    QgsPoint,
    QgsProcessingFeatureSource,
    QgsWkbTypes,
)

from ..compat import ANY_GEOMETRY, POINT_GEOMETRY, WKB, plain
from ..files.headings import usual_column
from ..files.tables import why_no_points
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane

HOLE = "hole"  # the key of a column that names drillholes


@dataclass(frozen=True, eq=False)
class Rows:
    """The features that new columns are added to. By default: as many empty rows as it takes."""

    fields: QgsFields = field(default_factory=QgsFields)
    kind: Any = WKB.NoGeometry
    crs: QgsCoordinateReferenceSystem = field(default_factory=QgsCoordinateReferenceSystem)
    features: Iterable[QgsFeature] = field(default_factory=lambda: itertools.repeat(QgsFeature()))

    @classmethod
    def at(cls, points: np.ndarray, crs: QgsCoordinateReferenceSystem) -> Rows:
        """New points, in 2-D or 3-D."""
        kind = WKB.PointZ if points.shape[1] == 3 else WKB.Point
        return cls(QgsFields(), kind, crs, _NewPoints(points))


@dataclass(frozen=True, eq=False)
class _NewPoints:
    """Their features are made as they are needed, since a million would fill the memory."""

    points: np.ndarray

    def __iter__(self) -> Iterator[QgsFeature]:
        for point in map(np.ndarray.tolist, self.points):
            feature = QgsFeature()
            if all(map(math.isfinite, point[:2])):
                feature.setGeometry(QgsGeometry(QgsPoint(*point)))
            yield feature


def features(
    job: Job, source: QgsProcessingFeatureSource, fields: Sequence[int | None] | None = None
) -> Iterator[QgsFeature]:
    """Every feature, valid or not, since we repair them; with only ``fields`` if given."""
    request = QgsFeatureRequest()
    if fields is not None:
        request.setSubsetOfAttributes(fields)
    for number, feature in enumerate(source.getFeatures(request, ANY_GEOMETRY)):
        if number % 100 == 0:
            job.progress.check()
        yield feature


def is_from_composite(source: QgsProcessingFeatureSource) -> bool:
    """Whether its points have Z, and the fields that `composite` writes."""
    columns = map(source.fields().lookupField, ("hole", "from", "to", "length"))
    return QgsWkbTypes.hasZ(source.wkbType()) and min(columns) >= 0


def are_composites(job: Job, layer: str) -> bool:
    """Whether the points are from `composite`, and some hole has several."""
    source, seen = job.read("Source", layer), set()
    if source is None or not is_from_composite(source):
        return False
    column = source.fields().lookupField("hole")
    for feature in features(job, source, [column]):
        if (hole := str(plain(feature[column]))) in seen:
            return True
        seen.add(hole)
    return False


def cells_of(features: Iterable[QgsFeature], column: int) -> list[Any]:
    """As numbers, text and None. A date or the like becomes text."""
    cells = [feature.attribute(column) for feature in features]
    return [cell if isinstance(cell, (float, str, int)) else _text(cell) for cell in cells]


def _text(value: Any) -> str | None:
    value = plain(value)
    return None if value is None else str(value)


def table_columns(job: Job, table: str, *names: str) -> dict[str, np.ndarray]:
    """Those of these fields that a table has, as numbers."""
    source: Any = job.source(table)
    indices = {name: source.fields().lookupField(name) for name in names}
    rows = list(features(job, source))
    return {
        name: core.read_numbers([plain(row[index]) for row in rows], name)
        for name, index in indices.items()
        if index >= 0
    }


@dataclass(frozen=True, eq=False)
class Records:
    """A point layer as arrays: a row per point, and a row of NaN for a feature with none.

    A layer is read once, since a view may give its features in another order the next time.
    ``rows`` holds them if they were read whole.
    """

    source: QgsProcessingFeatureSource
    feature_numbers: np.ndarray
    points: np.ndarray
    columns: dict[str, list[Any]]
    rows: Rows

    @classmethod
    def read(cls, job: Job, layer: str, fields: Sequence[str], *, whole: bool = False) -> Records:
        """Read a layer parameter, and the field parameters among ``fields`` that are given."""
        source = job.source(layer, POINT_GEOMETRY)
        if source is None:
            raise core.InputError(f"{layer} is needed.")
        indices = {name: job.field(name, source) for name in fields if job.given(name)}
        if (hole := usual_column(source.fields().names(), "hole")) is not None:
            indices[HOLE] = hole
        counts: list[int] = []
        points: list[float] = []
        attributes: dict[int | None, list[Any]] = {index: [] for index in indices.values()}
        kept = list(features(job, source)) if whole else []
        for feature in kept if whole else features(job, source, list(attributes)):
            for index, column in attributes.items():
                column.append(feature[index])
            geometry = feature.geometry()
            shape = geometry.constGet()
            if type(shape) is QgsPoint:
                points += shape.x(), shape.y(), shape.z()
                counts.append(1)
                continue
            if shape is not None and shape.dimension() and not shape.isEmpty():
                raise core.InputError(f"{layer} needs points, but has other geometries too.")
            places = [x for each in geometry.vertices() for x in (each.x(), each.y(), each.z())]
            points += places or [math.nan] * 3
            counts.append(len(places) // 3 or 1)
        numbers = np.repeat(np.arange(len(counts)), np.array(counts, dtype=int))
        columns = {
            name: [plain(attributes[index][number]) for number in numbers.tolist()]
            for name, index in indices.items()
        }
        rows = Rows(source.fields(), source.wkbType(), source.sourceCrs(), kept)
        return cls(source, numbers, np.array(points).reshape(-1, 3), columns, rows)

    @property
    def names(self) -> core.Names:
        return core.Names(self.feature_numbers + 1, self.points[:, :2])

    def select(self, rows: np.ndarray) -> Records:
        """With these points, some of which may repeat."""
        columns = {name: [x[row] for row in rows.tolist()] for name, x in self.columns.items()}
        numbers, points = self.feature_numbers[rows], self.points[rows]
        return replace(self, feature_numbers=numbers, points=points, columns=columns)

    def check_located(self, job: Job, layer: str) -> None:
        """Refuse a layer whose coordinates were not understood at all."""
        stored, located = job.stored_at(layer), np.isfinite(self.points[:, :2]).any()
        if not located and (len(self.points) or stored.startswith("file:")):
            raise core.InputError(
                f"No record of '{self.source.sourceName()}' has a location. {why_no_points(stored)}"
            )

    def table(self) -> core.Columns:
        """All the attributes, and the geometry's z, of records that were read whole."""
        fields, numbers = self.rows.fields, self.feature_numbers.tolist()
        features = list(self.rows.features)
        names = fields.names() + [core.GEOMETRY_Z] * bool(np.isfinite(self.points[:, 2]).any())

        def fetch(column: int, rows: list[int]) -> list[Any]:
            if column == len(fields):
                return self.points[rows, 2].tolist()
            return cells_of([features[numbers[row]] for row in rows], column)

        numeric = [column for column, each in enumerate(fields) if each.isNumeric()]
        return core.Columns(names, len(numbers), fetch, [*numeric, len(fields)])

    def numbers(self, job: Job, name: str) -> np.ndarray:
        """The column of a field parameter, as numbers."""
        return core.read_numbers(self.columns[name], job.text(name) or name, job.progress)

    def coordinates(
        self, job: Job, plane: Plane, what: str, z_field: str, use_z: bool
    ) -> np.ndarray:
        """The points on the plane, with an elevation if one is asked for."""
        flat = plane.points(self.points[:, :2], self.source.sourceCrs(), what)
        if z_field in self.columns:
            return np.column_stack([flat, self.numbers(job, z_field)])
        if use_z and not QgsWkbTypes.hasZ(self.source.wkbType()):
            raise core.InputError(f"The geometry of {what} has no elevation. Give {z_field}.")
        if not use_z:
            return flat
        z = plane.elevations(self.points[:, 2], self.source.sourceCrs(), what)
        return np.column_stack([flat, z])

    def per_feature(self, values: np.ndarray, *, add: bool = False) -> np.ndarray:
        """The mean, or the sum, of the values of each feature's points; NaN where none has one."""
        known = np.isfinite(values)
        counts = np.bincount(self.feature_numbers, known)
        totals = np.bincount(self.feature_numbers, np.where(known, values, 0))
        return totals / np.where(counts > 0, 1 if add else counts, np.nan)
