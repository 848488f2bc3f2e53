"""The ground of a survey that is yet to be made, which may have no samples to go by."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransform, QgsCsException, QgsGeometry

from ..compat import POINTS, POLYGON_GEOMETRY, POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane, check_angles
from ..units import defined, definition
from .ground import Area, ground_parameters
from .polygons import area_of, corners, outline_of, parts_of, rasterise, read_polygons, union
from .records import Records, features
from .samples import SampleLayer

_CELLS, _MOST_CELLS, _FEW_CELLS, _LEVELS = 40_000, 1_000_000, 300, 10
_SHAPES = ("TOP_SURFACE", "BOTTOM_SURFACE", "SOLID")
DEEP_INPUTS = ("Z_MIN", "Z_MAX", "Z_SIZE", *_SHAPES)


def site_parameters() -> list[declare.Definition]:
    deep = [x for x in ground_parameters() if not callable(x) and x.name() in DEEP_INPUTS]
    return [
        declare.layer(
            "EXCLUDED",
            "Ground that cannot be sampled",
            "Polygons, such as buildings or buffered pipes. They stay part of the domain: their "
            "ground counts in the mean, and a hot spot may lie there.",
            POLYGONS,
        ),
        declare.layer(
            "EXISTING",
            "Samples that already exist",
            "Only their places are read. Those of a fitted model on this site count anyway. In "
            "3-D each is an upright hole.",
            POINTS,
        ),
        *declare.advanced(
            declare.distance(
                "CELL_SIZE",
                "Cell size",
                "Of the grid on which the precision is worked out. Empty gives about 40,000 cells.",
            ),
            *deep,
        ),
    ]


def is_sampled_by(job: Job, layer: SampleLayer) -> bool:
    """Whether any of these samples lies within the domain's box, whatever the CRS of each."""
    source = job.source("DOMAIN", POLYGON_GEOMETRY)
    if source is None:
        return True
    box, systems = source.sourceExtent(), (defined(source.sourceCrs()), layer.plane.crs)
    if all(x.isValid() and not definition(x).IsLocal() for x in systems):
        try:
            transform = QgsCoordinateTransform(*systems, job.context.transformContext())
            box = transform.transformBoundingBox(box)
        except QgsCsException:
            return False
    (lower, upper), places = corners(QgsGeometry.fromRect(box)), layer.samples.coordinates[:, :2]
    return box.isFinite() and bool(np.all((places >= lower) & (places <= upper), axis=1).any())


def read_new_area(job: Job, deep: bool) -> Area:
    """The domain on a plane and a grid of its own."""
    source: Any = job.source("DOMAIN", POLYGON_GEOMETRY)
    boxes = [x.geometry() for x in features(job, source) if not x.geometry().isEmpty()]
    ends = np.array([corners(each) for each in boxes]).reshape(-1, 2)
    for each in (ends[::2], ends[1::2]):  # a row for each record, which a refusal names
        check_angles(defined(source.sourceCrs()), each, "the domain")
    plane = Plane.around(job, source.sourceCrs(), ends, "the domain's polygons")
    outline = union([area for _, area in read_polygons(job, source, plane, "the domain")])
    (lower, upper), heights = corners(outline), _heights(job) if deep else ()
    share = outline.area() / outline.boundingBox().area()
    cells = min(_CELLS / share, _MOST_CELLS) / (_LEVELS / 2 if deep else 1)
    size = job.real("CELL_SIZE", core.round_cell_size(np.subtract(upper, lower).tolist(), cells))
    sizes = [size, size, *[job.real("Z_SIZE", np.ptp(heights or [0]) / _LEVELS)] * deep]
    grid = core.Grid.covering([*lower, *heights[:1]], [*upper, *heights[1:]], sizes)
    core.check_capacity(grid, 1.0, 20)
    domain = core.Domain(grid, rasterise(outline, grid))
    if domain.size < _FEW_CELLS:
        job.warn(
            f"Cells in the domain: only {domain.size}, so the precision is rough. Use a smaller "
            "CELL_SIZE, or plan parts that lie far apart one at a time."
        )
    return Area(domain, outline, plane, heights)


def _heights(job: Job) -> tuple[float, ...]:
    if any(map(job.given, _SHAPES)) or not job.real("Z_MIN") < job.real("Z_MAX"):
        raise core.InputError(
            "FITTED_MODEL is of another site in 3-D, so the domain needs Z_MIN and, above that, "
            "Z_MAX. It can take no surface or solid."
        )
    return job.real("Z_MIN"), job.real("Z_MAX")


@dataclass(frozen=True, eq=False)
class Access:
    """The domain as it is seen from above, and the part of it that is ``excluded``."""

    outline: QgsGeometry
    excluded: QgsGeometry

    def stratum(self, within: QgsGeometry | None = None) -> core.Stratum:
        ground = self.outline if within is None else area_of(self.outline.intersection(within))
        free = ground if self.excluded.isEmpty() else area_of(ground.difference(self.excluded))
        return core.Stratum(*(_tract(each, 1e-9 * self.outline.area()) for each in (ground, free)))


def _tract(geometry: QgsGeometry, least: float) -> core.Tract:
    """Without the slivers that overlays leave."""
    parts = [] if geometry.isEmpty() else parts_of(geometry)
    return core.Tract(sorted((x for x in parts if x.size > least), key=lambda x: [*x.bounds[0]]))


def read_access(job: Job, area: Area) -> Access:
    outline, source = area.outline, job.source("EXCLUDED", POLYGON_GEOMETRY)
    if area.body:  # a hole must meet it
        (west, north, _), (size, *_) = area.domain.grid.corner, area.domain.grid.cell_size
        footprint = outline_of(area.domain.mask.any(axis=0), (west, size, 0, north, 0, -size))
        outline = area_of(outline.intersection(footprint))
    if source is None:
        return Access(outline, QgsGeometry())
    polygons = read_polygons(job, source, area.plane, "the excluded ground")
    excluded = area_of(union([each for _, each in polygons]).intersection(outline))
    share = max(excluded.area(), 0) / outline.area()
    if share > 1 - 1e-6:
        raise core.InputError("EXCLUDED covers the whole domain, so no place can be sampled.")
    if share > 1 / 2:
        job.warn(
            f"Of the domain, {core.readable(100 * share, 3)} % cannot be sampled, and the "
            "precision supposes that it is like the rest. If it may not be, cut it out of DOMAIN."
        )
    elif share:
        job.note(f"Of the domain, {core.readable(100 * share, 2)} % cannot be sampled.")
    else:
        job.warn("EXCLUDED does not reach into the domain, so it changes nothing. Check its CRS.")
    return Access(outline, excluded)


def read_existing(job: Job, area: Area) -> np.ndarray:
    """Their distinct places in plan."""
    if not job.given("EXISTING"):
        return np.empty((0, 2))
    records = Records.read(job, "EXISTING", [])
    places = records.coordinates(job, area.plane, "the existing samples", "", False)
    located = np.isfinite(places).all(axis=1)
    if not located.all():
        job.warn(f"Features of EXISTING with no location: {np.sum(~located):,}.")
    places = np.unique(places[located], axis=0)
    if not np.any(area.domain.grid.plan.locate(places) >= 0):
        job.warn("No sample of EXISTING lies in the domain. Check its CRS and its selection.")
    return places
