"""The domain and its grid, and their parameters."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from qgis.core import (
    QgsGeometry,
    QgsProcessingParameterExtent,
    QgsRectangle,
    QgsReferencedRectangle,
)

from ..compat import POLYGON_GEOMETRY, POLYGONS
from ..frame import declare
from ..frame.job import Job
from ..package import core
from ..planes.crs import Plane, reproject
from .covariates import Raster
from .outlines import Outlines
from .polygons import Prism, area_of, corners, rasterise, read_polygons, union
from .samples import SampleLayer

_CELLS, _LEAST_CELLS_INSIDE, _MOST_CELLS, _FEW_CELLS = 50_000, 10_000, 4_000_000, 100
_LEVELS, _LEAST_IF_FOLLOWING = 10, 2000
_REMOTE = 10  # times the span of the other samples


def domain_parameters(*, cell_size: bool = True) -> list[declare.Definition]:
    """The domain, with the advanced settings of its grid."""
    size = declare.distance(
        "CELL_SIZE",
        "Cell size",
        "The side of a grid cell. Empty gives about 50,000 cells, or fewer if those of the finest "
        "covariate are larger.",
    )
    return [
        declare.layer(
            "DOMAIN",
            "Domain (the area of the study)",
            "Polygons, with holes and parts. Without them the extent is used, or else the area "
            "around the samples. Samples outside still inform the result.",
            POLYGONS,
        ),
        *declare.advanced(
            *([size] if cell_size else []),
            declare.described(
                QgsProcessingParameterExtent("EXTENT", "Extent", None, True),
                "The grid, which starts at the top-left corner. Empty is the domain's box.",
            ),
            declare.number("Z_MIN", "Bottom of a 3-D grid", "Empty is the lowest sample."),
            declare.number("Z_MAX", "Top of a 3-D grid", "Empty is the highest sample."),
            declare.number("Z_SIZE", "Height of a 3-D cell", "Empty gives about ten levels."),
        ),
    ]


@dataclass(frozen=True, eq=False)
class Area:
    """The domain as cells, and as the polygon that they stand for; in 3-D, its bottom and top."""

    domain: core.Domain
    outline: QgsGeometry
    plane: Plane
    heights: tuple[float, ...] = ()

    @property
    def size(self) -> float:
        """Its area, or its volume in 3-D."""
        return Prism(self.outline, self.heights).size


def read_area(
    job: Job,
    layer: SampleLayer,
    realizations: int = 0,
    size_name: str | None = "CELL_SIZE",
    *,
    finest: Raster | None = None,
    zones: Outlines | None = None,
) -> Area:
    """The domain on its grid. A grid too large for so many realizations is refused at once.

    The grid follows the ``finest`` covariate, and any ``zones`` stand in for a domain.
    """
    samples, plane = layer.samples, layer.plane
    places = _places(job, layer)
    hull = _hull(places)
    outline, box = _outline(job, plane, places, hull, zones)
    _check_near(outline, places, hull, plane)
    lower, upper = corners(box)
    lengths = [upper[0] - lower[0], upper[1] - lower[1]]
    share = outline.area() / box.area()
    bottom_and_top, height = _levels(job, samples)
    size_name = size_name if job.algorithm.parameterDefinition(size_name or "") else None
    size = job.number(size_name) if size_name else None
    if size is None:
        levels = min(_LEVELS, round(np.ptp(bottom_and_top) / height[0])) if height else 1
        cells = min(max(_CELLS, _LEAST_CELLS_INSIDE / share), _MOST_CELLS) / max(levels, 1)
        size = core.round_cell_size(lengths, cells)
        if finest:
            size = _in_step(finest.cell_size, size, outline.area())
        if size_name:
            job.chosen[size_name] = size
            job.note(f"Chose a cell size of {size:g} {plane.unit}.")
    if finest and finest.corner and not job.given("EXTENT"):
        (west, north), step = finest.corner, finest.cell_size
        lower[0] = west + step * math.floor((lower[0] - west) / step + 1e-6)
        upper[1] = north + step * math.ceil((upper[1] - north) / step - 1e-6)
    grid = core.Grid.covering(
        [*lower, *bottom_and_top[:1]], [*upper, *bottom_and_top[1:]], [size, size, *height]
    )
    core.check_capacity(grid, share, realizations)
    mask = rasterise(outline, grid)
    if height:
        centres = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5) * height[0]
        mask = (centres >= bottom_and_top[0])[:, None, None] & mask
    domain = core.Domain(grid, mask)
    job.note(
        f"The grid has {' x '.join(map(str, grid.counts))} cells, {domain.size:,} in the domain."
    )
    if not zones:
        bunched = outline.area() > 4 * hull.area() > 4e-4 * hull.length() ** 2
        warn_of_gaps(job, samples, domain, "domain", bunched * (1 - hull.area() / outline.area()))
    outside = int(np.sum(domain.locate(samples.coordinates) < 0))
    if outside and not zones:
        job.note(f"Samples outside the domain's cells, which still inform the result: {outside:,}.")
    return Area(domain, outline, plane, tuple(bottom_and_top))


def warn_of_gaps(
    job: Job, samples: core.Samples, domain: core.Domain, what: str, beyond_hull: float = 0.0
) -> None:
    """Of too few cells, and of ground without samples."""
    if domain.size < _FEW_CELLS:
        job.warn(
            f"Cells in the {what}: only {domain.size}. Each stands for its centre alone, so "
            "averages over them vary more than the ground does. Use a smaller cell size."
        )
    if unsampled := 1 - core.sampled_part(samples, domain).size / domain.size or beyond_hull:
        job.warn(
            f"About {100 * unsampled:.0f} % of the {what} has no samples. It is assumed to be like "
            "the sampled part as a whole, and no interval allows for that being wrong. Sample it, "
            "or leave it out of the domain."
        )


def _in_step(pixel: float, usual: float, area: float) -> float:
    """A pixel; or enough of them for about the usual size; or a part of one that is too large."""
    if usual > 1.25 * pixel:
        return pixel * math.ceil(usual / pixel - 0.25)
    return pixel / math.ceil(pixel / max(math.sqrt(area / _LEAST_IF_FOLLOWING), usual))


def _places(job: Job, layer: SampleLayer) -> np.ndarray:
    """Where the samples are, less any that are so remote that no default may rest on them."""
    points = layer.samples.coordinates
    remote = core.remoteness(points[:, :2]) > _REMOTE
    if remote.any() and not any(map(job.given, ("DOMAIN", "EXTENT", "ZONES"))):
        raise core.InputError(
            f"Far from all the other samples: {layer.name_some(remote)}. The area around the "
            "samples would reach there. Correct the coordinates, filter the record out, or give "
            "DOMAIN or EXTENT."
        )
    if points.shape[1] == 3 and not (job.given("Z_MIN") and job.given("Z_MAX")):
        deep = core.remoteness(points[:, 2:]) > _REMOTE
        if deep.any():
            raise core.InputError(
                f"Far above or below all the other samples: {layer.name_some(deep)}. The grid "
                "would reach there. Correct the elevation, filter the record out, or give Z_MIN "
                "and Z_MAX."
            )
    return (layer.samples.select(~remote) if remote.any() else layer.samples).places()


def _outline(
    job: Job, plane: Plane, places: np.ndarray, hull: QgsGeometry, zones: Outlines | None
) -> tuple[QgsGeometry, QgsGeometry]:
    """The domain's polygon, and the geometry whose box the grid covers."""
    source, extent = job.source("DOMAIN", POLYGON_GEOMETRY), _extent(job, plane)
    collinear = hull.area() <= 1e-4 * hull.length() ** 2
    if collinear and source is None and extent is None and not zones:
        raise core.InputError(
            "The samples lie on one straight line (they are collinear), so they outline no area. "
            "Check their coordinates, or give DOMAIN or EXTENT."
        )
    if collinear:
        job.warn(
            "The samples lie on one straight line (they are collinear), and say nothing about how "
            "the value changes across it. Results away from the line assume that it changes as "
            "it does along it. Add samples off the line."
        )
    if source is not None:
        outline = union([area for _, area in read_polygons(job, source, plane, "the domain")])
    elif extent is not None:
        outline = extent
    elif zones:
        outline = union(list(zones.polygons.values()))
        job.note("No domain was given, so it is all of the zones.")
    else:
        margin = math.sqrt(hull.area() / len(places)) / 2
        job.note(
            "No domain was given, so it is the convex hull of the samples, widened by "
            f"{margin:.3g} {plane.unit}."
        )
        outline = hull.buffer(margin, 8)
    if source is not None and extent is not None:
        whole, outline = outline.area(), area_of(outline.intersection(extent))
        if outline.isEmpty():
            raise core.InputError("EXTENT and DOMAIN do not overlap. Check the CRS of each.")
        if outline.area() < 0.999 * whole:
            job.warn(
                f"EXTENT keeps only {100 * outline.area() / whole:.1f} % of the domain's area."
            )
    return outline, outline if extent is None else extent


def _hull(places: np.ndarray) -> QgsGeometry:
    count = np.array([len(places)], dtype="<u4").tobytes()
    line = QgsGeometry()
    # Far quicker than adding points.
    line.fromWkb(b"\x01\x02\x00\x00\x00" + count + places.astype("<f8").tobytes())
    return line.convexHull()


def _extent(job: Job, plane: Plane) -> QgsGeometry | None:
    if not job.given("EXTENT"):
        return None
    raw, box = job.raw("EXTENT"), job.read("Extent", "EXTENT")
    if box.isEmpty() or not box.isFinite():
        raise core.InputError("EXTENT has no area. Give it as xmin, xmax, ymin, ymax.")
    # Bare numbers are in the samples' CRS. QGIS would take them to be in the project's.
    bare = isinstance(raw, str) and raw.count(",") == 3 and "[" not in raw
    bare = bare or (isinstance(raw, QgsRectangle) and not isinstance(raw, QgsReferencedRectangle))
    crs = plane.source_crs if bare else job.read("ExtentCrs", "EXTENT")
    transform, geometry = plane.transform(crs, "the extent"), QgsGeometry.fromRect(box)
    return geometry if transform is None else reproject(geometry, transform, "the extent")


def _check_near(outline: QgsGeometry, places: np.ndarray, hull: QgsGeometry, plane: Plane) -> None:
    gap, spread = outline.distance(hull), math.hypot(*np.ptp(places, axis=0))
    if spread and gap > spread:
        raise core.InputError(
            f"The domain lies {gap:,.0f} {plane.unit} from the samples, which span only "
            f"{spread:,.0f} {plane.unit}. One of the layers probably has the wrong CRS: check that "
            "they overlap on the map."
        )


def _levels(job: Job, samples: core.Samples) -> tuple[list[float], list[float]]:
    """The bottom and the top, and the cell's height; both empty in 2-D."""
    if samples.dimensions < 3:
        for name in ("Z_MIN", "Z_MAX", "Z_SIZE"):
            if job.given(name):
                raise core.InputError(f"{name} is for 3-D. Give Z_FIELD or USE_Z too, or empty it.")
        return [], []
    elevations = samples.coordinates[:, 2]
    bottom, top = job.real("Z_MIN", elevations.min()), job.real("Z_MAX", elevations.max())
    if top <= bottom:
        raise core.InputError(
            f"The 3-D grid would run from {bottom:g} up to {top:g}, which is no height. Set Z_MIN "
            "below Z_MAX, or work in 2-D."
        )
    if max(bottom - elevations.max(), elevations.min() - top) > np.ptp(elevations) + top - bottom:
        raise core.InputError(
            f"The grid runs from {bottom:g} to {top:g}, far from the samples at "
            f"{elevations.min():g} to {elevations.max():g}. Check Z_MIN and Z_MAX, and that depth "
            "is not taken for elevation."
        )
    height = job.real("Z_SIZE", (top - bottom) / _LEVELS)
    if not (top - bottom) / 10_000 <= height <= 2 * (top - bottom):
        raise core.InputError(
            f"Z_SIZE must cut the grid's height of {top - bottom:g} into 1 to 10,000 levels. "
            "Leave it empty for ten."
        )
    job.note(f"The levels are {height:g} high, from {top:g} down to {bottom:g}.")
    return [bottom, top], [height]
