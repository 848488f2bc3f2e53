"""The domain and its grid, and their parameters."""

from __future__ import annotations

import math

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
from .ground import Area, Ground, default_margin, ground_parameters
from .outlines import Outlines
from .polygons import area_of, corners, hull_of, rasterise, read_polygons, union
from .samples import SampleLayer

_CELLS, _LEAST_CELLS_INSIDE, _MOST_CELLS, _FEW_CELLS = 50_000, 10_000, 4_000_000, 100
_LEVELS, _LEAST_IF_FOLLOWING = 10, 2000
_OWN_SHAPES = ("SOLID", "DOMAIN_RASTER", "BLOCK_MODEL")
_SIDES = (("Z_MIN", "BOTTOM_SURFACE"), ("Z_MAX", "TOP_SURFACE"))
_ACROSS_THIN, _MOST_LEVELS = 5, 100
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
            *ground_parameters(),
        ),
    ]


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
    ground = Ground(job, layer, zones.solids if zones else ())
    placed, footprints = _placed(job, layer), ground.footprints()
    hull, finest = hull_of(placed.coordinates), ground.flags or finest
    outline, box = _outline(job, plane, placed, hull, zones, footprints)
    _check_near(outline, placed.coordinates[:, :2], hull, plane)
    lower, upper = corners(box)
    lengths = [upper[0] - lower[0], upper[1] - lower[1]]
    bottom_and_top, body = ground.body(outline)
    if ground.layers:
        height = [ground.height]
    else:
        height = _level_height(job, samples, bottom_and_top, body, ground.levels)
    share = body.size / np.ptp(bottom_and_top) / box.area() if body else outline.area() / box.area()
    size_name = size_name if job.algorithm.parameterDefinition(size_name or "") else None
    size = job.number(size_name) if size_name else None
    if size is None:
        levels = round(np.ptp(bottom_and_top) / height[0]) if height else 1
        levels = min(levels, _LEVELS) if job.given("Z_SIZE") else levels
        levels = min(levels, 2 * _LEVELS) if ground.layers else levels
        cells = min(
            max(_CELLS, _LEAST_CELLS_INSIDE * (2 if body else 1) / share), _MOST_CELLS
        ) / max(levels, 1)
        size = core.round_cell_size(lengths, cells)
        if finest:
            size = _in_step(finest.cell_size, size, outline.area())
        if size_name:
            job.chosen[size_name] = size
            job.note(f"Chose a cell size of {core.readable(size)} {plane.unit}.")
    if finest and not job.given("EXTENT"):
        lower, upper = finest.snapped(lower, upper)
    grid = core.Grid.covering(
        [*lower, *bottom_and_top[:1]], [*upper, *bottom_and_top[1:]], [size, size, *height]
    )
    core.check_capacity(grid, share, realizations)
    mask = rasterise(outline, grid)
    if height:
        centres = grid.corner[2] - (np.arange(grid.counts[2]) + 0.5) * height[0]
        mask = (centres >= bottom_and_top[0])[:, None, None] & mask
    domain = core.Domain(grid, mask & body.mask(grid) if body else mask)
    job.note(
        f"The grid has {' x '.join(map(str, grid.counts))} cells, {domain.size:,} in the domain."
    )
    if not zones:
        bunched = outline.area() > 4 * hull.area() > 4e-4 * hull.length() ** 2
        warn_of_gaps(
            job.progress, samples, domain, "domain", bunched * (1 - hull.area() / outline.area())
        )
    outside = int(np.sum(domain.locate(samples.coordinates) < 0))
    if outside and not zones and not ground.layers:
        job.note(f"Samples outside the domain's cells, which still inform the result: {outside:,}.")
        if job.given("SOLID") and outside > len(samples) / 10:
            job.warn(
                f"{100 * outside / len(samples):.0f} % of the samples lie outside SOLID, and still "
                "inform it. If its boundary is a hard one, give it as ZONES instead."
            )
    area = Area(domain, outline, plane, bottom_and_top, body, ground.layers, ground.around_blocks)
    if height:
        job.note(f"The domain's volume is {area.volume_text}.")
    return area


def warn_of_gaps(
    progress: core.Progress,
    samples: core.Samples,
    domain: core.Domain,
    what: str,
    beyond_hull: float = 0.0,
) -> None:
    """Of too few cells, and of ground without samples."""
    if domain.size < _FEW_CELLS:
        progress.warn(
            f"Cells in the {what}: only {domain.size}. Each stands for its centre alone, so "
            "averages over them vary more than the ground does. Use a smaller cell size."
        )
    if unsampled := 1 - core.sampled_part(samples, domain).size / domain.size or beyond_hull:
        progress.warn(
            f"About {100 * unsampled:.0f} % of the {what} has no samples. It is assumed to be like "
            "the sampled part as a whole, apart from any trend or covariates, and no interval "
            "allows for that being wrong. Sample it, or leave it out of the domain."
        )


def _in_step(pixel: float, usual: float, area: float) -> float:
    """A pixel; or enough of them for about the usual size; or a part of one that is too large."""
    if usual > 1.25 * pixel:
        return pixel * math.ceil(usual / pixel - 0.25)
    return pixel / math.ceil(pixel / max(math.sqrt(area / _LEAST_IF_FOLLOWING), usual))


def _placed(job: Job, layer: SampleLayer) -> core.Samples:
    """The samples, less any that are so remote that no default may rest on them."""
    points = layer.samples.coordinates
    remote = core.remoteness(points[:, :2]) > _REMOTE
    if remote.any() and not any(map(job.given, ("DOMAIN", "EXTENT", "ZONES", *_OWN_SHAPES))):
        raise core.InputError(
            f"Far from all the other samples: {layer.labels.some(remote, 3)}. The area around the "
            "samples would reach there. Correct the coordinates, filter the record out, or give "
            "DOMAIN or EXTENT."
        )
    if (
        points.shape[1] == 3
        and not layer.layers
        and not all(any(map(job.given, (*x, "SOLID", "BLOCK_MODEL"))) for x in _SIDES)
    ):
        deep = core.remoteness(points[:, 2:]) > _REMOTE
        if deep.any():
            raise core.InputError(
                f"Far above or below all the other samples: {layer.labels.some(deep, 3)}. The grid "
                "would reach there. Correct the elevation, filter the record out, or give Z_MIN "
                "and Z_MAX."
            )
    return layer.samples.select(~remote) if remote.any() else layer.samples


def _outline(
    job: Job,
    plane: Plane,
    samples: core.Samples,
    hull: QgsGeometry,
    zones: Outlines | None,
    footprints: list[QgsGeometry],
) -> tuple[QgsGeometry, QgsGeometry]:
    """The domain's polygon, and the geometry whose box the grid covers."""
    source, extent = job.source("DOMAIN", POLYGON_GEOMETRY), _extent(job, plane)
    collinear = hull.area() <= 1e-4 * hull.length() ** 2
    if collinear and source is None and extent is None and not (zones or footprints):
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
    elif footprints:
        outline = footprints[0]
    elif zones:
        outline = union(list(zones.polygons.values()))
        job.note("No domain was given, so it is all of the zones.")
    else:
        margin = default_margin(job, samples, hull)
        job.note(
            "No domain was given, so it is the convex hull of the samples, widened by "
            f"{core.readable(margin, 3)} {plane.unit}."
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
    for footprint in footprints:
        outline = area_of(outline.intersection(footprint))
        if not outline.area() > 0:
            raise core.InputError(
                "What bounds the domain does not overlap. Check the CRS of each layer."
            )
    return outline, outline if extent is None else extent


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


def _level_height(
    job: Job,
    samples: core.Samples,
    heights: tuple[float, ...],
    body: core.Body | None,
    flagged: np.ndarray | None,
) -> list[float]:
    """The cells' height; empty in 2-D."""
    if not heights:
        return []
    (bottom, top), elevations = heights, samples.coordinates[:, 2]
    if max(bottom - elevations.max(), elevations.min() - top) > np.ptp(elevations) + top - bottom:
        raise core.InputError(
            f"The grid runs from {bottom:g} to {top:g}, far from the samples at "
            f"{elevations.min():g} to {elevations.max():g}. Check Z_MIN and Z_MAX, and that depth "
            "is not taken for elevation."
        )
    count = _LEVELS
    if body:
        thickness = np.average(body.thickness, weights=body.thickness)
        count = int(
            np.clip(round(_ACROSS_THIN * (top - bottom) / thickness), _LEVELS, _MOST_LEVELS)
        )
    height = job.real(
        "Z_SIZE", (top - bottom) / count if flagged is None else flagged[0] - flagged[1]
    )
    if not (top - bottom) / 10_000 <= height <= 2 * (top - bottom):
        raise core.InputError(
            f"Z_SIZE must cut the grid's height of {core.readable(top - bottom)} into 1 to 10,000 "
            "levels. Leave it empty for ten."
        )
    job.note(f"The levels are {height:g} high, from {top:g} down to {bottom:g}.")
    return [height]
