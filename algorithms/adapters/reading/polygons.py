"""Polygons: repairing them, and finding the cells that they hold."""

from __future__ import annotations

import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, Union

import numpy as np
from osgeo import gdal, ogr, osr
from qgis.core import (
    QgsFeature,
    QgsGeometry,
    QgsPoint,
    QgsPointXY,
    QgsProcessingFeatureSource,
    QgsRectangle,
)

from ..compat import POLYGON_GEOMETRY
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane, reproject
from .records import features

BLOCK_COLUMNS = 600

_IN_MEMORY = "MEM" if int(gdal.VersionInfo()) >= 3110000 else "Memory"


def read_polygons(
    job: Job, source: QgsProcessingFeatureSource, plane: Plane, what: str
) -> list[tuple[QgsFeature, QgsGeometry]]:
    """Each feature with its area as a valid polygon on the plane, which may be empty."""
    transform = plane.transform(source.sourceCrs(), what)
    polygons, repaired = [], 0
    for number, feature in enumerate(features(job, source), 1):
        geometry = feature.geometry()
        if not geometry.isEmpty():
            geometry = QgsGeometry(geometry.constGet().segmentize())
            if transform is not None:
                geometry = reproject(geometry, transform, f"{what}: record {number}")
            if not geometry.isGeosValid():
                repaired += 1
                # Part by part, since repairing the whole would cut out where parts overlap.
                geometry = union([part.makeValid() for part in geometry.asGeometryCollection()])
        polygons.append((feature, area_of(geometry)))
    if repaired:
        job.warn(f"Invalid polygons of {what} that were repaired: {repaired:,}.")
    empty = sum(geometry.isEmpty() for _, geometry in polygons)
    if empty == len(polygons):
        raise core.InputError(f"There is no polygon in {what}. Check its selection and its filter.")
    if empty:
        job.warn(f"Features of {what} with no area: {empty:,}.")
    return polygons


def area_of(geometry: QgsGeometry) -> QgsGeometry:
    """The polygons of a geometry, without the lines and points that overlays leave."""
    if geometry.isEmpty() or geometry.type() == POLYGON_GEOMETRY:
        return geometry
    parts = [part for part in geometry.asGeometryCollection() if part.type() == POLYGON_GEOMETRY]
    return QgsGeometry.unaryUnion(parts) if parts else QgsGeometry()


def union(geometries: Sequence[QgsGeometry]) -> QgsGeometry:
    areas = [area for area in map(area_of, geometries) if not area.isEmpty()]
    return QgsGeometry.unaryUnion(areas) if areas else QgsGeometry()


def flat_parts(geometry: QgsGeometry) -> QgsGeometry:
    """A copy that suits a layer of multipolygons without Z or M."""
    copy = QgsGeometry(geometry)
    copy.convertToMultiType()
    copy.get().dropZValue()
    copy.get().dropMValue()
    return copy


def corners(geometry: QgsGeometry) -> tuple[list[float], list[float]]:
    """The least and the greatest x and y."""
    box = geometry.boundingBox()
    return [box.xMinimum(), box.yMinimum()], [box.xMaximum(), box.yMaximum()]


def hull_of(places: np.ndarray) -> QgsGeometry:
    """The convex hull of points, seen from above."""
    count = np.array([len(places)], dtype="<u4").tobytes()
    line = QgsGeometry()
    # Far quicker than adding points.
    line.fromWkb(b"\x01\x02\x00\x00\x00" + count + places[:, :2].astype("<f8").tobytes())
    return line.convexHull()


def outline_of(mask: np.ndarray, placing: Sequence[float]) -> QgsGeometry:
    """The polygons of the true pixels of a raster, which has this geotransform."""
    raster = gdal.GetDriverByName("MEM").Create("", *mask.shape[::-1], 1, gdal.GDT_Byte)
    raster.SetGeoTransform(placing)
    raster.WriteRaster(0, 0, *mask.shape[::-1], mask.astype(np.uint8).tobytes())
    store, band = ogr.GetDriverByName(_IN_MEMORY).CreateDataSource(""), raster.GetRasterBand(1)
    layer, parts = store.CreateLayer("polygons"), []
    gdal.Polygonize(band, band, layer, -1)
    for feature in layer:
        parts.append(QgsGeometry())
        parts[-1].fromWkb(bytes(feature.GetGeometryRef().ExportToWkb()))
    return union([each.makeValid() for each in parts])


def rings(geometry: QgsGeometry) -> list[np.ndarray]:
    """The vertices of every ring, outer or inner."""
    return [
        np.array([(point.x(), point.y()) for point in ring])
        for part in geometry.asGeometryCollection()
        for ring in part.asPolygon()
    ]


def parts_of(geometry: QgsGeometry) -> list[core.Polygon]:
    return [core.Polygon(x[0], x[1:]) for x in map(rings, geometry.asGeometryCollection())]


def geometry_of(polygon: core.Polygon) -> QgsGeometry:
    points = [[QgsPointXY(*x) for x in ring.tolist()] for ring in (polygon.outer, *polygon.holes)]
    return QgsGeometry.fromPolygonXY(points)


def rasterise(geometry: QgsGeometry, grid: core.Grid) -> np.ndarray:
    """True for the cells of the grid's plan whose centres lie inside."""
    (west, north) = grid.corner[:2]
    (width, height) = grid.cell_size[:2]
    (columns, rows) = grid.counts[:2]
    # A centre on an edge would be in both neighbours, or in neither, so centres are nudged off.
    west, north = west + 1.0e-6 * width, north + 1.4e-6 * height
    box = geometry.boundingBox()
    if geometry.area() >= box.area() * (1 - 1e-12):
        x, y = west + (np.arange(columns) + 0.5) * width, north - (np.arange(rows) + 0.5) * height
        across = (x >= box.xMinimum()) & (x < box.xMaximum())
        return np.outer((y >= box.yMinimum()) & (y < box.yMaximum()), across)
    plane = osr.SpatialReference('LOCAL_CS["plane"]')
    raster = gdal.GetDriverByName("MEM").Create("", columns, rows, 1, gdal.GDT_Byte)
    raster.SetGeoTransform((west, width, 0, north, 0, -height))
    raster.SetSpatialRef(plane)
    store = ogr.GetDriverByName(_IN_MEMORY).CreateDataSource("")
    layer = store.CreateLayer("polygon", plane)
    feature = ogr.Feature(layer.GetLayerDefn())
    feature.SetGeometry(ogr.CreateGeometryFromWkb(bytes(geometry.asWkb())))
    layer.CreateFeature(feature)
    if gdal.RasterizeLayer(raster, [1], layer, burn_values=[1]):
        raise core.InputError(f"A polygon could not be rasterised: {gdal.GetLastErrorMsg()}")
    return np.frombuffer(raster.ReadRaster(), dtype=np.uint8).reshape(rows, columns) > 0


@dataclass(frozen=True)
class Prism:
    """A polygon, and in 3-D its bottom and top."""

    geometry: QgsGeometry
    heights: tuple[float, ...] = ()

    @cached_property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = corners(self.geometry)
        return np.array([*lower, *self.heights[:1]]), np.array([*upper, *self.heights[1:]])

    @property
    def size(self) -> float:
        return self.geometry.area() * (self.heights[1] - self.heights[0] if self.heights else 1)

    @property
    def parts(self) -> list[Prism]:
        polygons, whole = self.geometry.asGeometryCollection(), self.geometry.area()
        return [Prism(each, self.heights) for each in polygons if each.area() > 1e-9 * whole]

    def body(self, columns: float = BLOCK_COLUMNS) -> core.Body:
        plan = core.fine_plan(*self.bounds, columns)
        return core.Body.between(plan, *self.heights).where(rasterise(self.geometry, plan))

    def holds(self, points: np.ndarray) -> np.ndarray:
        (lower, upper), engine = self.bounds, prepared(self.geometry)
        inside = np.all((points >= lower) & (points < upper), axis=1)
        inside[inside] = [engine.intersects(QgsPoint(*x)) for x in points[inside, :2].tolist()]
        return inside

    def mask(self, grid: core.Grid) -> np.ndarray:
        plan = rasterise(self.geometry, grid)
        if not self.heights:
            return plan
        levels = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5 - 1e-6) * grid.cell_size[2]
        return ((levels >= self.heights[0]) & (levels < self.heights[1]))[:, None, None] & plan

    def cut(self, grid: core.Grid) -> tuple[np.ndarray, np.ndarray]:
        """The centroid and the size of its part in each cell of a grid that fits its bounds."""
        (west, north), (width, height) = grid.corner[:2], grid.cell_size[:2]
        pieces, pending = [], [(self.geometry, range(grid.counts[0]), range(grid.counts[1]))]
        while pending:
            geometry, columns, rows = pending.pop()
            x, y = west + width * columns.start, north - height * rows.start
            box = QgsRectangle(x, y - height * len(rows), x + width * len(columns), y)
            geometry = area_of(geometry.intersection(QgsGeometry.fromRect(box)))
            if not geometry.area() > 0:
                continue
            if len(columns) > len(rows):
                half = len(columns) // 2
                pending += [(geometry, each, rows) for each in (columns[:half], columns[half:])]
            elif len(rows) > 1:
                half = len(rows) // 2
                pending += [(geometry, columns, each) for each in (rows[:half], rows[half:])]
            else:
                centre = geometry.centroid().asPoint()
                pieces.append((centre.x(), centre.y(), geometry.area()))
        plan, areas = np.split(np.reshape(pieces, (-1, 3)), [2], axis=1)
        if not self.heights:
            return plan, areas.ravel()
        levels = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5) * grid.cell_size[2]
        points = np.column_stack([np.tile(plan, (len(levels), 1)), np.repeat(levels, len(plan))])
        return points, np.tile(areas.ravel(), len(levels)) * grid.cell_size[2]


Part = Union[Prism, "core.Body"]


def as_body(part: Part) -> core.Body:
    return part.body() if isinstance(part, Prism) else part


@dataclass(frozen=True)
class Volume:
    """The union of some prisms or bodies, as a region of the core."""

    prisms: Sequence[Part]

    @property
    def bounds(self) -> tuple[np.ndarray, np.ndarray]:
        lower, upper = zip(*(prism.bounds for prism in self.prisms))
        return np.min(lower, axis=0), np.max(upper, axis=0)

    @property
    def parts(self) -> list[Part]:
        return [part for each in self.prisms for part in getattr(each, "parts", [each])]

    @cached_property
    def size(self) -> float:
        """The area, or the volume in 3-D, with overlaps counted once."""
        prisms = [each for each in self.prisms if isinstance(each, Prism)]
        if len(self.prisms) == 1 or len(prisms) < len(self.prisms):
            return sum(self._exclusive_sizes())
        if not prisms[0].heights:
            return union([prism.geometry for prism in prisms]).area()
        levels, total = sorted({z for prism in prisms for z in prism.heights}), 0.0
        for bottom, top in zip(levels, levels[1:]):
            spanning = [
                each.geometry for each in prisms if each.heights[0] <= bottom < each.heights[1]
            ]
            total += (top - bottom) * max(union(spanning).area(), 0)
        return total

    def _exclusive_sizes(self) -> Iterator[float]:
        """Of each part, less those before it."""
        lower, upper = np.swapaxes([each.bounds for each in self.prisms], 0, 1)
        for number, part in enumerate(self.prisms):
            slack = 1e-6 * (upper[number] - lower[number])
            meets = (lower[:number] < upper[number] - slack) & (
                lower[number] + slack < upper[:number]
            )
            earlier = [as_body(self.prisms[n]) for n in np.flatnonzero(meets.all(axis=1))]
            yield reduce(operator.sub, earlier, as_body(part)).size if earlier else part.size

    def mask(self, grid: core.Grid) -> np.ndarray:
        mask = self.prisms[0].mask(grid)
        for prism in self.prisms[1:]:
            mask |= prism.mask(grid)
        return mask


def zone(geometry: QgsGeometry, cells: core.Domain | None = None) -> core.Zone:
    """A polygon as a zone of the core, on the given cells or on a fine grid of its own."""
    if cells is None:
        grid = core.Grid.covering(*corners(geometry))
        cells = core.Domain(grid, rasterise(geometry, grid))

    def exact(points: np.ndarray) -> np.ndarray:
        return np.array([engine.intersects(QgsPoint(x, y)) for x, y in points.tolist()], dtype=bool)

    engine = prepared(geometry)
    return core.Zone(cells, exact)


def prepared(geometry: QgsGeometry) -> Any:
    """An engine for many quick tests against a geometry."""
    engine = QgsGeometry.createGeometryEngine(geometry.constGet())
    engine.prepareGeometry()
    engine.geometry = geometry  # the engine only points to it
    return engine
